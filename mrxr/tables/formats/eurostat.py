"""Eurostat's downloads: the TSV, which packs its labels, and the workbook of many pages."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mrxr.tables.formats.long import CellPool, Column, grid_of_columns
from mrxr.tables.grid import Codes, Grid
from mrxr.tables.source import Source

_PACKED = re.compile(r"\w+(,\w+)+\\\w+")  # unit,sex,geo\TIME_PERIOD
_FLAGGED = re.compile(r"(:|-?\d[\d.,]*)(?: +[a-z]*(?: ?@[A-Z]+)?)?")
_STUB = re.compile(r"(\w+) \((Codes|Labels|Libellés|Beschriftungen)\)|(TIME)")
_OLD_CORNER = re.compile(r"([A-Z0-9_]+)(?:\(L\))?/([A-Z0-9_]+)(?:\(L\))?")  # GEO/TIME
_DATA_SHEET = re.compile(r"(Sheet|Feuille|Blatt) \d+|Data\d*")
_TOP = 40  # the rows searched for a sign that a table is Eurostat's


def with_labels_apart(grid: Grid, source: Source) -> Grid:
    """Give each of the labels in a TSV's first column its own, and take the flags off values."""
    top = [
        row for row, code in enumerate(grid.codes[:_TOP, 0]) if _PACKED.fullmatch(grid.text(code))
    ]
    if not top:
        return grid
    header, width = top[0], grid.text(grid.codes[top[0], 0]).count(",") + 1
    if grid.text(grid.codes[header, 0]).endswith("\\geo") and not source.options.value:
        source.options = replace(source.options, across=source.options.across or "region")
    at, packed = pd.factorize(grid.codes[:, 0])
    parts = [text.split(",") for text in grid.texts(packed)]
    whole = np.array([len(labels) == width for labels in parts])[at]
    valued = grid.codes[:, 1:].any(axis=1)
    for row in header + np.flatnonzero((valued & ~whole)[header:]):
        raise source.error(f"the first field should hold {width} labels", grid.lines[row])
    parts = [p if len(p) == width else [",".join(p), *[""] * (width - 1)] for p in parts]
    pool = CellPool(grid.cells)
    stubs = np.array([pool.codes(labels) for labels in parts])[at]
    values = grid.codes[:, 1:].copy()
    at, distinct = pd.factorize(values[header + 1 :].ravel())
    plain = [_remove_flags(grid.cells[code]) for code in distinct]
    values[header + 1 :] = pool.codes(plain)[at].reshape(values[header + 1 :].shape)
    codes = np.hstack([stubs, values])
    grid = replace(grid, cells=pool.cells, codes=codes, fields=grid.fields + width - 1, merged=())
    # Its unit NR mostly counts persons, so that 7.411 may be a spreadsheet's way to write 7411.
    return replace(grid, has_point=not any("NR" in labels for labels in parts))


def _remove_flags(cell: str | float) -> str | float:
    found = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
    return found[1] if found else cell


def data_sheets(titles: Collection[str]) -> list[str]:
    """List the sheets over which Eurostat would have spread one table."""
    return [title for title in titles if _DATA_SHEET.fullmatch(title)] if len(titles) > 1 else []


def join_pages(grids: Iterable[Grid], source: Source) -> Grid | None:
    """Make one long table of Eurostat's pages, each for one sex, age or the like.

    Returns None if a grid is not Eurostat's, or is a plain table as it stands.
    """
    if source.options.header is not None:
        return None
    pages: list[pd.DataFrame] = []
    for grid in grids:
        margin = grid.codes[:_TOP].any(axis=0).argmax()
        grid = replace(grid, codes=grid.codes[:, margin:])
        top = grid.texts(np.unique(grid.codes[:_TOP, :2]))
        old = {"Source of data", "Eurostat"} <= {*top}
        if not (old or any(found and found[2] for found in map(_STUB.fullmatch, top))):
            return None
        if not (found_here := list(_read_pages(grid, old))):
            return None
        pages += found_here
    if not pages or (old and len(pages) == 1):
        return None
    if len({tuple(page.columns) for page in pages}) > 1:
        raise source.error("its pages have different dimensions; keep those of one table")
    table = pd.concat(pages)
    return grid_of_columns([Column.of(name, table[name]) for name in table.columns], source)


def _read_pages(grid: Grid, old: bool) -> Iterator[pd.DataFrame]:
    """Read each block of rows that holds data, with the block above, which says of what."""
    cells = np.array(grid.cells, dtype=object)
    blocks = np.split(grid.codes, np.flatnonzero(np.diff(grid.lines) > 1) + 1)
    for above, block in zip([grid.codes[:0], *blocks], blocks, strict=False):
        if not (found := (_find_old_headings if old else _find_headings)(grid, block)):
            continue
        down, across = found
        width, height = len(down), len(across) + (not old)
        # A column of flags has no heading of its own.
        columns = width + np.flatnonzero(block[len(across) - 1, width:])
        body = block[height:]
        page = dict(_read_page_labels(grid, above))
        for name, column in _locate_dimensions(down).items():
            page[name] = np.repeat(cells[_fill_forward(body[:, column])], len(columns))
        for name, row in _locate_dimensions(across).items():
            page[name] = np.tile(cells[_fill_forward(block[row])[columns]], len(body))
        yield pd.DataFrame(page | {"value": cells[body[:, columns].ravel()]})


def _find_headings(grid: Grid, block: Codes) -> tuple[list[str], list[str]] | None:
    """Find the row of "GEO (Labels)". Each row above it names a dimension across the top."""
    for row in range(1, min(len(block), _TOP)):
        down = grid.texts(np.trim_zeros(block[row], "b"))
        if all(map(_STUB.fullmatch, down)):
            return down, [grid.text(_fill_forward(codes)[len(down) - 1]) for codes in block[:row]]
    return None


def _find_old_headings(grid: Grid, block: Codes) -> tuple[list[str], list[str]] | None:
    """Find the corner "GEO/TIME" of the workbooks made until 2023."""
    texts = grid.texts(block[0])
    for column, text in enumerate(texts):
        if corner := _OLD_CORNER.fullmatch(text):
            return [*(t.removesuffix("(L)") for t in texts[:column]), corner[1]], [corner[2]]
    return None


def _locate_dimensions(headings: list[str]) -> dict[str, int]:
    """Find each dimension's place. Of its codes and its labels, the codes come first."""
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        places.setdefault(heading.split(" (")[0], place)
    return places


def _read_page_labels(grid: Grid, block: Codes) -> Iterator[tuple[str, object]]:
    """Read rows such as "Sex, Males" or "Sex [SEX], Males [M]"."""
    for row in block:
        pair = [re.sub(r".* \[(.+)\]$", r"\1", text) for text in grid.texts(row[row != 0])]
        if len(pair) == 2 and not pair[0].endswith(":"):
            yield "GEO" if pair[0].startswith("Geopolitical entity") else pair[0], pair[1]


def _fill_forward(codes: Codes) -> Codes:
    """Repeat each label over the blanks that follow it, as merged cells leave them."""
    return codes[np.maximum.accumulate(np.where(codes != 0, np.arange(len(codes)), 0))]
