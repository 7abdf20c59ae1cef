"""A cheap model of migrants by corridor: first moves, and the second moves of an average cohort.

Axes: as in `corridors`.
"""

import numpy as np

from mrxr.engine.arrays import Array, as_rows, diagonal, divide, lacking, sum_to
from mrxr.engine.corridors import Corridors
from mrxr.engine.estimate import Estimate


class FirstMoves:
    """The migrants of the people entering, at the proposed rates.

    Attributes
    ----------
    settling, onward, staying
        The share of those arriving in a cell who are there at the end, and who move again; and of
        those entering it who never move, and survive.
    movers
        The people who move at all.
    reach
        Direct migrants per unit of each corridor's rate.
    direct, second
        Migrants by corridor who move once, and roughly those who move twice.
    paths
        Where two moves lead in the average cohort; those of similar rates may be passed in.
    """

    def __init__(self, rates: Corridors, people: Estimate, paths: Array | None = None) -> None:
        self.rates, self.entering, (early, late) = rates, people.entering, rates.unit
        b, a = rates.pattern.step.plan.without_moves
        self.settling = 1 / (a + (late * rates.level).sum(0))
        self.onward = late * rates.level * self.settling
        self.staying = (b - (early * rates.level).sum(0)) * self.settling
        first = (early + late * self.staying) * _at_mid_step(rates, people)
        self.movers = first * rates.level

        pooled = lacking((2, *rates.level.shape[1:-1]))
        reach = as_rows(first, pooled).mT @ as_rows(self.settling[None], pooled)
        self.reach = reach.reshape(rates.matrix.shape)
        self.paths = self._average_paths() if paths is None else paths
        arriving = self.reach * rates.level[..., None]
        self.direct, self.second = arriving * rates.shares, arriving * self.paths
        self.direct_total = self.direct.sum(-1)

    def _average_paths(self) -> Array:
        shares, weights = self.rates.shares, self.movers.sum(-1, keepdims=True)
        groups = self.rates.level.shape
        onward = divide(sum_to(weights * self.onward, groups), sum_to(weights, groups))
        paths = (shares * onward[..., None, :]) @ shares
        diagonal(paths)[:] = 0
        return paths

    def per_direct_migrant(self, indirect: Array) -> Array:
        """Return what `second` leaves out of the true indirect migrants, per direct migrant."""
        return (indirect - self.second) * divide(1, self.direct_total)[..., None]


def _at_mid_step(rates: Corridors, people: Estimate) -> Array:
    """Return the people entering, in the states that they are in halfway through the step."""
    entering = halfway = people.entering
    for rules in rates.system.exits[len(rates.level) :]:
        for route, weights in rules:
            changing = weights.events(entering, people.survivors) / 2
            halfway = halfway + route.send(changing) - changing * route.totals
    return halfway if halfway is entering else np.maximum(halfway, people.survivors / 10)
