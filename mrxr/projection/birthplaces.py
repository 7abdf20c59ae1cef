"""Migrant stocks: the population by region of birth, carried through the projection.

People of every birthplace have the rates of the region that they live in.

Axes: (sex, age, birthplace, region). In an open system the last birthplace is the outside world.
"""

import numpy as np

from mrxr.engine.arrays import Array, diagonal, divide
from mrxr.engine.plans import cohorts


class Stocks:
    """The population by birthplace."""

    def __init__(self, population: Array, given: Array | None, birthplaces: int) -> None:
        *groups, regions = population.shape
        self._people = np.zeros((*groups, birthplaces, regions))
        if given is None:
            diagonal(self._people[:, :, :regions])[:] = population
        else:
            self._people[:, :, : given.shape[-1]] = given.mT

    @property
    def values(self) -> Array:
        """The stocks, over (sex, age, region, birthplace)."""
        return self._people.mT

    def become(self, total: Array, arriving: Array | None = None) -> None:
        """Add people from outside, then scale all birthplaces alike to the new total."""
        if arriving is not None:
            self._people[:, :, -1] += arriving
        self._people *= divide(total, self._people.sum(2))[:, :, None]

    def age(self, births: Array) -> None:
        """Relabel by age reached, with the newborn native to their region."""
        self._people = cohorts(self._people)
        diagonal(self._people[:, 0, : births.shape[-1]])[:] = births

    def survive(self, survivorship: Array) -> None:
        """Carry every birthplace by the same matrices."""
        self._people = np.maximum(self._people @ survivorship, 0)
