"""The people of one step, while births, external migration and survivors settle together."""

from collections.abc import Callable

import numpy as np

from mrxr.engine.cells import add_up, by_age_reached
from mrxr.engine.step.births import mothers_at_start
from mrxr.engine.step.contract import Events, Outcome, Step
from mrxr.engine.step.layout import Layout
from mrxr.errors import ConvergenceError
from mrxr.numerics.arrays import ROUNDING, Array, divide


def measure_change(before: Array, end: Array) -> Array:
    """Return the persons by which a pass moved each cell, and fail if they run away."""
    change = np.abs(end - before)
    if not change.max() < 1e100:
        raise ConvergenceError("the population grows without bound within the step")
    return change


def no_fixed_point(step: Step, change: Array) -> ConvergenceError:
    """Return the error for a step whose last pass still made a `change`."""
    return ConvergenceError(
        f"no fixed point within max_iterations={step.max_iterations}; the last pass still moved "
        f"{change.sum():.3g} persons"
    )


def is_settled(change: Array, entering: Array, end: Array) -> bool:
    """Tell whether a pass changed the people of every region by no more than rounding."""
    return bool(((change - ROUNDING * (entering + end)).sum((0, 1)) <= 0).all())


class Estimate:
    """The present estimate of a step's people.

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
        self._fertility = step.plan.n / 2 * step.fertility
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
        # Buettner and Muenz (2018b), eqs. 33-36
        self.births_by_age = self._fertility * (self._mothers + self._finish(survivors)[:1])
        self.cohorts[:, :1] = step.birth_shares.apply(self.births_by_age.sum(1, keepdims=True))
        if step.exchange and self.external:
            self.entering = step.exchange.begin(self.external, self.cohorts)
        # Passing the change in births straight on saves a pass.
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


class Experience:
    """What the moves and changes of earlier steps let one expect of the next; it saves a pass.

    Departures are taken to follow the size of their cohort, and arrivals to stay as they were.
    Whatever that rule missed last time is a trend, and is expected again.
    """

    def __init__(self) -> None:
        self._population: Array | None = None
        self._by_rule: Array | None = None
        self._trend: Array | float = 0.0

    def expected_gain(self, step: Step) -> Array | float:
        """Return each cell's gain of survivors by all exits."""
        if self._population is None:
            return 0.0
        if step.population is self._population:
            return self._gain
        cohorts = by_age_reached(step.population)
        self._by_rule = self._gain - self._leaving * (cohorts - self._cohorts)
        gain = self._by_rule + self._trend
        # Nobody can arrive in a cohort that is empty everywhere; the newborn are not yet known.
        gain[:, 1:][cohorts[:, 1:].sum(tuple(range(2, gain.ndim))) == 0] = 0
        return gain

    def learn(self, step: Step, outcome: Outcome) -> None:
        """Take note of the outcome of the step that was last asked about."""
        events = outcome.events
        self._gain = events.survivors - step.plan.surviving * outcome.entering
        if step.population is not self._population and self._by_rule is not None:
            self._trend = self._gain - self._by_rule
        departures = add_up([way.departures for way in (*events.streams, *events.changes)])
        self._population, self._cohorts = step.population, by_age_reached(step.population)
        self._leaving: Array = np.minimum(
            divide(departures / step.plan.without_moves[1], self._cohorts), 1
        )
