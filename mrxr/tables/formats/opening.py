"""Telling a file's format, and handing it to its reader."""

import io
import re
from dataclasses import replace

from mrxr.tables.formats import dataframe, eurostat, jsonstat, pcaxis, r, sdmx, unpacking, workbook
from mrxr.tables.formats.text import opening_text, read_text
from mrxr.tables.grid import Grid
from mrxr.tables.source import Source, read_or_advise

#: The endings by which a table is known among the files of a folder.
SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".px", ".json", ".jsonstat", ".parquet"),
    *workbook.WORKBOOK_SUFFIXES,
    *r.R_SUFFIXES,
    *unpacking.PACKED_SUFFIXES,
)

#: The endings of files that may hold a table for each variable.
SETS = (*workbook.WORKBOOK_SUFFIXES, *r.R_SUFFIXES, ".zip")

_UNREAD = {
    "netCDF or HDF5": rb"\x89HDF|CDF[\x01\x02\x05]",
    "PDF": rb"%PDF",
    "an archive of a kind that is not read": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar",
}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|!--|html|head|meta|style|table)\b", re.IGNORECASE)


def read_grid(source: Source, variable: str | None = None) -> Grid:
    """Read the cells of a table; `variable` names the sheet to prefer."""
    return read_or_advise(lambda tried: _open_table(tried, variable), source)


def _open_table(source: Source, variable: str | None) -> Grid:
    data, inner = unpacking.unpack(unpacking.read_file(source), source, variable)
    grid = _read_by_format(data, inner, variable)
    grid = eurostat.join_pages([grid], inner) or eurostat.with_labels_apart(grid, inner)
    grid = sdmx.without_packaging(grid, inner)
    if inner is not source:  # keep what the format told of the table
        source.options = replace(inner.options, sheet=source.options.sheet)
    return grid


def sheet_names(source: Source) -> list[str]:
    """List the sheets of a workbook, the files of an archive, or the tables in R's data."""
    data = unpacking.read_file(source)
    members = unpacking.archive_members(io.BytesIO(data), source) or {}
    if len(members) > 1:
        return list(members)
    data, inner = unpacking.unpack(data, source)
    if r.is_r_data(data):
        return list(r.find_tables(data, inner))
    if not workbook.is_workbook(data):
        raise source.error("holds a single table at most, which mrxr.io.read_table reads")
    with workbook.open_workbook(data, inner) as book:
        return list(book)


def sheet_text(source: Source) -> str:
    """Read the sheet that the options name as lines of text."""
    data, inner = unpacking.unpack(unpacking.read_file(source), source)
    if workbook.is_workbook(data):
        return workbook.sheet_as_text(data, inner)
    return data.decode("utf-8-sig")


def _read_by_format(data: bytes, source: Source, variable: str | None) -> Grid:
    if workbook.is_workbook(data):
        return workbook.read_sheet(data, source, variable)
    if dataframe.is_parquet(data):
        return dataframe.read_parquet(data, source)
    if r.is_r_data(data):
        return r.read_r_data(data, source, variable)
    start = opening_text(data)
    if pcaxis.is_pcaxis(start):
        return pcaxis.read_pcaxis(data, source)
    if jsonstat.is_json(start):
        return jsonstat.read_jsonstat(data, source, variable)
    unread = [kind for kind, mark in _UNREAD.items() if re.match(mark, data, re.DOTALL)]
    for kind in ["a web page or XML"] if _MARKUP.match(start) else unread:
        raise source.error(f"{kind}, not a table; save the table as CSV or xlsx")
    return read_text(data, source)
