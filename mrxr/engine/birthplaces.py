"""Migrant stocks: the population by region of birth, carried along beside a projection.

People of every birthplace have the rates of the cell that they live in. The numbers are then those
of birthplace as a state, but one set of matrices serves all.

Axes: (birthplace, *cells). In an open system the last birthplace is the outside world.
"""

from collections.abc import Callable

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.engine.period import Crossing, Period, SolvedStep
from mrxr.engine.solve.iterate import measure_change, no_fixed_point
from mrxr.engine.step.external import early_migrants
from mrxr.numerics.arrays import TINY, Array, share_out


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
        if period.net_migration_before:
            self._add_net_migrants(period.net_migration_before)
        self._take_step(period)
        self._scale_to(period.after_step)
        for crossing in filter(None, (period.net_migration_after, period.residual)):
            self._add_net_migrants(crossing)
        if period.adjustment is not None:
            self._scale_to(period.end)

    def _take_step(self, period: Period) -> None:
        S, layout = period.solved.outcome.survivorship()
        self._age(period.solved.outcome.cohorts[:, :1])
        self._people = through_step(
            self._people, period.solved, lambda people: np.maximum(layout.carry(people, S[None]), 0)
        )

    def _add_net_migrants(self, crossing: Crossing) -> None:
        """Take the losses from those who were there, and add the gains as born outside."""
        arriving = np.minimum(crossing.moved.immigrants.sum(0), crossing.population)
        self._scale_to(crossing.population - arriving)
        self._people[-1] += arriving

    def _scale_to(self, total: Array) -> None:
        self._people = share_out(total[None], self._people, self._native)

    def _age(self, births: Array) -> None:
        """Relabel by age reached, with the newborn native to their region."""
        stacked = self._people.reshape(-1, *self._people.shape[2:])
        self._people = by_age_reached(stacked).reshape(self._people.shape)
        self._people[:, :, :1] = self._native * births


def through_step(cohorts: Array, solved: SolvedStep, survivors: Callable[[Array], Array]) -> Array:
    """Return the people of each birthplace at a step's end, as if birthplace were a state."""
    step, external = solved.step, solved.outcome.external
    if not ((exchange := step.exchange) and external):
        return survivors(cohorts)
    arriving, leaving, end = np.zeros((3, *cohorts.shape))
    arriving[-1] = external.immigrants.sum(0)  # born outside
    emigrants = external.emigrants.sum(0, keepdims=True)
    # Emigrants are shared by person-years, which depend on the emigrants.
    for _ in range(step.max_iterations):
        at_risk = exchange.at_risk_of_leaving(cohorts, end, leaving)
        wanted = share_out(emigrants, at_risk, cohorts, arriving)
        leaving += (wanted - leaving) / (exchange.damping if leaving.any() else 1)
        net = arriving - leaving
        as_state = (np.moveaxis(a, 0, 2) for a in (step.plan.early_external * net, cohorts))
        early = np.moveaxis(early_migrants(*as_state), 2, 0)
        before, end = end, survivors(cohorts + early) + exchange.late_survival * (net - early)
        end = np.maximum(end, 0)
        change = measure_change(before, end)
        if (change.sum(0) <= step.tolerance * end.sum(0) + TINY).all():
            return end
    raise no_fixed_point(step, change)
