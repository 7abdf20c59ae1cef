"""Workbooks in xlsx, xls, ods and Excel 2003's SpreadsheetML: choosing a sheet, and reading it.

No reader here lays out a sheet's rectangle, which one stray cell can make vast.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice, pairwise
from xml.etree.ElementTree import Element, fromstring

from mrxr.errors import listing
from mrxr.tables.formats import eurostat
from mrxr.tables.formats.long import OBJECT_BYTES, require_cells
from mrxr.tables.formats.text import decode, opening_text
from mrxr.tables.formats.unpacking import ZIP, choose_sheet, refusing_damage, require_size
from mrxr.tables.grid import Cell, CellRange, Grid, as_cell, grid_of_rows
from mrxr.tables.source import Source

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

XLS = b"\xd0\xcf\x11\xe0"

_FAR = 200  # so many blank columns part a stray cell from the table

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
LONGEST_SHEET_NAME = 31

#: The number of each row, and its values by their columns. Both count from 0.
Rows = Iterator[tuple[int, Mapping[int, object]]]
#: Reads a sheet's rows on demand, and adds its merged cells to the list that it is given.
Sheet = Callable[[list[CellRange]], Rows]

_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")

FilledRows = list[tuple[int, dict[int, Cell]]]  # each line, with its cells by their columns


def is_workbook(data: bytes) -> bool:
    """Tell a workbook, once any archive is unpacked, by its first bytes."""
    return data.startswith((ZIP, XLS)) or _is_spreadsheetml(opening_text(data))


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


def _read_filled_cells(rows: Rows) -> FilledRows:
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
        found = _xls_sheets(data)
    elif data.startswith(ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        require_size(sum(part.file_size for part in archive.infolist()), source, " once unpacked")
        if "content.xml" in archive.namelist():
            found = _ods_sheets(archive.read("content.xml").decode("utf-8-sig"), source)
        else:
            found = _xlsx_sheets(data)
    else:
        text, _ = decode(data, source, rb"<\?xml[^>]*encoding=.([\w-]+)")
        found = _spreadsheetml_sheets(text)
    if not found:
        raise source.error("no sheet is found in this workbook; save it as CSV or xlsx")
    return found


def _xlsx_sheets(data: bytes) -> dict[str, Sheet]:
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


def _xls_sheets(data: bytes) -> dict[str, Sheet]:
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


def _ods_sheets(content: str, source: Source) -> dict[str, Sheet]:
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


def _is_spreadsheetml(start: str) -> bool:
    """Tell SpreadsheetML, which agencies name .xls, by its first element."""
    return bool(re.match(r"\s*<", start)) and "office:spreadsheet" in start and "Workbook" in start


def _spreadsheetml_sheets(text: str) -> dict[str, Sheet]:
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
