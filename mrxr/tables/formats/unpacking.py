"""The bytes of a table, within the limits on size."""

from mrxr.schema import limits
from mrxr.tables.source import Source

_BYTES_PER_BYTE = 12  # peak memory of reading, for a table of distinct numbers


def read_bytes(source: Source) -> bytes:
    """Read a file."""
    try:
        require_size(source.path.stat().st_size, source)
        return source.path.read_bytes()
    except OSError as error:
        raise source.error(f"cannot be read ({error.strerror})") from error


def require_size(size: int, source: Source, when: str = "") -> None:
    """Refuse a table that is beyond the limit, or the machine's memory."""
    if size > limits.MOST_TABLE_BYTES:
        raise source.error(f"{size:,} bytes{when}; the limit is {limits.MOST_TABLE_BYTES:,}")
    limits.require_memory(str(source), size * _BYTES_PER_BYTE, "split it, or use netCDF")
