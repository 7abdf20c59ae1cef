"""Migrants, their children and their later descendants, carried along beside a projection.

As with birthplaces, people of every generation have the rates of the cell that they live in.
Whoever ends a step in another region than at its start, or comes from outside, is a migrant from
then on. Children descend from their mothers.

Axes: (generation, *cells). Generations run from the others to the migrants, who come last as the
people from outside do among birthplaces.
"""

from collections.abc import Callable

import numpy as np

from mrxr.engine.birthplaces import MigrantStocks, through_step
from mrxr.engine.period import Period, SolvedStep
from mrxr.engine.step.births import mothers_at_start
from mrxr.engine.step.exits import REGION
from mrxr.numerics.arrays import Array, divide, share_out

_OTHERS, _DESCENDANTS, _CHILDREN, _MIGRANTS = range(4)
#: The generation of a child, by that of its mother.
_OF_CHILD = (_OTHERS, _DESCENDANTS, _DESCENDANTS, _CHILDREN)


class Generations(MigrantStocks):
    """The population by generation. Nobody in the base population is a migrant."""

    def __init__(self, population: Array) -> None:
        self._native = np.eye(len(_OF_CHILD))[_OTHERS].reshape(-1, *[1] * population.ndim)
        self._people = self._native * population

    @property
    def values(self) -> Array:
        """The people over (*cells, generation), from the migrants to the others."""
        return super().values[..., ::-1]

    def _take_step(self, period: Period) -> None:
        solved, start = period.solved, self._people
        survivors = _survivors_by_generation(solved)
        self._age(solved.outcome.cohorts[:, :1])
        # The mothers at the step's end are found first, since they do not depend on their children.
        end = through_step(self._people, solved, survivors)
        self._people[:, :, :1] = self._newborn(start, end, period)
        self._people = through_step(self._people, solved, survivors)

    def _newborn(self, start: Array, end: Array, period: Period) -> Array:
        """Share the step's births among the generations, as its women at both ends are shared."""
        step, outcome = period.solved.step, period.solved.outcome
        with_late = step.with_late_mothers(period.after_step)
        end = share_out(np.minimum(with_late, period.after_step)[None], end, self._native)
        end[_MIGRANTS] += np.maximum(with_late - period.after_step, 0)
        women = np.stack([mothers_at_start(people, step.method) for people in start]) + end[:, :1]
        by_mother = share_out(outcome.births_by_age[None], women, self._native)
        newborn = np.zeros_like(self._people[:, :, :1])
        for generation, births in zip(_OF_CHILD, by_mother, strict=True):
            newborn[generation] += step.birth_shares.first_cohort(births)
        return newborn


def _survivors_by_generation(solved: SolvedStep) -> Callable[[Array], Array]:
    """Return how cohorts survive: stayers keep their generation, and all others are migrants."""
    stayers, outcome = _stayers_of(solved), solved.outcome
    arrived = outcome.events.survivors - stayers(outcome.entering[None])[0]

    def survivors(cohorts: Array) -> Array:
        people = stayers(cohorts)
        people[_MIGRANTS] += arrived
        return np.maximum(people, 0)

    return survivors


def _stayers_of(solved: SolvedStep) -> Callable[[Array], Array]:
    """Return how many of some cohorts end the step alive in the region where they began it."""
    step, outcome = solved.step, solved.outcome
    if not step.changes and (step.measure == "migrants" or not outcome.events.streams):
        # The accounts then tell them apart, which saves writing out the matrices.
        arrived = sum(stream.arrivals for stream in outcome.events.streams)
        share = divide(outcome.events.survivors - arrived, outcome.entering)
        return lambda cohorts: share * cohorts
    S, layout = outcome.survivorship()
    region = np.arange(layout.size) % (layout.shape[REGION] if REGION in layout.axes else 1)
    within = S * (region[:, None] == region)
    return lambda cohorts: layout.carry(cohorts, within[None])
