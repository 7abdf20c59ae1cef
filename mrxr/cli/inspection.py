"""Showing how a table was understood, or how a stored dataset was made."""

import tomllib
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np

from mrxr.cli import output
from mrxr.cli.files import is_scenario_file
from mrxr.errors import InputError, listing
from mrxr.io import load
from mrxr.io.batch_parts import holds_parts
from mrxr.io.netcdf.read import is_netcdf
from mrxr.io.table_sets.counts import CountTables, holds_counts
from mrxr.io.table_sets.folder import TableSet
from mrxr.io.zarr_stores import is_zarr
from mrxr.provenance import provenance_of
from mrxr.schema.variables import PAIR
from mrxr.tables.assembling import ParsedTable
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.grid import Grid
from mrxr.tables.layout.description import Layout, crop
from mrxr.tables.layout.header import find_header
from mrxr.tables.layout.label_columns import find_label_columns
from mrxr.tables.layout.value_columns import find_values
from mrxr.tables.options import SETTINGS, TableOptions, as_toml
from mrxr.tables.reading import list_remarks, read_source
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings

_MOST_DROPPED = 50  # labels listed for each reason
_CORNER_ROWS, _CORNER_COLUMNS, _CELL_WIDTH = 8, 7, 18  # the rows are those below the headings


def inspect(path: Path, variable: str | None, sheet: str | None, settings: list[str]) -> None:
    """Print an account of whatever a path holds."""
    is_stored = path.exists() and (is_netcdf(path) or is_zarr(path) or holds_parts(path))
    if not (is_stored or is_scenario_file(path.name)):  # which `load` refuses, with advice
        _show_tables(path, variable, sheet, settings)
    elif variable or sheet or settings:
        raise InputError(f"--variable, --sheet and --set apply to tables, and {path} holds none")
    else:
        _show_provenance(path)


def _show_provenance(path: Path) -> None:
    dataset = load(path, chunks={})
    made = provenance_of(dataset)
    output.tell(sizes=dataset.sizes, variables=list(dataset), **asdict(made))

    def under(scenario: str | None) -> str:
        return "" if scenario is None else f"under {scenario}: "

    parts = {
        "Dimensions": [", ".join(f"{dim} {size:,}" for dim, size in dataset.sizes.items())],
        "Variables": [", ".join(map(str, dataset))],
        "Source": [str(dataset.attrs[key]) for key in ("title", "source") if key in dataset.attrs],
        "Commands": made.commands,
        "Inputs, with the SHA-256 of each file": [
            f"{under(one.scenario)}{one.name}  {one.sha256 or '(a dataset)'}" for one in made.inputs
        ],
        "Assumptions and other steps": [f"{under(one.scenario)}{one.text}" for one in made.steps],
        "Versions": [f"{program} {number}" for program, number in made.versions.items()],
    }
    for heading, lines in parts.items():
        print(heading, *(f"  {line}" for line in lines or ["not recorded"]), sep="\n")


def _show_tables(path: Path, variable: str | None, sheet: str | None, settings: list[str]) -> None:
    """Print an account of one table, or of each table in a folder."""
    options: dict[str, object] = {} if sheet is None else {"sheet": sheet}
    for setting in settings:
        options |= _parse_setting(setting)
    if not path.is_dir():
        source = _source_with_options(path, options)
        try:
            table = read_source(replace(source, notes=[]), variable)
        except InputError:
            _show_corner(source, variable)
            raise
        _print_tables([table])
        return
    folder = (CountTables if holds_counts(path, **options) else TableSet)(path, options)
    folder.read()
    _print_tables(folder.tables.values())
    folder.raise_problems()


def _print_tables(tables: Collection[ParsedTable]) -> None:
    print("\n\n".join("\n".join(_describe_table(table)) for table in tables))
    output.tell(
        tables=[
            {
                "file": str(table.source),
                "variable": table.array.name,
                "labels": dict(table.array.indexes),
                "sum": float(table.array.sum()),
                "dropped": table.dropped,
                "warnings": list(list_remarks(table)),
            }
            for table in tables
        ]
    )


def _show_corner(source: Source, variable: str | None) -> None:
    """Print the first cells of a table that was refused, if its file can be opened at all."""
    with suppress(InputError):
        grid = crop(read_grid(source, variable), source)
        layout = None
        with suppress(InputError):  # what was guessed until then is still shown
            layout = find_header(grid, source, variable)
            find_label_columns(layout)
            find_values(layout)
        print(*_draw_corner(grid, layout), sep="\n")


def _draw_corner(grid: Grid, layout: Layout | None) -> Iterator[str]:
    """Lay out the cells between column letters, line numbers and the roles that were guessed."""
    letters, header = grid.letters, layout.header if layout else range(0)
    shown = range(min(len(letters), _CORNER_COLUMNS))
    rows = [["", *(letters[column] for column in shown), ""]]
    for row in range(min(len(grid.codes), header.stop + _CORNER_ROWS)):
        texts = (" ".join(text.split()) for text in grid.texts(grid.codes[row, shown]))
        cut = (
            text if len(text) <= _CELL_WIDTH else f"{text[: _CELL_WIDTH - 3]}..." for text in texts
        )
        rows.append([str(grid.lines[row]), *cut, "<- headings" if row in header else ""])
    if layout:
        roles = dict.fromkeys(layout.values, "values") | {c: d for d, c in layout.dims.items()}
        rows.append(["as", *(roles.get(column, "?") for column in shown), ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        yield "  ".join(map(str.ljust, cells, widths)).rstrip()
    if across := [*layout.roles.values()] if layout else []:
        yield f"Across the top: {', '.join(across)}"
    yield f"The table ends at {letters[-1]}{grid.lines[-1]}."


def _source_with_options(path: Path, options: dict[str, object]) -> Source:
    """Add the options given to those that a folder's settings have for one of its tables."""
    source = Source(path, TableOptions())
    if (path.parent / SETTINGS).is_file() and headings.find_variable(path.name.split(".")[0]):
        source = TableSet(path.parent, {}).source_of(path.name)
    held = {field.name: getattr(source.options, field.name) for field in fields(TableOptions)}
    return replace(source, options=TableOptions.validate(held | options), spelling="command")


def _parse_setting(setting: str) -> dict[str, object]:
    try:
        return tomllib.loads(setting)
    except tomllib.TOMLDecodeError:
        name, equals, text = map(str.strip, setting.partition("="))
        if not equals or text.startswith(("{", "[")):
            example = """'select = {year = 2020}'"""
            raise InputError(f"--set takes TOML, such as {example}, not {setting!r}") from None
        return {name: text}  # a text needs no quotation marks here


def _describe_table(table: ParsedTable) -> Iterator[str]:
    array, source = table.array, table.source
    yield f"{source}: {array.name or 'values'}"
    for dim, index in array.indexes.items():
        ends = [index] if len(index) < 5 else [index[:2], index[-2:]]
        yield f"  {dim} ({len(index):,}): {' ... '.join(map(listing, ends))}"
    for name in (name for name in array.coords if name not in array.dims):
        yield f"  coordinate {name}: {listing(dict.fromkeys(array[name].values), most=4)}"
    yield f"  sum of all {array.size:,} cells: {float(array.sum()):,.12g}"
    for dim in (dim for dim in ("year", "period") if array.sizes.get(dim, 0) > 1):
        for time in array.dropna(dim, how="all")[dim].values[-1:]:
            yield f"  sum in {dim} {time}: {float(array.sel({dim: time}).sum()):,.12g}"
    if missing := int(np.isnan(array.values).sum()):
        yield f"  missing cells: {missing:,}"
    for dim, dropped in table.dropped.items():
        for why in dict.fromkeys(dropped.values()):
            labels = listing((label for label in dropped if dropped[label] == why), _MOST_DROPPED)
            yield f"  dropped {dim}, as {why}: {labels}"
    for remark in list_remarks(table):
        yield f"  warning: {remark.removeprefix(str(source)).lstrip(':, ')}"
    yield from ("", f"# The lines for {SETTINGS}", *_options_as_toml(table))


def _options_as_toml(table: ParsedTable) -> Iterator[str]:
    """Spell out the options, both given and worked out, that read the table in the same way."""
    source, unset = table.source, TableOptions()
    given = {field.name: getattr(source.options, field.name) for field in fields(TableOptions)}
    given = {name: value for name, value in given.items() if value != getattr(unset, name)}
    found = {name: value for name, value in _describe_layout(table.layout).items() if value}
    options = found | given | {"columns": found.get("columns", {}) | given.get("columns", {})}
    variable = source.section or table.variable
    yield f"[{variable}]" if variable else "[population]  # or whichever variable it holds"
    for name, value in options.items():
        if value != {} and name not in source.shared:
            yield f"{name} = {as_toml(value)}"


def _describe_layout(layout: Layout) -> dict[str, object]:
    """Return the options that would make explicit what was worked out."""
    lines, is_matrix = layout.grid.lines[layout.header].tolist(), layout.across in PAIR
    return {
        "separator": layout.grid.separator,
        "encoding": layout.grid.guessed_encoding,
        # One line is also what a format such as PC-Axis has, for which the option means nothing.
        "header": [lines[0], lines[-1]] if len(lines) > 1 else None,
        "across": layout.across if is_matrix else None,
        "columns": {
            layout.key_of(column): dim
            for dim, column in layout.dims.items()
            if not (is_matrix and dim in PAIR) and column not in layout.patterns
        },
    }
