"""Turning a file into a grid of cells. What the cells mean is for the rest of `tables` to find.

`opening` tells the format by the content, never by the file's name, after `unpacking` it:

- `text`, with `decoding`, and `workbook`, with `sheets` and `spreadsheetml`, give grids.
- `pcaxis`, `jsonstat` and `parquet` give `long` tables.
- `eurostat` and `sdmx` undo what those publishers pack into a grid.
"""

from mrxr.tables.formats.opening import SETS, SUFFIXES, read_grid, sheet_names, sheet_text

__all__ = ["SETS", "SUFFIXES", "read_grid", "sheet_names", "sheet_text"]
