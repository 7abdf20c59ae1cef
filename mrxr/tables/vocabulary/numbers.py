"""Numbers, and marks of a missing one, as people write them."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

import numpy as np

from mrxr.tables.grid import Cell


class CellKind(IntEnum):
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


@lru_cache(maxsize=2**16)  # the top rows are looked at again for each guess at the layout
def classify_cell(cell: Cell) -> CellKind:
    """Tell what one cell holds, with either decimal mark."""
    return CellKind(parse_cell(cell)[0])


def parse_cell(cell: Cell) -> tuple[int, float, float]:
    """Return the kind of a cell, and its value with a decimal point and with a decimal comma."""
    if not isinstance(cell, str):
        return CellKind.NUMBER, cell, cell
    if cell.isascii() and cell.isdecimal():  # as most counts are
        return CellKind.NUMBER, float(cell), float(cell)
    if not cell.isascii():
        if re.search("[²³¹⁰-⁹]", cell):  # a footnote's mark, not a digit
            return CellKind.TEXT, np.nan, np.nan
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPESET)
    text = _FLAGS.sub("", cell) if cell[-1:].isalpha() else cell
    point = float(text.translate(_PLAIN["."])) if _FORMS["."].fullmatch(text) else np.nan
    comma = float(text.translate(_PLAIN[","])) if _FORMS[","].fullmatch(text) else np.nan
    if point == point or comma == comma:
        return CellKind.NUMBER, point, comma
    if text.lower() in ("inf", "-inf"):
        return CellKind.NUMBER, float(text), float(text)
    other = CellKind.MISSING if text.lower() in _MISSING else CellKind.TEXT
    return other if text else CellKind.BLANK, np.nan, np.nan
