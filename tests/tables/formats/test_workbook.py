"""Workbooks of every format give the same grid."""

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from mrxr import InputError
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.options import TableOptions
from mrxr.tables.source import Source

# A blank row and a blank column come first, and a blank row parts the title from the table.
ROWS = [
    [],
    [None, "Population"],
    [],
    [None, "region", "female", None],
    [None, None, "0-4", "5+"],
    [None, "Côte", 1.234, 20],
]
MERGED = [(1, 1, 1, 9), (3, 1, 4, 1), (3, 2, 3, 3)]


def write_xlsx(path, rows, merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, left, bottom, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, rows, merged):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell is not None:
                sheet.write(r, c, cell)
    book.save(path)


def write_ods(path, rows, merged, repeats=1):
    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="Sheet"))
    spans = {(t, l): (b - t + 1, r - l + 1) for t, l, b, r in merged}
    for r, row in enumerate(rows):
        sheet.addElement(line := table.TableRow(numberrowsrepeated=repeats))
        for c, value in enumerate(row or [None]):
            down, across = spans.get((r, c), (1, 1))
            given = {"numberrowsspanned": down, "numbercolumnsspanned": across}
            if isinstance(value, float | int):
                given |= {"valuetype": "float", "value": value}
            elif value:
                given |= {"valuetype": "string"}
            line.addElement(cell := table.TableCell(numbercolumnsrepeated=repeats, **given))
            if value:
                cell.addElement(text.P(text=str(value)))
    book.save(str(path))


def write_spreadsheetml(path, rows, merged):
    spans = {(t, l): f'ss:MergeDown="{b - t}" ss:MergeAcross="{r - l}"' for t, l, b, r in merged}
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    xml = '\n<?xml version="1.0" encoding="windows-1252"?>'
    xml += f'<Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="Sheet"><Table>'
    for r, row in enumerate(rows):
        filled = "".join(
            f'<Cell ss:Index="{c + 1}" {spans.get((r, c), "")}>'
            f'<Data ss:Type="{"String" if isinstance(value, str) else "Number"}">{value}</Data>'
            "<Comment><Data>a remark</Data></Comment></Cell>"
            for c, value in enumerate(row)
            if value is not None
        )
        xml += f'<Row ss:Index="{r + 1}">{filled}</Row>' if row else ""
    path.write_text(xml + "</Table></Worksheet></Workbook>", "cp1252")


FORMATS = [write_xlsx, write_xls, write_ods, write_spreadsheetml]


@pytest.mark.parametrize("save", FORMATS)
def test_cells_lines_and_merged_cells(tmp_path, save):
    save(tmp_path / "book", ROWS, MERGED)
    grid = read_grid(Source(tmp_path / "book", TableOptions()))
    assert [grid.cells[code] for code in grid.codes[-1]] == ["", "Côte", 1.234, 20.0]
    assert grid.lines.tolist() == [2, 4, 5, 6]
    assert grid.merged == [(0, 1, 0, 3), (1, 1, 2, 1), (1, 2, 1, 3)]


@pytest.mark.parametrize("save", FORMATS)
def test_a_workbook_cut_short(tmp_path, cells, save):
    save(path := tmp_path / "book", ROWS, MERGED)
    with pytest.raises(InputError, match="damaged"):
        cells(path.read_bytes()[: path.stat().st_size // 2])


def test_repeated_cells_count_towards_the_limit(tmp_path, cells):
    write_ods(path := tmp_path / "book", [[1]], [], repeats=16_000)
    with pytest.raises(InputError, match="cells are unpacked; the limit"):
        cells(path.read_bytes())
