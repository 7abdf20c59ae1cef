"""Workbooks: choosing the sheet that holds the table, and laying out its cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, pairwise

from mrxr.errors import listing
from mrxr.tables.formats import eurostat, sheets
from mrxr.tables.formats.long import OBJECT_BYTES, require_cells
from mrxr.tables.formats.sheets import SHEET_COLUMNS, SHEET_ROWS, Sheet
from mrxr.tables.formats.text import decode, opening_text
from mrxr.tables.formats.unpacking import ZIP, choose_sheet, refusing_damage, require_size
from mrxr.tables.grid import Cell, CellRange, Grid, as_cell, grid_of_rows
from mrxr.tables.source import Source

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

XLS = b"\xd0\xcf\x11\xe0"

_FAR = 200  # so many blank columns part a stray cell from the table

FilledRows = list[tuple[int, dict[int, Cell]]]  # each line, with its cells by their columns


def is_workbook(data: bytes) -> bool:
    """Tell a workbook, once any archive is unpacked, by its first bytes."""
    return data.startswith((ZIP, XLS)) or sheets.is_spreadsheetml(opening_text(data))


def sheet_as_text(data: bytes, source: Source) -> str:
    """Read the sheet that the options name as lines of text."""
    with open_workbook(data, source) as book:
        rows = _read_filled_cells(book[choose_sheet(book, source, None)]([]))
        return "\n".join("".join(map(str, cells.values())) for _, cells in rows)


def read_sheet(data: bytes, source: Source, variable: str | None) -> Grid:
    """Read the sheet that holds the table."""
    with open_workbook(data, source) as book:
        pages = [] if source.options.sheet else eurostat.data_sheets(book)
        if joined := eurostat.join_pages((_lay_out(book[page], source) for page in pages), source):
            return joined
        title = choose_sheet(book, source, variable, lambda title: _holds_table(book[title]))
        return _lay_out(book[title], source)


def _lay_out(sheet: Sheet, source: Source) -> Grid:
    merged: list[CellRange] = []
    rows = _read_filled_cells(sheet(merged))
    _remove_strays(rows, source)
    require_cells(sum(max(cells, default=0) for _, cells in rows), source, OBJECT_BYTES)
    whole = (
        (line, [cells.get(column, "") for column in range(max(cells, default=-1) + 1)])
        for line, cells in rows
    )
    return grid_of_rows(whole, source, merged)


def _read_filled_cells(rows: sheets.Rows) -> FilledRows:
    filled = []
    for row, values in rows:
        if cells := {c: as_cell(value) for c, value in values.items() if value not in (None, "")}:
            if not (0 <= row < SHEET_ROWS and 0 <= min(cells) <= max(cells) < SHEET_COLUMNS):
                raise ValueError(f"no sheet has a cell in row {row + 1}, column {max(cells) + 1}")
            filled.append((row + 1, cells))
    return filled


def _remove_strays(rows: FilledRows, source: Source) -> None:
    """Pass over what stands far to the right of the table, for it would widen every row."""
    used = sorted({column for _, cells in rows for column in cells})
    far = next((right for left, right in pairwise(used) if right - left > _FAR), SHEET_COLUMNS)
    lines = [line for line, cells in rows if max(cells) >= far]
    if 0 < len(lines) <= len(rows) / 2:  # or else it is the table that stands far off
        strays = [cells.pop(c) for _, cells in rows for c in list(cells) if c >= far]
        source.note(
            f"passed over {listing(strays, 3)} on line {listing(lines, 3)}, far to the right of "
            f"the table, from column {far + 1:,} on"
        )


def _holds_table(sheet: Sheet) -> bool:
    top = (values.values() for _, values in islice(sheet([]), 100))
    filled = ([str(cell).strip() for cell in row if cell not in (None, "")] for row in top)
    return any(len(row) > 1 and any(cell[:1].isdigit() for cell in row) for row in filled)


@contextmanager
def open_workbook(data: bytes, source: Source) -> Iterator[dict[str, Sheet]]:
    """Yield the sheets by their names, and refuse damage that is met in reading them."""
    expected = "a workbook that is not read; save it as CSV or xlsx"
    # openpyxl warns of the styles that it passes over.
    with refusing_damage(source, expected), warnings.catch_warnings(action="ignore"):
        yield _find_sheets(data, source)


def _find_sheets(data: bytes, source: Source) -> dict[str, Sheet]:
    if data.startswith(XLS):
        found = sheets.xls_sheets(data)
    elif data.startswith(ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        require_size(sum(part.file_size for part in archive.infolist()), source, " once unpacked")
        if "content.xml" in archive.namelist():
            found = sheets.ods_sheets(archive.read("content.xml").decode("utf-8-sig"), source)
        else:
            found = sheets.xlsx_sheets(data)
    else:
        text, _ = decode(data, source, rb"<\?xml[^>]*encoding=.([\w-]+)")
        found = sheets.spreadsheetml_sheets(text)
    if not found:
        raise source.error("no sheet is found in this workbook; save it as CSV or xlsx")
    return found
