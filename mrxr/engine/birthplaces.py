"""Migrant stocks: the population by region of birth, carried along beside a projection.

People of every birthplace have the rates of the cell that they live in. For rates that depend on
it, birthplace is a state instead.

Axes: (birthplace, *cells). In an open system the last birthplace is the outside world.
"""

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.engine.step.layout import Layout
from mrxr.numerics.arrays import Array, divide


class Stocks:
    """The population by birthplace."""

    def __init__(self, population: Array, given: Array | None, birthplaces: int) -> None:
        self._people = np.zeros((birthplaces, *population.shape))
        self._native = np.eye(birthplaces, population.shape[-1]).reshape(
            birthplaces, *[1] * (population.ndim - 1), -1
        )
        if given is None:
            self._people += self._native * population
        else:
            self._people[: given.shape[-1]] = np.moveaxis(given, -1, 0)

    @property
    def values(self) -> Array:
        """The stocks, over (*cells, birthplace)."""
        return np.moveaxis(self._people, 0, -1)

    def become(self, total: Array, arriving: Array | None = None) -> None:
        """Add people from outside, then scale all birthplaces alike to the new total."""
        if arriving is not None:
            self._people[-1] += arriving
        self._people *= divide(total, self._people.sum(0))

    def age(self, births: Array) -> None:
        """Relabel by age reached, with the newborn native to their region."""
        stacked = self._people.reshape(-1, *self._people.shape[2:])
        self._people = by_age_reached(stacked).reshape(self._people.shape)
        self._people[:, :, :1] = self._native * births

    def survive(self, survivorship: Array, layout: Layout) -> None:
        """Carry every birthplace by the same matrices."""
        self._people = np.maximum(layout.carry(self._people, survivorship[None]), 0)
