"""Guessing the lines of headings, among titles above and data below, and what each holds.

Headings on several lines, such as sexes above ages, give each column one name, and roles above it.
"""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.tables.grid import Grid
from mrxr.tables.layout.description import TOP_ROWS, Layout, NamedColumns, classify_cells
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings, labels, totals
from mrxr.tables.vocabulary.numbers import CellKind

_WITHIN = 0  # stands for one more line, of the sexes that the other headings name


def find_header(grid: Grid, source: Source, variable: str | None) -> Layout:
    """Start a layout with the headings."""
    rows = _find_header_rows(grid, source)
    if rows.stop == len(grid.codes):
        raise source.error("no rows follow the header", grid.lines[rows[-1]])
    block = [grid.texts(grid.codes[row]) for row in rows]
    for top, left, _, right in grid.merged if len(rows) > 1 else ():
        if top in rows:
            row = block[top - rows.start]
            row[left : right + 1] = [row[left]] * (right - left + 1)
    stacks = [[text for text in dict.fromkeys(stack) if text] for stack in zip(*block, strict=True)]
    names = [_choose_name(stack, source) for stack in stacks]
    lines = dict(zip(grid.lines[rows].tolist(), block, strict=True))
    value = source.options.value
    layout = Layout(grid, source, variable, rows, lines, names, max(lines), value=value)
    if source.options.describes_headings:
        return layout
    if len(rows) > 1:
        _guess_roles(layout, [c for c, s in enumerate(stacks) if _holds_values(layout, c, s)])
    if "sex" not in layout.roles.values() and not labels.parse_label("sex", value or ""):
        _split_sexes(layout)
    return layout


def _find_header_rows(grid: Grid, source: Source) -> range:
    lines, across = source.options.header, source.options.across
    if isinstance(across, Mapping) and not isinstance(lines, tuple):
        lines = min(lines or min(across), *across), max(lines or 0, *across)
    stated = [] if lines is None else [lines] if isinstance(lines, int) else sorted(lines)
    for line in (line for line in stated if line not in grid.lines):
        raise source.error("the header's line is blank or past the end", line)
    rows = np.searchsorted(grid.lines, stated).tolist()
    if len(rows) == 2:
        return range(rows[0], rows[1] + 1)
    top = _TopRows(grid, source, rows[0] if rows else 0)
    first = last = rows[0] if rows else top.choose_header_row()
    while top.continues(last):
        last += 1
    while top.needs_row_above(first, last):
        first -= 1
    return range(first, last + 1)


def _is_heading(text: str, source: Source) -> bool:
    options = source.options
    named = [*options.columns, *options.select, *options.drop, *options.labels, options.value]
    stated = any(headings.is_same(name, text) for name in named if name)
    usual = headings.dimension_named(text) or headings.find_variable(text)
    return bool(stated or usual or headings.is_value(text)) and len(text) > 1  # "x" is a mark too


class _TopRows:
    """The first rows of a table."""

    def __init__(self, grid: Grid, source: Source, start: int) -> None:
        self.grid, self.codes = grid, grid.codes[: start + TOP_ROWS]
        self.kinds = classify_cells(grid, self.codes)
        words = np.unique(self.codes[self.kinds == CellKind.TEXT])
        self.known = np.isin(self.codes, [c for c in words if _is_heading(grid.text(c), source)])
        self.filled = np.count_nonzero(self.codes, axis=1)

    def choose_header_row(self) -> int:
        """Choose the row with the most known headings, or else the first that is nearly full."""
        filled, usual = self.filled, np.median(self.filled)
        if self.grid.separator == " ":  # spaces also part the words of a title
            filled = np.where(filled > usual + 1, 0, filled)
        wide = filled > usual / 2
        score = self.known.sum(axis=1) * wide
        nearly_full = min(max(filled.max() - 1, 2), filled.max())
        row = int(np.argmax(score if score.any() else filled >= nearly_full))
        if self.is_data(row) and not self.known[row, 0]:
            above = [r for r in range(row - 1, -1, -1) if not self.is_data(r)]
            named = (r for r in above if wide[r] or self.known[r].any())
            return next((r for r in named if score[r] or self._heads_numbers(r, row)), row)
        data = next((r for r in range(row + 1, len(score)) if self.is_data(r) and wide[r]), 0)
        if data and not score.any() and not self._heads_numbers(row, data):
            return data - 1 if self._heads_numbers(data - 1, data) else row
        # Lines such as "Sex: total" look like headings too, and come before the real ones.
        for later in range(row + 1, len(score)):
            if self.is_data(later) or CellKind.MISSING in self.kinds[later]:
                break
            if (
                score[later] >= max(score[row], 1)
                and self.known[later, (self.codes[later] != 0).argmax()]
            ):
                row = later
        return row

    def _heads_numbers(self, row: int, data: int) -> bool:
        return bool((self.codes[row, self.kinds[data] == CellKind.NUMBER] != 0).mean() > 0.8)

    def is_data(self, row: int) -> bool:
        """Tell whether a row has numbers other than a series of years or ages."""
        texts = self.grid.texts(self.codes[row, self.kinds[row] == CellKind.NUMBER])
        if labels.recognise(texts) == "year" and all(
            labels.parse_label("year", text) for text in texts
        ):
            return False
        steps = np.diff([int(text) for text in texts if text.isdecimal() and len(text) < 4])
        is_ages = (
            len(steps) == len(texts) - 1 > 1
            and texts[0] in ("0", "1")
            and len(set(steps[steps > 0])) == 1
        )
        return bool(texts) and not (is_ages and steps.all())

    def continues(self, last: int) -> bool:
        """Tell whether the next row holds more headings, which leave the labels' columns alone."""
        row = last + 1
        if row + 1 >= len(self.codes) or self.is_data(row) or CellKind.MISSING in self.kinds[row]:
            return False
        cells, above = self.codes[row], self.codes[last]
        # A column of notes or codes beside the labels may have a text in any row.
        is_aside = np.array([bool(t) and headings.is_remark(t) for t in self.grid.texts(above)])
        is_aside[0] = False
        stubs = ~self._mark_numeric(row) & ~is_aside
        stubs[0] |= self.known[last, 0] or self.filled[row] == 1
        new = (cells != 0) & (cells != above) & ~is_aside
        named = self.known[row] & (cells != self.codes[row + 1 :]).all(axis=0)
        return bool(
            new.any() and (stubs.any() or not cells[0]) and not (new & stubs & ~named).any()
        )

    def needs_row_above(self, first: int, last: int) -> bool:
        """Tell whether headings are blank or repeated, where the row above has something to add."""
        if (
            not first
            or self.is_data(first - 1)
            or np.diff(self.grid.lines[first - 1 : first + 1]) > 1
        ):
            return False
        block, above = self.codes[first : last + 1], self.codes[first - 1] != 0
        numeric, used = self._mark_numeric(last), self.codes[last + 1 :][:10].any(axis=0)
        headed = block[:, numeric & block.any(axis=0)]
        repeats = np.unique(headed, axis=1).shape[1] < headed.shape[1]
        # A title stands alone in the first column, unless its commas have split it.
        is_whole = not self.grid.separator or self.grid.fields[first - 1] >= self.grid.fields[first]
        blank = is_whole and (used & ~block.any(axis=0)).any()
        return bool((above & numeric)[1:].any() and (repeats or blank))

    def _mark_numeric(self, row: int) -> NDArray[np.bool_]:
        """Mark the columns that have no more words than numbers below a row."""
        below = self.kinds[row + 1 :][:30]
        is_value = np.isin(below, (CellKind.NUMBER, CellKind.MISSING))
        return (below == CellKind.TEXT).sum(axis=0) <= is_value.sum(axis=0)


def _choose_name(stack: list[str], source: Source) -> str:
    """Choose among the headings of one column: a label, else a known heading, else the first."""
    named = (t for t in stack[::-1] if any(headings.is_same(n, t) for n in source.options.columns))
    known = (
        t
        for t in stack[::-1]
        if labels.recognise([t]) in ("year", "age") or headings.dimension_named(t)
    )
    return next(named, None) or next(known, None) or next(iter(stack), "")


def _holds_values(layout: Layout, column: int, stack: list[str]) -> bool:
    def is_stub(text: str) -> bool:
        stated = any(headings.is_same(name, text) for name in layout.source.options.columns)
        # "Country of origin" may as well stand above a matrix, with its first place beneath.
        return stated or bool(headings.dimension_named(text)) or headings.is_remark(text)

    if stack and all(map(is_stub, stack)):
        return False
    has_only_marks = all(len(text) < 4 for text in layout.grid.texts(layout.below[:10, column]))
    return column in layout.numeric or bool(stack and has_only_marks)


def _guess_roles(layout: Layout, columns: list[int]) -> None:
    """Give a role to each line that it takes to tell apart the columns that may hold values."""
    lines, stubs = layout.lines, sorted({*range(len(layout.names))} - {*columns})
    layout.extend_headings(columns)
    for line in lines.values():
        _choose_measure(layout, {column: line[column] for column in columns})
    columns = [column for column in columns if column not in layout.unwanted]
    roles: dict[int, str] = {}
    unknown: dict[int, int] = {}  # line -> the number of its labels
    for number, line in lines.items():
        texts = {line[column] for column in columns} - {""}
        if len(texts) > 1 and (dim := labels.recognise(texts)) and dim not in roles.values():
            roles[number] = dim
        elif len(texts) > 1:
            unknown[number] = len({line[column] for column in columns})
        layout.captions += sorted(texts) if len(texts) < 6 else []
    for number in sorted(unknown, key=lambda number: -unknown[number]):
        if not roles or not _tell_apart([lines[number] for number in roles], columns):
            corner = next(filter(None, (lines[number][column] for column in stubs)), "")
            stated = layout.source.options.columns.get(corner) or headings.dimension_named(corner)
            roles[number] = stated or corner or f"heading_{len(roles)}"
    if roles:
        # The names are on the first line that is not understood, for later guesses to explain.
        named = layout.named_line = next((n for n in roles if n in unknown), [*roles][-1])
        layout.roles = {number: role for number, role in roles.items() if number != named}
        for column in columns:
            stack = (line[column] for line in (lines[named], *lines.values()))
            layout.names[column] = next(filter(None, stack), "")
        layout.apart = {column for column in columns if not lines[named][column]}


def _choose_measure(layout: Layout, line: NamedColumns) -> None:
    """Set aside the other columns, if a line of headings tells estimates from errors or shares."""
    value, texts = layout.source.options.value, {*line.values()} - {""}
    if value:
        wanted = {text for text in texts if headings.is_same(value, text)}
    else:
        wanted = {text for text in texts if headings.is_value(text)}
    others = sorted(texts - wanted)
    if wanted and (value or (len(wanted) == 1 and others and not labels.recognise(others))):
        layout.value = None
        layout.unwanted |= {column for column, text in line.items() if text not in wanted}
        if not value:
            advice = layout.source.advice(f"for {listing(others)}", {"value": others[0]})
            layout.source.note(f"read only the columns {listing(wanted)}{advice}")


def _tell_apart(lines: list[list[str]], columns: list[int]) -> bool:
    paths = [tuple(line[column] for line in lines) for column in columns]
    paths = [path for path in paths if all(path) and not any(map(totals.is_total, path))]
    return len(set(paths)) == len(paths)


def _split_sexes(layout: Layout) -> None:
    """Make a line of the sexes in headings such as "Males 0-4" or "pop_f_2020"."""
    split: dict[int, tuple[str, str]] = {}
    for column, name in enumerate(layout.names):
        for word in re.finditer(r"[^\W\d_]+", name) if re.search(r"\d", name) else ():
            if labels.parse_label("sex", word[0]) and column not in split:
                rest = name[: word.start()] + name[word.end() :]
                split[column] = word[0], rest.strip(" _.,:;()")
    women, men = (
        {rest for word, rest in split.values() if labels.parse_label("sex", word) == sex}
        for sex in ("female", "male")
    )
    if women & men and len(women) > 1:
        sexes = [totals.UNLABELLED] * len(layout.names)
        for column, parts in split.items():
            sexes[column], layout.names[column] = parts
        layout.lines[_WITHIN], layout.roles[_WITHIN] = sexes, "sex"
