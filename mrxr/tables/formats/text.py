"""Splitting CSV and other text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from mrxr.tables.cells import FORMULA, Grid, grid_of_rows
from mrxr.tables.formats.decoding import encoding_of
from mrxr.tables.source import Source

# A comma also marks decimals, and a space also parts words, so they need more evidence.
_SEPARATORS = {",": 1.0, "\t": 1.3, ";": 1.25, "|": 1.2, " ": 0.45}


def read_text(data: bytes, source: Source) -> Grid:
    """Read fields that a mark separates, or that spaces line up."""
    encoding, guessed = encoding_of(data, source)
    text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    separator = source.options.separator or _separator(list(islice(text, 200)))
    text.seek(0)
    grid = grid_of_rows(_records(text, separator, source), source)
    grid.cells = [_unescaped(str(cell)) for cell in grid.cells]
    grid.separator, grid.guessed_encoding = separator, encoding if guessed else None
    return grid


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


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
