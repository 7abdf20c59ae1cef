"""What constraints ask of a period. Each condition has one factor for each of its groups.

Arrays of cells have the streams as a first axis, and may have a label reached as the last. Arrays
by group have the same axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.cells import add_up
from mrxr.engine.period import Period
from mrxr.numerics.arrays import ROUNDING, Array, Shape, divide, sum_members, sum_to

#: The slope of deaths is taken as if at most this share died, since one near 0 makes wild strides.
MOST_DYING = 0.95


@dataclass(frozen=True)
class Groups:
    """Groups of cells. Along each axis, every label is in one group or in none."""

    #: For each axis, the number of each label's group or -1; just [0] if all are in one.
    members: Sequence[Array]
    #: For each axis, a description of each group; just [""] if there is nothing to tell apart.
    names: Sequence[Sequence[str]]

    @cached_property
    def shape(self) -> Shape:
        """The number of groups along each axis."""
        return tuple(map(len, self.names))

    @cached_property
    def cells(self) -> Shape:
        """The shape of the cells, with length 1 along the axes that are summed."""
        return tuple(map(len, self.members))

    @cached_property
    def _regrouped(self) -> list[tuple[int, Array]]:
        """The axes whose labels are not simply their groups."""
        return [(a, m) for a, m in enumerate(self.members) if (m != np.arange(len(m))).any()]

    def sum(self, streams: Sequence[Array]) -> Array:
        """Sum each stream's cells by group."""
        values = sum_to(np.stack([sum_to(s, self.cells[1:]) for s in streams]), self.cells)
        for axis, members in self._regrouped:
            summed = sum_members(np.moveaxis(values, axis, -1), members, self.shape[axis])
            values = np.moveaxis(summed, -1, axis)
        return values

    def sum_people(self, people: Array) -> Array:
        """Sum cells by group, where people belong to no stream and count in that of each."""
        return Groups([np.zeros(1, int), *self.members[1:]], [[""], *self.names[1:]]).sum([people])

    def spread(self, values: Array, outside: float = 1.0) -> Array:
        """Give each cell the value of its group."""
        for axis, members in self._regrouped:
            others = np.full_like(values.take([0], axis), outside)
            values = np.concatenate([values, others], axis).take(members, axis)
        return values

    def describe(self, index: Sequence[int]) -> str:
        """Name one group."""
        return ", ".join(filter(None, (n[i] for n, i in zip(self.names, index, strict=True))))


class Trial(NamedTuple):
    """A period's inputs, each condition's factors, and what followed from them."""

    given: Mapping[str, Array]
    factors: Sequence[Array]
    period: Period
    states: Sequence[str]

    def tally(self, name: str, groups: Groups, weights: Array | None = None) -> Array:
        """Sum a kind of event by group."""
        parts = [part for part in self.period.events(name, self.states) if len(part)]
        if weights is not None:
            parts = [[weights * stream for stream in part] for part in parts]
        return add_up([groups.sum(part) for part in parts] or [np.zeros(groups.shape)])


class Balance(NamedTuple):
    """How a condition stands, by group."""

    value: Array
    goal: Array
    #: Roughly what the value gains per unit of the factor's logarithm.
    slope: Array


@dataclass(frozen=True, kw_only=True)
class Condition(ABC):
    """A value that must meet a goal in each group."""

    #: The constraint, as an error names it.
    name: str
    groups: Groups
    #: The events whose rates take the factor, each with the power of it.
    scales: Mapping[str, int]
    #: The input that holds the target, which is NaN where the group is free.
    target: str | None = None
    #: Whether the value may exceed its goal once the factor is zero.
    at_least: bool = False
    #: Whether its factor is wanted by itself, and not multiplied by those of the other conditions.
    is_reported_alone: bool = False

    def is_free(self, given: Mapping[str, Array]) -> Array:
        """Mark the groups that have no target in a period."""
        return np.isnan(given[self.target]) if self.target else np.zeros(self.groups.shape, bool)

    @abstractmethod
    def weigh(self, trial: Trial) -> Balance:
        """Return how the condition stands in a trial."""


def reported(conditions: Sequence[Condition]) -> Sequence[Condition]:
    """Return the conditions whose factors are in the result."""
    return [one for one in conditions if one.is_reported_alone] or conditions


@dataclass(frozen=True, kw_only=True)
class Total(Condition):
    """Events meet a target, in persons or per person-year of the group."""

    events: str
    per_person_year: bool = False

    def weigh(self, trial: Trial) -> Balance:
        """Return how the condition stands in a trial."""
        (scaled,) = self.scales
        value = trial.tally(self.events, self.groups)
        slope = trial.tally(scaled, self.groups, _elasticity(scaled, trial.period))
        goal = trial.given[str(self.target)]
        if self.per_person_year:
            people = trial.period.start + trial.period.end
            goal = goal * trial.period.solved.step.plan.n / 2 * self.groups.sum_people(people)
        return Balance(value, goal, slope)


def _elasticity(events: str, period: Period) -> Array | None:
    """Return by how much less than their rates deaths rise, as they use up the people at risk."""
    if events != "deaths" or period.solved.step.method.takes_probabilities:
        return None
    # The formula has no value at 0 or 1.
    dying = np.clip(divide(period.deaths, period.solved.outcome.entering), ROUNDING, MOST_DYING)
    return (1 - 1 / dying) * np.log1p(-dying)  # exact for a constant rate


@dataclass(frozen=True, kw_only=True)
class Side(Condition):
    """Events equal those of another side."""

    other_events: str
    other_groups: Groups
    #: This side's and the other's places among the conditions; None if the other dominates.
    places: tuple[int, int] | None

    def weigh(self, trial: Trial) -> Balance:
        """Return how the condition stands in a trial."""
        (events,) = self.scales
        value = trial.tally(events, self.groups)
        goal = trial.tally(self.other_events, self.other_groups).reshape(value.shape)
        if self.places:
            # What each side's own rates would give, for the people who are now at risk.
            factors = (trial.factors[place].reshape(value.shape) for place in self.places)
            own, other = map(divide, (value, goal), factors)
            goal = divide(2 * own * other, own + other)
        return Balance(value, goal, value)


@dataclass(frozen=True, kw_only=True)
class Stock(Condition):
    """A weighted sum of the people at the period's end meets a target, or a ratio of two does."""

    #: The inputs that hold the weights by cell.
    weights: str
    per: str | None = None

    def weigh(self, trial: Trial) -> Balance:
        """Return how the condition stands in a trial."""
        value, slope = self._sums(trial, self.weights)
        if self.per:
            base, base_slope = self._sums(trial, self.per)
            value = divide(value, base)
            slope = divide(slope - value * base_slope, base)
        return Balance(value, trial.given[str(self.target)], slope)

    def _sums(self, trial: Trial, name: str) -> tuple[Array, Array]:
        """Return the weighted people, and the weighted migrants whom the factor acts on."""
        weights = trial.given[name][0]
        migrants = [trial.tally(events, self.groups, weights) for events in self.scales]
        return self.groups.sum([weights * trial.period.end]), add_up(migrants)
