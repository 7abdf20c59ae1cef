"""A pandas table, in memory or in a Parquet file, as a grid of cells."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd

from mrxr.schema import facts
from mrxr.tables.formats.long import Column, grid_of_columns, require_cells
from mrxr.tables.formats.unpacking import refusing_damage, require_size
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


def is_parquet(data: bytes) -> bool:
    """Tell Parquet by its first bytes."""
    return data.startswith(b"PAR1") and not data[4:5].isalnum()


def read_parquet(data: bytes, source: Source) -> Grid:
    """Read the columns of a Parquet file. A null is a missing value, or a blank label."""
    try:
        import pyarrow.parquet as pq
    except ImportError:
        raise source.error("reading Parquet needs pyarrow: pip install 'mrxr[parquet]'") from None
    with refusing_damage(source, "not a flat Parquet table"):
        about = pq.read_metadata(io.BytesIO(data))
        require_cells(about.num_rows * about.num_columns, source)
        groups = map(about.row_group, range(about.num_row_groups))
        require_size(sum(group.total_byte_size for group in groups), source, " once unpacked")
        # As dictionaries, so that a long text is held once, however many rows repeat it.
        table = pq.ParquetFile(
            io.BytesIO(data), read_dictionary=about.schema.names, page_checksum_verification=True
        ).read()
        for name in facts.OF_VARIABLES:  # as `export` records them; the user's word comes first
            if stored := (about.metadata or {}).get(f"mrxr_{name}".encode()):
                stated = {name: getattr(source.options, name) or stored.decode()}
                source.options = replace(source.options, **stated)
        # pandas keeps an index such as the ages 0, 1, 2 only in the file's metadata.
        return read_frame(table.to_pandas(), source, typed=True)
