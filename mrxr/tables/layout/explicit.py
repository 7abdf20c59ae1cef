"""What the user states by position: the table's cells, its blocks, and how a text splits."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrxr.tables.grid import Grid
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import labels, totals

_RANGE = re.compile(r"([A-Z]{0,3})(\d{0,9}):([A-Z]{0,3})(\d{0,9})")
_FIELD = re.compile(r"\{(.+?)\}")

#: Cells of one column that each head a block: "C1", "A6, A114", or at even steps "C1, C24, ...".
BLOCK_CELLS = re.compile(r"([A-Z]{1,3})\d{1,9}(?:(?:, ?\1\d{1,9})+(, ?\.\.\.)?)?")


def crop(grid: Grid, source: Source) -> Grid:
    """Keep the ranges of the option `cells`, such as "B4:K30", "4:30" or "1:9, 12:"."""
    if not isinstance(source.options.cells, str):
        return grid
    kept, columns = np.zeros(grid.codes.shape, bool), np.arange(1, grid.codes.shape[1] + 1)
    for text in source.options.cells.upper().replace("$", "").replace(" ", "").split(","):
        if not (found := _RANGE.fullmatch(text)):
            raise source.error(
                f"the option cells takes ranges like 'B4:K30' or '4:30', not {text!r}"
            )
        left, top, right, bottom = found.groups()
        down = (grid.lines >= int(top or 0)) & (grid.lines <= float(bottom or "inf"))
        across = (columns >= _column_number(left)) & (columns <= (_column_number(right) or np.inf))
        if not grid.codes[np.ix_(down, across)].any():
            raise source.error(f"the cells {text} are blank or past the end")
        kept |= down[:, None] & across
    codes = np.where(kept, grid.codes, 0)
    rows, used = codes.any(axis=1), kept.any(axis=0)
    # The position that each row and column has once the others are gone.
    row_at, column_at = rows.cumsum() - 1, used.cumsum() - 1
    merged = [
        (row_at[top], column_at[left], row_at[bottom], column_at[right])
        for top, left, bottom, right in grid.merged
        if codes[top, left]
    ]
    fields = column_at[np.minimum(grid.fields[rows], len(columns)) - 1] + 1
    grid = replace(grid, codes=codes[np.ix_(rows, used)], lines=grid.lines[rows], fields=fields)
    return replace(grid, merged=merged, origins=np.flatnonzero(used).tolist())


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))


def find_block_cells(grid: Grid, key: str) -> tuple[list[int], int] | None:
    """Return the rows and the column of the `BLOCK_CELLS` that a key names, if they all exist."""
    if not (found := BLOCK_CELLS.fullmatch(key)) or found[1] not in grid.letters():
        return None
    lines = sorted({*map(int, re.findall(r"\d+", key))})
    if not {*lines} <= {*grid.lines.tolist()}:
        return None
    if found[2] and len(lines) > 1:
        lines += range(lines[-1], grid.lines[-1] + 1, lines[-1] - lines[-2])
    return np.flatnonzero(np.isin(grid.lines, lines)).tolist(), grid.letters().index(found[1])


def dims_in(role: str) -> list[str]:
    """Return the dimension that a role is, or those in a pattern such as "{age} to {region}"."""
    return _FIELD.findall(role) or [role]


def split_label(role: str, text: str) -> dict[str, str]:
    """Return the label of each dimension of a role that a text holds; none if it does not fit."""
    if not _FIELD.search(role):
        return {role: text}

    def length_read(parts: dict[str, str]) -> int:
        ordered = (dim for dim in parts if dim in labels.ORDERED)
        return sum(len(parts[d]) for d in ordered if labels.parse_label(d, parts[d]) is not None)

    whole = dict.fromkeys(dims_in(role), totals.UNLABELLED) if totals.is_total(text) else {}
    return max(_list_splits(_FIELD.split(role), text), key=length_read, default=whole)


def _list_splits(pattern: list[str], text: str) -> Iterator[dict[str, str]]:
    """Yield each way in which a text fits a pattern, of fixed texts and dimensions in turn."""
    fixed, *rest = pattern
    if text == fixed and not rest:
        yield {}
    for end in range(len(fixed) + 1, len(text) + 1) if rest and text.startswith(fixed) else ():
        for others in _list_splits(rest[1:], text[end:]):
            yield {rest[0]: text[len(fixed) : end].strip(), **others}
