"""Newton's correction to a pass, for what each origin's people do to its own migration.

A pass takes its rates and targets from the estimate before it. If it then finds more people in a
group, the same rate sends too many away, and the targets should have grown. Left to later passes,
that error shrinks only about sevenfold each time in a small country with much migration. But it is
one number for each group, so it can be solved for at once.

The correction is in proportion to the pass's change, so it does not move the fixed point.

Axes: as in `corridors`.
"""

from mrxr.engine.corridors import Corridors
from mrxr.numerics.arrays import Array, Shape, divide, sum_to

#: A group is not corrected if this much of its change comes back. Growth that draws more migrants
#: may then have several fixed points, and a long stride could skip the nearest.
_STRONGEST = 0.5


class Feedback:
    """How a group's net migration responds to its people at the step's end.

    Parameters
    ----------
    rates
        Those of the present estimate.
    exposure
        Each cell's emigrants per unit of level.
    is_free
        Whether a group's level follows its target, and is not at its highest.
    by_growth
        The net migrants that the targets add for each further person in a group.
    """

    def __init__(self, rates: Corridors, exposure: Array, is_free: Array, by_growth: Array) -> None:
        self._groups: Shape = rates.level.shape
        #: The net migrants that a pass leaves out for each further person in a cell.
        self._response = (rates.unit.end * rates.level + by_growth) * is_free
        # Those who arrive are taken to be of the same ages as those who leave.
        spread = exposure / rates.system.a * divide(1, sum_to(exposure, self._groups))
        coming_back = sum_to(self._response * spread, self._groups)
        self._spread = spread * divide(coming_back < _STRONGEST, 1 - coming_back)

    def correct(self, before: Array, after: Array) -> Array:
        """Return a better estimate than `after`, which a pass made of `before`."""
        left_out = sum_to(self._response * (after - before), self._groups)
        return sum(self._spread * left_out, after)
