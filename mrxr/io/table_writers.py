"""Writing tidy tables as CSV, as Parquet, or as the sheets of a workbook."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from mrxr.errors import InputError
from mrxr.io.suffixes import import_extra
from mrxr.numerics.arrays import Array
from mrxr.tables.grid import FORMULA
from mrxr.tables.options import SETTINGS
from mrxr.tables.vocabulary.numbers import AMBIGUOUS

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

#: A table as one or more blocks of rows, each of which holds its columns by their headings.
RowBlocks = Iterator[Mapping[str, Array]]

#: What a spreadsheet's cell holds, in UTF-16 units, of which a character takes one or two.
_LONGEST_CELL = 32_767


def write_csv(table: RowBlocks, path: Path) -> None:
    """Write UTF-8 text, with numbers that read back exactly."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_as_csv_field, row) for row in _rows_of_blocks(table))


def write_parquet(table: RowBlocks, path: Path, facts: Mapping[str, str] | None = None) -> None:
    """Write compressed columns, with checksums, and the facts of a table that stands alone."""
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    groups = (
        arrow.table({name: arrow.array(cells) for name, cells in block.items()}) for block in table
    )
    first = next(groups)
    schema = first.schema.with_metadata({f"mrxr_{name}": v for name, v in (facts or {}).items()})
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for group in chain([first], groups):
            writer.write_table(group)


def write_workbook(tables: Mapping[str, RowBlocks], settings: Sequence[str], path: Path) -> None:
    """Write a sheet for each table, and one for the lines of tables.toml."""
    from openpyxl import Workbook

    sheets: dict[str, Iterable[Sequence[object]]] = {
        name: _rows_of_blocks(t) for name, t in tables.items()
    }
    if settings:
        # A long line goes on in the cells to its right, which reading joins.
        most = _LONGEST_CELL // 2
        sheets[SETTINGS] = [[s[i : i + most] for i in range(0, len(s), most)] for s in settings]
    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        with closing(book.create_sheet(name)) as sheet:
            sheet.freeze_panes = "A2"
            for row in rows:
                sheet.append([_as_workbook_cell(value, sheet) for value in row])
    # On a full disk openpyxl would leave its archive open, to fail again as Python ends.
    book.save(packed := BytesIO())
    path.write_bytes(packed.getbuffer())


def _rows_of_blocks(table: RowBlocks) -> Iterator[Sequence[object]]:
    for number, block in enumerate(table):
        if number == 0:
            yield list(block)
        # NumPy would give a date as a count of nanoseconds.
        columns = (c.astype(str) if c.dtype.kind in "Mm" else c for c in block.values())
        yield from zip(*(column.tolist() for column in columns), strict=True)


def _as_csv_field(cell: object) -> object:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if AMBIGUOUS.fullmatch(text) else text
    return "'" + cell if isinstance(cell, str) and FORMULA.match(cell) else cell


def _as_workbook_cell(value: object, sheet: "WriteOnlyWorksheet") -> object:
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return text_cell(str(value), sheet)


def text_cell(text: str, sheet: "WriteOnlyWorksheet") -> "Cell":
    """Return a cell that a spreadsheet takes for neither a formula nor a number."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils.exceptions import IllegalCharacterError

    if len(text.encode("utf-16-le")) // 2 > _LONGEST_CELL:
        raise InputError(
            f"the text that begins {text[:30]!r} exceeds the {_LONGEST_CELL:,} characters of a "
            "cell; export to a folder of CSV files"
        )
    try:
        cell = WriteOnlyCell(sheet, text)
    except IllegalCharacterError:
        raise InputError(f"a workbook cannot hold the control character in {text!r}") from None
    cell.data_type = "s"  # never a formula
    if FORMULA.match(text):
        cell.quotePrefix = True  # nor once it is edited
    return cell
