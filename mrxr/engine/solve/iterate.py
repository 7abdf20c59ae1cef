"""The people of one step, while births, external migration and survivors settle together."""

from collections.abc import Callable

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.engine.step.births import births_by_age, mothers_at_start
from mrxr.engine.step.contract import Events, Outcome, Step
from mrxr.engine.step.layout import Layout
from mrxr.errors import ConvergenceError
from mrxr.numerics.arrays import ROUNDING, Array

#: A change of this many persons shows passes that run away, well before numbers overflow.
RUNAWAY = 1e100


class StepIterate:
    """The present estimate of a step's people, which each pass improves.

    Attributes
    ----------
    cohorts
        The people at the start, and the births, by age reached.
    entering, survivors
        The people before and after death and the exits act on them.
    end
        The survivors with the last of the external migrants.
    change
        How far the last update moved each cell of `end`, in persons.
    """

    def __init__(self, step: Step, expected_gain: Array | float = 0.0) -> None:
        self._step = step
        self._mothers = mothers_at_start(step.population, step.method)
        self.entering = self.cohorts = by_age_reached(step.population)
        self.external = step.exchange.nobody if step.exchange else None
        self.end = step.population
        self.update(np.maximum(step.plan.surviving * self.cohorts + expected_gain, 0))

    def update(self, survivors: Array) -> None:
        """Take a new estimate of the survivors, and bring births and external migrants in line."""
        step, before, infants = self._step, self.end, self.entering[:, :1].copy()
        if step.exchange and self.external:
            self.external = step.exchange.update(self.external, self.cohorts, survivors)
        women = step.with_late_mothers(self._finish(survivors))[:1]
        self.births_by_age = births_by_age(step.plan.n, step.fertility, self._mothers, women)
        self.cohorts[:, :1] = step.birth_shares.first_cohort(self.births_by_age)
        if step.exchange and self.external:
            self.entering = step.exchange.begin(self.external, self.cohorts)
        # The survivors were found for the births before this update.
        survivors[:, :1] += step.plan.surviving[:, :1] * (self.entering[:, :1] - infants)
        self.survivors, self.end = survivors, self._finish(survivors)
        self.change = measure_change(before, self.end)

    def _finish(self, survivors: Array) -> Array:
        if self._step.exchange and self.external:
            return self._step.exchange.finish(self.external, self.cohorts, survivors)
        return survivors

    def outcome(self, events: Events, survivorship: Callable[[], tuple[Array, Layout]]) -> Outcome:
        """Return the step's outcome, given the events of the people now entering."""
        return Outcome(
            self.cohorts, self.births_by_age, self.external, self.entering, events, survivorship
        )


def measure_change(before: Array, end: Array) -> Array:
    """Return the persons by which a pass moved each cell, and fail if they run away."""
    change = np.abs(end - before)
    if not change.max() < RUNAWAY:
        raise ConvergenceError("the population grows without bound within the step")
    return change


def is_settled(change: Array, entering: Array, end: Array) -> bool:
    """Tell whether a pass changed the people of every region by no more than rounding."""
    return bool(((change - ROUNDING * (entering + end)).sum((0, 1)) <= 0).all())


def no_fixed_point(step: Step, change: Array) -> ConvergenceError:
    """Return the error for a step whose last pass still made a `change`."""
    return ConvergenceError(
        f"no fixed point within max_iterations={step.max_iterations}; the last pass still moved "
        f"{change.sum():.3g} persons"
    )
