"""Finding each period's fixed point: rates that give the target flows that follow from them.

Axes: (sex, age, region), and (origin, destination).
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrxr.errors import ConvergenceError
from mrxr.kernels.arrays import TINY, Array, diagonal, divide
from mrxr.kernels.corridors import CorridorSystem, Pattern
from mrxr.kernels.systems import Events, System
from mrxr.projection.step import Step

#: With up to this many regions, writing the matrices out is faster than the series.
FEW_REGIONS = 40

#: The tolerance is relative to a total or to this many persons, whichever is smaller.
PERSONS = 1e5

#: Corridors of migrants may be this much further from their fixed point than the origin's total.
CORRIDOR_SLACK = 100

ROUNDING = 1e-13


class Migration(Protocol):
    """The migration of one period, as the fixed point sees it."""

    system: System
    unmet: Array | float

    def steer(self, step: Step, change: Array) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""

    def advance(self, step: Step) -> Array:
        """Return a better estimate of the survivors."""

    def confirm(self, step: Step) -> Events | None:
        """Return the events if they are within tolerance, and learn from them if not."""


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

    def __init__(self, system: System, measure: str) -> None:
        self.system, self._measure = system, measure

    def steer(self, step: Step, change: Array) -> bool:
        """Tell whether the estimate has settled to rounding."""
        return bool((change <= ROUNDING * (step.entering + step.end).sum((0, 1))).all())

    def advance(self, step: Step) -> Array:
        """Return the survivors."""
        return self.system.advance(step.entering, step.survivors)

    def confirm(self, step: Step) -> Events:
        """Return the events."""
        return self.system.events(self._measure, step.entering, step.survivors)


class TargetMoves:
    """Rates whose moves equal the target in every corridor.

    The passes use the corridor system. Where that only approximates the method, `confirm` measures
    the difference, and later passes allow for it.
    """

    measure = "moves"
    unmet: Array | float = 0.0

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._exposure_error: Array | float = 1.0

    def open(self, pattern: Pattern, target: Callable[[Step], Array], step: Step) -> None:
        """Begin a period."""
        self._pattern, self._target = pattern, target
        self._unit, self._size = pattern.weights, step.cohorts.sum((0, 1))
        self._end_error: Array | None = None

    def _aim(self, step: Step) -> None:
        """Set the target, and each origin's level from its person-years."""
        self.target = self._target(step)
        self.wanted = self.target.sum(1)
        exposure = self._unit.events(step.entering, step.survivors).sum((0, 1))
        self._exposure = exposure * self._exposure_error
        self._use(divide(self.wanted, self._exposure), self.target, self.wanted)
        self.supply = np.minimum(self.wanted, self._pattern.cap * self._exposure)

    def _use(self, level: Array, corridors: Array, totals: Array) -> None:
        level = np.minimum(level, self._pattern.cap)
        self.fast = CorridorSystem(self._pattern, level, corridors, totals, self.tolerance)
        self.system: System = self.fast
        self._unit = self.fast.unit

    def _allowed(self) -> Array:
        """Return the relative error that each region may have."""
        relative = self.tolerance * PERSONS / np.maximum(self.supply, PERSONS)
        return np.maximum(relative, ROUNDING)

    def _is_still(self, step: Step, change: Array, allowed: Array) -> bool:
        return bool((change <= allowed * (self._size + step.end.sum((0, 1)))).all())

    def steer(self, step: Step, change: Array) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        self._aim(step)
        return self._is_still(step, change, self._allowed())

    def advance(self, step: Step) -> Array:
        """Return a better estimate of the survivors."""
        end = self.fast.advance(step.entering, step.survivors)
        return end if self._end_error is None else end + self._end_error

    def _is_approximate(self) -> bool:
        return self._pattern.exponential

    def confirm(self, step: Step) -> Events | None:
        """Return the events if they are within tolerance, and learn from them if not."""
        self.system = self.fast.dense() if self._is_approximate() else self.fast
        events = self.system.events(self.measure, step.entering, step.survivors)
        achieved, allowed = events.emigrants.sum((0, 1)), self._allowed()
        if self._pattern.exponential:
            self._end_error = events.end - self.fast.advance(step.entering, events.end)
        placed = self._learn(step, events, achieved, allowed)
        drift = np.abs(events.end - step.survivors).sum((0, 1))
        met = (np.abs(achieved - self.supply) <= allowed * self.supply + TINY).all()
        self.unmet = np.where(self.supply < self.wanted, np.maximum(self.wanted - achieved, 0), 0)
        return events if met and placed and self._is_still(step, drift, allowed) else None

    def _learn(self, step: Step, events: Events, achieved: Array, allowed: Array) -> bool:
        """Note the error of the passes' model, and tell whether the corridors are right."""
        if self._pattern.exponential:
            modelled = self.fast.level * self._unit.events(step.entering, events.end).sum((0, 1))
            self._exposure_error = divide(achieved, modelled, 1)
        return True


class TargetMigrants(TargetMoves):
    """Rates whose migrants meet each origin's total, and its corridors as closely as they can.

    People also arrive by way of a third region, which may overfill a corridor. Its rate is then
    zero, and the origin's other corridors all fall short by one factor, `trim`.

    The passes model second moves with one average cohort. What that misses is learnt in `confirm`,
    and changes so little that it carries over to the next period.
    """

    measure = "migrants"

    def __init__(self, tolerance: float) -> None:
        super().__init__(tolerance)
        self._trim: Array | float = 1.0
        self._missed: Array | float = 0.0

    def open(self, pattern: Pattern, target: Callable[[Step], Array], step: Step) -> None:
        """Begin a period, from the rates that would give as many moves."""
        super().open(pattern, target, step)
        self._aim(step)
        self._slack = CORRIDOR_SLACK  # until the first confirmation, precision would be wasted

    def _is_approximate(self) -> bool:
        return self._pattern.exponential or len(self.wanted) <= FEW_REGIONS

    def _model(self, step: Step) -> tuple[Array, Array, Array]:
        """Return migrants per unit of rate, and those who arrive in one move and in two."""
        fast, regions = self.fast, len(self.wanted)
        movers = fast.first_moves(step.entering).reshape(-1, regions)
        reach = movers.T @ fast.settling.reshape(-1, regions)
        by_cohort = movers @ fast.level
        onward = by_cohort @ fast.onward.reshape(-1, regions) / max(by_cohort.sum(), TINY)
        migrants = reach * fast.level[:, None]
        twice = (fast.shares * onward) @ fast.shares
        twice *= migrants
        diagonal(twice)[:] = 0
        return reach, migrants * fast.shares, twice

    def steer(self, step: Step, change: Array) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        reach, direct, indirect = self._model(step)
        once = direct.sum(1)
        indirect += self._missed * once[:, None]
        achieved = once + indirect.sum(1)
        if (achieved[self.wanted > 0] <= 0).any():
            level = self.fast.level
            self._aim(step)
            if (self.fast.level > 0)[level == 0].any():  # people have arrived in an empty origin
                return False
        else:
            self.target = self._target(step)
            self.wanted = self.target.sum(1)
        most = divide(achieved * self._pattern.cap, self.fast.level)
        self.supply = np.minimum(self.wanted, most)

        # Share out what the origin sends now, and then scale that to what it should send.
        aim = self.target * (self._trim * divide(achieved, self.wanted))[:, None]
        aim -= indirect
        np.maximum(aim, 0, out=aim)
        direct_aim = aim.sum(1)
        self._trim = self._trim * divide(achieved, direct_aim + achieved - once, 1)
        aim /= reach + TINY
        totals = aim.sum(1)
        level = totals * divide(once, direct_aim) * divide(self.supply, achieved)
        self._use(level, aim, totals)

        allowed = self._allowed() * self._slack
        met = (np.abs(achieved - self.supply) <= allowed * self.supply + TINY).all()
        return bool(met) and self._is_still(step, change, allowed)

    def _learn(self, step: Step, events: Events, achieved: Array, allowed: Array) -> bool:
        assert events.flows is not None
        flows = events.flows()
        _, direct, twice = self._model(step)
        indirect = flows - direct
        self._missed = (indirect - twice) * divide(1, direct.sum(1))[:, None]
        self._slack = 1
        aim = self.target * (self._trim * divide(achieved, self.wanted))[:, None]
        misplaced = np.abs(np.maximum(aim, indirect) - flows).sum(1)
        slack = CORRIDOR_SLACK if len(achieved) > FEW_REGIONS else 1
        return bool((misplaced <= slack * allowed * achieved + TINY).all())
