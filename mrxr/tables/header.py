"""Finding the rows of headings among titles above and data below."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mrxr.tables import labels
from mrxr.tables.cells import Grid
from mrxr.tables.numbers import Kind, classify_cell
from mrxr.tables.source import Source

TOP_ROWS = 100  # the rows searched for the header, and sampled for what a column holds


def find_header(grid: Grid, source: Source, is_known: Callable[[str], bool]) -> range:
    """Return the rows of headings; `is_known` tells the usual headings from other text."""
    lines = source.options.header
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
    return kinds.count(Kind.NUMBER) >= max(kinds.count(Kind.TEXT), 1)


class _TopRows:
    """The first rows of a table."""

    def __init__(self, grid: Grid, is_known: Callable[[str], bool], start: int) -> None:
        self.grid, self.is_known, self.codes = grid, is_known, grid.codes[: start + TOP_ROWS]
        distinct, where = np.unique(self.codes, return_inverse=True)
        kinds = np.array([classify_cell(grid.cells[code]) for code in distinct])
        known = [
            k == Kind.TEXT and is_known(grid.text(c)) for c, k in zip(distinct, kinds, strict=True)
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
            if self.is_data(later) or Kind.MISSING in self.kinds[later]:
                break
            if (
                score[later] >= max(score[row], 1)
                and self.known[later, (self.codes[later] != 0).argmax()]
            ):
                row = later
        return row

    def _heads_numbers(self, row: int, data: int) -> bool:
        return bool((self.codes[row, self.kinds[data] == Kind.NUMBER] != 0).mean() > 0.8)

    def is_data(self, row: int) -> bool:
        """Tell whether a row has numbers other than a series of years or ages."""
        texts = self.grid.texts(self.codes[row, self.kinds[row] == Kind.NUMBER])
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
        if row + 1 >= len(self.codes) or self.is_data(row) or Kind.MISSING in self.kinds[row]:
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
        is_value = np.isin(below, (Kind.NUMBER, Kind.MISSING))
        return (below == Kind.TEXT).sum(axis=0) <= is_value.sum(axis=0)
