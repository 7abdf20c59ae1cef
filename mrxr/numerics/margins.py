"""Fitting a table to the totals of its rows and columns, by iterative proportional fitting."""

import numpy as np
from numpy.typing import NDArray

from mrxr.numerics.arrays import Array, divide

#: Most tables are fitted in a few dozen sweeps. Those that are left have such tight totals that
#: sweeps would crawl, and Newton steps take over; if these fail too, no table has the totals.
PLAIN_SWEEPS, NEWTON_SWEEPS = 200, 100

#: A Newton step leaves alone the directions with this share of the largest response, or less.
FLAT = 1e-14


def fit_margins(
    table: Array,
    out: Array,
    into: Array,
    allowed: Array,
    sweeps: int = PLAIN_SWEEPS + NEWTON_SWEEPS,
) -> tuple[Array, NDArray[np.bool_]]:
    """Return a square table scaled to its totals, and the places that miss theirs.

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
        if number >= PLAIN_SWEEPS:
            table = _newton_step(rows[:, None] * table * columns, out)
            rows, columns, by_row = np.ones(len(table)), np.ones(len(table)), table.sum(1)
    return rows[:, None] * table * columns, misses


def sweep(table: Array, out: Array, into: Array) -> Array:
    """Scale the rows to their totals, and then the columns to theirs."""
    table = table * divide(out, table.sum(1))[:, None]
    return table * divide(into, table.sum(0))


def _newton_step(table: Array, out: Array) -> Array:
    response = np.diag(table.sum(1)) - divide(table, table.sum(0)) @ table.T
    # Where no table has the totals, the response vanishes and the step overflows.
    step = np.nan_to_num(np.linalg.lstsq(response, out - table.sum(1), rcond=FLAT)[0])
    scaled = table * np.exp(step / max(np.abs(step).max() / 2, 1))[:, None]
    return scaled * divide(table.sum(0), scaled.sum(0))
