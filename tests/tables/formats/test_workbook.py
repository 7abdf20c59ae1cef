"""Workbooks of every format give the same grid."""

import openpyxl
import pytest
import xlwt

from mrxr.tables.formats import read_grid
from mrxr.tables.source import Options, Source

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


@pytest.mark.parametrize("save", [write_xlsx, write_xls])
def test_cells_lines_and_merged_cells(tmp_path, save):
    save(tmp_path / "book", ROWS, MERGED)
    grid = read_grid(Source(tmp_path / "book", Options()))
    assert [grid.cells[code] for code in grid.codes[-1]] == ["", "Côte", 1.234, 20.0]
    assert grid.lines.tolist() == [2, 4, 5, 6]
    assert grid.merged == [(0, 1, 0, 3), (1, 1, 2, 1), (1, 2, 1, 3)]
