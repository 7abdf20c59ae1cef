"""A cheap model of migrants by corridor: first moves, and the second moves of an average cohort."""

from functools import cached_property

import numpy as np

from mrxr.engine.cells import as_rows, precision
from mrxr.engine.solve.iterate import StepIterate
from mrxr.engine.targets.rates import ProposedRates
from mrxr.numerics.arrays import TINY, Array, diagonal, divide, lacking, sum_to

#: The reach of an empty group is a sum of `TINY` numbers, and far below this.
NOBODY = 1e-100

#: A cell keeps this share of its survivors at mid-step, however fast its people change state.
LEAST_AT_MID_STEP = 0.1


class FirstMoves:
    """The migrants of the people entering, at the proposed rates.

    A corridor's migrants are level × reach × a share. For the direct ones, that is the corridor's
    share of its origin's rate.

    Attributes
    ----------
    settling, staying
        The share of those arriving in a cell who are there at the end; and of those entering it
        who never move, and survive.
    reach
        The movers who would be alive at the end in each destination, per unit of level.
    has_people
        Whether a group has anybody who could move.
    direct_total
        Each group's migrants who move once.
    """

    def __init__(self, rates: ProposedRates, people: StepIterate) -> None:
        self.rates, self.entering, (early, late) = rates, people.entering, rates.unit
        b, a = rates.pattern.step.plan.without_moves
        if rates.pattern.step.changes:  # which take nobody out of a region
            b, a = b - (early * rates.level).sum(0), a + (late * rates.level).sum(0)
        else:
            b, a = rates.system.b, rates.system.a
        self.settling = 1 / a
        self.staying = b * self.settling
        self._first = (early + late * self.staying) * _at_mid_step(rates, people)

        first = self._first + TINY  # so that reach can be divided by
        pooled = lacking((2, *rates.level.shape[1:-1]))
        reach = as_rows(first, pooled).mT @ as_rows(self.settling[None], pooled)
        self.reach = reach.reshape(rates.matrix.shape)
        self.has_people = self.reach[..., 0] > NOBODY
        self.direct_total = divide(self.count(rates.matrix), rates.totals)

    @cached_property
    def movers(self) -> Array:
        """The people who move at all."""
        return self._first * self.rates.level

    @cached_property
    def onward(self) -> Array:
        """The share of those arriving in a cell who move again."""
        return self.rates.unit.end * self.rates.level * self.settling

    def count(self, shares: Array) -> Array:
        """Return each group's migrants, given their shares."""
        return self.has_people * self.rates.level * np.vecdot(self.reach, shares)

    @cached_property
    def per_share(self) -> Array:
        """The migrants in each corridor for a share of 1."""
        return self.reach * self.rates.level[..., None]

    @cached_property
    def direct(self) -> Array:
        """The migrants by corridor who move once."""
        return self.per_share * self.rates.shares

    def as_shares(self, migrants: Array) -> Array:
        """Turn migrants by corridor into shares."""
        return migrants / self.reach * divide(1, self.rates.level)[..., None]

    @cached_property
    def second_shares(self) -> Array:
        """The shares of those who move twice, taking all cohorts as the average one."""
        shares, weights = self.rates.shares, self.movers.sum(-1, keepdims=True)
        groups = self.rates.level.shape
        onward = divide(sum_to(weights * self.onward, groups), sum_to(weights, groups))
        shares = shares.astype(precision(self.rates.pattern.step.tolerance))
        twice = (shares * onward[..., None, :].astype(shares.dtype)) @ shares
        diagonal(twice)[:] = 0
        return twice


def _at_mid_step(rates: ProposedRates, people: StepIterate) -> Array:
    """Return the people entering, in the states that they are in halfway through the step."""
    entering = halfway = people.entering
    for terms in rates.system.exits[len(rates.level) :]:
        for route, weights in terms:
            changing = weights.events(entering, people.survivors) / 2
            halfway = halfway + route.send(changing) - changing * route.totals
    if halfway is entering:  # nobody changes state
        return entering
    return np.maximum(halfway, LEAST_AT_MID_STEP * people.survivors)
