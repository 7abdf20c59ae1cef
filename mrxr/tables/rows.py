"""Telling the rows of data from footnotes, units and totals."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.tables import totals
from mrxr.tables.cells import Codes, Grid
from mrxr.tables.headings import key
from mrxr.tables.layout import Layout
from mrxr.tables.numbers import Kind, kind
from mrxr.tables.source import Source

_CREDIT = re.compile(r"(sources?|notes?)\s*:", re.IGNORECASE)
_FOOTNOTE = re.compile(rf"{_CREDIT.pattern}|```|[#*†©]|\(\w\)\s", re.IGNORECASE)
_UN_COLUMNS = ("type", "loctypename", "countrycode", "locationcode", "locid")
_UN_WORLD = 900  # the UN numbers countries below it, and groups of countries from it up


def data_rows(grid: Grid, layout: Layout, source: Source) -> Codes:
    """Return the rows that hold data."""
    rows: Codes = np.arange(layout.header + 1, len(grid.codes))
    rows = rows[: len(rows) - _footer(grid, layout, rows)]
    comments = _where(grid, grid.codes[rows, 0], lambda text: text.startswith("#"))
    rows = rows[~comments | grid.codes[rows, 1:].any(axis=1)]
    rows = _without_unlabelled(grid, layout, rows, source)
    if len(rows):
        check_fields(grid, layout, rows, source)
        rows = _countries(grid, layout, rows, source)
    if not len(rows):
        raise source.error("no rows of data follow the header", grid.lines[layout.header])
    return rows


def _where(grid: Grid, codes: Codes, test: Callable[[str], object]) -> NDArray[np.bool_]:
    return np.isin(codes, [code for code in pd.unique(codes.ravel()) if test(grid.text(code))])


def _footer(grid: Grid, layout: Layout, rows: Codes) -> int:
    """Count the rows of notes at the end, taking care that none is a damaged row of data."""
    stubs, length = list(layout.dims.values()), 0
    for count, row in enumerate(rows[:0:-1][:200], 1):
        cells = grid.codes[row]
        column = int(np.flatnonzero(cells)[0])
        first = grid.text(cells[column])
        is_label = column in stubs and cells[column] in grid.codes[rows[0] : row, column]
        has_value = any(kind(grid.cells[cells[c]]) == Kind.NUMBER for c in layout.values)
        if is_label or (has_value and not _CREDIT.match(first)):
            break
        set_apart = grid.lines[row] > grid.lines[row - 1] + 1
        wordy = ": " in first or len(first.split()) > 4
        is_prose = np.count_nonzero(cells) == 1 and (len(stubs) > 1 or wordy)
        if set_apart or is_prose or _FOOTNOTE.match(first):
            length = count
    return length


def _without_unlabelled(grid: Grid, layout: Layout, rows: Codes, source: Source) -> Codes:
    """Drop rows of units, and totals that leave some label blank."""
    if not layout.dims or not len(rows):
        return rows
    columns = np.array(list(layout.values))
    stubs = grid.codes[:, list(layout.dims.values())][rows]
    blank = stubs == 0
    merged = (blank.mean(axis=0) >= 0.5) & (blank.sum(axis=0) > 1)
    partial = rows[(blank & ~merged).any(axis=1)]
    others = np.delete(grid.codes[partial], columns, axis=1)
    summed = partial[_where(grid, others, totals.is_total).any(axis=1)]
    bare = rows[_where(grid, stubs, lambda text: text in ("", "-")).all(axis=1)]
    values = grid.codes[np.ix_(bare, columns)]
    units = bare[~_where(grid, values, lambda text: kind(text) == Kind.NUMBER).any(axis=1)]
    if len(summed):
        source.note(f"dropped the total on line {grid.lines[summed[0]]}, and any like it")
    return rows[~np.isin(rows, [*summed, *units])]


def check_fields(grid: Grid, layout: Layout, rows: Codes, source: Source) -> None:
    """Refuse a line whose fields may have shifted."""
    if grid.separator is None:
        return
    used = [*layout.dims.values(), *np.flatnonzero(grid.codes[layout.header])]
    width, fields = max(used) + 1, grid.fields[rows]
    usual = np.bincount(fields).argmax()
    long = grid.codes[rows, width:].any(axis=1) | (fields > max(usual, grid.fields[layout.header]))
    short = fields < min(width, usual)
    if (wrong := long | short).any():
        at = wrong.argmax()
        hint = f"; put quotes around a field that holds {grid.separator!r}" if long[at] else ""
        problem = f"{fields[at]} fields where the header has {width}{hint}"
        raise source.error(problem, grid.lines[rows[at]])


def _countries(grid: Grid, layout: Layout, rows: Codes, source: Source) -> Codes:
    """Keep the countries of one of the UN's tables, which marks them by type or by code."""
    if "region" not in layout.dims or source.options.totals is not None:
        return rows
    for column in (c for c, name in enumerate(layout.names) if key(name) in _UN_COLUMNS):
        codes = grid.codes[rows, column]
        country = _where(grid, codes, lambda text: text in ("Country/Area", "Country"))
        world = rows[_where(grid, codes, lambda text: text == str(_UN_WORLD))][:1]
        if _where(grid, grid.codes[world], lambda text: key(text) == "world").any():
            country = _where(grid, codes, lambda t: t.isdecimal() and float(t) < _UN_WORLD)
        elif not _where(grid, codes, lambda t: t in ("World", "Region", "Subregion")).any():
            continue
        if country.any():
            source.note(f"dropped {np.sum(~country):,} rows for the world and groups of countries")
            return rows[country]
    return rows
