"""Reading the sheets of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from mrxr.errors import InputError, listing
from mrxr.schema import limits
from mrxr.tables.headings import key
from mrxr.tables.source import Source

MOST_ROWS = 1_048_576


def is_workbook(path: Path) -> bool:
    """Tell a workbook from text by its first bytes, whatever its name."""
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def sheet_names(source: Source) -> list[str]:
    """List the sheets of a workbook."""
    with _opened(source) as book:
        return [sheet.title for sheet in book.worksheets]


def rows(source: Source, variable: str | None = None) -> Iterator[tuple[int, list[str | float]]]:
    """Yield the number and the cells of each row of the table's sheet."""
    with _opened(source) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        title = _chosen(sheets, source, variable)
        if len(sheets) > 1:
            source.options = replace(source.options, sheet=title)
        for line, row in enumerate(sheets[title].iter_rows(values_only=True), 1):
            if line > MOST_ROWS:
                raise source.error(f"more than the {MOST_ROWS:,} rows that a sheet can have")
            cells = [_cell(value) for value in row]
            while cells and cells[-1] == "":
                cells.pop()
            yield line, cells


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import openpyxl

    try:
        with source.path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it passes over
            size = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            if size > limits.MOST_TABLE_BYTES:
                raise source.error(
                    f"{size:,} bytes once unpacked; the limit is {limits.MOST_TABLE_BYTES:,}"
                )
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise source.error(f"damaged, or not an xlsx workbook ({error!r})") from error


def _chosen(sheets: dict[str, Any], source: Source, variable: str | None) -> str:
    wanted = source.options.sheet
    if wanted in sheets:
        return str(wanted)
    if named := [title for title in sheets if key(title) == key(wanted or variable or "\0")]:
        return named[0]
    if wanted:
        raise source.error(f"no such sheet among {listing(sheets)}")
    tables = [title for title, sheet in sheets.items() if _holds_table(sheet)] or list(sheets)
    if len(tables) > 1:
        advice = source.advice("sheet", tables[0])
        raise source.error(f"the sheets {listing(tables)} all hold tables; {advice} or another")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    top = sheet.iter_rows(max_row=100, values_only=True)
    filled = ([str(cell).strip() for cell in row if cell is not None] for row in top)
    return any(len(row) > 1 and any(cell[:1].isdigit() for cell in row) for row in filled)


def _cell(value: Any) -> str | float:
    if type(value) in (int, float):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)
