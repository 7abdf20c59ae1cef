"""The sheets of a workbook, from the library that reads its format."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from mrxr.tables.cells import Block


@dataclass
class Sheet:
    """A sheet that is read only on demand."""

    rows: Callable[[], Iterable[Sequence[object]]]  # from the first row and column
    merged: Callable[[], Iterable[Block]]


def xlsx_sheets(data: bytes) -> dict[str, Sheet]:
    """Open with openpyxl, which unlike calamine keeps errors such as #N/A, and reads row by row."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    return {
        sheet.title: Sheet(
            partial(sheet.iter_rows, values_only=True), partial(_merged, data, sheet)
        )
        for sheet in book.worksheets
    }


def _merged(data: bytes, sheet: Any) -> Iterator[Block]:
    from openpyxl.utils import range_boundaries

    # openpyxl gives merged cells only when it holds the whole workbook in memory.
    xml = zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path)
    for cells in re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", xml):
        left, top, right, bottom = range_boundaries(cells.decode())
        yield top - 1, left - 1, bottom - 1, right - 1


def calamine_sheets(data: bytes) -> dict[str, Sheet]:
    """Open an xls, xlsb or ods workbook."""
    from python_calamine import SheetTypeEnum, load_workbook

    book = load_workbook(io.BytesIO(data))
    sheet = cache(book.get_sheet_by_name)

    def rows(name: str) -> Iterable[Sequence[object]]:
        return sheet(name).to_python(skip_empty_area=False)

    def merged(name: str) -> list[Block]:
        return [(*first, *last) for first, last in sheet(name).merged_cell_ranges or ()]

    names = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    return {name: Sheet(partial(rows, name), partial(merged, name)) for name in names}
