"""Fitting a table to the totals of its rows and columns, by iterative proportional fitting."""

import numpy as np
from numpy.typing import NDArray

from mrxr.numerics.arrays import TINY, Array, divide

#: Most tables are fitted in a few dozen sweeps. Those that are left have such tight totals that
#: sweeps would crawl, and Newton steps take over; if these fail too, no table has the totals.
PLAIN_SWEEPS, NEWTON_SWEEPS = 200, 100

#: Raising all rows alike changes nothing, so Newton's matrix is singular until each row's own
#: response is raised by this share of its total.
RIDGE = 1e-12


def fit_margins(
    table: Array,
    out: Array,
    into: Array,
    allowed: Array | float,
    sweeps: int = PLAIN_SWEEPS + NEWTON_SWEEPS,
    *,
    newton_from: int = PLAIN_SWEEPS,
) -> tuple[Array, NDArray[np.bool_]]:
    """Return a square table scaled to its totals, and the places that miss theirs.

    A sweep scales the rows and then the columns. From sweep `newton_from`, a Newton step follows.
    A place may miss a total by as much as it is `allowed`. The caller decides what a miss means.
    """
    by_row = table.sum(1)
    for number in range(sweeps):
        rows = divide(out, by_row)
        columns = divide(into, by_column := rows @ table)
        by_row = table @ columns
        misses = (by_column == 0) & (into > allowed) | (by_row == 0) & (out > allowed)
        if misses.any() or not (misses := np.abs(rows * by_row - out) > allowed).any():
            break
        if number >= newton_from:
            table = _newton_step(rows[:, None] * table * columns, out)
            rows, columns, by_row = np.ones(len(table)), np.ones(len(table)), table.sum(1)
    return rows[:, None] * table * columns, misses


def _newton_step(table: Array, out: Array) -> Array:
    """Change the logarithms of the rows' factors by at most 2, keeping the columns' totals."""
    by_row = table.sum(1)
    own = np.where(by_row > TINY, by_row * (1 + RIDGE), 1)  # an empty row stays empty
    response = np.diag(own) - divide(table, table.sum(0)) @ table.T
    step = np.linalg.solve(response, out - by_row)
    scaled = table * np.exp(step / max(np.abs(step).max() / 2, 1))[:, None]
    return scaled * divide(table.sum(0), scaled.sum(0))
