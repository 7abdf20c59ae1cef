"""The ways to leave a cell alive: a stream of migration, or a change of state.

Each has a rate of leaving, and a route that sends the leavers along one axis of the cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.cells import Block, add_up, carry, select
from mrxr.engine.step.plans import AgePeriodPlan, Weights
from mrxr.numerics.arrays import Array, Shape, divide, lacking, sum_to

#: Axes are counted from the end, so that of regions is the same with any number of states.
REGION = -1


class Route:
    """Where people go along `axis`: a matrix over the cells and, last, the label that they reach.

    One matrix may serve all cohorts, or each may have its own.
    """

    def __init__(self, matrix: Array, axis: int = REGION, totals: Array | None = None) -> None:
        self.matrix, self.axis = matrix, axis
        if totals is not None:
            self.totals = totals

    @cached_property
    def totals(self) -> Array:
        """The matrix summed over the labels reached."""
        return self.matrix.sum(-1)

    @cached_property
    def by_region(self) -> Array:
        """A state's matrix over (..., from, to, region), which keeps the long axis innermost."""
        return np.ascontiguousarray(np.moveaxis(self.matrix, self.axis - 1, -3).mT)

    def send(self, people: Array) -> Array:
        """Return the arrivals in each cell."""
        if self.axis == REGION:
            return carry(people, self.matrix)
        people, matrix = np.moveaxis(people, self.axis, -2), self.by_region
        if matrix.shape[-3] == 1:  # the same for all, wherever they come from
            people = people.sum(-2, keepdims=True)
        if matrix.shape[-1] == 1:
            return np.moveaxis(matrix[..., 0].mT @ people, -2, self.axis)
        return np.moveaxis(np.einsum("...fr,...ftr->...tr", people, matrix), -2, self.axis)

    def tabulate(self, people: Array, shape: Shape) -> Array:
        """Count people by cell and label reached, summed over the axes that `shape` lacks."""
        varying = np.maximum(shape, self.matrix.shape[:-1])
        people = sum_to(people, tuple(varying))
        if all(people.shape[axis] == 1 for axis in lacking(shape)):
            return people[..., None] * self.matrix
        cells, to = list(range(len(shape))), len(shape)
        kept = [axis for axis in cells if shape[axis] > 1]
        table = np.einsum(people, cells, self.matrix, [*cells, to], [*kept, to])
        return table.reshape(*shape, -1)

    def select(self, block: Block) -> "Route":
        """Return the route of some cohorts."""
        if self.matrix.shape[:2] == (1, 1):
            return self
        return Route(select(self.matrix, block), self.axis, select(self.totals, block))


#: The people whom one exit sends along each of its routes.
Legs = list[tuple[Route, Array]]


class Rate(NamedTuple):
    """Moves per person-year: a level for each cell, times its row of the route's matrix."""

    level: Array
    route: Route

    @property
    def leaving(self) -> Array:
        """The rate summed over the labels reached."""
        return self.level * self.route.totals

    def lowered_to(self, later: "Rate", factor: Array | float) -> "Rate":
        """Keep the last cohort's rate within `factor` times a later one, label by label."""
        shape = np.broadcast_shapes(np.shape(factor), self.leaving.shape, later.leaving.shape)
        limit = np.broadcast_to(factor * later.level, shape)[:, -1]
        if self.route is later.route:
            level = np.array(np.broadcast_to(self.level, shape))
            np.minimum(level[:, -1], limit, out=level[:, -1])
            return Rate(level, self.route)
        matrix = np.broadcast_to(self.level, shape)[..., None] * self.route.matrix
        np.minimum(matrix[:, -1], limit[..., None] * later.route.matrix[:, -1], out=matrix[:, -1])
        return Rate(np.ones((1,) * len(shape)), Route(matrix, self.route.axis))


class Term(NamedTuple):
    """One term of A and B: a route, and how many it takes of those entering and at the end."""

    route: Route
    weights: Weights


@dataclass(frozen=True)
class Exit:
    """One way to leave a cell for another. Its matrix has an empty diagonal."""

    rate: Rate
    #: Whether the rate is by age reached even where the plan takes rates by age at the event.
    by_cohort: bool = False
    #: The route of the age group below, if routes differ by age.
    younger: Route | None = None
    #: What stands in for the matrix when migrants are shared among streams and states.
    claims: Route | None = None
    #: Whether each cohort's rates have a factor, so that `younger` is not just the age below's.
    is_scaled_by_cohort: bool = False

    @property
    def axis(self) -> int:
        """The axis that people move along."""
        return self.rate.route.axis

    @property
    def has_own_spells(self) -> bool:
        """Whether a cohort's earlier rate may differ from the later rate of the cohort below."""
        return self.by_cohort or self.is_scaled_by_cohort

    def spells(self, plan: AgePeriodPlan) -> tuple[Rate, Rate]:
        """Return the rates of each cohort's earlier and later spell."""
        if self.by_cohort or plan.is_by_cohort:
            return self.rate, self.rate
        return Rate(plan.earlier(self.rate.level), self.younger or self.rate.route), self.rate

    def terms(self, plan: AgePeriodPlan, years: Weights) -> list[Term]:
        """Return its terms of A and B, for the years at risk in each spell."""
        earlier, later = self.spells(plan)
        if earlier.route is later.route:
            return [Term(later.route, plan.weigh(later.level, years, self.by_cohort))]
        if plan.is_tempered:
            earlier = earlier.lowered_to(later, divide(plan.span, years.start))
        start, end = years.start * earlier.level, years.end * later.level
        passing = np.zeros_like(start)
        passing[:, -1] = -start[:, -1]  # eq. 15: the open group's earlier spell is that of k - k'
        return [
            Term(earlier.route, Weights(start, passing)),
            Term(later.route, Weights(np.zeros_like(end), end)),
        ]


def given_exit(rates: Array, axis: int) -> Exit:
    """Return the exit for rates over the cells and the label reached, ignoring their diagonal.

    The rates are copied once, with a spare age group below, so that both spells are views.
    """
    sexes, ages, *rest = rates.shape
    spare = int(ages > 1)
    padded = np.zeros((sexes, ages + spare, *rest))
    padded[:, spare:] = rates
    labels = np.arange(rates.shape[-1])
    np.moveaxis(padded, axis - 1, -2)[..., labels, labels] = 0
    totals = padded.sum(-1)
    own, younger = (
        Route(padded[:, part], axis, totals[:, part]) for part in (slice(spare, None), slice(ages))
    )
    return Exit(Rate(np.ones((1,) * totals.ndim), own), younger=younger if spare else None)


def total_rates(plan: AgePeriodPlan, exits: Sequence[Exit]) -> tuple[Array, Array]:
    """Return the rate of leaving by any of the exits, in the earlier and in the later spell."""
    nobody = np.zeros((1,) * plan.mortality.ndim)
    spells = [way.spells(plan) for way in exits]
    earlier, later = (add_up([nobody, *(rates[i].leaving for rates in spells)]) for i in (0, 1))
    return earlier, later


def scale_exits(exits: list[Exit], factor: Array | None) -> list[Exit]:
    """Scale each stream's given rates, by cohort and label reached."""
    if factor is None:
        return exits
    is_by_age = factor.shape[2] > 1

    def scale(way: Exit, factor: Array) -> Exit:
        level, route = way.rate
        own = Route(route.matrix * factor, route.axis)
        if way.younger is None and not is_by_age:
            return replace(way, rate=Rate(level, own))
        younger = Route((way.younger or route).matrix * factor, route.axis)
        return replace(way, rate=Rate(level, own), younger=younger, is_scaled_by_cohort=is_by_age)

    return [scale(way, factor[stream % len(factor)]) for stream, way in enumerate(exits)]
