"""PC-Axis files, as PxWeb and the offices of the Nordic countries, Spain and Switzerland give them.

A file is a list of statements such as ``VALUES[en]("sex")="men","women";``, and last the DATA.
"""

import re

import numpy as np

from mrxr.tables.formats.long import Dimension, cube_size, grid_of_cube
from mrxr.tables.formats.text import decode
from mrxr.tables.grid import MISSING, Cell, Grid
from mrxr.tables.source import Source

_NAME = r"\s*[A-Z][A-Z\d._-]+(\[[\w-]+\])?(\([^=]*\))?\s*=\s*"
_OPENING = re.compile(rf'({_NAME}[\w.-]+\s*;)*{_NAME}"')  # up to the first quoted text
_KEYWORD = re.compile(r'[\s;]*([\w.-]+)\s*(?:\[(.*?)\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*=')
_CONTENT = re.compile(r'(?:"[^"]*"|[^";])*+;')
_TEXT = re.compile(r'(?:"[^"]*"\s*)+')  # a long text is quoted anew on each line
_YEARS = re.compile(r'\s*TLIST\s*\(\s*A1?[\s,)]+"(\d{4})(?:"\s*-\s*"|-)(\d{4})"[\s)]*;')
_DATUM = re.compile(r'"[^"]*"|[^\s,;"]+')


def is_pcaxis(start: str) -> bool:
    """Tell a PC-Axis file by its first statements."""
    return bool(_OPENING.match(start))


def read_pcaxis(data: bytes, source: Source) -> Grid:
    """Read the cube of a PC-Axis file, in English if it has several languages."""
    text, guess = decode(data, source, rb'CODEPAGE\s*=\s*"([\w-]+)"')
    said = _Statements(text, source)
    dims = [_read_dimension(names, said, source) for names in said.variables]
    tokens = _DATUM.findall(said.data)
    cube_size(dims, len(tokens), source)
    keys = [_read_keys(names, said) for names in said.variables if said.first("KEYS", names)]
    # Only the closing mark shows that no keyed row is lost, and a blank that no digit is.
    if not (said.data.rstrip().endswith(";") or (said.data[-1:].isspace() and not keys)):
        raise source.error("the PC-Axis file is cut short: its DATA do not end with ';'")
    values = _read_keyed_rows(tokens, keys, dims, source) if keys else _cells_of_tokens(tokens)
    title, unit = (" ".join(said.first(word, {"en": "", "": ""})) for word in ("TITLE", "UNITS"))
    grid = grid_of_cube(dims, values, source, title, unit)
    grid.guessed_encoding = guess
    return grid


class _Statements:
    """What a file says before its data. Its own language is called "", and English "en"."""

    def __init__(self, text: str, source: Source) -> None:
        self.said: dict[tuple[str, str, str], list[str]] = {}
        at = 0
        while (found := _KEYWORD.match(text, at)) and found[1].upper() != "DATA":
            if not (content := _CONTENT.match(text, found.end())):
                break
            about = (found[1].upper(), found[2] or "", ",".join(_read_quoted_texts(found[3] or "")))
            self.said[about] = _read_quoted_texts(content[0]) or [content[0].strip("; \r\n")]
            if years := _YEARS.fullmatch(content[0]):
                self.said[about] = [str(year) for year in range(int(years[1]), int(years[2]) + 1)]
            at = content.end()
        if not found or found[1].upper() != "DATA":
            line = text.count("\n", 0, at) + 1
            raise source.error("the PC-Axis file is damaged after this, or has no DATA", line)
        self.data = text[found.end() :].rstrip("\x1a\0")
        english = self.get("STUB", "en") + self.get("HEADING", "en")
        own = self.get("STUB", "") + self.get("HEADING", "")
        #: Each variable's name in each language, English first.
        self.variables = [{"": name} for name in own]
        if len(english) == len(own):
            self.variables = [{"en": a, "": b} for a, b in zip(english, own, strict=True)]

    def get(self, keyword: str, language: str, about: str = "") -> list[str]:
        """Return the texts of a statement, or none."""
        return self.said.get((keyword, language, about), [])

    def first(self, keyword: str, names: dict[str, str]) -> list[str]:
        """Return what is said of something in the first language that says it."""
        return next(filter(None, (self.get(keyword, *name) for name in names.items())), [])


def _read_quoted_texts(content: str) -> list[str]:
    return ["".join(text.split('"')[1::2]).strip() for text in _TEXT.findall(content)]


def _read_dimension(names: dict[str, str], said: _Statements, source: Source) -> Dimension:
    times, codes = said.first("TIMEVAL", names), said.first("CODES", names)
    if not (labels := said.first("VALUES", names) or times):
        raise source.error(f"the PC-Axis file lists no VALUES for {names['']!r}")
    dim = Dimension([*names.values()], labels, codes if len(codes) == len(labels) else ())
    dim.role = "year" if times else "region" if said.first("MAP", names) else None
    for language, name in reversed(names.items()):  # so that English has the last word
        values = said.get("VALUES", language, name)[: len(labels)]
        units = [" ".join(said.get("UNITS", language, value)) for value in values]
        if any(units) and len(units) == len(labels):
            dim.units = units
        for total in {*said.get("ELIMINATION", language, name)} & {*values}:  # or else YES or NO
            dim.total = values.index(total)
    return dim


def _read_keys(names: dict[str, str], said: _Statements) -> dict[str, int]:
    """Find the position that each of a variable's codes, or of its values, stands for."""
    keyword = said.first("KEYS", names)[0].upper()
    spellings = (said.get(keyword, *name) for name in names.items())
    return {key: position for keys in spellings for position, key in enumerate(keys)}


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
    tokens: list[str], keys: list[dict[str, int]], dims: list[Dimension], source: Source
) -> list[Cell]:
    """Read rows that start with their labels. The format leaves out those that hold only zeros."""
    shape = [len(dim.labels) for dim in dims]
    values, seen = np.full(shape, 0.0, dtype=object).reshape(*shape[: len(keys)], -1), set()
    if len(tokens) % (width := len(keys) + values.shape[-1]):
        raise source.error("the DATA of the PC-Axis file do not make whole rows")
    for start in range(0, len(tokens), width):
        labels = tuple(token.strip('" ') for token in tokens[start : start + len(keys)])
        row = tuple(known.get(label, -1) for known, label in zip(keys, labels, strict=True))
        if row in seen or not all(0 <= at < n for at, n in zip(row, shape, strict=False)):
            raise source.error(f"the row {labels} of the DATA is unknown, or given twice")
        values[row] = _cells_of_tokens(tokens[start + len(keys) : start + width])
        seen.add(row)
    return values.ravel().tolist()
