"""Telling a file's format, and handing it to its reader."""

from mrxr.tables.cells import Grid
from mrxr.tables.formats import workbook
from mrxr.tables.formats.text import read_text
from mrxr.tables.formats.unpacking import read_bytes
from mrxr.tables.source import Source

#: The endings by which a table is known among the files of a folder.
SUFFIXES = (".csv", ".tsv", ".txt", *workbook.SUFFIXES)


def read_grid(source: Source, variable: str | None = None) -> Grid:
    """Read the cells of a table; `variable` names the sheet to prefer."""
    data = read_bytes(source)
    if workbook.is_workbook(data):
        return workbook.read_sheet(data, source, variable)
    if data.startswith((b"\x89HDF", b"CDF\x01", b"\x1f\x8b", b"%PDF")):
        raise source.error("not a table in text or xlsx; save it as CSV or xlsx")
    return read_text(data, source)
