"""What the user states by position: the cells of a grid that hold the table."""

import re
from dataclasses import replace

import numpy as np

from mrxr.tables.grid import Grid
from mrxr.tables.source import Source

_RANGE = re.compile(r"([A-Z]{0,3})(\d{0,9}):([A-Z]{0,3})(\d{0,9})")


def crop(grid: Grid, source: Source) -> Grid:
    """Keep the ranges of the option `cells`, such as "B4:K30", "4:30" or "1:9, 12:"."""
    if source.options.cells is None:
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
    return replace(
        grid, codes=codes[np.ix_(rows, used)], lines=grid.lines[rows], fields=fields, merged=merged
    )


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))
