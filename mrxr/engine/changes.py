"""Changes of state within each region, solved exactly inside the series of moves.

Their rates are often far above those of migration, and would make that series long.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from mrxr.engine.cells import Block, select
from mrxr.engine.exits import REGION, Route, Rule
from mrxr.numerics.arrays import Array


class ChangeSolver:
    """Inverts A without its migration, one state at a time; `a` is its diagonal."""

    def __init__(self, rules: Sequence[Rule], a: Array) -> None:
        self._a, self._routes = a, []
        for axis in sorted({rule.route.axis for rule in rules} - {REGION}):
            onward = sum(
                np.moveaxis(late / a, axis, -2)[..., None, :] * route.by_region
                for route, (_, late) in rules
                if route.axis == axis
            )
            inverse = _sum_of_powers(np.asarray(onward))
            self._routes.append(Route(np.moveaxis(inverse.mT, -3, axis - 1), axis))

    def fits(self, a: Array) -> bool:
        """Tell whether this serves a system with the diagonal `a` too."""
        return bool(np.abs(a - self._a).max() < 0.05)

    def correct(self, guess: Array, total: Array, a: Array) -> Array:
        """Return a better estimate of the end, given the `total` that a × end should be."""
        residual = total - a * guess
        for route in self._routes:
            residual = route.send(residual)
        return guess + residual / self._a

    def select(self, block: Block) -> "ChangeSolver":
        """Return the same for some cohorts."""
        part = copy(self)
        part._a, part._routes = select(self._a, block), [r.select(block) for r in self._routes]
        return part


def _sum_of_powers(H: Array) -> Array:
    """Return (I - H)⁻¹ over (..., from, to, region), by elimination for all regions at once.

    LAPACK would take ten times as long over so many tiny matrices. No pivots are needed, since
    I - H is diagonally dominant.
    """
    labels = np.arange(H.shape[-2])
    for k in labels:
        through = H[..., k : k + 1, :] / (1 - H[..., k : k + 1, k : k + 1, :])
        H += through * H[..., k : k + 1, :, :]
    H[..., labels, labels, :] += 1
    return H
