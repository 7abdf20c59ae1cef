"""Finding each period's fixed point: rates that give the target flows that follow from them.

Axes: (sex, age, region), and (origin, destination).
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrxr.engine.arrays import TINY, Array, divide
from mrxr.engine.corridors import CorridorSystem, Pattern
from mrxr.engine.migrants import Detours, Migrants
from mrxr.engine.systems import ClosedSystem, DenseSystem, Events
from mrxr.errors import ConvergenceError
from mrxr.projection.step import Step

#: With up to this many regions, writing the matrices out is faster than the series.
FEW_REGIONS = 40

#: The tolerance is relative to an origin's total or to this many persons, whichever is smaller.
PERSONS = 1e5

ROUNDING = 1e-13

#: After this many refused confirmations a period is strongly coupled, and is solved directly.
MANY_REFUSALS = 8


class Migration(Protocol):
    """The migration of one period, as the fixed point sees it."""

    unmet: Array | float

    def steer(self, step: Step, change: Array) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""

    def advance(self, step: Step) -> Array:
        """Return a better estimate of the survivors."""

    def confirm(self, step: Step) -> Events | None:
        """Return the events if they are within tolerance, and learn from them if not."""

    def dense(self) -> DenseSystem:
        """Return the present rates with their matrices written out."""


def settle(step: Step, migration: Migration, max_iterations: int) -> Events:
    """Iterate a step to its fixed point."""
    change = np.full(step.start.shape[-1], np.inf)
    for _ in range(max_iterations):
        if migration.steer(step, change) and (events := migration.confirm(step)):
            return events
        change = step.update(migration.advance(step))
        if not change.max() < 1e100:
            raise ConvergenceError("the population grows without bound within the step")
    raise ConvergenceError(
        f"no fixed point within max_iterations={max_iterations}; the last pass still moved "
        f"{change.sum():.3g} persons"
    )


class GivenRates:
    """Rates that are used as they are; only births and external migration iterate."""

    unmet: Array | float = 0.0

    def __init__(self, system: ClosedSystem | DenseSystem, measure: str) -> None:
        self._system, self._measure = system, measure

    def steer(self, step: Step, change: Array) -> bool:
        """Tell whether the estimate has settled to rounding."""
        return bool((change <= ROUNDING * (step.entering + step.end).sum((0, 1))).all())

    def advance(self, step: Step) -> Array:
        """Return the survivors."""
        return self._system.advance(step.entering)

    def confirm(self, step: Step) -> Events:
        """Return the events."""
        return self._system.events(self._measure, step.entering)

    def dense(self) -> DenseSystem:
        """Return the rates with their matrices written out."""
        return self._system.dense()


class TargetMoves:
    """Rates whose moves equal the target in every corridor.

    The passes use the corridor system. For the exponential method that is an approximation, whose
    error `confirm` measures and later passes allow for.
    """

    unmet: Array | float = 0.0

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._exposure_error: Array | float = 1.0

    def open(self, pattern: Pattern, aim: Callable[[Step], Array], step: Step) -> None:
        """Begin a period, whose target `aim` gives for an estimate of the step."""
        self._pattern, self._aim = pattern, aim
        self._unit, self._size = pattern.weights, step.cohorts.sum((0, 1))
        self._dust = 1e-16 * self._size.max()  # persons; an origin may drain to nothing
        self._end_error: Array | None = None

    def steer(self, step: Step, change: Array) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        self._look(step)
        self._level_by_exposure(step)
        return self._is_still(step, change, self._allowed())

    def advance(self, step: Step) -> Array:
        """Return a better estimate of the survivors."""
        end = self._system.advance(step.entering, step.survivors)
        return end if self._end_error is None else end + self._end_error

    def confirm(self, step: Step) -> Events | None:
        """Return the events if they are within tolerance, and learn from them if not."""
        if not self._pattern.exponential:
            return self._accepted(step, self._system.events(step.entering, step.survivors))
        events = self._written_out("moves", step)
        modelled = self._system.level * self._unit.events(step.entering, events.end).sum((0, 1))
        self._exposure_error = divide(events.emigrants.sum((0, 1)), modelled, 1)
        return self._accepted(step, events)

    def dense(self) -> DenseSystem:
        """Return the present rates with their matrices written out."""
        return self._system.dense()

    def _look(self, step: Step) -> None:
        self._target = self._aim(step)
        self._wanted = self._target.sum(1)

    def _level_by_exposure(self, step: Step) -> None:
        exposure = self._unit.events(step.entering, step.survivors).sum((0, 1))
        exposure *= self._exposure_error
        self._supply = np.minimum(self._wanted, self._pattern.cap * exposure).clip(0)
        self._use(divide(self._wanted, exposure), self._target, self._wanted)

    def _use(self, level: Array, corridors: Array, totals: Array) -> None:
        level = np.minimum(level, self._pattern.cap)
        self._system = CorridorSystem(self._pattern, level, corridors, totals)
        self._unit = self._system.unit

    def _written_out(self, measure: str, step: Step) -> Events:
        events = self.dense().events(measure, step.entering)
        if self._pattern.exponential:
            self._end_error = events.end - self._system.advance(step.entering, events.end)
        return events

    def _allowed(self) -> Array:
        """Return the relative error that each region may have."""
        return np.maximum(self._tolerance * PERSONS / np.maximum(self._supply, PERSONS), ROUNDING)

    def _is_still(self, step: Step, change: Array, allowed: Array) -> bool:
        return bool((change <= allowed * (self._size + step.total) + 1e3 * self._dust).all())

    def _is_met(self, achieved: Array, allowed: Array) -> bool:
        return bool((np.abs(achieved - self._supply) <= allowed * self._supply + self._dust).all())

    def _accepted(self, step: Step, events: Events) -> Events | None:
        achieved, allowed = events.emigrants.sum((0, 1)), self._allowed()
        self.unmet = np.where(self._supply < self._wanted, self._wanted - achieved, 0).clip(0)
        drift = np.abs(events.end - step.survivors).sum((0, 1))
        is_close = self._is_met(achieved, allowed) and self._is_still(step, drift, allowed)
        return events if is_close else None


class TargetMigrants(TargetMoves):
    """Rates whose migrants meet each origin's total, and its corridors as closely as they can.

    People also arrive by way of a third region, which may overfill a corridor. Its rate is then
    zero, and the origin's other corridors all fall short by one factor, the trim.

    The passes count first and second moves. `confirm` finds the detours that those leave out,
    which change so little that they also serve to begin the next period.
    """

    def __init__(self, tolerance: float) -> None:
        super().__init__(tolerance)
        self._trim: Array | float = 1.0
        self._missed: Array | float = 0.0

    def open(self, pattern: Pattern, aim: Callable[[Step], Array], step: Step) -> None:
        """Begin a period, from the rates that would give as many moves."""
        super().open(pattern, aim, step)
        self._look(step)
        self._level_by_exposure(step)
        self._slack = 1000.0  # precision is wasted until the detours are known
        self._confirmations = 0
        self._paths: Array | None = None
        self._detoured: tuple[Array, Array] | None = None

    def steer(self, step: Step, change: Array) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        self._look(step)
        now = Migrants(self._system, step.entering, self._tolerance, self._paths)
        level = self._system.level
        if ((level == 0) & (self._wanted > self._dust) & now.reach.any(1)).any():
            self._level_by_exposure(step)  # people have arrived in an origin that was empty
            if (self._system.level > 0)[level == 0].any():
                return False
        indirect = now.second + self._missed * now.once[:, None]
        achieved = now.once + indirect.sum(1)
        self._supply = np.minimum(self._wanted, divide(achieved * self._pattern.cap, level))

        # A corridor's direct migrants make up what its indirect ones leave of its goal. The goals
        # share out what the origin sends now; its level then scales that to its supply (C.14).
        direct = self._goal(achieved)
        direct -= indirect
        room = np.maximum(direct, 0, out=direct).sum(1)
        self._trim = self._trim * divide(achieved, room + achieved - now.once, 1)
        direct /= now.reach + TINY
        totals = direct.sum(1)
        self._use(totals * divide(now.once, room) * divide(self._supply, achieved), direct, totals)
        allowed = self._allowed() * self._slack
        return self._is_met(achieved, allowed) and self._is_still(step, change, allowed)

    def confirm(self, step: Step) -> Events | None:
        """Return the events if they are within tolerance, and learn from them if not."""
        now = Migrants(self._system, step.entering, self._tolerance)
        self._paths = now.paths
        self._confirmations += 1
        is_small, is_slow = len(self._wanted) <= FEW_REGIONS, self._confirmations > MANY_REFUSALS
        if is_small or is_slow or self._pattern.exponential or self._pattern.is_signed:
            events = self._written_out("migrants", step)
        elif (detours := self._reusable(now)) is not None:
            events = now.events(detours)
        else:
            self._missed, returned = now.detours()
            self._detoured, self._slack = (now.direct, returned), 1.0
            return None
        assert events.flows is not None
        flows, self._slack = events.flows(), 1.0
        indirect = flows - now.direct
        self._missed = now.per_migrant(indirect)
        achieved = flows.sum(1)
        misplaced = np.abs(np.maximum(self._goal(achieved), indirect) - flows).sum(1)
        # Many corridors share an origin's error, so their sum may be larger.
        allowed = self._allowed() * (1 if is_small else 100)
        return (
            self._accepted(step, events)
            if (misplaced <= allowed * achieved + self._dust).all()
            else None
        )

    def _goal(self, achieved: Array) -> Array:
        return self._target * (self._trim * divide(achieved, self._wanted))[:, None]

    def _reusable(self, now: Migrants) -> Detours | None:
        """Return the period's detours, unless the direct flows have since moved too far."""
        if self._detoured is None:
            return None
        direct, returned = self._detoured
        error = np.abs(now.direct - direct).sum(1) * np.abs(self._missed).sum(1)
        is_close = (error <= 10 * self._tolerance * now.once + self._dust).all()
        return Detours(np.asarray(self._missed), returned) if is_close else None
