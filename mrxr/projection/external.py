"""Migration with the world outside the system: Rees's (1989) models B to E.

Axes: (sex, age, region). A count with one label of sex or age is a total over that axis.
"""

from collections.abc import Mapping

import numpy as np

from mrxr.engine.arrays import Array
from mrxr.engine.plans import AgePeriodPlan

_COUNTS = {"immigration": 1, "external_emigration": -1}
_RATES = {"immigration_rate": 1, "external_emigration_rate": -1, "net_migration_rate": 1}


def spread(count: Array, schedule: Array, population: Array) -> Array:
    """Share totals over sex and age by schedule × population (Buettner and Muenz 2018a, C.54)."""
    # The small terms leave the bare schedule for an empty region, and equal shares for no schedule.
    weight = schedule * (population + 1e-30) + 1e-60
    lacking = tuple(axis for axis in (0, 1) if count.shape[axis] == 1)
    return count * (weight / weight.sum(lacking, keepdims=True))


class Exchange:
    """Models B, D and E, whose migrants are at risk for half the step.

    Half of them move at the start and half at the end. With cohort rates that is exactly
    F = (I + M/2)⁻¹ of Rees's eqs. 37-38, since F = (I + S)/2; it also holds for any other method.
    """

    def __init__(
        self, plan: AgePeriodPlan, given: Mapping[str, Array], schedule: Array, at_risk: Array
    ) -> None:
        shape = at_risk.shape
        by_cohort = np.add(*plan.uniform(np.broadcast_to(plan.pattern(schedule), shape))).clip(0)
        self._counts = [
            sign * spread(given[name], by_cohort, at_risk)
            for name, sign in _COUNTS.items()
            if name in given
        ]
        self._rates = [
            plan.uniform(sign * np.broadcast_to(given[name], shape))
            for name, sign in _RATES.items()
            if name in given
        ]
        # An outflow lowers the exposure that it is a rate of; allowing for that stops oscillation.
        self._damping = 1 - sum(np.minimum(rate.end, 0) for rate in self._rates)
        self.net, self.arriving, self._first = np.zeros(shape), np.zeros(shape), np.zeros(shape)

    @staticmethod
    def applies(given: Mapping[str, Array]) -> bool:
        """Tell whether any of these models' variables is present."""
        return any(name in given for name in _COUNTS | _RATES)

    def update(self, at_start: Array, at_end: Array) -> None:
        """Count the migrants for the present estimate of the person-years."""
        parts = self._counts + [rate.events(at_start, at_end) for rate in self._rates]
        self.arriving = np.sum([np.maximum(part, 0) for part in parts], axis=0)
        self.net = self.net + (sum(parts) - self.net) / self._damping

    def begin(self, people: Array) -> Array:
        """Apply the first half, taking no more than there are."""
        self._first = np.maximum(self.net / 2, -people)
        return people + self._first

    def finish(self, survivors: Array) -> Array:
        """Apply the rest, taking no more than there are."""
        return np.maximum(survivors + (self.net - self._first), 0)

    def shortfall(self, survivors: Array) -> Array:
        """Return each region's fixed outflow that was not there; a rate has no target to miss."""
        fixed = sum(np.maximum(-count, 0) for count in self._counts)
        return np.clip(-survivors - (self.net - self._first), 0, fixed).sum((0, 1))


def add_net(population: Array, net: Array, schedule: Array) -> tuple[Array, Array]:
    """Add model C's net migrants; return the population, and the outflow that was not there."""
    wanted = population + spread(net, schedule, population)
    return np.maximum(wanted, 0), np.maximum(-wanted, 0)
