"""Reading the values of a table, with one decimal mark for all of them."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.tables.grid import Codes, Grid
from mrxr.tables.source import Source
from mrxr.tables.vocabulary.numbers import CellKind, parse_cell

_LONGEST_MARK, _MOST_MARKS = 40, 10  # beyond these, words are no marks of a missing value
_MILLIONS = re.compile(r"-?\d{1,3}([.,]\d{3}){2,}")


def read_numbers(
    grid: Grid,
    codes: Codes,
    lines: Codes,
    source: Source,
    *,
    point_likely: bool,
    aside: NDArray[np.bool_],
) -> tuple[NDArray[np.float64], Codes]:
    """Return the value and the kind of each cell, given by row and column.

    One decimal mark holds for the whole table. Where no number shows which, `point_likely` lets
    it be the point. The cells `aside` hold totals, which are blank if they cannot be read.
    """
    flat, distinct = pd.factorize(codes.ravel())
    where = flat.reshape(codes.shape)
    readings = (parse_cell(grid.cells[code]) for code in distinct.tolist())
    kinds, point, comma = np.fromiter(readings, (np.float64, 3), len(distinct)).T
    for mark in source.options.missing:
        marked = np.array([text == str(mark) for text in grid.texts(distinct)])
        marked |= point == mark if not isinstance(mark, str) else False
        kinds[marked], point[marked], comma[marked] = CellKind.MISSING, np.nan, np.nan
        if not marked.any():
            source.reject("missing", mark, f"no value is {mark!r}, which the option missing names")
    needed = np.bincount(where[~aside], minlength=len(distinct)) > 0

    def first(wrong: NDArray[np.bool_]) -> tuple[str, int]:
        row, column = divmod(int((wrong[where] & ~aside).argmax()), codes.shape[1])
        return grid.text(codes[row, column]), int(lines[row])

    if (words := needed & (kinds == CellKind.TEXT)).any():
        text, line = first(words)
        others = lines[words[where].any(axis=1)][1:]
        more = f", nor is a value on line {listing(others)}" if len(others) else ""
        marks = [text for text in grid.texts(distinct[words]) if len(text) < _LONGEST_MARK]
        problem = f"{text[:_LONGEST_MARK]!r} is not a number{more}"
        if not 0 < len(marks) <= _MOST_MARKS:
            raise source.error(problem, line)
        raise source.error(f"{problem}, and may mark a missing one", line, [{"missing": marks}])
    refutes = {".": np.isnan(point) & ~np.isnan(comma), ",": np.isnan(comma) & ~np.isnan(point)}
    decimal = source.options.decimal or min(
        refutes, key=lambda mark: ((refutes[mark] & needed).sum(), refutes[mark].sum())
    )
    if (refutes[decimal] & needed).any():
        text, line = first(refutes[decimal] & needed)
        raise source.error(
            f"{text!r} is not a number with the table's decimal mark {decimal!r}", line
        )
    if not (source.options.decimal or refutes["."].any() or refutes[","].any()):
        has_comma, has_point = np.abs(point) > np.abs(comma), np.abs(point) < np.abs(comma)
        unsure = has_comma if point_likely else has_comma | has_point
        if (unsure & needed).any():
            text, line = first(unsure & needed)
            problem = f"the mark in {text!r} may be decimal or thousands"
            raise source.error(problem, line, [{"decimal": "."}, {"decimal": ","}])
        # The other numbers are whole, and so are their totals.
        point[unsure] = np.where(has_comma, point, comma)[unsure]
    values = point if decimal == "." else comma
    misread = needed & _mark_misread(grid, distinct, values)
    if misread.any() and not source.options.decimal:
        text, line = first(misread)
        problem = f"a spreadsheet seems to have made a fraction, {text}, of a number of thousands"
        raise source.error(f"{problem}, for it left the millions as text; read the original", line)
    kinds[np.isnan(values) & (kinds != CellKind.MISSING)] = CellKind.BLANK
    return values[where], kinds.astype(np.int8)[where]


def _mark_misread(grid: Grid, codes: Codes, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark a fraction such as 7.411, if the only numbers that are text are such as 6.011.700."""
    fractions = (np.abs(values) < 1000) & (values != values.round())
    cells = (grid.cells[code] for code in codes[~np.isnan(values)].tolist())
    texts = [cell for cell in cells if isinstance(cell, str)] if fractions.any() else []
    return fractions & (bool(texts) and all(map(_MILLIONS.fullmatch, texts)))
