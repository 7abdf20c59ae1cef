"""Whether one row of counts is the sum of others, and how unlikely that is to be chance."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
RowNumbers = Sequence[int]

_FLOAT_ERROR = 1e-9  # the share of a total that summing floats may lose
_NO_COUNT = 1e100  # larger numbers, whose squares could overflow, are gaps as NaN is
_MOST_ERROR = 0.02  # of a total; among small numbers, the allowance for rounding lets anything pass
_MISPRINTS = 0.1  # the share of cells that may disagree in a sum that is not exact
_MOST_CELLS = 12  # that count as evidence; more would add nothing to a case already made


class Sum(NamedTuple):
    """A row that equals the sum of others. Chance would do as well once in 10 ** `digits`."""

    total: int
    parts: RowNumbers
    digits: float


class Agreement(Enum):
    """How closely a sum must agree: the share of the total that is allowed beyond rounding."""

    EXACT = 0.0
    ROUNDED = 1e-5
    NEAR = 0.01


class CountsByLabel:
    """Counts with a row for each label of one dimension, and a column for each other cell."""

    def __init__(self, values: Floats) -> None:
        self.gaps = ~(np.abs(values) < _NO_COUNT)
        self.known = np.where(self.gaps, 0.0, values)
        self.sizes = self.known.sum(axis=1)
        self.unit = _find_rounding_unit(self.known)

    def row(self, i: int) -> Floats:
        """Return the counts of one label, with NaN in its gaps."""
        return np.where(self.gaps[i], np.nan, self.known[i])

    def sum_of(self, rows: RowNumbers) -> Floats:
        """Return the sum of some rows, with NaN where any has a gap."""
        return np.where(self.gaps[rows].any(axis=0), np.nan, self.known[rows].sum(axis=0))

    def is_untestable(self, total: int, parts: RowNumbers) -> bool:
        """Tell whether parts never exceed a row, and have a gap wherever it has anybody."""
        own = self.row(total)
        most = own + self.allowance(own, len(parts), Agreement.ROUNDED)
        has_gap = self.gaps[parts].any(axis=0) | ~(own > 0)
        return bool(has_gap.all() and not (self.known[parts].sum(axis=0) > most).any())

    def allowance(self, total: Floats | float, terms: Floats | int, fit: Agreement) -> Floats:
        """Return how far a sum of rounded terms may lie from their rounded total."""
        # Four standard deviations, even where an agency rounds up or down at random.
        unit = 0.0 if fit is Agreement.EXACT else self.unit
        return 2 * unit * np.sqrt(terms + 1) + (_FLOAT_ERROR + fit.value) * np.abs(total)

    def agreeing_cells(
        self, total: Floats, parts: RowNumbers, fit: Agreement, *, misprints: float = 0.0
    ) -> NDArray[np.intp] | None:
        """Return the cells in which the parts make up the total, or None if any refutes it.

        A cell with a gap refutes nothing unless the known parts exceed the total. `misprints` is
        the share of the cells that may disagree all the same.
        """
        excess = total - self.known[parts].sum(axis=0)
        agree = np.abs(excess) <= self.allowance(total, len(parts), fit)
        wrong = ~(agree | np.isnan(total) | (self.gaps[parts].any(axis=0) & (excess > 0)))
        cells = np.flatnonzero(agree & (total != 0))
        if not len(cells) or wrong.sum() > misprints * len(cells):
            return None
        error = np.abs(excess[cells]).sum() + np.abs(excess[wrong]).sum()
        return cells if error <= _MOST_ERROR * np.abs(total[cells]).sum() else None

    def evidence(self, total: Floats, parts: RowNumbers, fit: Agreement) -> float | None:
        """Count the digits in which a sum agrees beyond chance; None if it does not agree.

        The size of the total counts once, and for little if the numbers are round or in simple
        ratios. Further cells count as far as the parts differ in shape, for regions that are all
        multiples of one pattern agree in every cell as soon as they agree in one.
        """
        misprints = 0.0 if fit is Agreement.EXACT else _MISPRINTS
        cells = self.agreeing_cells(total, parts, fit, misprints=misprints)
        if cells is None or len(parts) == 1:
            return None if cells is None else 0.0
        distinct = np.unique(np.abs(total[cells]), return_index=True)[1]
        cells = cells[distinct[::-1][:_MOST_CELLS]]
        whole, terms = total[cells], self.known[parts][:, cells]
        largest, error = abs(whole[0]), np.sqrt(np.mean((whole - terms.sum(axis=0)) ** 2))
        precision = max(_find_rounding_unit(terms), 2 * error, _FLOAT_ERROR * largest)
        shares = terms @ whole / (whole @ whole)
        tolerance = precision / largest if len(cells) > 1 or error else _FLOAT_ERROR
        size = min(largest / precision, _find_denominator(shares, tolerance))
        spread = np.linalg.norm(terms - np.outer(shares, whole), axis=0)[1:]
        of_shapes = float(np.log10(np.maximum(spread / precision / 3, 1)).sum())
        return math.log10(max(size, 1)) + of_shapes

    def test_sum(
        self, total: int, parts: RowNumbers, fit: Agreement, tries: float = 1
    ) -> Sum | None:
        """Test one row against others, as one of so many that were tried."""
        digits = self.evidence(self.row(total), parts, fit)
        return None if digits is None else Sum(total, parts, digits - math.log10(tries))


def _find_rounding_unit(values: Floats) -> float:
    """Return the step to which numbers are rounded, such as 0.1, 3 or 1,000; 0 if they are not."""
    sample = np.abs(values.ravel()[:: values.size // 2000 | 1])
    for decimals in range(5):
        scaled = sample * 10**decimals
        whole = scaled.round()
        if whole.max(initial=0) < 1e13 and (np.abs(scaled - whole) <= 1e-14 * whole).all():
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10**decimals
    return 0.0


def _find_denominator(shares: Floats, tolerance: float) -> float:
    """Return the denominator of shares that are simple fractions, and otherwise infinity."""
    # Beyond this, two inexact shares would look like fractions by chance.
    tried = np.arange(1, min(1000, 0.3 / math.sqrt(tolerance)))[:, None]
    scaled = tried * shares[:20]
    simple = (np.abs(scaled - scaled.round()) <= tried * tolerance).all(axis=1)
    return float(simple.argmax() + 1) if simple.any() else math.inf
