"""Births: how many there are, and which cells the children enter.

They depend on the women at the step's end, so `solve.iterate` counts them anew in each pass.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mrxr.engine.cells import by_age_reached
from mrxr.engine.step.exits import Route
from mrxr.methods import Method
from mrxr.numerics.arrays import Array, divide


def mothers_at_start(population: Array, method: Method) -> Array:
    """Return the women at the start, under the age whose fertility they have."""
    women = population[:1]
    return by_age_reached(women) if method.vital_rates_by_cohort else women


def births_by_age(n: int, fertility: Array, at_start: Array, at_end: Array) -> Array:
    """Return the births to the mean number of women (Buettner and Muenz 2018b, eqs. 33-36)."""
    return n / 2 * fertility * (at_start + at_end)


class BirthShares(NamedTuple):
    """How births, by the cell of the mother, are shared among the cells of the first cohort."""

    sexes: Array
    states: Sequence[Route]  # applied in turn; a state that has none is the mother's

    def first_cohort(self, by_age_of_mother: Array) -> Array:
        """Return the births by the cell of the child."""
        births = self.sexes * by_age_of_mother.sum(1, keepdims=True)
        for route in self.states:
            births = route.send(births)
        return births


def scale_births(fertility: Array, shares: BirthShares, factor: Array) -> tuple[Array, BirthShares]:
    """Return the fertility and the shares that multiply births by a factor for the child's cell.

    Going back from child to mother, each set of shares takes up the differences among its labels
    and hands on their mean.
    """
    routes: list[Route] = []
    for route in reversed(shares.states):
        if factor.shape[route.axis] > 1:
            weighted = route.matrix * factor[..., None].swapaxes(route.axis - 1, -1)
            factor = weighted.sum(-1)
            route = Route(divide(weighted, factor[..., None]), route.axis)
        routes.insert(0, route)
    sexes = shares.sexes * factor
    mean = sexes.sum(0, keepdims=True)
    return fertility * mean, BirthShares(divide(sexes, mean), routes)
