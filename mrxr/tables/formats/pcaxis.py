"""PC-Axis files, as PxWeb and the offices of the Nordic countries, Spain and Switzerland give them.

A file is a list of statements such as ``VALUES[en]("sex")="men","women";``, and last the DATA.
"""

import re
from itertools import product

import numpy as np

from mrxr.tables.formats.long import Dimension, cube_size, grid_of_cube
from mrxr.tables.formats.text import decode
from mrxr.tables.grid import MISSING, Cell, Grid
from mrxr.tables.source import Source

_OPENING = re.compile(
    r"\s*(CHARSET|AXIS[-_]VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-[A-Z]+"
    r'|TITLE|CONTENTS|STUB|HEADING)\s*=\s*("|\d)'
)
_KEYWORD = re.compile(r'[\s;]*([\w-]+)\s*(?:\[(.*?)\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*=')
_CONTENT = re.compile(r'(?:"[^"]*"|[^";])*+;')
_TEXT = re.compile(r'(?:"[^"]*"\s*)+')  # a long text is quoted anew on each line
_DATUM = re.compile(r'"[^"]*"|[^\s,;"]+')


def is_pcaxis(start: str) -> bool:
    """Tell a PC-Axis file by its first statement."""
    return bool(_OPENING.match(start))


def read_pcaxis(data: bytes, source: Source) -> Grid:
    """Read the cube of a PC-Axis file, in English if it has several languages."""
    declared = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', data[:2000])
    text, guess = decode(data, source, declared[1].decode() if declared else None)
    said = _Statements(text, source)
    names = [*said.get("STUB"), *said.get("HEADING")]
    dims = [_read_dimension(name, said, source) for name in names]
    size = cube_size(dims, source)
    tokens = _DATUM.findall(said.data)
    keyed = [dim for dim in dims if said.get("KEYS", dim.names[0])]
    values = (
        _read_keyed_rows(tokens, keyed, size, said, source) if keyed else _cells_of_tokens(tokens)
    )
    title, unit = (" ".join(said.get(keyword)) for keyword in ("TITLE", "UNITS"))
    grid = grid_of_cube(dims, values, source, title, unit)
    grid.guessed_encoding = guess
    return grid


class _Statements:
    """What a file says before its data."""

    def __init__(self, text: str, source: Source) -> None:
        self.said: dict[tuple[str, str, str], list[str]] = {}
        at = 0
        while (found := _KEYWORD.match(text, at)) and found[1].upper() != "DATA":
            if not (content := _CONTENT.match(text, found.end())):
                break
            about = (found[1].upper(), found[2] or "", ",".join(_read_quoted_texts(found[3] or "")))
            self.said[about] = _read_quoted_texts(content[0]) or [content[0].strip("; \r\n")]
            at = content.end()
        if not found or found[1].upper() != "DATA":
            line = text.count("\n", 0, at) + 1
            raise source.error("the PC-Axis file is damaged after this, or has no DATA", line)
        self.data = text[found.end() :].rstrip("\x1a")
        self.language = "en" if {("STUB", "en", ""), ("HEADING", "en", "")} & {*self.said} else ""

    def get(self, keyword: str, about: str = "") -> list[str]:
        """Return the texts of a statement, or none."""
        return self.said.get((keyword, self.language, about), [])


def _read_quoted_texts(content: str) -> list[str]:
    return ["".join(text.split('"')[1::2]).strip() for text in _TEXT.findall(content)]


def _read_dimension(name: str, said: _Statements, source: Source) -> Dimension:
    labels = said.get("VALUES", name) or said.get("TIMEVAL", name)
    if not labels:
        raise source.error(f"the PC-Axis file lists no VALUES for {name!r}")
    codes = said.get("CODES", name)
    measures = name in said.get("CONTVARIABLE")
    units = [" ".join(said.get("UNITS", label)) for label in labels] if measures else []
    role = "year" if said.get("TIMEVAL", name) else "region" if said.get("MAP", name) else None
    total = "".join(said.get("ELIMINATION", name))  # a label, or else YES or NO
    return Dimension([name], labels, codes if len(codes) == len(labels) else (), units, role, total)


def _cells_of_tokens(tokens: list[str]) -> list[Cell]:
    distinct = {token: _read_value(token.strip('"')) for token in set(tokens)}
    return [distinct[token] for token in tokens]


def _read_value(token: str) -> Cell:
    """Read a number, one to six dots for a missing one, or a dash, which means nil."""
    try:
        return 0.0 if token == "-" else float(token)
    except ValueError:
        return token if token.strip(".") else MISSING


def _read_keyed_rows(
    tokens: list[str], keyed: list[Dimension], size: int, said: _Statements, source: Source
) -> list[Cell]:
    """Read rows that start with their labels. The format leaves out those that hold only zeros."""
    keys = [
        dim.codes if said.get("KEYS", dim.names[0]) == ["CODES"] else dim.labels for dim in keyed
    ]
    rows = {labels: row for row, labels in enumerate(product(*keys))}
    if not rows or len(tokens) % (width := len(keyed) + size // len(rows)):
        raise source.error("the DATA of the PC-Axis file do not make whole rows")
    values = np.full((len(rows), width - len(keyed)), 0.0, dtype=object)
    for start in range(0, len(tokens), width):
        labels = tuple(token.strip('" ') for token in tokens[start : start + len(keyed)])
        if labels not in rows:
            raise source.error(f"the row {labels} of the DATA is unknown, or given twice")
        values[rows.pop(labels)] = _cells_of_tokens(tokens[start + len(keyed) : start + width])
    return values.ravel().tolist()
