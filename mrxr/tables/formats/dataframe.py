"""A pandas table as a grid of cells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrxr.tables.formats.long import Column, grid_of_columns
from mrxr.tables.grid import Cell, Grid, as_cell
from mrxr.tables.source import Source


def read_frame(frame: pd.DataFrame | pd.Series, source: Source, *, typed: bool = False) -> Grid:
    """Lay a table out as it would be saved, with its index unless that only counts the rows.

    In a frame from a `typed` file, a column of floats that are all missing is no blank column.
    """
    frame = frame.to_frame(frame.name or "value") if isinstance(frame, pd.Series) else frame
    index, top = frame.index, frame.columns
    levels = range(index.nlevels if any(index.names) or index.dtype.kind not in "iu" else 0)
    # Columns that are only numbered were read with header=None, so the headings are among the rows.
    is_raw = isinstance(top, pd.RangeIndex) and top.start == 0 and not (top.name or levels)
    height = 0 if is_raw else top.nlevels
    if height > 1 and source.options.header is None:
        source.options = replace(source.options, header=(1, height))

    def column(names: list[object], values: pd.Series | pd.Index) -> Column:
        at, distinct = pd.factorize(values)
        holds_numbers = values.dtype.kind in "fiu" and (len(distinct) or typed) and not is_raw
        cells = [*map(_convert_value, distinct), "NA" if holds_numbers else ""]  # a null is at -1
        return Column([_convert_heading(name) for name in names[:height]], cells, at)

    stubs = [
        column([*[""] * (height - 1), index.names[i]], index.get_level_values(i)) for i in levels
    ]
    others = [
        column([*name] if isinstance(name, tuple) and height > 1 else [name], values)
        for name, values in frame.items()
    ]
    return grid_of_columns([*stubs, *others], source)


def _convert_heading(name: object) -> Cell:
    return "" if str(name).startswith("Unnamed: ") else _convert_value(name)


def _convert_value(value: object) -> Cell:
    return (
        "" if pd.isna(value) else as_cell(value.item() if isinstance(value, np.generic) else value)
    )
