"""Showing how a table was understood."""

import tomllib
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from mrxr.errors import InputError, listing
from mrxr.io.table_sets.counts import CountTables, holds_counts
from mrxr.io.table_sets.folder import TableSet
from mrxr.tables.assembling import ParsedTable
from mrxr.tables.options import SETTINGS, TableOptions, as_toml
from mrxr.tables.reading import list_remarks, read_source
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings

_MOST_DROPPED = 50  # labels listed for each reason


def show_tables(path: Path, variable: str | None, sheet: str | None, settings: list[str]) -> None:
    """Print an account of one table, or of each table in a folder."""
    options: dict[str, object] = {} if sheet is None else {"sheet": sheet}
    for setting in settings:
        options |= _parse_setting(setting)
    if not path.is_dir():
        print(
            *_describe_table(read_source(_source_with_options(path, options), variable)), sep="\n"
        )
        return
    folder = (CountTables if holds_counts(path, **options) else TableSet)(path, options)
    folder.read()
    print("\n\n".join("\n".join(_describe_table(table)) for table in folder.tables.values()))
    if folder.problems:
        raise InputError("; ".join(folder.problems))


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
    found = {name: value for name, value in table.found.items() if value}
    options = found | given | {"columns": found.get("columns", {}) | given.get("columns", {})}
    variable = source.section or table.variable
    yield f"[{variable}]" if variable else "[population]  # or whichever variable it holds"
    for name, value in options.items():
        if value != {} and name not in source.shared:
            yield f"{name} = {as_toml(value)}"
