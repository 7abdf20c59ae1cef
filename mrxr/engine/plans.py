"""Observation plans: how one period's rates bear on its cohorts.

Every method gives a cohort's events as start × (people entering) + end × (people at the end).
A plan supplies those two weights, so that one set of equations serves all methods.

Axes: (sex, age, region), where a rate of moves may add a destination. Weights are by age reached.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrxr.engine.arrays import TINY, Array
from mrxr.engine.durations import death_duration, feasible, move_duration


class Weights(NamedTuple):
    """Events per person who enters the step, and per person who is there at its end."""

    start: Array
    end: Array

    def events(self, entering: Array, end: Array) -> Array:
        """Count the events."""
        return self.start * entering + self.end * end


def cohorts(population: Array) -> Array:
    """Relabel people by the age that they will reach, leaving the first group for births."""
    entering = older(population)
    entering[:, -1] += population[:, -1]
    return entering


def older(values: Array) -> Array:
    """Shift values up by one age group."""
    shifted = np.empty(values.shape)
    shifted[:, 0], shifted[:, 1:] = 0, values[:, :-1]
    return shifted


@dataclass
class AgePeriodPlan:
    """Rates by age at the event: a cohort spends part of the step in each of two age groups."""

    n: int
    mortality: Array
    duration: Array  # of deaths; zero in the open group
    #: Eq. 15 gives the last cohort negative weights where a rate falls steeply into the open group.
    #: A tempered plan lowers the earlier rate until they are zero.
    is_tempered: bool = False

    @property
    def can_be_tempered(self) -> bool:
        """Whether tempering could change anything."""
        return type(self) is AgePeriodPlan and not self.is_tempered

    @cached_property
    def deaths(self) -> Weights:
        """The weights of death."""
        weights = self.arrange(self.duration * self.mortality, self.span * self.mortality)
        for part in weights:
            part[:, -1][self.immortal] = 0
        return weights

    @property
    def immortal(self) -> NDArray[np.bool_]:
        """Where the open group has no deaths, over (sex, region).

        Eq. 15 then lets the whole last cohort survive in one region, but creates people in several,
        unless that cohort's earlier deaths are left out as well.
        """
        return self.mortality[:, -1] == 0

    @cached_property
    def remaining(self) -> Array:
        """The share of the people at each rate's start that deaths leave for moves."""
        return np.maximum(1 - self.duration * self.mortality, 0)

    @cached_property
    def span(self) -> Array:
        """The years that each rate applies for, as (age, 1)."""
        return np.full((self.mortality.shape[1], 1), float(self.n))

    @cached_property
    def midpoint(self) -> Array:
        """The usual duration of a move, as (age, 1)."""
        return np.append(self.span[:-1] / 2, 0.0)[:, None]

    def arrange(self, early: Array, whole: Array) -> Weights:
        """Turn Δ ∘ M and nM by rate into weights by cohort: A - I at the end, I - B before."""
        start, end = older(early), whole - early
        if self.is_tempered:
            np.minimum(start[:, -1], whole[:, -1], out=start[:, -1])
        end[:, -1] -= start[:, -1]
        return Weights(start, end)

    def uniform(self, rate: Array) -> Weights:
        """Return the weights of events that are spread evenly over the step."""
        return self.arrange(self.midpoint * rate, self.span * rate)

    def moves(self, rate: Array, leaving: Array | None = None) -> Weights:
        """Return the weights of moves, shortened where the total rate `leaving` requires it."""
        duration, span = self.midpoint, self.span
        if leaving is not None:
            duration = np.minimum(duration, move_duration(span, self.remaining, leaving))
        if rate.ndim == 4:
            duration, span = duration[..., None], span[..., None]
        return self.arrange(duration * rate, span * rate)

    def pattern(self, schedule: Array) -> Array:
        """Turn a schedule by age at the move into this plan's rates."""
        return schedule

    def most_moves(self, pattern: Array) -> Array:
        """Return each region's highest level: the one that leaves no stayers at the peak age."""
        return 1 / np.maximum((self.span / 2 * pattern).max((0, 1)), TINY)


class PeriodCohortPlan(AgePeriodPlan):
    """Rates by cohort, with the newborn at risk for half the step (Willekens and Drewe 1984)."""

    @cached_property
    def span(self) -> Array:
        """The years that each cohort is at risk for."""
        return cohort_spans(self.n, self.mortality.shape[1])

    @cached_property
    def midpoint(self) -> Array:
        """The usual duration of a move."""
        return self.span / 2

    def arrange(self, early: Array, whole: Array) -> Weights:
        """Use each cohort's own rate at both ends."""
        return Weights(early, whole - early)

    def pattern(self, schedule: Array) -> Array:
        """Average the two age groups that each cohort passes through."""
        return np.concatenate([schedule[:, :1], (schedule[:, :-1] + schedule[:, 1:]) / 2], axis=1)


class TransitionPlan(PeriodCohortPlan):
    """Survival first, then shares of the survivors who live elsewhere (Rees 1989, eq. 21).

    `mortality` is here each cohort's probability of dying, and its `duration` is 1.
    """

    @cached_property
    def deaths(self) -> Weights:
        """The weights of death."""
        return Weights(self.mortality, np.zeros_like(self.mortality))

    def moves(self, rate: Array, leaving: Array | None = None) -> Weights:
        """Return the weights of being found elsewhere."""
        surviving = self.span * self.remaining
        start = rate * (surviving[..., None] if rate.ndim == 4 else surviving)
        return Weights(start, np.zeros_like(start))

    def most_moves(self, pattern: Array) -> Array:
        """Return each region's highest level: the one that moves all survivors at the peak age."""
        return super().most_moves(pattern) / 2


def cohort_spans(n: int, ages: int) -> Array:
    """Return the years at risk of each cohort, as (age, 1)."""
    return np.append(n / 2, np.full(ages - 1, float(n)))[:, None]


def transition_plan(n: int, surviving: Array) -> TransitionPlan:
    """Return the plan for given survival ratios."""
    return TransitionPlan(n, 1 - surviving, np.ones_like(surviving))


def plans(method: str, n: int, mortality: Array, male: Array) -> Iterator[AgePeriodPlan]:
    """Yield the plan of each period, from mortality over (period, sex, age, region)."""
    ages = mortality.shape[2]
    if method == "period_cohort":
        span = cohort_spans(n, ages)
        yield from (PeriodCohortPlan(n, m, feasible(span / 2, m, span)) for m in mortality)
        return
    rule = "mdt" if method == "transition" else method
    # Enough periods at once to amortise the calls, and few enough to stay in the cache.
    together = max(40_000 // mortality[0].size, 1)
    for first in range(0, len(mortality), together):
        rates = np.ascontiguousarray(mortality[first : first + together])
        durations = death_duration(
            np.moveaxis(rates, 2, 0), n * np.arange(ages), male[:, None], rule
        )
        for m, duration in zip(rates, np.moveaxis(durations, 0, 2), strict=True):
            plan = AgePeriodPlan(n, m, duration)
            yield transition_plan(n, surviving(plan)) if method == "transition" else plan


def surviving(plan: AgePeriodPlan) -> Array:
    """Return the survival ratios with no migration."""
    return np.maximum(1 - plan.deaths.start, 0) / np.maximum(1 + plan.deaths.end, TINY)
