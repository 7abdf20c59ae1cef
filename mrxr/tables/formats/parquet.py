"""Parquet files, through pyarrow."""

import io

import pandas as pd

from mrxr.errors import InputError
from mrxr.tables.formats.long import Column, grid_of_columns, require_cells
from mrxr.tables.formats.unpacking import require_size
from mrxr.tables.grid import MISSING, Grid, as_cell
from mrxr.tables.source import Source


def is_parquet(data: bytes) -> bool:
    """Tell Parquet by its first bytes."""
    return data.startswith(b"PAR1") and not data[4:5].isalnum()


def read_parquet(data: bytes, source: Source) -> Grid:
    """Read the columns of a Parquet file. A null is a missing value, or a blank label."""
    try:
        import pyarrow.parquet as pq
    except ImportError:
        raise source.error("reading Parquet needs pyarrow: pip install 'mrxr[parquet]'") from None
    try:
        about = pq.read_metadata(io.BytesIO(data))
        require_cells(about.num_rows * about.num_columns, source)
        groups = map(about.row_group, range(about.num_row_groups))
        require_size(sum(group.total_byte_size for group in groups), source, " once unpacked")
        # As dictionaries, so that a long text is held once, however many rows repeat it.
        table = pq.ParquetFile(
            io.BytesIO(data), read_dictionary=about.schema.names, page_checksum_verification=True
        ).read()
        columns = [
            _encode_column(name, values.to_pandas())
            for name, values in zip(table.column_names, table.columns, strict=True)
        ]
    except InputError:
        raise
    except Exception as error:  # pyarrow's errors have no one base
        raise source.error(f"damaged, or not a flat Parquet table ({error})") from error
    return grid_of_columns(columns, source)


def _encode_column(name: str, values: pd.Series) -> Column:
    at, distinct = pd.factorize(values)
    unnamed = name.startswith("__index_level_")  # as pandas calls an index without a name
    cells = [*map(as_cell, distinct.tolist()), MISSING if distinct.dtype.kind == "f" else ""]
    return Column("" if unnamed else name, cells, at % len(cells))  # a null is at -1
