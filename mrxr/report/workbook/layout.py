"""Setting the workbook's contents, notes and tables on its sheets."""

import re
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from io import BytesIO
from itertools import chain, compress, count, product, repeat
from math import isfinite, prod

import numpy as np
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, NamedStyle, Side
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.worksheet._write_only import WriteOnlyWorksheet
from openpyxl.worksheet.filters import FilterColumn
from openpyxl.worksheet.hyperlink import Hyperlink

from mrxr.errors import InputError
from mrxr.io.table_writers import text_cell
from mrxr.plot.selection import time_of
from mrxr.report import prose
from mrxr.report.findings import findings_of
from mrxr.report.options import Options
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.reducing import Summary
from mrxr.report.workbook.sheets import Sheet, sheets_of
from mrxr.tables.formats.workbook import LONGEST_SHEET_NAME, SHEET_ROWS

#: The rows above a table's numbers: its title, a note, a gap and the headings.
_HEAD = 4
#: What a spreadsheet holds, and the cells beyond which it is slow to write and to open.
MOST_ROWS, MOST_CELLS = SHEET_ROWS - _HEAD, 2_500_000
#: Widths in characters: of the two columns of words, and the most for a column of labels.
_TOPIC_WIDTH, _TEXT_WIDTH, _WIDEST_LABEL = 28, 100, 45
#: Longer text goes on in the next row, since a row's height is limited.
_LONGEST_TEXT = 1000
_LINE_POINTS = 15
#: The years that a printed page is wide.
_DATES_ON_A_PAGE = 14

_ROUNDING = (
    "Numbers are whole persons. Each is rounded up or down so that ages, sexes and regions add up "
    "to every total, and the components of change lead from one population to the next. So a "
    "total may be a few persons from its unrounded value, and a difference of one or two between "
    "scenarios may be only rounding."
)
_DRAWS = (
    "The tables hold the means of the draws, which add up. The sheets of quantiles show the "
    "uncertainty, and their differences between scenarios are paired by draw. Quantiles do not "
    "add up, and are rounded each on its own."
)

Rows = Iterable[tuple[str, Iterable[str]]]


def workbook_of(result: xr.Dataset, summary: Summary, options: Options) -> bytes:
    """Return the workbook of a result, whose summary may still be lazy."""
    summary = summary.computed(replace(summary.views, pyramids=None, partners=None), by_age=True)
    findings = findings_of(result, summary, options.title)
    tables = dict(_named(sheets_of(summary, options.titled_bands)))
    if not tables:
        raise InputError("a workbook needs the population or events by region; the result has none")
    shown = {name: _areas_that_fit(sheet, summary.areas) for name, sheet in tables.items()}
    notes = {
        "Scenarios": [f"{name}: {text}" for name, text in findings.scenarios.items() if text],
        "Rounding": [_ROUNDING],
        "Uncertainty": [_DRAWS] if summary.has_draws else [],
        "Warnings": [*prose.cautions(result, summary), *options.omissions],
        "Left out": [
            f"The sheet {name} leaves out {summary.areas.describe_omission(len(areas))}."
            for name, areas in shown.items()
            if len(areas) < len(summary.areas)
        ],
    }
    opening = [
        ("Findings, as medians" if summary.has_draws else "Findings", findings.paragraphs),
        ("Notes", ["How to read the tables, and how they were made"]),
        *((name, [sheet.title]) for name, sheet in tables.items()),
    ]
    recorded = [*prose.settings(result), *prose.provenance(result)]

    book = Workbook(write_only=True)
    book.properties.title, book.properties.creator = _printable(findings.title), "mrxr"
    for style in _styles():
        book.add_named_style(style)
    _write_words(book, "Contents", findings.title, findings.origin, opening, ["Notes", *tables])
    _write_words(book, "Notes", "Notes", findings.title, [*notes.items(), *recorded])
    for name, sheet in tables.items():
        _write_table(book, name, sheet, shown[name], summary)
    # On a full disk openpyxl would leave its archive open, to fail again as Python ends.
    book.save(packed := BytesIO())
    return packed.getvalue()


def _named(sheets: Iterable[Sheet]) -> Iterator[tuple[str, Sheet]]:
    """Give each sheet a name that a spreadsheet allows, although a state's may be anything."""
    taken = set()
    for sheet in sheets:
        plain = re.sub(r"[\[\]:*?/\\']", " ", _printable(sheet.name))
        endings = (f" {number}" if number > 1 else "" for number in count(1))
        names = (plain[: LONGEST_SHEET_NAME - len(ending)].strip() + ending for ending in endings)
        name = next(name for name in names if name.lower() not in taken)
        taken.add(name.lower())
        yield name, sheet


def _areas_that_fit(sheet: Sheet, areas: Areas) -> Areas:
    sizes, time = sheet.values.sizes, time_of(sheet.name, sheet.values)
    rows = prod(size for dim, size in sizes.items() if dim not in ("region", time))
    columns = sizes[time] + len(sizes)
    return areas.within(min(sizes["region"], MOST_ROWS / rows, MOST_CELLS / rows / columns))


def _write_table(book: Workbook, name: str, sheet: Sheet, areas: Areas, summary: Summary) -> None:
    """Write a row for each scenario, area and further label, with the dates across."""
    time, step = time_of(name, sheet.values), summary.totals.attrs.get("step")
    values = areas.select(sheet.values).transpose("scenario", "region", ..., time)
    # The columns of labels that each dimension has, by heading.
    columns = [
        _area_columns(areas)
        if dim == "region"
        else {dim[:1].upper() + dim[1:]: list(map(str, values[dim].values))}
        for dim in map(str, values.dims[:-1])
    ]
    if len(summary.scenarios) == 1:
        columns[0] = {}
    labels = [(heading, texts) for own in columns for heading, texts in own.items()]
    dates = [
        f"{d}–{d + step}" if time == "period" and step else d for d in values[time].values.tolist()
    ]
    widths = [min(max(map(len, [heading, *texts])) + 3, _WIDEST_LABEL) for heading, texts in labels]
    digits = len(f"{float(abs(values).fillna(0).max()):,.{sheet.decimals}f}")
    widths += [max(digits, len(str(dates[0]))) + 3] * len(dates)

    page = _new_sheet(book, name, widths, pages_wide=-(-len(dates) // _DATES_ON_A_PAGE))
    page.freeze_panes = f"{get_column_letter(len(labels) + 1)}{_HEAD + 1}"
    page.print_title_rows = f"{_HEAD}:{_HEAD}"
    page.print_title_cols = f"A:{get_column_letter(len(labels))}"
    with closing(page):
        is_mean = summary.has_draws and "quantile" not in values.dims
        note = ["Means of the draws."] * is_mean + [sheet.note]
        if len(areas) < len(summary.areas):
            note.append(f"Left out: {summary.areas.describe_omission(len(areas))}.")
        _write_title(page, sheet.title, " ".join(filter(None, note)))
        page.append(
            [_cell(page, heading, "heading") for heading, _ in labels]
            + [_cell(page, date, "date") for date in dates]
        )
        rows = _write_rows(page, values, columns, sheet.decimals)
        page.auto_filter.ref = f"A{_HEAD}:{get_column_letter(len(widths))}{_HEAD + rows}"
        # The dates are sorted with their rows, and need no buttons, which would hide them.
        hidden = (FilterColumn(at, hiddenButton=True) for at in range(len(labels), len(widths)))
        page.auto_filter.filterColumn.extend(hidden)


def _write_rows(
    page: WriteOnlyWorksheet,
    values: xr.DataArray,
    columns: list[dict[str, list[str]]],
    decimals: int,
) -> int:
    """Write the rows that have any number, and return how many there are."""
    numbers = values.values.round(decimals).reshape(-1, values.shape[-1]) + 0.0  # never -0
    is_known = ~np.isnan(numbers).all(1)
    part, first, total = (_RowWriter(page, style, decimals) for style in ("part", "first", "total"))
    places = product(*map(range, values.shape[:-1]))
    for at, row in compress(zip(places, numbers, strict=True), is_known):
        _, area, *within = at
        writer = part
        if within and not any(within):  # a line sets each area's rows apart
            writer = first
        elif not within and area == 0:
            writer = total
        texts = [own[i] for i, dim in zip(at, columns, strict=True) for own in dim.values()]
        page.append(writer.cells(texts, row.tolist()))
    return int(is_known.sum())


def _area_columns(areas: Areas) -> dict[str, list[str]]:
    """Return the areas' names, with their levels and codes where those say more."""
    names = [name for level in areas.levels for name in level.names]
    codes = [
        str(label) if level.name == "region" else ""
        for level in areas.levels
        for label in level.labels
    ]
    columns = {}
    if len(areas.levels) > 2:
        columns["Level"] = [level.title for level in areas.levels for _ in level.labels]
    if any(code not in ("", name) for code, name in zip(codes, names, strict=True)):
        columns["Code"] = codes
    return columns | {"Region": names}


class _RowWriter:
    """Makes the cells of rows in one style.

    Styling a cell is slow. Each is written before the next is asked for, so one serves for all the
    numbers, and one for each label.
    """

    def __init__(self, page: WriteOnlyWorksheet, style: str, decimals: int) -> None:
        self._label = lru_cache(1024)(lambda text: _cell(page, text, style) if text else None)
        self._number = _cell(page, 0, style)
        self._number.number_format = "#,##0" + (f".{'0' * decimals}" if decimals else "")

    def cells(self, texts: list[str], numbers: list[float]) -> Iterator[Cell | None]:
        """Yield a row's cells. A missing number leaves its cell empty."""
        yield from map(self._label, texts)
        for number in numbers:
            self._number.value = number
            yield self._number if isfinite(number) else None


def _new_sheet(
    book: Workbook, name: str, widths: Sequence[int], pages_wide: int = 1
) -> WriteOnlyWorksheet:
    page = book.create_sheet(name)
    for column, width in enumerate(widths, 1):
        page.column_dimensions[get_column_letter(column)].width = width
    page.sheet_view.showGridLines = name not in ("Contents", "Notes")
    page.sheet_properties.pageSetUpPr.fitToPage = True
    page.page_setup.orientation = "landscape"
    page.page_setup.fitToWidth, page.page_setup.fitToHeight = pages_wide, 0
    page.oddFooter.center.text = "&A, page &P"
    return page


def _write_title(page: WriteOnlyWorksheet, title: str, note: str) -> None:
    page.append([_cell(page, title[:_LONGEST_TEXT], "title")])
    page.append([_cell(page, note[:_LONGEST_TEXT], "note")] if note else [])
    page.append([])


def _write_words(
    book: Workbook, name: str, title: str, note: str, rows: Rows, links: Collection[str] = ()
) -> None:
    """Write a sheet with each topic beside its lines. Those among `links` lead to their sheets."""
    with closing(_new_sheet(book, name, [_TOPIC_WIDTH, _TEXT_WIDTH])) as page:
        _write_title(page, title, note)
        numbers = count(_HEAD)
        for topic, lines in rows:
            side = _cell(page, topic, "link" if topic in links else "topic")
            if topic in links:
                side.hyperlink = Hyperlink("", location=f"{quote_sheetname(topic)}!A1")
            pieces = (piece for line in lines for piece in textwrap.wrap(line, _LONGEST_TEXT))
            for text, beside in zip(pieces, chain([side], repeat(None)), strict=False):
                # LibreOffice does not fit a row to its wrapped text.
                height = _LINE_POINTS * len(textwrap.wrap(text, _TEXT_WIDTH - 5)) + 3
                page.row_dimensions[next(numbers)].height = height
                page.append([beside, _cell(page, text, "text")])


def _cell(page: WriteOnlyWorksheet, value: str | float, style: str) -> Cell:
    is_text = isinstance(value, str)
    cell = text_cell(_printable(str(value)), page) if is_text else WriteOnlyCell(page, value)
    cell.style, cell.quotePrefix = style, cell.quotePrefix  # which a style would reset
    return cell


def _printable(text: str) -> str:
    """Replace what a workbook cannot hold, such as control characters."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _styles() -> Iterator[NamedStyle]:
    def font(**look: object) -> Font:
        return Font(**{"name": "Calibri", "size": 11} | look)

    wrapped, rule = Alignment(vertical="top", wrap_text=True), Border(bottom=Side("thin"))
    yield NamedStyle("title", font(bold=True, size=14))
    yield NamedStyle("note", font(color="595959"))
    yield NamedStyle("topic", font(bold=True), alignment=wrapped)
    yield NamedStyle("text", font(), alignment=wrapped)
    yield NamedStyle("link", font(color="0072B2", underline="single"), alignment=wrapped)
    yield NamedStyle("heading", font(bold=True), border=rule)
    yield NamedStyle("date", font(bold=True), border=rule, alignment=Alignment("right"))
    yield NamedStyle("part", font())
    yield NamedStyle("first", font(), border=Border(top=Side("thin", "BBBBBB")))
    yield NamedStyle("total", font(bold=True))
