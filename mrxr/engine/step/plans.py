"""Observation plans: how one period's rates bear on its cohorts.

Every method gives a cohort's events as start × (people entering) + end × (people at the end).
A plan supplies those two weights, so that one set of equations serves all methods.

A cohort's step has two spells, the earlier and the later. With rates by age at the event, they
are spent in the age group that the cohort leaves and in the one that it reaches.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrxr.engine.cells import older
from mrxr.methods import METHODS, Method
from mrxr.numerics.arrays import TINY, Array
from mrxr.numerics.durations import feasible, move_duration, years_before_death


class Weights(NamedTuple):
    """Events per person who enters the step, and per person who is there at its end."""

    start: Array
    end: Array

    def events(self, entering: Array, end: Array) -> Array:
        """Count the events."""
        return self.start * entering + self.end * end


@dataclass
class AgePeriodPlan:
    """Rates by age at the event (Buettner and Muenz 2018b, eqs. 13-15)."""

    n: int
    mortality: Array
    duration: Array  # the years that those who die live in their age group; zero in the open one
    #: Eq. 15 gives the last cohort negative weights where a rate falls steeply into the open group.
    #: A tempered plan lowers the earlier rate until they are zero.
    is_tempered: bool = False
    #: The plan of the cohort that leaves each age group, if its mortality there is another.
    of_leavers: "AgePeriodPlan | None" = None

    is_by_cohort: ClassVar[bool] = False
    #: The share of external migrants who move at the step's start, and not at its end.
    early_external: ClassVar[float] = 0.5

    @property
    def can_be_tempered(self) -> bool:
        """Whether tempering could change anything."""
        return not (self.is_by_cohort or self.is_tempered)

    @cached_property
    def deaths(self) -> Weights:
        """The weights of death: Δ ∘ M in the earlier spell, and (n - Δ) ∘ M in the later."""
        early = self.duration * self.mortality
        leaving = self.of_leavers.duration * self.of_leavers.mortality if self.of_leavers else early
        weights = self.join(self.earlier(leaving), self.span * self.mortality - early)
        for part in weights:
            part[:, -1][self.immortal] = 0
        return weights

    @property
    def immortal(self) -> NDArray[np.bool_]:
        """Where the open group has no deaths.

        Eq. 15 then lets the whole last cohort survive in one region, but creates people in several,
        unless that cohort's earlier deaths are left out as well.
        """
        return self.mortality[:, -1] == 0

    @cached_property
    def without_moves(self) -> tuple[Array, Array]:
        """The diagonals of B and A if death were the only way to leave."""
        return 1 - self.deaths.start, 1 + self.deaths.end

    @cached_property
    def surviving(self) -> Array:
        """The survival ratios if death were the only way to leave."""
        b, a = self.without_moves
        return np.maximum(b, 0) / np.maximum(a, TINY)

    @property
    def late_survival(self) -> Array | float:
        """The survival of the external migrants who move at the step's end."""
        return 1.0

    @cached_property
    def remaining(self) -> Array:
        """The share of the people at each rate's start that deaths leave for moves."""
        return np.maximum(1 - self.duration * self.mortality, 0)

    @cached_property
    def span(self) -> Array:
        """The years that each rate applies for."""
        return _first_age_and_others(self.n, self.n, self.mortality)

    @cached_property
    def midpoint(self) -> Array:
        """The usual duration of a move."""
        half = self.span / 2
        half[:, -1] = 0
        return half

    @cached_property
    def usual_years(self) -> Weights:
        """The years at risk in each spell, for events that are spread evenly over the step."""
        return Weights(self.earlier(self.midpoint), self.span - self.midpoint)

    @property
    def unhurried_years(self) -> Weights:
        """The years at risk of moving, while the total rate is below `unhurried_rate`."""
        return self.usual_years

    @cached_property
    def unhurried_rate(self) -> Array:
        """The total rate of moving at which `unhurried_years` leave no stayers."""
        remaining = self.remaining
        if self.of_leavers:
            remaining = np.minimum(remaining, self.of_leavers.remaining)
        # The open group's midpoint is 0, and its rate must be huge even if nobody remains.
        return (remaining + TINY) / np.maximum(self.midpoint, TINY**1.5)

    def years(self, earlier_rate: Array, later_rate: Array) -> Weights:
        """Return the years at risk of moving, with moves made sooner where too many would leave."""
        remaining = self.earlier((self.of_leavers or self).remaining)
        early = move_duration(self.span, remaining, earlier_rate)
        late = move_duration(self.span, self.remaining, later_rate)
        usual = self.usual_years
        return Weights(np.minimum(usual.start, early), np.maximum(usual.end, self.span - late))

    def earlier(self, by_age: Array) -> Array:
        """Return what applies in each cohort's earlier spell."""
        return older(by_age) if by_age.shape[1] > 1 else by_age

    def join(self, start: Array, end: Array) -> Weights:
        """Turn the two spells' own arrays into weights, changing them in place."""
        if self.is_tempered:
            np.minimum(start[:, -1], end[:, -1], out=start[:, -1])
        end[:, -1] -= start[:, -1]  # eq. 15: the open group's earlier spell is that of k - k'
        return Weights(start, end)

    def weigh(self, rate: Array, years: Weights | None = None, by_cohort: bool = False) -> Weights:
        """Return the weights of events at a rate, which is by age reached if `by_cohort`."""
        years = years or self.usual_years
        return self.join(
            years.start * (rate if by_cohort else self.earlier(rate)), years.end * rate
        )

    def pattern(self, schedule: Array) -> Array:
        """Turn a schedule by age at the move into this plan's rates."""
        return schedule

    def highest_rate(self, others: Array | float) -> Array:
        """Return the rate of migration that leaves no stayers, beside the `others` of leaving."""
        return 2 / self.span


class PeriodCohortPlan(AgePeriodPlan):
    """Rates by cohort, with the newborn at risk for half the step (Willekens and Drewe 1984)."""

    is_by_cohort = True

    @cached_property
    def span(self) -> Array:
        """The years that each cohort is at risk for."""
        return _first_age_and_others(self.n / 2, self.n, self.mortality)

    @cached_property
    def midpoint(self) -> Array:
        """The usual duration of a move."""
        return self.span / 2

    def earlier(self, by_age: Array) -> Array:
        """Use each cohort's own rate in both spells."""
        return by_age

    def join(self, start: Array, end: Array) -> Weights:
        """Treat the last cohort like any other."""
        return Weights(start, end)

    def pattern(self, schedule: Array) -> Array:
        """Turn a schedule into rates by the age reached."""
        return mean_by_cohort(schedule)


class TransitionPlan(PeriodCohortPlan):
    """Survival first, then shares of the survivors who live elsewhere (Rees 1989, eq. 21).

    `mortality` is here each cohort's probability of dying, and its `duration` is 1.
    """

    @cached_property
    def deaths(self) -> Weights:
        """The weights of death."""
        return Weights(self.mortality, np.zeros_like(self.mortality))

    @cached_property
    def unhurried_rate(self) -> Array:
        """Any rate, since shares have no timing."""
        return np.full_like(self.span, np.inf)

    @property
    def unhurried_years(self) -> Weights:
        """The years for which the survivors' shares apply."""
        return Weights(self.span * self.remaining, np.zeros_like(self.remaining))

    def years(self, earlier_rate: Array, later_rate: Array) -> Weights:
        """Return the same at any rate."""
        return self.unhurried_years

    def highest_rate(self, others: Array | float) -> Array:
        """Return the rate that moves all the survivors whom the `others` leave."""
        return np.maximum(1 / self.span - others, 0)


class ProbabilityPlan(TransitionPlan):
    """Probabilities by age reached, as the Swiss Federal Statistical Office uses them.

    Departures are their probability × k, and deaths are q × (k + h × net arrivals), where h is 1/2,
    or 2/3 for the newborn. `mortality` is q.
    """

    early_external = 0.0

    @cached_property
    def deaths(self) -> Weights:
        """The weights of death, found by putting k' - k + deaths for the net arrivals."""
        q, spared = self.mortality, self.late_survival
        return Weights((q - 1 + spared) / spared, (1 - spared) / spared)

    @cached_property
    def late_survival(self) -> Array:
        """The survival of those who arrive during the step, 1 - h q."""
        return 1 - _first_age_and_others(2 / 3, 1 / 2, self.mortality) * self.mortality

    @cached_property
    def usual_years(self) -> Weights:
        """Weights that apply each probability once, to the people entering."""
        return Weights(np.ones_like(self.span), np.zeros_like(self.span))

    @property
    def unhurried_years(self) -> Weights:
        """The usual weights, for moves too."""
        return self.usual_years

    def pattern(self, schedule: Array) -> Array:
        """Turn a schedule into probabilities that leave room for those of dying."""
        return super().pattern(schedule) * self.span * self.remaining

    def highest_rate(self, others: Array | float) -> Array:
        """Return the probability that death and the `others` leave."""
        return np.maximum(self.remaining - others, 0)


def mean_by_cohort(schedule: Array) -> Array:
    """Average the two age groups that each cohort passes through."""
    return np.concatenate([schedule[:, :1], (schedule[:, :-1] + schedule[:, 1:]) / 2], axis=1)


def _first_age_and_others(first: float, others: float, like: Array) -> Array:
    values = np.full(like.shape[1], float(others))
    values[0] = first
    return values.reshape(1, -1, *[1] * (like.ndim - 2))


def transition_plan(n: int, surviving: Array) -> TransitionPlan:
    """Return the plan for given survival ratios."""
    return TransitionPlan(n, 1 - surviving, np.ones_like(surviving))


def plan_of(method: Method, n: int, mortality: Array, male: Array) -> AgePeriodPlan:
    """Return the plan for one period's mortality. `male` is each sex's share of males."""
    if method.takes_probabilities:
        return ProbabilityPlan(n, mortality, np.ones_like(mortality))
    if method.vital_rates_by_cohort:
        span = _first_age_and_others(n / 2, n, mortality)
        return PeriodCohortPlan(n, mortality, feasible(span / 2, mortality, span))
    plan = _by_life_table(method, n, mortality, male)
    return transition_plan(n, plan.surviving) if method.moves_survivors else plan


def _by_life_table(method: Method, n: int, mortality: Array, male: Array) -> AgePeriodPlan:
    m, ages = np.ascontiguousarray(mortality), n * np.arange(mortality.shape[1])
    male = male.reshape(-1, *[1] * (m.ndim - 2))
    duration = years_before_death(m.swapaxes(0, 1), ages, male, METHODS[method.life_table])
    return AgePeriodPlan(n, m, duration.swapaxes(0, 1))


def alternate_cohorts(mortality: Array, factor: Array) -> list[Array]:
    """Return mortality by age at death as the even cohorts have it, and as the odd ones do.

    Each age group is lived in by one cohort of either kind, so two schedules hold all factors.
    """
    age = np.arange(factor.shape[1])
    cohorts = (np.minimum(age + (age + parity) % 2, age[-1]) for parity in (0, 1))
    return [mortality * factor[:, cohort] for cohort in cohorts]


def scaled_plan(
    method: Method, n: int, mortality: Array, factor: Array, male: Array
) -> AgePeriodPlan:
    """Return the plan for mortality by age at death, with a factor for each cohort."""
    even, odd = (_by_life_table(method, n, m, male) for m in alternate_cohorts(mortality, factor))
    is_even = np.arange(factor.shape[1]).reshape(-1, *[1] * (factor.ndim - 2)) % 2 == 0
    later, earlier = (
        AgePeriodPlan(
            n,
            np.where(is_own, even.mortality, odd.mortality),
            np.where(is_own, even.duration, odd.duration),
        )
        for is_own in (is_even, ~is_even)
    )
    plan = replace(later, of_leavers=earlier)
    return transition_plan(n, plan.surviving) if method.moves_survivors else plan
