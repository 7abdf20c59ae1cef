"""Reading the cells of a workbook's sheet."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from mrxr.errors import InputError
from mrxr.tables.cells import Cell, Grid, grid_of_rows
from mrxr.tables.formats import eurostat
from mrxr.tables.formats.choosing import choose_sheet
from mrxr.tables.formats.decoding import opening_text
from mrxr.tables.formats.sheets import XLS, Sheet, as_cell, open_sheets
from mrxr.tables.formats.spreadsheetml import SHEET_ROWS, is_spreadsheetml
from mrxr.tables.formats.unpacking import ZIP
from mrxr.tables.source import Source

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


def is_workbook(data: bytes) -> bool:
    """Tell a workbook, once any archive is unpacked, by its first bytes."""
    return data.startswith((ZIP, XLS)) or is_spreadsheetml(opening_text(data))


def list_sheets(data: bytes, source: Source) -> list[str]:
    """List the sheets of a workbook."""
    with _open_workbook(data, source) as sheets:
        return list(sheets)


def sheet_as_text(data: bytes, source: Source) -> str:
    """Read the sheet that the options name as lines of text."""
    with _open_workbook(data, source) as sheets:
        sheet = sheets[choose_sheet(sheets, source, None)]
        return "\n".join("".join(map(str, cells)) for _, cells in _read_rows(sheet, source))


def read_sheet(data: bytes, source: Source, variable: str | None) -> Grid:
    """Read the sheet that holds the table."""
    with _open_workbook(data, source) as sheets:

        def grid(title: str) -> Grid:
            return grid_of_rows(_read_rows(sheets[title], source), source, sheets[title].merged())

        pages = [] if source.options.sheet else eurostat.data_sheets(sheets)
        if joined := eurostat.join_pages(map(grid, pages), source):
            return joined
        title = choose_sheet(sheets, source, variable, lambda title: _holds_table(sheets[title]))
        return grid(title)


def _read_rows(sheet: Sheet, source: Source) -> Iterator[tuple[int, list[Cell]]]:
    for line, row in enumerate(sheet.rows(), 1):
        if line > SHEET_ROWS:
            raise source.error(f"more than the {SHEET_ROWS:,} rows that a sheet can have")
        cells = [as_cell(value) for value in row]
        while cells and cells[-1] == "":
            cells.pop()
        yield line, cells


@contextmanager
def _open_workbook(data: bytes, source: Source) -> Iterator[dict[str, Sheet]]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it passes over
            yield open_sheets(data, source)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # The libraries pass on whatever their readers raise, and calamine's panic is no Exception.
    except BaseException as error:
        problem = f"damaged, or not a workbook ({error!r}); save it as CSV or xlsx"
        raise source.error(problem) from error


def _holds_table(sheet: Sheet) -> bool:
    top = islice(sheet.rows(), 100)
    filled = ([str(cell).strip() for cell in row if cell not in (None, "")] for row in top)
    return any(len(row) > 1 and any(cell[:1].isdigit() for cell in row) for row in filled)
