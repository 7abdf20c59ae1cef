"""Workbooks of every format give the same grid."""

import io
import re
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt
from odf import office, opendocument, table, text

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
STRAY = (65_535, 255)  # the last cell of an xls


def write_xlsx(path, rows, merged, stray=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, left, bottom, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    if stray:
        book.active.cell(stray[0] + 1, stray[1] + 1, "stray")
    book.save(path)


def write_xls(path, rows, merged, stray=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell is not None:
                sheet.write(r, c, cell)
    if stray:
        sheet.write(*stray, "stray")
    book.save(path)


def write_ods(path, rows, merged, stray=None, repeats=1):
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
    if stray:
        sheet.addElement(table.TableRow(numberrowsrepeated=stray[0] - len(rows)))
        sheet.addElement(line := table.TableRow())
        line.addElement(table.TableCell(numbercolumnsrepeated=stray[1]))
        line.addElement(table.TableCell(valuetype="string", stringvalue="stray"))
    book.save(str(path))


def write_spreadsheetml(path, rows, merged, stray=None):
    spans = {(t, l): f'ss:MergeDown="{b - t}" ss:MergeAcross="{r - l}"' for t, l, b, r in merged}
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    xml = '\n<?xml version="1.0" encoding="windows-1252"?>'
    xml += f'<Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="Sheet"><Table>'
    last = [(stray[0], [None] * stray[1] + ["stray"])] if stray else []
    for r, row in [*enumerate(rows), *last]:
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


@pytest.mark.parametrize("save", FORMATS)
def test_a_stray_far_cell_is_passed_over_and_named(tmp_path, cells, save):
    save(path := tmp_path / "book", [["region", "value"], ["Ash", 310], ["Elm", 540]], [], STRAY)
    found = cells(path.read_bytes(), note="'stray' on line 65536.*column 256")
    assert found == {"Ash": 310, "Elm": 540}


def test_a_table_that_stands_far_off_is_no_stray(cells):
    rows = [["region", "value"], ["Ash", 310], ["Elm", 540]]
    book = {"Data": [["People"], *([None] * 300 + row for row in rows)]}
    assert cells(book, cells="KO2:KP4") == {"Ash": 310, "Elm": 540}


def test_one_long_line_cannot_widen_all_the_others(cells):
    text = "age,value\n" + "1,2\n" * 2000 + "," * 20_000 + "x\n"
    with pytest.raises(InputError, match="line 2002: 20,001 cells"):
        cells(text)


def test_strict_open_xml(tmp_path, cells):
    write_xlsx(usual := io.BytesIO(), [["region", "value"], ["Ash", 310]], [])
    with zipfile.ZipFile(usual) as parts, zipfile.ZipFile(strict := io.BytesIO(), "w") as copy:
        for name in parts.namelist():
            old = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
            copy.writestr(name, re.sub(old, rb"purl.oclc.org/ooxml/\1/", parts.read(name)))
    assert cells(strict.getvalue()) == {"Ash": 310}


def test_the_kinds_of_cell_in_an_xls(tmp_path):
    book = xlwt.Workbook()
    row = book.add_sheet("Sheet").row(0)
    row.write(0, date(2020, 7, 1), xlwt.easyxf(num_format_str="D-MMM-YY"))
    row.write(1, True)
    row.set_cell_error(2, "#N/A!")
    book.save(tmp_path / "book")
    assert first_row(tmp_path / "book") == ["2020-07-01", "True", "#N/A"]


def test_the_kinds_of_cell_in_an_ods(tmp_path):
    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="Sheet"))
    sheet.addElement(line := table.TableRow())
    for shown, stored in {
        "1 July": {"valuetype": "date", "datevalue": "2020-07-01T00:00:00"},
        "#N/A": {"valuetype": "float", "value": 0},
        "1.2 k": {"valuetype": "float", "value": 1234.5},
        "New": {"valuetype": "string"},
    }.items():
        line.addElement(cell := table.TableCell(**stored))
        cell.addElement(words := text.P(text=shown))
    words.addElement(text.S())
    words.addElement(text.Span(text="Town"))
    cell.addElement(remark := office.Annotation())
    remark.addElement(text.P(text="a remark"))
    book.save(str(tmp_path / "book"))
    assert first_row(tmp_path / "book") == ["2020-07-01", "#N/A", "1234.5", "New Town"]


def first_row(path):
    grid = read_grid(Source(path, TableOptions()))
    return grid.texts(grid.codes[0])
