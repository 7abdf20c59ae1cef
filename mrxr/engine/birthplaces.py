"""Migrant stocks: the population by region of birth, carried along beside a projection.

People of every birthplace have the rates of the cell that they live in. For rates that depend on
it, birthplace is a state instead.

Axes: (birthplace, *cells). In an open system the last birthplace is the outside world.
"""

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.engine.period import Period
from mrxr.numerics.arrays import Array, divide


class MigrantStocks:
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

    def follow(self, period: Period) -> None:
        """Take the people by birthplace through each stage of a period."""
        outcome, plan, early, late = period.solved.outcome, period.solved.step.plan, None, None
        if outcome.external:
            arriving = np.maximum(outcome.external.immigrants.sum(0), 0)
            early = plan.early_external * arriving
            late = plan.late_survival * (arriving - early)
        if before := period.net_migration_before:
            self._become(before.population, before.moved.immigrants.sum(0))
        self._age(outcome.cohorts[:, :1])
        self._become(outcome.entering, early)
        S, layout = outcome.survivorship()
        self._people = np.maximum(layout.carry(self._people, S[None]), 0)
        self._become(period.after_step, late)
        if after := period.net_migration_after:
            self._become(after.population, after.moved.immigrants.sum(0))
        if period.adjustment is not None:
            self._become(period.end)

    def _become(self, total: Array, arriving: Array | None = None) -> None:
        """Add people from outside, then scale all birthplaces alike to the new total."""
        if arriving is not None:
            self._people[-1] += arriving
        self._people *= divide(total, self._people.sum(0))

    def _age(self, births: Array) -> None:
        """Relabel by age reached, with the newborn native to their region."""
        stacked = self._people.reshape(-1, *self._people.shape[2:])
        self._people = by_age_reached(stacked).reshape(self._people.shape)
        self._people[:, :, :1] = self._native * births
