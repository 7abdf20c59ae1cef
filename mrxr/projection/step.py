"""The people of one step, while births, external migration and survivors settle together.

Axes: (sex, age, region).
"""

import numpy as np

from mrxr.engine.arrays import Array
from mrxr.engine.plans import AgePeriodPlan, cohorts, surviving
from mrxr.projection.external import Exchange


class Step:
    """The current estimate of a step.

    Attributes
    ----------
    cohorts
        The people at the start, and the births, by age reached.
    entering, survivors
        The people before and after the system of regions acts on them.
    end
        The survivors with the last of the external migrants.
    total
        Their number in each region.
    """

    def __init__(
        self,
        plan: AgePeriodPlan,
        start: Array,
        mothers: Array,
        fertility: Array,
        birth_shares: Array,
        exchange: Exchange | None,
        expected_gain: Array | float,
    ) -> None:
        self.plan, self.start, self.exchange = plan, start, exchange
        self._fertility, self._birth_shares = plan.n / 2 * fertility, birth_shares
        self._mothers = mothers
        self.entering = self.cohorts = cohorts(start)
        closed = surviving(plan)
        self._infant_survival = closed[:, 0]
        self.end = start
        self.update(np.maximum(closed * self.cohorts + expected_gain, 0))

    def update(self, survivors: Array) -> Array:
        """Take a new estimate of the survivors, and return each region's change in persons."""
        before, infants = self.end, self.entering[:, 0].copy()
        end = survivors
        if self.exchange:
            self.exchange.update(self.cohorts, self.exchange.finish(survivors))
            end = self.exchange.finish(survivors)
        self.births_by_age = self._fertility * (self._mothers + end[0])
        self.cohorts[:, 0] = self._birth_shares * self.births_by_age.sum(0)
        if self.exchange:
            self.entering = self.exchange.begin(self.cohorts)
        # Passing the change in births straight on saves a pass.
        survivors[:, 0] += self._infant_survival * (self.entering[:, 0] - infants)
        self.survivors = survivors
        self.end = self.exchange.finish(survivors) if self.exchange else survivors
        self.total = self.end.sum((0, 1))
        return np.abs(self.end - before).sum((0, 1))
