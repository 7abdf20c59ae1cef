"""The sheets of a workbook, each from the library that reads its format."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice

from mrxr.errors import InputError
from mrxr.tables.formats import eurostat
from mrxr.tables.formats.long import require_cells
from mrxr.tables.formats.spreadsheetml import (
    SHEET_ROWS,
    is_spreadsheetml,
    measure_ods,
    read_spreadsheetml,
)
from mrxr.tables.formats.text import decode, opening_text
from mrxr.tables.formats.unpacking import ZIP, choose_sheet, require_size
from mrxr.tables.grid import Cell, CellRange, Grid, as_cell, grid_of_rows
from mrxr.tables.source import Source

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

XLS = b"\xd0\xcf\x11\xe0"

_CALAMINE_WEIGHT = 10  # it holds every cell of a sheet's rectangle, each in ten times our bytes


@dataclass
class Sheet:
    """A sheet that is read only on demand."""

    rows: Callable[[], Iterable[Sequence[object]]]  # from the first row and column
    merged: Callable[[], Iterable[CellRange]]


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


def open_sheets(data: bytes, source: Source) -> dict[str, Sheet]:
    """Open a workbook of any format."""
    if data.startswith(XLS):
        return _calamine_sheets(data)
    if not data.startswith(ZIP):
        return _xml_sheets(data, source)
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_size(sum(part.file_size for part in archive.infolist()), source, " once unpacked")
    if "content.xml" not in archive.namelist():
        return _xlsx_sheets(data, archive)
    shapes = measure_ods(archive.open("content.xml"))
    require_cells(_CALAMINE_WEIGHT * sum(s.height * s.width for s in shapes.values()), source)
    sheets = _calamine_sheets(data)
    return {name: Sheet(sheet.rows, shapes[name].merged.copy) for name, sheet in sheets.items()}


def _xlsx_sheets(data: bytes, archive: zipfile.ZipFile) -> dict[str, Sheet]:
    """Open with openpyxl, which unlike calamine keeps errors such as #N/A, and reads row by row."""
    import openpyxl

    def merged(part: str) -> Iterator[CellRange]:
        # openpyxl gives these only when it holds the whole workbook in memory.
        xml = archive.read(part)
        for cells in re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", xml):
            left, top, right, bottom = openpyxl.utils.range_boundaries(cells.decode())
            yield top - 1, left - 1, bottom - 1, right - 1

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    return {
        sheet.title: Sheet(
            partial(sheet.iter_rows, values_only=True), partial(merged, sheet._worksheet_path)
        )
        for sheet in book.worksheets
    }


def _calamine_sheets(data: bytes) -> dict[str, Sheet]:
    from python_calamine import SheetTypeEnum, load_workbook

    book = load_workbook(io.BytesIO(data))
    sheet = lru_cache(1)(book.get_sheet_by_name)

    def rows(name: str) -> Iterable[Sequence[object]]:
        return sheet(name).to_python(skip_empty_area=False)

    def merged(name: str) -> list[CellRange]:
        return [(*first, *last) for first, last in sheet(name).merged_cell_ranges or ()]

    names = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    return {name: Sheet(partial(rows, name), partial(merged, name)) for name in names}


def _xml_sheets(data: bytes, source: Source) -> dict[str, Sheet]:
    declared = re.search(rb"<\?xml[^>]*encoding=.([\w-]+)", data[:500])
    sheets = read_spreadsheetml(decode(data, source, declared[1].decode() if declared else None)[0])
    require_cells(sum(len(sheet.filled) * sheet.width for sheet in sheets.values()), source)
    if all(len(sheet.filled) < 2 for sheet in sheets.values()):
        raise source.error("no table is found in this XML workbook; save it as CSV or xlsx")
    return {name: Sheet(sheet.rows, sheet.merged.copy) for name, sheet in sheets.items()}
