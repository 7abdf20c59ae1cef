"""Splitting a text file or a worksheet into cells."""

import csv
import io
import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema import limits
from mrxr.tables import workbook
from mrxr.tables.decoding import encoding_of
from mrxr.tables.source import Source

Cell = str | float
Codes = NDArray[Any]  # of integers

#: What a spreadsheet would take for a formula. In a text file, an apostrophe goes before it.
FORMULA = re.compile(r"'*[=+\-@]")

# A comma also marks decimals, and a space also parts words, so they need more evidence.
_SEPARATORS = {",": 1.0, "\t": 1.3, ";": 1.25, "|": 1.2, " ": 0.45}
_BYTES_PER_BYTE = 12  # peak memory of reading, for a table of distinct numbers


@dataclass
class Grid:
    """The rows that are not blank. Each distinct cell is held, and interpreted, only once."""

    cells: Sequence[Cell]  # the distinct cells, the blank one first
    codes: Codes  # row, column -> position in `cells`
    lines: Codes  # row -> line number
    fields: Codes  # row -> number of fields
    separator: str | None = None  # None in a workbook
    guessed_encoding: str | None = None

    def text(self, code: int) -> str:
        """Return a cell as its user sees it."""
        cell = self.cells[code]
        return cell if isinstance(cell, str) else str(cell).removesuffix(".0")

    def texts(self, codes: Iterable[int]) -> list[str]:
        """Return several cells as text."""
        return [self.text(code) for code in codes]


def read_grid(source: Source, variable: str | None = None) -> Grid:
    """Read the cells of a table; `variable` names the sheet to prefer."""
    try:
        if (size := source.path.stat().st_size) > limits.MOST_TABLE_BYTES:
            raise source.error(f"{size:,} bytes; the limit is {limits.MOST_TABLE_BYTES:,}")
        limits.require_memory(str(source), size * _BYTES_PER_BYTE, "split it, or use netCDF")
        if workbook.is_workbook(source.path):
            return _gridded(workbook.rows(source, variable), source)
        data = source.path.read_bytes()
    except OSError as error:
        raise source.error(f"cannot be read ({error.strerror})") from error
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x89HDF", b"CDF\x01", b"\x1f\x8b", b"%PDF")):
        raise source.error("not a table in text or xlsx; save it as CSV or xlsx")
    encoding, guessed = encoding_of(data, source)
    if re.match(rb"\w+(,\w+)+\\\w+ *\t", data):  # Eurostat packs its label columns into one
        data = data.replace(b",", b"\t")
    text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    separator = source.options.separator or _separator(list(islice(text, 200)))
    text.seek(0)
    grid = _gridded(_records(text, separator, source), source)
    grid.cells = [_unescaped(str(cell)) for cell in grid.cells]
    grid.separator, grid.guessed_encoding = separator, encoding if guessed else None
    return grid


def note_encoding(grid: Grid, used: Iterable[object], source: Source) -> None:
    """Note a guess at the encoding, if any of the labels used depends on it."""
    if guess := grid.guessed_encoding:
        affected = [label for label in used if not str(label).isascii()]
        if affected:
            source.note(
                f"not UTF-8, so read as {guess}, giving {listing(affected, most=3)}; to confirm or "
                f"correct that, {source.advice('encoding', guess)}"
            )


def _separator(lines: list[str]) -> str:
    """Choose the mark that splits the most lines into one same number of fields."""

    def evidence(mark: str) -> float:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(mark) for line in lines)
        return max((n for width, n in widths.items() if width), default=0) * _SEPARATORS[mark]

    lines = [" ".join(filter(None, line.rstrip("\r\n").split(" "))) for line in lines]
    return max(_SEPARATORS, key=evidence)


def _records(
    text: Iterable[str], separator: str, source: Source
) -> Iterator[tuple[int, list[str]]]:
    text = map(str.strip, text) if separator == " " else text
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"a quotation mark is unmatched or misplaced ({error})", line) from None


def _gridded(rows: Iterable[tuple[int, Sequence[Cell]]], source: Source) -> Grid:
    seen: defaultdict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
    flat, lines, fields = array("i"), array("i"), array("i")
    for line, row in rows:
        if row:
            flat.extend(map(seen.__getitem__, row))
            lines.append(line)
            fields.append(len(row))
    width = max(fields, default=0)
    limits.require_memory(str(source), 16 * len(fields) * width, "its rows differ much in length")
    cells = [_tidied(cell) if isinstance(cell, str) else cell for cell in seen]
    codes = np.zeros((len(fields), width), np.int32)
    codes[np.arange(width) < np.asarray(fields)[:, None]] = flat
    codes[np.array([cell == "" for cell in cells])[codes]] = 0
    filled = codes.any(axis=1)
    if not filled.any():
        raise source.error("the table is empty")
    return Grid(cells, codes[filled], np.asarray(lines)[filled], np.asarray(fields)[filled])


def _tidied(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").lstrip("\ufeff")
    return text.strip("\0").strip()


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
