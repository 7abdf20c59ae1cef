"""Parquet files, through pyarrow."""

import io
from dataclasses import replace

from mrxr.schema import facts
from mrxr.tables.formats.dataframe import read_frame
from mrxr.tables.formats.long import require_cells
from mrxr.tables.formats.unpacking import refusing_damage, require_size
from mrxr.tables.grid import Grid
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
