"""Numbers as people write them."""

import re
import unicodedata
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.tables.cells import Cell, Codes, Grid
from mrxr.tables.source import Source


class Kind(IntEnum):
    """What a cell holds."""

    BLANK = 0
    MISSING = 1  # a mark such as "..."
    NUMBER = 2
    TEXT = 3


def _compile_number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # as in India
    fraction = rf"(?:[{decimal}]\d*)?"
    plain = rf"(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped}){fraction})", re.ASCII)


#: A number whose point could as well part thousands.
AMBIGUOUS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")

_FORMS = {".": _compile_number_pattern(".", ","), ",": _compile_number_pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPESET = str.maketrans("−–—’", "---'")
_MISSING = {"-", ".", "..", "...", ":", "x", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_MISSING |= {"(x)", "[x]", "[c]", "[z]", "no data"}
_FLAGS = re.compile(r" [bcdeinpruz]{1,3}$")  # Eurostat's, as in "1234 p"


def classify_cell(cell: Cell) -> Kind:
    """Tell what one cell holds, with either decimal mark."""
    return Kind(_parse_cell(cell)[0])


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
    readings = (_parse_cell(grid.cells[code]) for code in distinct.tolist())
    kinds, point, comma = np.fromiter(readings, (np.float64, 3), len(distinct)).T
    for mark in source.options.missing:
        marked = np.array([text == str(mark) for text in grid.texts(distinct)])
        marked |= point == mark if not isinstance(mark, str) else False
        kinds[marked], point[marked], comma[marked] = Kind.MISSING, np.nan, np.nan
        if not marked.any():
            source.reject("missing", mark, f"no value is {mark!r}, which the option missing names")
    needed = np.bincount(where[~aside], minlength=len(distinct)) > 0

    def first(wrong: NDArray[np.bool_]) -> tuple[str, int]:
        row, column = divmod(int((wrong[where] & ~aside).argmax()), codes.shape[1])
        return grid.text(codes[row, column]), int(lines[row])

    if (words := needed & (kinds == Kind.TEXT)).any():
        text, line = first(words)
        others = lines[words[where].any(axis=1)][1:]
        more = f", nor is a value on line {listing(others)}" if len(others) else ""
        advice = f"; if it marks a missing value, {source.advice('missing', [text])}"
        raise source.error(f"{text[:40]!r} is not a number{more}{advice * (len(text) < 40)}", line)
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
            advice = source.advice("decimal", ".", ",")
            raise source.error(f"the mark in {text!r} may be decimal or thousands; {advice}", line)
        # The other numbers are whole, and so are their totals.
        point[unsure] = np.where(has_comma, point, comma)[unsure]
    values = point if decimal == "." else comma
    kinds[np.isnan(values) & (kinds != Kind.MISSING)] = Kind.BLANK
    return values[where], kinds.astype(np.int8)[where]


def _parse_cell(cell: Cell) -> tuple[int, float, float]:
    """Return the kind of a cell, and its value with a decimal point and with a decimal comma."""
    if not isinstance(cell, str):
        return Kind.NUMBER, cell, cell
    if not cell.isascii():
        if re.search("[²³¹⁰-⁹]", cell):  # a footnote's mark, not a digit
            return Kind.TEXT, np.nan, np.nan
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPESET)
    text = _FLAGS.sub("", cell) if cell[-1:].isalpha() else cell
    point = float(text.translate(_PLAIN["."])) if _FORMS["."].fullmatch(text) else np.nan
    comma = float(text.translate(_PLAIN[","])) if _FORMS[","].fullmatch(text) else np.nan
    if point == point or comma == comma:
        return Kind.NUMBER, point, comma
    if text.lower() in ("inf", "-inf"):
        return Kind.NUMBER, float(text), float(text)
    other = Kind.MISSING if text.lower() in _MISSING else Kind.TEXT
    return other if text else Kind.BLANK, np.nan, np.nan
