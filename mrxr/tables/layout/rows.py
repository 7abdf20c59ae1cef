"""Telling the rows of data from footnotes, units, totals and headings.

Headings among the rows, such as "Males" above their ages, start sections and give a dimension.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.vocabulary import normalise
from mrxr.tables.grid import Codes, Grid, cross_codes
from mrxr.tables.layout.explicit import dims_in, split_label
from mrxr.tables.layout.label_columns import ColumnLayout
from mrxr.tables.options import as_texts
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import labels, totals
from mrxr.tables.vocabulary.numbers import CellKind, classify_cell

_CREDIT = re.compile(r"(sources?|(foot)?notes?|quelle|fuente|fonte|bron)\s*:", re.IGNORECASE)
_FOOTNOTE = re.compile(rf"{_CREDIT.pattern}|```|___|[#*†©]|\(\w\)\s", re.IGNORECASE)
_UN_COLUMNS = ("type", "loctypename", "countrycode", "locationcode", "locid")
_UN_WORLD = 900  # the UN numbers countries below it, and groups of countries from it up


@dataclass
class Sections:
    """The rows that start a section. If such a row has values, they are its section's total."""

    dim: str
    starts: Codes
    column: int
    texts: list[str]  # for the rows before the first start, and then for each section


def find_sections(grid: Grid, layout: ColumnLayout, rows: Codes) -> Sections | None:
    """Look for headings that explain why the rows' labels come round again."""
    if not layout.dims or not 0 < len(rows) <= 200_000:
        return None
    stubs = grid.codes[:, list(layout.dims.values())][rows]
    if cross_codes(*stubs.T).max() + 1 == len(rows):
        return None
    dim, column = min(layout.dims.items(), key=lambda item: item[1])
    alone = np.count_nonzero(grid.codes[rows], axis=1) == 1
    codes = np.where(alone, grid.codes[rows].max(axis=1), grid.codes[rows, column])
    texts = {code: grid.text(code) for code in pd.unique(codes) if code}
    candidates = {
        c: t for c, t in texts.items() if not totals.is_total(t) and not totals.is_unknown(t)
    }
    sexes = [c for c, t in candidates.items() if len(t) > 1 and labels.parse_label("sex", t)]
    unread = [
        c for c, t in candidates.items() if not (labels.parse_label(dim, t) or totals.is_summary(t))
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
            taken = {*layout.dims, layout.across, *layout.headings.tiers}
            meant = "sex" if len(sexes) > 1 and np.isin(sexes, codes[starts]).all() else None
            meant = meant or labels.recognise(titles) or ("" if taken & {*GEOGRAPHIC} else "region")
            meant = meant if meant and meant not in taken else "section"
            return Sections(
                meant, rows[starts], column, [_name_first_section(meant, titles, layout), *titles]
            )
    return None


def _name_first_section(dim: str, titles: list[str], layout: ColumnLayout) -> str:
    """Name what comes before the first heading: its own may have been taken for the header's."""
    above = [text for text in layout.headings.captions if labels.recognise([text]) == dim]
    is_total = dim == "region" or {"female", "male"} <= {
        labels.parse_label("sex", t) for t in titles
    }
    if above:
        return above[-1]
    return "Total" if is_total and len(titles) > 1 else ""


@dataclass
class DataRows:
    """The rows of data."""

    at: Codes  # their positions in the grid
    sections: list[Sections] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)  # those whose blank labels stand for "all"
    world: list[int] = field(default_factory=list)  # those that hold all the others' regions


def find_data_rows(grid: Grid, layout: ColumnLayout, source: Source) -> DataRows:
    """Pass over footnotes, comments, units and headings."""
    at: Codes = np.arange(layout.header + 1, len(grid.codes))
    at = at[: len(at) - _count_footer_rows(grid, layout, at)]
    comments = _mark_cells(grid, grid.codes[at, 0], lambda text: text.startswith("#"))
    at = _without_headers(grid, layout, at[~comments | grid.codes[at, 1:].any(axis=1)], source)
    if sections := list(_read_stated_sections(grid, layout)):
        has_number = _mark_cells(grid, grid.codes[at][:, list(layout.values)], _is_number).any(
            axis=1
        )
        at = at[has_number | ~np.isin(at, [row for each in sections for row in each.starts])]
    else:
        sections = list(filter(None, [find_sections(grid, layout, at)]))
        at = _without_subheadings(grid, layout, at, sections, source)
    rows = DataRows(at, sections)
    if len(rows.at):
        _sort_unlabelled(grid, layout, rows, source)
    if len(rows.at):
        check_fields(grid, layout, rows.at, source)
        _keep_countries(grid, layout, rows, source)
    if not len(rows.at):
        raise source.error("no rows of data follow the header", grid.lines[layout.header])
    return rows


def _read_stated_sections(grid: Grid, layout: ColumnLayout) -> Iterator[Sections]:
    """Read the cells that the option `columns` says to head blocks."""
    for role, (rows, column) in layout.blocks.items():
        parts = [split_label(role, text) for text in grid.texts(grid.codes[rows, column])]
        for dim in dims_in(role):
            yield Sections(
                dim, np.array(rows), column, ["", *(part.get(dim, "") for part in parts)]
            )


def _is_number(text: str) -> bool:
    return classify_cell(text) == CellKind.NUMBER


def _mark_cells(grid: Grid, codes: Codes, test: Callable[[str], object]) -> NDArray[np.bool_]:
    passes = np.zeros(len(grid.cells), bool)
    passes[[code for code in pd.unique(codes.ravel()) if test(grid.text(code))]] = True
    return passes[codes]


def _count_footer_rows(grid: Grid, layout: ColumnLayout, rows: Codes) -> int:
    """Count the rows of notes at the end, taking care that none is a damaged row of data."""
    stubs, length = list(layout.dims.values()), 0
    for count, row in enumerate(rows[:0:-1][:200], 1):
        cells = grid.codes[row]
        column = int(np.flatnonzero(cells)[0])
        first = grid.text(cells[column])
        is_label = column in stubs and cells[column] in grid.codes[rows[0] : row, column]
        has_value = any(
            classify_cell(grid.cells[cells[c]]) == CellKind.NUMBER for c in layout.values
        )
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


def _without_headers(grid: Grid, layout: ColumnLayout, at: Codes, source: Source) -> Codes:
    """Drop the headings that are repeated for a new page, and refuse a second table."""
    again = np.zeros(len(at), bool)
    top = min([layout.rows.start, *(rows[0] for rows, _ in layout.blocks.values())])
    for heading in grid.codes[top : layout.rows.stop]:
        like = np.flatnonzero(grid.codes[at, heading.argmax()] == heading.max())
        again[like[(grid.codes[at[like]] == heading).all(axis=1)]] = True
    if again.any() and not layout.blocks and (first := int(again.argmax())):
        stubs = grid.codes[:, list(layout.dims.values())][at]
        if stubs[0].any() and (stubs[first:] == stubs[0]).all(axis=1).any():
            last = at[first - 1 - _count_footer_rows(grid, layout, at[:first])]
            before = [{"cells": f"1:{grid.lines[last]}"}]
            problem = "a second table begins here, and only the first can be read"
            raise source.error(problem, grid.lines[at[first]], before)
    return at[~again]


def _without_subheadings(
    grid: Grid, layout: ColumnLayout, at: Codes, sections: list[Sections], source: Source
) -> Codes:
    """Drop the rows that hold nothing but a heading for those below."""
    alone = np.count_nonzero(grid.codes[at], axis=1) == 1
    if sections:
        return at[~alone]
    if len(layout.dims) != 1 or len(layout.values) < 2 or source.options.fill is not None:
        return at
    ((dim, column),) = layout.dims.items()
    alone[-1:] = False  # it may have been cut short
    alone &= _mark_cells(
        grid, grid.codes[at, column] * alone, lambda text: _is_subheading(dim, text)
    )
    if alone.any():
        texts = grid.texts(grid.codes[at[alone], column])
        source.note(f"passed over {listing(texts)}, with no values, as headings")
    return at[~alone]


def _is_subheading(dim: str, text: str) -> bool:
    return (
        bool(text)
        and '"' not in text
        and (dim not in labels.ORDERED or not labels.parse_label(dim, text))
    )


def _sort_unlabelled(grid: Grid, layout: ColumnLayout, rows: DataRows, source: Source) -> None:
    """Drop rows of units, and mark the totals that leave some label blank."""
    if not layout.dims:
        return
    at, columns = rows.at, np.array(list(layout.values))
    stubs = grid.codes[:, list(layout.dims.values())][at]
    blank = stubs == 0
    merged = (blank.mean(axis=0) >= 0.5) & (blank.sum(axis=0) > 1)
    partial = at[(blank & ~merged).any(axis=1)]
    others = np.delete(grid.codes[partial], columns, axis=1)
    rows.totals = partial[_mark_cells(grid, others, totals.is_total).any(axis=1)].tolist()
    bare = at[_mark_cells(grid, stubs, lambda text: text in ("", "-")).all(axis=1)]
    values = grid.codes[np.ix_(bare, columns)]
    units = bare[~_mark_cells(grid, values, _is_number).any(axis=1)]
    if rows.totals:
        source.note(f"dropped the total on line {grid.lines[rows.totals[0]]}, and any like it")
    rows.at = at[~np.isin(at, units)]


def check_fields(grid: Grid, layout: ColumnLayout, rows: Codes, source: Source) -> None:
    """Refuse a line whose fields may have shifted."""
    if grid.separator is None:
        return
    used = [*layout.dims.values(), *np.flatnonzero(grid.codes[layout.rows].any(axis=0))]
    width, fields = max(used) + 1, grid.fields[rows]
    usual = np.bincount(fields).argmax()
    long = grid.codes[rows, width:].any(axis=1) | (
        fields > max(usual, grid.fields[layout.rows].max())
    )
    short = fields < min(width, usual)
    if (wrong := long | short).any():
        at = wrong.argmax()
        if np.count_nonzero(grid.codes[rows[at]]) == 1 and '"' in grid.text(
            grid.codes[rows[at], 0]
        ):
            raise source.error("a quotation mark is unmatched or misplaced", grid.lines[rows[at]])
        hint = f"; put quotes around a field that holds {grid.separator!r}" if long[at] else ""
        problem = f"{fields[at]} fields where the header has {width}{hint}"
        raise source.error(problem, grid.lines[rows[at]])


def _keep_countries(grid: Grid, layout: ColumnLayout, rows: DataRows, source: Source) -> None:
    """Keep the countries of one of the UN's tables, which marks them by type or by code."""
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
