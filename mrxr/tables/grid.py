"""The grid of cells that every format becomes."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import count, islice, product
from string import ascii_uppercase

import numpy as np
import pandas as pd

from mrxr.errors import listing
from mrxr.numerics.arrays import Array
from mrxr.schema import limits
from mrxr.tables.source import Source

Cell = str | float
Codes = Array  # of integers
CellRange = tuple[int, int, int, int]  # first row, first column, last row, last column, from 0

#: What a spreadsheet would take for a formula. In a text file, an apostrophe goes before it.
FORMULA = re.compile(r"[\s']*[=+\-@]")

_ALIKE = [("cp1252", "cp1250", "cp1254", "cp1257"), ("gbk", "gb18030", "cp949", "cp950", "cp932")]

#: Stands for a value that a file says is missing.
MISSING = ".."

_MOST_PADDING = 2 * 10**7  # blanks added to short rows; half a matrix of 5,000 regions has fewer

_NUMBERS = (int, float, Decimal)


@dataclass
class Grid:
    """The rows that are not blank. Each distinct cell is held, and interpreted, only once."""

    cells: Sequence[Cell]  # the distinct cells, the blank one first
    codes: Codes  # row, column -> position in `cells`
    lines: Codes  # row -> line number
    fields: Codes  # row -> number of fields
    separator: str | None = None  # None in a workbook
    guessed_encoding: str | None = None
    has_point: bool = False  # whether its format prescribes the decimal point
    merged: Sequence[CellRange] = ()  # a workbook's merged cells, as positions in `codes`
    totals: Mapping[str, str] = field(default_factory=dict)  # heading -> its total, as declared
    origins: Sequence[int] = ()  # column -> its place in the file, if some have been cut away

    @cached_property
    def letters(self) -> list[str]:
        """The letters that a spreadsheet gives the columns: A, ..., Z, AA, ..."""
        spelt = ("".join(word) for n in count(1) for word in product(ascii_uppercase, repeat=n))
        places = self.origins or range(self.codes.shape[1])
        every = list(islice(spelt, places[-1] + 1))
        return [every[place] for place in places]

    def text(self, code: int) -> str:
        """Return a cell as its user sees it."""
        cell = self.cells[code]
        return cell if isinstance(cell, str) else str(cell).removesuffix(".0")

    def texts(self, codes: Iterable[int]) -> list[str]:
        """Return several cells as text."""
        return [self.text(code) for code in codes]


def note_encoding(grid: Grid, used: Iterable[object], source: Source) -> None:
    """Note a guess at the encoding, if any of the labels used depends on it."""
    if guess := grid.guessed_encoding:
        affected = [label for label in used if not str(label).isascii()]
        if affected:
            rivals = _other_readings(str(affected[0]), guess, grid)
            also = "".join(f"; {name} gives {text!r}" for name, text in rivals.items())
            advice = source.spell({"encoding": name} for name in (guess, *rivals))
            source.note(
                f"not UTF-8, so read as {guess}, giving {listing(affected, most=3)}{also}; to "
                f"confirm or correct that, {advice}"
            )


def _other_readings(label: str, guess: str, grid: Grid) -> dict[str, str]:
    """Read a label in the encodings like the guess, in which all the cells can be read too."""
    readings, whole = {label: guess}, "\n".join(c for c in grid.cells if isinstance(c, str))
    for name in next((family for family in _ALIKE if guess in family), ()):
        with suppress(UnicodeError):
            whole.encode(guess).decode(name)
            readings.setdefault(label.encode(guess).decode(name), name)
    return {name: text for text, name in readings.items() if name != guess}


def grid_of_rows(
    rows: Iterable[tuple[int, Sequence[Cell]]], source: Source, merged: Iterable[CellRange] = ()
) -> Grid:
    """Make a grid of rows, each with its line number; `merged` counts blank rows too."""
    seen: defaultdict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
    flat, lines, fields = array("i"), array("i"), array("i")
    for line, row in rows:
        if row:
            flat.extend(map(seen.__getitem__, row))
            lines.append(line)
            fields.append(len(row))
    width = max(fields, default=0)
    if len(fields) * width > len(flat) + _MOST_PADDING:
        problem = f"{width:,} cells, far more than other lines have; delete the stray ones"
        raise source.error(problem, lines[fields.index(width)])
    limits.require_memory(str(source), 16 * len(fields) * width, "its rows differ much in length")
    cells = [tidy_text(cell) if isinstance(cell, str) else cell for cell in seen]
    codes = np.zeros((len(fields), width), np.int32)
    codes[np.arange(width) < np.asarray(fields)[:, None]] = flat
    codes[np.array([cell == "" for cell in cells])[codes]] = 0
    filled = codes.any(axis=1)
    if not filled.any():
        raise source.error("the table is empty")
    grid = Grid(cells, codes[filled], np.asarray(lines)[filled], np.asarray(fields)[filled])
    grid.merged = sorted(_place_merged_cells(grid, merged))
    return grid


def _place_merged_cells(grid: Grid, blocks: Iterable[CellRange]) -> Iterator[CellRange]:
    """Turn a sheet's merged cells into the grid's, which has no blank rows and may be narrower."""
    for top, left, bottom, right in blocks:
        first, end = np.searchsorted(grid.lines, [top + 1, bottom + 2]).tolist()
        right = min(right, grid.codes.shape[1] - 1)
        if (end - first) * (right - left + 1) > 1 and grid.lines[first] == top + 1:
            yield first, left, end - 1, right


def tidy_text(text: str) -> str:
    """Strip a text, and give each letter and space one spelling."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").lstrip("\ufeff")
    return text.strip("\0").strip()


def as_cell(value: object) -> Cell:
    """Make a number or a text of whatever a library gives."""
    if isinstance(value, _NUMBERS) and not isinstance(value, bool):
        return float(value) if value == value else MISSING
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)


def cross_codes(*codes: Codes) -> Codes:
    """Number the distinct combinations of several codes."""
    joint = np.zeros(len(codes[0]), np.int64)
    for other in codes:
        joint = pd.factorize(joint * (int(other.max()) + 1) + other)[0]
    return joint


def first_positions(at: Codes) -> Codes:
    """Return where each of the codes 0, 1, 2, ... first occurs."""
    first = np.zeros(int(at.max()) + 1, np.intp)
    first[at[::-1]] = np.arange(len(at))[::-1]
    return first
