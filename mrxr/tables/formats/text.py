"""Splitting CSV and other text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

from mrxr.tables.cells import FORMULA, Grid, grid_of_rows
from mrxr.tables.formats.decoding import encoding_of
from mrxr.tables.source import Source

# A comma also marks decimals, and a space also parts words, so they need more evidence.
_SEPARATORS = {",": 1.0, "\t": 1.3, ";": 1.25, "|": 1.2, " ": 0.45}
_MOST_STRAY_MARKS = 50


def read_text(data: bytes, source: Source) -> Grid:
    """Read fields that a mark separates, or that spaces line up."""
    encoding, guessed = encoding_of(data, source)
    text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    separator = source.options.separator or _guess_separator(list(islice(text, 200)))
    text.seek(0)
    grid = grid_of_rows(_read_records(text, separator, source), source)
    grid.cells = [_unescape_formula(str(cell)) for cell in grid.cells]
    grid.separator, grid.guessed_encoding = separator, encoding if guessed else None
    return grid


def _guess_separator(lines: list[str]) -> str:
    """Choose the mark that splits the most lines into one same number of fields."""

    def evidence(mark: str) -> float:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(mark) for line in lines)
        return max((n for width, n in widths.items() if width), default=0) * _SEPARATORS[mark]

    lines = [" ".join(filter(None, line.rstrip("\r\n").split(" "))) for line in lines]
    return max(_SEPARATORS, key=evidence)


def _read_records(text: TextIO, separator: str, source: Source) -> Iterator[tuple[int, list[str]]]:
    """Yield each record. A line with a stray quotation mark is one cell: it may be a footnote."""
    line = 1
    for _ in range(_MOST_STRAY_MARKS):
        passed, lines = line - 1, map(str.strip, text) if separator == " " else text
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for record in reader:
                yield line, record
                line = passed + reader.line_num + 1
            return
        except csv.Error:
            text.seek(0)  # the mark may have swallowed any number of lines
            yield line, [next(islice(text, line - 1, None))]
            line += 1
    raise source.error("a quotation mark is unmatched or misplaced, as are many before", line - 1)


def _unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
