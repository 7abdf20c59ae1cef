"""A pandas table as a grid of cells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrxr.tables.grid import Cell, Grid, as_cell, grid_of_rows
from mrxr.tables.source import Source


def read_frame(frame: pd.DataFrame | pd.Series, source: Source) -> Grid:
    """Lay a table out as it would be saved, with its index unless that only counts the rows."""
    frame = frame.to_frame(frame.name or "value") if isinstance(frame, pd.Series) else frame
    index, top = frame.index, frame.columns
    levels = range(index.nlevels if any(index.names) or index.dtype.kind not in "iu" else 0)
    columns = [index.get_level_values(i) for i in levels] + [column for _, column in frame.items()]
    # Columns that are only numbered were read with header=None, so the headings are among the rows.
    is_raw = isinstance(top, pd.RangeIndex) and top.start == 0 and not (top.name or levels)
    rows = [
        [
            *(_convert_value(index.names[i]) if row == top.nlevels - 1 else "" for i in levels),
            *map(_convert_heading, top.get_level_values(row)),
        ]
        for row in range(0 if is_raw else top.nlevels)
    ]
    if len(rows) > 1 and source.options.header is None:
        source.options = replace(source.options, header=(1, len(rows)))
    body = zip(
        *(_cells_of_column(column, "" if is_raw else "NA") for column in columns), strict=True
    )
    return grid_of_rows(enumerate([*rows, *body], 1), source)


def _cells_of_column(column: pd.Series | pd.Index, missing: str) -> list[Cell]:
    at, distinct = pd.factorize(column)
    cells = [
        *map(_convert_value, distinct),
        missing if column.dtype.kind in "fiu" and len(distinct) else "",
    ]
    return np.array(cells, dtype=object)[at].tolist()


def _convert_heading(name: object) -> Cell:
    return "" if str(name).startswith("Unnamed: ") else _convert_value(name)


def _convert_value(value: object) -> Cell:
    return (
        "" if pd.isna(value) else as_cell(value.item() if isinstance(value, np.generic) else value)
    )
