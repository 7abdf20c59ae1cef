"""Telling the rows of data from footnotes, units, totals and headings.

Headings among the rows, such as "Males" above their ages, head blocks and give a dimension.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.vocabulary import normalise
from mrxr.tables.grid import Codes, Grid, cross_codes
from mrxr.tables.layout.description import Blocks, Layout, classify_cells
from mrxr.tables.options import as_texts
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import labels, totals
from mrxr.tables.vocabulary.numbers import CellKind

_CREDIT = re.compile(r"(sources?|(foot)?notes?|quelle|fuente|fonte|bron)\s*:", re.IGNORECASE)
_FOOTNOTE = re.compile(rf"{_CREDIT.pattern}|```|___|[#*†©]|\(\w\)\s", re.IGNORECASE)
_UN_COLUMNS = ("type", "loctypename", "countrycode", "locationcode", "locid")
_UN_WORLD = 900  # the UN numbers countries below it, and groups of countries from it up


@dataclass
class DataRows:
    """The rows of data."""

    at: Codes  # their positions in the grid
    totals: list[int] = field(default_factory=list)  # those whose blank labels stand for "all"
    world: list[int] = field(default_factory=list)  # those that hold all the others' regions


def find_data_rows(layout: Layout) -> DataRows:
    """Pass over footnotes, comments, units and headings."""
    grid = layout.grid
    at: Codes = np.arange(layout.header.stop, len(grid.codes))
    at = at[: len(at) - _count_footer_rows(layout, at)]
    comments = _mark_cells(grid, grid.codes[at, 0], lambda text: text.startswith("#"))
    at = _without_headers(layout, at[~comments | grid.codes[at, 1:].any(axis=1)])
    if layout.blocks:
        starts = np.concatenate([blocks.starts for blocks in layout.blocks])
        at = at[~np.isin(at, _lacking_numbers(layout, starts))]
    else:
        layout.blocks = _guess_blocks(layout, at)
        at = _without_subheadings(layout, at)
    rows = DataRows(at)
    if len(rows.at):
        _sort_unlabelled(layout, rows)
    if not len(rows.at):
        raise layout.error("no rows of data follow the header")
    check_fields(layout, rows.at)
    _keep_countries(layout, rows)
    return rows


def _lacking_numbers(layout: Layout, rows: Codes) -> Codes:
    """Return those of some rows that have no number among their values."""
    kinds = classify_cells(layout.grid, layout.grid.codes[rows][:, layout.values])
    return rows[~(kinds == CellKind.NUMBER).any(axis=1)]


def _guess_blocks(layout: Layout, rows: Codes) -> list[Blocks]:
    """Look for headings that explain why the rows' labels come round again."""
    grid = layout.grid
    if not layout.dims or not 0 < len(rows) <= 200_000:
        return []
    stubs = grid.codes[:, list(layout.dims.values())][rows]
    if cross_codes(*stubs.T).max() + 1 == len(rows):
        return []
    dim, column = min(layout.dims.items(), key=lambda item: item[1])
    alone = np.count_nonzero(grid.codes[rows], axis=1) == 1
    codes = np.where(alone, grid.codes[rows].max(axis=1), grid.codes[rows, column])
    texts = {code: grid.text(code) for code in pd.unique(codes) if code}
    texts = {c: t for c, t in texts.items() if not (totals.is_total(t) or totals.is_unknown(t))}
    sexes = [c for c, t in texts.items() if len(t) > 1 and labels.parse_label("sex", t)]
    unread = [
        c for c, t in texts.items() if not (labels.parse_label(dim, t) or totals.is_summary(t))
    ]
    sexes = [] if "sex" in layout.dims else sexes
    for starts in (
        np.isin(codes, sexes + unread) & (dim == "age" and len(sexes) > 1),  # one may mean "both"
        np.isin(codes, sexes),
        alone,
        np.isin(codes, unread) & (dim == "age"),
    ):
        titles = grid.texts(codes[starts])
        if not titles or len(set(titles)) < len(titles):
            continue
        within = stubs[~starts & ~alone]
        if 0 < len(np.unique(within, axis=0)) <= len(within) * 0.6:
            taken = {*layout.dims, *layout.roles.values()}
            meant = "sex" if len(sexes) > 1 and np.isin(sexes, codes[starts]).all() else None
            meant = meant or labels.recognise(titles) or ("" if taken & {*GEOGRAPHIC} else "region")
            meant = meant if meant and meant not in taken else "section"
            first = _name_first_block(meant, titles, layout)
            return [Blocks(meant, rows[starts], column, [first, *titles])]
    return []


def _name_first_block(dim: str, titles: list[str], layout: Layout) -> str:
    """Name what comes before the first heading: its own may have been taken for the header's."""
    above = [text for text in layout.captions if labels.recognise([text]) == dim]
    is_total = dim == "region" or {"female", "male"} <= {*labels.parse_all("sex", titles)}
    return above[-1] if above else "Total" if is_total and len(titles) > 1 else ""


def _mark_cells(grid: Grid, codes: Codes, test: Callable[[str], object]) -> NDArray[np.bool_]:
    passes = np.zeros(len(grid.cells), bool)
    passes[[code for code in pd.unique(codes.ravel()) if test(grid.text(code))]] = True
    return passes[codes]


def _count_footer_rows(layout: Layout, rows: Codes) -> int:
    """Count the rows of notes at the end, taking care that none is a damaged row of data."""
    grid, stubs, length = layout.grid, list(layout.dims.values()), 0
    for count, row in enumerate(rows[:0:-1][:200], 1):
        cells = grid.codes[row]
        column = int(np.flatnonzero(cells)[0])
        first = grid.text(cells[column])
        is_label = column in stubs and cells[column] in grid.codes[rows[0] : row, column]
        has_value = CellKind.NUMBER in classify_cells(grid, cells[layout.values])
        is_sentence = max(len(text.split()) for text in grid.texts(cells[:3])) > 8
        is_damaged = '"' in first and re.search(
            rf"{re.escape(grid.separator or '  ')}[\d.,]+$", first
        )
        if (is_label and not is_sentence) or is_damaged or (has_value and not _CREDIT.match(first)):
            break
        set_apart = grid.lines[row] > grid.lines[row - 1] + 1
        wordy = ": " in f"{first} " or len(first.split()) > 4
        is_prose = len({*cells} - {0}) == 1 and (len(stubs) > 1 or wordy)
        heads_notes = 0 < length == count - 1 and 2 * grid.fields[row] < grid.fields[rows[0]]
        if set_apart or is_prose or is_sentence or heads_notes or _FOOTNOTE.match(first):
            length = count
    return length


def _without_headers(layout: Layout, at: Codes) -> Codes:
    """Drop the headings that are repeated for a new page, and refuse a second table."""
    grid, again = layout.grid, np.zeros(len(at), bool)
    top = min([layout.header.start, *(blocks.starts[0] for blocks in layout.blocks)])
    for heading in grid.codes[top : layout.header.stop]:
        like = np.flatnonzero(grid.codes[at, heading.argmax()] == heading.max())
        again[like[(grid.codes[at[like]] == heading).all(axis=1)]] = True
    if again.any() and not layout.blocks and (first := int(again.argmax())):
        stubs = grid.codes[:, list(layout.dims.values())][at]
        if stubs[0].any() and (stubs[first:] == stubs[0]).all(axis=1).any():
            last = at[first - 1 - _count_footer_rows(layout, at[:first])]
            before = [{"cells": f"1:{grid.lines[last]}"}]
            problem = "a second table begins here, and only the first can be read"
            raise layout.source.error(problem, grid.lines[at[first]], before)
    return at[~again]


def _without_subheadings(layout: Layout, at: Codes) -> Codes:
    """Drop the rows that hold nothing but a heading for those below."""
    grid = layout.grid
    alone = np.count_nonzero(grid.codes[at], axis=1) == 1
    if layout.blocks:
        return at[~alone]
    if len(layout.dims) != 1 or len(layout.values) < 2 or layout.source.options.fill is not None:
        return at
    ((dim, column),) = layout.dims.items()
    alone[-1:] = False  # it may have been cut short
    alone &= _mark_cells(grid, grid.codes[at, column] * alone, lambda t: _is_subheading(dim, t))
    if alone.any():
        texts = grid.texts(grid.codes[at[alone], column])
        layout.source.note(f"passed over {listing(texts)}, with no values, as headings")
    return at[~alone]


def _is_subheading(dim: str, text: str) -> bool:
    is_label = dim in labels.ORDERED and labels.parse_label(dim, text)
    return bool(text) and '"' not in text and not is_label


def _sort_unlabelled(layout: Layout, rows: DataRows) -> None:
    """Drop rows of units, and mark the totals that leave some label blank."""
    if not layout.dims:
        return
    grid, at = layout.grid, rows.at
    stubs = grid.codes[:, list(layout.dims.values())][at]
    blank = stubs == 0
    merged = (blank.mean(axis=0) >= 0.5) & (blank.sum(axis=0) > 1)
    partial = at[(blank & ~merged).any(axis=1)]
    others = np.delete(grid.codes[partial], layout.values, axis=1)
    rows.totals = partial[_mark_cells(grid, others, totals.is_total).any(axis=1)].tolist()
    bare = at[_mark_cells(grid, stubs, lambda text: text in ("", "-")).all(axis=1)]
    if rows.totals:
        layout.source.note(
            f"dropped the total on line {grid.lines[rows.totals[0]]}, and any like it"
        )
    rows.at = at[~np.isin(at, _lacking_numbers(layout, bare))]


def check_fields(layout: Layout, rows: Codes) -> None:
    """Refuse a line whose fields may have shifted."""
    grid = layout.grid
    if grid.separator is None:
        return
    used = [*layout.dims.values(), *np.flatnonzero(grid.codes[layout.header].any(axis=0))]
    width, fields = max(used) + 1, grid.fields[rows]
    usual = np.bincount(fields).argmax()
    most = max(usual, grid.fields[layout.header].max())
    long = grid.codes[rows, width:].any(axis=1) | (fields > most)
    short = fields < min(width, usual)
    if (wrong := long | short).any():
        at = wrong.argmax()
        cells = grid.codes[rows[at]]
        if np.count_nonzero(cells) == 1 and '"' in grid.text(cells[0]):
            raise layout.source.error(
                "a quotation mark is unmatched or misplaced", grid.lines[rows[at]]
            )
        hint = f"; put quotes around a field that holds {grid.separator!r}" if long[at] else ""
        problem = f"{fields[at]} fields where the header has {width}{hint}"
        raise layout.source.error(problem, grid.lines[rows[at]])


def _keep_countries(layout: Layout, rows: DataRows) -> None:
    """Keep the countries of one of the UN's tables, which marks them by type or by code."""
    grid, source = layout.grid, layout.source
    if "region" not in layout.dims or source.options.totals is not None:
        return
    for column in (c for c, name in enumerate(layout.names) if normalise(name) in _UN_COLUMNS):
        codes = grid.codes[rows.at, column]
        country = _mark_cells(grid, codes, lambda text: text in ("Country/Area", "Country"))
        world = _mark_cells(grid, codes, lambda text: text in (str(_UN_WORLD), "World"))
        named = _mark_cells(
            grid, grid.codes[rows.at[world][:1]], lambda text: normalise(text) == "world"
        )
        if named.any() and not country.any():
            country = _mark_cells(grid, codes, lambda t: t.isdecimal() and float(t) < _UN_WORLD)
        elif not _mark_cells(grid, codes, lambda t: t in ("World", "Region", "Subregion")).any():
            continue
        elif country.any() and not world.any() and country.argmax() < (~country).argmax():
            continue  # a nation's own table, in which regions follow the country
        if country.any() and not _asks_for(grid, rows.at[~country], source):
            source.note(f"dropped {np.sum(~country):,} rows for the world and groups of countries")
            rows.world, rows.at = rows.at[world].tolist(), rows.at[country | world]
            return


def _asks_for(grid: Grid, at: Codes, source: Source) -> bool:
    """Tell whether the option `select` names a region of these rows."""
    wanted = set(as_texts(source.options.select.get("region", [])))
    return bool(wanted) and not wanted.isdisjoint(grid.texts(np.unique(grid.codes[at])))
