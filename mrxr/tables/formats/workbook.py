"""Choosing a sheet of a workbook, and reading its cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any

from mrxr.errors import InputError, listing
from mrxr.tables.cells import Cell, Grid, grid_of_rows
from mrxr.tables.formats.sheets import Sheet, calamine_sheets, xlsx_sheets
from mrxr.tables.formats.unpacking import read_bytes, require_size
from mrxr.tables.headings import key
from mrxr.tables.source import Source

MOST_ROWS = 1_048_576
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Tell a workbook by its first bytes."""
    return data.startswith((_ZIP, _XLS))


def sheet_names(source: Source) -> list[str]:
    """List the sheets of a workbook."""
    with _opened(read_bytes(source), source) as sheets:
        return list(sheets)


def rows(source: Source) -> Iterator[tuple[int, list[Cell]]]:
    """Yield the number and the cells of each row of the sheet that the options name."""
    with _opened(read_bytes(source), source) as sheets:
        yield from _rows(sheets[_chosen(sheets, source, None)], source)


def read_sheet(data: bytes, source: Source, variable: str | None) -> Grid:
    """Read the sheet that the options name, or else the variable, or the only one with a table."""
    with _opened(data, source) as sheets:
        title = _chosen(sheets, source, variable)
        if len(sheets) > 1:
            source.options = replace(source.options, sheet=title)
        return grid_of_rows(_rows(sheets[title], source), source, sheets[title].merged())


def _rows(sheet: Sheet, source: Source) -> Iterator[tuple[int, list[Cell]]]:
    for line, row in enumerate(sheet.rows(), 1):
        if line > MOST_ROWS:
            raise source.error(f"more than the {MOST_ROWS:,} rows that a sheet can have")
        cells = [_cell(value) for value in row]
        while cells and cells[-1] == "":
            cells.pop()
        yield line, cells


@contextmanager
def _opened(data: bytes, source: Source) -> Iterator[dict[str, Sheet]]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it passes over
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(_ZIP) else []
            require_size(sum(part.file_size for part in parts), source, " once unpacked")
            names = {part.filename for part in parts}
            xlsx = "[Content_Types].xml" in names and "xl/workbook.bin" not in names
            yield xlsx_sheets(data) if xlsx else calamine_sheets(data)
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever their zip and XML readers raise
        raise source.error(
            f"damaged, or not a workbook ({error!r}); save it as CSV or xlsx"
        ) from error


def _chosen(sheets: dict[str, Sheet], source: Source, variable: str | None) -> str:
    wanted = source.options.sheet
    if wanted in sheets:
        return str(wanted)
    if named := [title for title in sheets if key(title) == key(wanted or variable or "\0")]:
        return named[0]
    if wanted:
        raise source.error(f"no such sheet among {listing(sheets)}")
    tables = [title for title, sheet in sheets.items() if _holds_table(sheet)] or list(sheets)
    if len(tables) > 1:
        advice = source.advice("sheet", tables[0])
        raise source.error(f"the sheets {listing(tables)} all hold tables; {advice} or another")
    return tables[0]


def _holds_table(sheet: Sheet) -> bool:
    top = islice(sheet.rows(), 100)
    filled = ([str(cell).strip() for cell in row if cell not in (None, "")] for row in top)
    return any(len(row) > 1 and any(cell[:1].isdigit() for cell in row) for row in filled)


def _cell(value: Any) -> str | float:
    if type(value) in (int, float):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)
