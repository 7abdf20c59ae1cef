"""The sheets of a workbook, from the library that reads its format."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial

from mrxr.tables.cells import Cell, CellRange
from mrxr.tables.formats.decoding import decode
from mrxr.tables.formats.long import MISSING, require_cells
from mrxr.tables.formats.spreadsheetml import measure_ods, read_spreadsheetml
from mrxr.tables.formats.unpacking import ZIP, require_size
from mrxr.tables.source import Source

XLS = b"\xd0\xcf\x11\xe0"

_NUMBERS = (int, float, Decimal)
_CALAMINE_WEIGHT = 10  # it holds every cell of a sheet's rectangle, each in ten times our bytes


@dataclass
class Sheet:
    """A sheet that is read only on demand."""

    rows: Callable[[], Iterable[Sequence[object]]]  # from the first row and column
    merged: Callable[[], Iterable[CellRange]]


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


def as_cell(value: object) -> Cell:
    """Make a number or a text of whatever a library gives."""
    if isinstance(value, _NUMBERS) and not isinstance(value, bool):
        return float(value) if value == value else MISSING
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)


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
