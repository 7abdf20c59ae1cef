"""Finding the rows of headings among titles above and data below, and reading them.

Headings on several rows, such as sexes above ages, give each column one name, and tiers above it.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.tables.grid import Grid
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings, labels, totals
from mrxr.tables.vocabulary.numbers import CellKind, classify_cell

TOP_ROWS = 100  # the rows searched for the header, and sampled for what a column holds

Tier = dict[int, str]  # column -> text


def find_header(grid: Grid, source: Source, is_known: Callable[[str], bool]) -> range:
    """Return the rows of headings; `is_known` tells the usual headings from other text."""
    lines, across = source.options.header, source.options.across
    if isinstance(across, Mapping) and not isinstance(lines, tuple):
        lines = min(lines or min(across), *across), max(lines or 0, *across)
    stated = [] if lines is None else [lines] if isinstance(lines, int) else sorted(lines)
    for line in (line for line in stated if line not in grid.lines):
        raise source.error("the header's line is blank or past the end", line)
    rows = np.searchsorted(grid.lines, stated).tolist()
    if len(rows) == 2:
        return range(rows[0], rows[1] + 1)
    top = _TopRows(grid, is_known, rows[0] if rows else 0)
    first = last = rows[0] if rows else top.choose_header_row()
    while top.continues(last):
        last += 1
    while top.needs_row_above(first, last):
        first -= 1
    return range(first, last + 1)


def holds_numbers(grid: Grid, header: int, column: int) -> bool:
    """Tell whether a column starts with more numbers than words."""
    kinds = [
        classify_cell(grid.cells[code]) for code in grid.codes[header + 1 :][:TOP_ROWS, column]
    ]
    return kinds.count(CellKind.NUMBER) >= max(kinds.count(CellKind.TEXT), 1)


class _TopRows:
    """The first rows of a table."""

    def __init__(self, grid: Grid, is_known: Callable[[str], bool], start: int) -> None:
        self.grid, self.is_known, self.codes = grid, is_known, grid.codes[: start + TOP_ROWS]
        distinct, where = np.unique(self.codes, return_inverse=True)
        kinds = np.array([classify_cell(grid.cells[code]) for code in distinct])
        known = [
            k == CellKind.TEXT and is_known(grid.text(c))
            for c, k in zip(distinct, kinds, strict=True)
        ]
        self.kinds, self.known = kinds[where], np.array(known)[where]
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
        stubs = ~self._mark_numeric(row)
        stubs[0] |= self.known[last, 0] or self.filled[row] == 1
        new = (cells != 0) & (cells != above)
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


@dataclass
class Headings:
    """What stands above each column."""

    names: list[str]
    lines: dict[int, list[str]]  # the headings on each line
    tiers: dict[str, Tier] = field(default_factory=dict)  # by dimension
    captions: list[str] = field(default_factory=list)  # what labels nothing, such as a unit
    apart: set[int] = field(default_factory=set)  # columns with a heading only in an upper row
    unwanted: set[int] = field(default_factory=set)  # columns of other measures
    has_value: bool = False  # whether the option `value` has been applied


def read_headings(grid: Grid, rows: range, source: Source) -> Headings:
    """Sort the rows of a header into names, dimensions, measures and captions."""
    block = [grid.texts(grid.codes[row]) for row in rows]
    for top, left, _, right in grid.merged if len(rows) > 1 else ():
        if top in rows:
            row = block[top - rows.start]
            row[left : right + 1] = [row[left]] * (right - left + 1)
    stacks = [[text for text in dict.fromkeys(stack) if text] for stack in zip(*block, strict=True)]
    names = [_choose_name(stack, source) for stack in stacks]
    found = Headings(names, dict(zip(grid.lines[rows].tolist(), block, strict=True)))
    if source.options.describes_headings:
        return found
    if len(rows) > 1:
        data = [c for c, stack in enumerate(stacks) if _holds_values(grid, rows, c, stack, source)]
        levels = extend_upper_headings([{column: row[column] for column in data} for row in block])
        corners = [next((t for c, t in enumerate(row) if t and c not in data), "") for row in block]
        _sort_header_rows(found, list(zip(corners, levels, strict=True)), source)
    if "sex" not in found.tiers and not labels.parse_label("sex", source.options.value or ""):
        _split_sexes(found)
    return found


def _choose_name(stack: list[str], source: Source) -> str:
    """Choose among the headings of one column: a label, else a known heading, else the first."""
    named = (t for t in stack[::-1] if any(headings.is_same(n, t) for n in source.options.columns))
    known = (
        t
        for t in stack[::-1]
        if labels.recognise([t]) in ("year", "age") or headings.dimension_named(t)
    )
    return next(named, None) or next(known, None) or next(iter(stack), "")


def _holds_values(grid: Grid, rows: range, column: int, stack: list[str], source: Source) -> bool:
    def is_stub(text: str) -> bool:
        stated = any(headings.is_same(name, text) for name in source.options.columns)
        # "Country of origin" may as well stand above a matrix, with its first place beneath.
        return stated or bool(headings.dimension_named(text)) or headings.is_remark(text)

    if stack and all(map(is_stub, stack)):
        return False
    return holds_numbers(grid, rows[-1], column) or bool(
        stack and _holds_only_marks(grid, rows, column)
    )


def _holds_only_marks(grid: Grid, rows: range, column: int) -> bool:
    return all(len(text) < 4 for text in grid.texts(grid.codes[rows.stop :, column][:10]))


def extend_upper_headings(levels: list[Tier]) -> list[Tier]:
    """Let each upper heading cover the columns to its right, until one above it changes."""
    starts: set[int] = set()
    for i, level in enumerate(levels[:-1]):
        text = ""
        for column, own in level.items():
            text = own if own or column in starts else text
            starts |= {column} if own and own != level.get(column - 1) else set()
            level[column] = text if own or any(below[column] for below in levels[i + 1 :]) else ""
    return levels


def _sort_header_rows(found: Headings, levels: list[tuple[str, Tier]], source: Source) -> None:
    columns = list(levels[0][1])
    for _, level in levels:
        if wanted := _find_measure_columns(level, source):
            found.has_value |= bool(source.options.value)
            found.unwanted |= {column for column in columns if column not in wanted}
            if (others := {level[c] for c in found.unwanted} - {""}) and not source.options.value:
                advice = source.advice("value", min(others))
                rest = listing(sorted(others))
                source.note(f"read the columns {level[wanted[0]]!r}; for {rest}, {advice}")
            columns = [column for column in columns if column in wanted]
    known: dict[str, Tier] = {}
    unknown: list[tuple[str, Tier]] = []
    for corner, whole in levels:
        level = {column: whole[column] for column in columns}
        texts = set(level.values()) - {""}
        if len(texts) > 1 and (dim := labels.recognise(texts)) and dim not in known:
            known[dim] = level
        elif len(texts) > 1:
            unknown.append((corner, level))
        found.captions += sorted(texts) if len(texts) < 6 else []
    needed = list(known.items())
    for corner, level in sorted(unknown, key=lambda pair: -len(set(pair[1].values()))):
        if not needed or not _tell_apart([tier for _, tier in needed], columns):
            stated = (
                source.options.columns.get(corner) or headings.dimension_named(corner) or corner
            )
            needed.append((stated or f"heading_{len(needed)}", level))
    if needed:
        # The names are the first tier that is not understood, for `values` to make sense of.
        _, names = needed.pop(len(known) if len(needed) > len(known) else -1)
        found.tiers = dict(needed)
        for column in columns:
            upper = [level[column] for _, level in levels if level[column]]
            found.names[column] = names[column] or next(iter(upper), "")
            found.apart |= set() if names[column] else {column}


def _find_measure_columns(level: Tier, source: Source) -> list[int]:
    """Return the columns to read, if a row of headings tells estimates from errors or shares."""
    if value := source.options.value:
        return [column for column, text in level.items() if headings.is_same(value, text)]
    values = {text for text in level.values() if headings.is_value(text)}
    others = [text for text in level.values() if text and text not in values]
    is_choice = len(values) == 1 and others and not labels.recognise(others)
    return [column for column, text in level.items() if text in values] if is_choice else []


def _tell_apart(tiers: list[Tier], columns: list[int]) -> bool:
    paths = [tuple(tier[column] for tier in tiers) for column in columns]
    paths = [path for path in paths if all(path) and not any(map(totals.is_total, path))]
    return len(set(paths)) == len(paths)


def _split_sexes(found: Headings) -> None:
    """Make a tier of the sexes in headings such as "Males 0-4" or "pop_f_2020"."""
    split: dict[int, tuple[str, str]] = {}
    for column, name in enumerate(found.names):
        for word in re.finditer(r"[^\W\d_]+", name) if re.search(r"\d", name) else ():
            if labels.parse_label("sex", word[0]) and column not in split:
                split[column] = (
                    word[0],
                    (name[: word.start()] + name[word.end() :]).strip(" _.,:;()"),
                )
    women, men = (
        {rest for word, rest in split.values() if labels.parse_label("sex", word) == sex}
        for sex in ("female", "male")
    )
    if women & men and len(women) > 1:
        tier = found.tiers["sex"] = dict.fromkeys(range(len(found.names)), totals.UNLABELLED)
        for column, parts in split.items():
            tier[column], found.names[column] = parts
