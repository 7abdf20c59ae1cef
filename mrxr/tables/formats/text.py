"""Splitting CSV and other text into cells."""

import csv
import io
import re
from collections import Counter, deque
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
    grid = grid_of_rows(_records(text, separator), source)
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


def _records(text: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each record. A line with a stray quotation mark is one cell: it may be a footnote."""
    lines, line = iter(map(str.strip, text) if separator == " " else text), 1
    taken: list[str] = []  # the lines of the record being read
    again: deque[str] = deque()  # lines that a stray mark had swallowed

    def supply() -> Iterator[str]:
        while again:
            taken.append(again.popleft())
            yield taken[-1]
        for following in lines:
            taken.append(following)
            yield following

    while True:
        try:
            for record in csv.reader(
                supply(), delimiter=separator, skipinitialspace=True, strict=True
            ):
                yield line, record
                line += len(taken)
                taken.clear()
            return
        except csv.Error:
            yield line, taken[:1]
            line += 1
            again.extendleft(reversed(taken[1:]))
            taken.clear()


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
