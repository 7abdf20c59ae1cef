"""Sheets in XML: Excel 2003's SpreadsheetML, which agencies name .xls, and the shape of an ods."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, XMLPullParser, iterparse

from mrxr.tables.grid import Cell, CellRange

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384

_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"
_OPEN = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class SheetCells:
    """The cells of a sheet by row and column, from 0, and the merged ones."""

    filled: dict[int, dict[int, Cell]] = field(default_factory=dict)
    merged: list[CellRange] = field(default_factory=list)
    height: int = 0
    width: int = 0

    def rows(self) -> Iterator[list[Cell]]:
        """Yield every row, blank or not."""
        for row in range(self.height):
            cells = self.filled.get(row, {})
            yield [cells.get(column, "") for column in range(max(cells, default=-1) + 1)]


def is_spreadsheetml(start: str) -> bool:
    """Tell SpreadsheetML by its first element."""
    return bool(re.match(r"\s*<", start)) and "office:spreadsheet" in start and "Workbook" in start


def read_spreadsheetml(text: str) -> dict[str, SheetCells]:
    """Read every sheet."""
    sheets: dict[str, SheetCells] = {}
    sheet, row = SheetCells(), -1
    for element in _parse_elements(text):
        if element.tag == f"{_EXCEL}Row":
            row = _integer_attribute(element, "Index", row + 2) - 1
            _read_row(element, row, sheet)
            row += _integer_attribute(element, "Span")
            element.clear()
        elif element.tag == f"{_EXCEL}Worksheet":
            sheets[element.get(f"{_EXCEL}Name", f"Sheet{len(sheets) + 1}")] = sheet
            sheet, row = SheetCells(), -1
    return sheets


def _parse_elements(text: str) -> Iterator[Element]:
    if "<!ENTITY" in text:
        raise ValueError("it defines entities, which could make it any size")
    parser: XMLPullParser[Element] = XMLPullParser()
    text = text.strip()  # some exporters put blank lines first, which XML forbids
    for start in range(0, len(text), 2**16):
        parser.feed(text[start : start + 2**16])
        yield from (event[-1] for event in parser.read_events())  # type: ignore[misc]
    parser.close()
    yield from (event[-1] for event in parser.read_events())  # type: ignore[misc]


def _read_row(element: Element, row: int, sheet: SheetCells) -> None:
    column = -1
    for cell in element.findall(f"{_EXCEL}Cell"):
        column = _integer_attribute(cell, "Index", column + 2) - 1
        if not (0 <= row < SHEET_ROWS and 0 <= column < SHEET_COLUMNS):
            raise ValueError(f"no sheet has a cell in row {row + 1}, column {column + 1}")
        if (data := cell.find(f"{_EXCEL}Data")) is not None:
            sheet.filled.setdefault(row, {})[column] = _read_cell(data)
            sheet.height, sheet.width = max(sheet.height, row + 1), max(sheet.width, column + 1)
        down = _integer_attribute(cell, "MergeDown")
        across = _integer_attribute(cell, "MergeAcross")
        if down or across:
            sheet.merged.append((row, column, row + down, column + across))
        column += across


def _read_cell(data: Element) -> Cell:
    text, kind = "".join(data.itertext()), data.get(f"{_EXCEL}Type")
    try:
        return float(text) if kind == "Number" else text[:10] if kind == "DateTime" else text
    except ValueError:
        return text


def _integer_attribute(element: Element, name: str, default: int = 0) -> int:
    return int(element.get(_EXCEL + name, element.get(name, default)))


def measure_ods(content: IO[bytes]) -> dict[str, SheetCells]:
    """Find the merged cells of each sheet, and its size, which repeated cells can make vast."""
    sheets: dict[str, SheetCells] = {}
    sheet, row = SheetCells(), 0
    for _, element in iterparse(content):
        if element.tag == f"{_OPEN}table-row":
            end, column = row + _read_repeat_count(element, "rows-repeated"), 0
            for cell in element:
                down = _read_repeat_count(cell, "rows-spanned")
                across = _read_repeat_count(cell, "columns-spanned")
                if down * across > 1:
                    sheet.merged.append((row, column, row + down - 1, column + across - 1))
                column += _read_repeat_count(cell, "columns-repeated")
                if len(cell) or any(name.endswith("value-type") for name in cell.attrib):
                    sheet.height, sheet.width = end, max(sheet.width, column)
            row = end
            element.clear()
        elif element.tag == f"{_OPEN}table":
            sheets[element.get(f"{_OPEN}name", "")] = sheet
            sheet, row = SheetCells(), 0
    return sheets


def _read_repeat_count(element: Element, name: str) -> int:
    return int(element.get(f"{_OPEN}number-{name}", 1))
