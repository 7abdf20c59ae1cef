"""The filled cells of a workbook's sheets, in xlsx, xls, ods and Excel 2003's SpreadsheetML.

No reader here lays out a sheet's rectangle, which one stray cell can make vast.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from xml.etree.ElementTree import Element, fromstring

from mrxr.tables.formats.long import OBJECT_BYTES, require_cells
from mrxr.tables.grid import Cell, CellRange
from mrxr.tables.source import Source

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384

#: The number of each row, and its values by their columns. Both count from 0.
Rows = Iterator[tuple[int, Mapping[int, object]]]
#: Reads a sheet's rows on demand, and adds its merged cells to the list that it is given.
Sheet = Callable[[list[CellRange]], Rows]

_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")


def xlsx_sheets(data: bytes) -> dict[str, Sheet]:
    """Open an xlsx or xlsm workbook."""
    import openpyxl
    from openpyxl.worksheet._reader import WorkSheetParser

    book = openpyxl.load_workbook(_as_transitional(data), read_only=True, data_only=True)

    # openpyxl's own rows are padded with blanks, and it would give no merged cells.
    def rows(name: str, merged: list[CellRange]) -> Rows:
        xml, texts = book[name]._get_source(), book[name]._shared_strings
        parser = WorkSheetParser(
            xml, texts, data_only=True, epoch=book.epoch, date_formats=book._date_formats
        )
        for line, cells in parser.parse():
            yield line - 1, {cell["column"] - 1: cell["value"] for cell in cells}
        for block in parser.merged_cells.mergeCell if parser.merged_cells else ():
            left, top, right, bottom = block.bounds
            merged.append((top - 1, left - 1, bottom - 1, right - 1))

    return {sheet.title: partial(rows, sheet.title) for sheet in book.worksheets}


def _as_transitional(data: bytes) -> io.BytesIO:
    """Give Strict Open XML the namespaces of the usual kind, which alone openpyxl knows."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(_STRICT.search(archive.read(n)) for n in archive.namelist() if n.endswith(".rels")):
        return io.BytesIO(data)
    with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            xml = _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", archive.read(name))
            copy.writestr(name, xml)
    return usual


def xls_sheets(data: bytes) -> dict[str, Sheet]:
    """Open a workbook of Excel 97 or before."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,  # for the merged cells
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # some exporters let streams overlap, which Excel allows
    )
    meanings: dict[int, Callable[..., object]] = {
        xlrd.XL_CELL_DATE: partial(xlrd.xldate_as_datetime, datemode=book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def rows(name: str, merged: list[CellRange]) -> Rows:
        sheet = book.sheet_by_name(name)
        merged += [(top, left, end - 1, stop - 1) for top, end, left, stop in sheet.merged_cells]
        for row in range(sheet.nrows):
            cells = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            values = (meanings[kind](cell) if kind in meanings else cell for kind, cell in cells)
            yield row, dict(enumerate(values))

    return {name: partial(rows, name) for name in book.sheet_names()}


def ods_sheets(content: str, source: Source) -> dict[str, Sheet]:
    """Open the content.xml of an OpenDocument workbook."""
    tables = _parse_xml(content).iterfind(f".//{_OFFICE}spreadsheet/{_TABLE}table")
    return {t.get(f"{_TABLE}name", ""): partial(_read_ods_rows, t, source) for t in tables}


def _read_ods_rows(table: Element, source: Source, merged: list[CellRange]) -> Rows:
    def number(element: Element, of: str) -> int:
        return int(element.get(f"{_TABLE}number-{of}", 1))

    row, count = 0, 0
    runs: list[tuple[range, dict[range, Cell]]] = []  # a few bytes can repeat a cell without end
    for element in table.iter(f"{_TABLE}table-row"):
        rows, column, cells = range(row, row + number(element, "rows-repeated")), 0, {}
        for cell in element:
            down, across = number(cell, "rows-spanned"), number(cell, "columns-spanned")
            if down * across > 1:
                merged.append((row, column, row + down - 1, column + across - 1))
            columns = range(column, column + number(cell, "columns-repeated"))
            if (value := _read_ods_cell(cell)) != "":
                cells[columns] = value
                count += len(rows) * len(columns)
            column = columns.stop
        if cells:
            runs.append((rows, cells))
        row = rows.stop
    require_cells(count, source, OBJECT_BYTES)
    for rows, cells in runs:
        values = {column: value for columns, value in cells.items() for column in columns}
        yield from ((row, values) for row in rows)


def _read_ods_cell(cell: Element) -> Cell:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    number, day = cell.get(f"{_OFFICE}value"), cell.get(f"{_OFFICE}date-value", "")
    # An error, such as #N/A, may be stored with the value 0.
    if number is None or shown.startswith(("#", "Err:")):
        return day[:10] or shown or cell.get(f"{_OFFICE}string-value", "")
    return float(number)


def is_spreadsheetml(start: str) -> bool:
    """Tell SpreadsheetML, which agencies name .xls, by its first element."""
    return bool(re.match(r"\s*<", start)) and "office:spreadsheet" in start and "Workbook" in start


def spreadsheetml_sheets(text: str) -> dict[str, Sheet]:
    """Open a workbook in Excel 2003's XML."""
    return {
        sheet.get(f"{_EXCEL}Name", f"Sheet{number}"): partial(_read_spreadsheetml_rows, sheet)
        for number, sheet in enumerate(_parse_xml(text).iter(f"{_EXCEL}Worksheet"), 1)
    }


def _read_spreadsheetml_rows(sheet: Element, merged: list[CellRange]) -> Rows:
    def number(element: Element, name: str, default: int = 0) -> int:
        return int(element.get(_EXCEL + name, element.get(name, default)))

    row = -1
    for element in sheet.iter(f"{_EXCEL}Row"):
        row, column, cells = number(element, "Index", row + 2) - 1, -1, {}
        for cell in element.findall(f"{_EXCEL}Cell"):
            column = number(cell, "Index", column + 2) - 1
            if (data := cell.find(f"{_EXCEL}Data")) is not None:
                cells[column] = _read_spreadsheetml_cell(data)
            down, across = number(cell, "MergeDown"), number(cell, "MergeAcross")
            if down or across:
                merged.append((row, column, row + down, column + across))
            column += across
        yield row, cells
        row += number(element, "Span")


def _read_spreadsheetml_cell(data: Element) -> Cell:
    text, kind = "".join(data.itertext()), data.get(f"{_EXCEL}Type")
    try:
        return float(text) if kind == "Number" else text[:10] if kind == "DateTime" else text
    except ValueError:
        return text


def _parse_xml(text: str) -> Element:
    if "<!ENTITY" in text:
        raise ValueError("it defines entities, which could make it any size")
    return fromstring(text.strip())  # some exporters put blank lines first, which XML forbids
