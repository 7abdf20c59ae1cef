"""Writing inputs or results as tidy tables."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.io import folder
from mrxr.io.atomic import adding_to, atomically, require_writable
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.limits import require_memory
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS, is_result
from mrxr.tables import totals
from mrxr.tables.cells import FORMULA
from mrxr.tables.formats.workbook import MOST_ROWS
from mrxr.tables.headings import key
from mrxr.tables.numbers import AMBIGUOUS
from mrxr.tables.source import SETTINGS, PathLike, as_toml

Rows = Iterable[Sequence[Any]]


def export(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write inputs or results as tidy tables, one per variable, which `load` reads back.

    Parameters
    ----------
    dataset : xarray.Dataset
    path : str or path
        A folder, for CSV files; a name ending in .xlsx, for one workbook; or a name ending in
        .csv, for a dataset of one variable.
    overwrite : bool
        Replace existing files.
    """
    if not isinstance(dataset, xr.Dataset) or not dataset.data_vars:
        raise InputError("export takes an xarray.Dataset with at least one variable")
    if odd := [name for name in dataset.data_vars if not _is_usable(name)]:
        raise InputError(f"cannot name a table {listing(odd)}; rename the variable")
    path = Path(path).expanduser()
    tables: dict[str, Rows] = {str(name): _tidy(dataset[name]) for name in dataset.data_vars}
    if path.suffix.lower() == ".csv":
        if len(tables) > 1:
            raise InputError(f"{path} can hold one of {listing(tables)}; name a folder or an .xlsx")
        with atomically(path, overwrite=overwrite) as scratch:
            _write_csv(tables.popitem()[1], scratch)
        return
    tables |= _coordinates(dataset)
    if path.suffix.lower() != ".xlsx":
        _write_folder(tables, _settings(dataset), path, overwrite)
        return
    if large := [name for name, array in dataset.data_vars.items() if array.size >= MOST_ROWS]:
        raise InputError(
            f"{listing(large)} would exceed the {MOST_ROWS:,} rows of a sheet; export to a folder "
            "of CSV files, or select a part"
        )
    with atomically(path, overwrite=overwrite) as scratch:
        _write_workbook(tables, _settings(dataset), scratch)


def _is_usable(name: object) -> bool:
    """Tell whether a variable's name will do for a file, a sheet and a section of settings."""
    return bool(re.fullmatch(r"\w[\w -]{0,30}", str(name))) and name not in folder.COORDINATES


def _tidy(array: xr.DataArray) -> Iterator[Sequence[Any]]:
    require_memory(f"exporting {array.name}", array.nbytes, "select a part of it")
    known = RESULTS.get(str(array.name)) or INPUTS.get(str(array.name))
    # Selecting one label leaves a dimension as a scalar, without which the table would say less.
    lost = [d for d in (known.dims if known else ()) if d in array.coords and not array[d].ndim]
    array = array.expand_dims(lost).astype(int if array.dtype == bool else array.dtype, copy=False)
    array = array.transpose(..., *DIMENSIONS, missing_dims="ignore")
    yield [*map(str, array.dims), array.name]
    cells = product(*(array[dim].values.tolist() for dim in array.dims))
    for labels, value in zip(cells, array.values.flat, strict=True):
        yield *labels, value.item() if isinstance(value, np.generic) else value


def _coordinates(dataset: xr.Dataset) -> dict[str, Rows]:
    """Tabulate what the variables do not carry: coordinates such as names, and unused periods."""
    tables: dict[str, Rows] = {}
    for name, dim in folder.COORDINATES.items():
        names = [n for n, c in dataset.coords.items() if c.dims == (dim,) and n != dim]
        unused = all(dim not in array.dims for array in dataset.data_vars.values())
        if dim in dataset.dims and (names or unused):
            columns = [dataset[column].values.tolist() for column in (dim, *names)]
            tables[name] = chain([[dim, *names]], zip(*columns, strict=True))
    return tables


def _settings(dataset: xr.Dataset) -> list[str]:
    """Return the lines of tables.toml, if reading the tables back needs any."""
    lines = []
    places = (list(map(str, dataset[dim].values)) for dim in GEOGRAPHIC if dim in dataset.dims)
    if any(map(totals.places, places)):
        lines.append("totals = []")
    if runs := [dim for dim in dataset.dims if dim not in {*DIMENSIONS, "scenario", "draw"}]:
        lines.append(f"columns = {as_toml({dim: dim for dim in runs})}")
    for name in dataset.data_vars:
        if name not in (RESULTS if is_result(dataset) else INPUTS):
            lines += [f"[{as_toml(name)}]", f"value = {as_toml(name)}"]
    if is_result(dataset):
        plain = {name: np.asarray(value).tolist() for name, value in dataset.attrs.items()}
        kept = {n: v for n, v in plain.items() if isinstance(v, str | int | float | list)}
        lines += ["[attrs]", *(f"{as_toml(n)} = {as_toml(v)}" for n, v in kept.items())]
    return lines


def _write_folder(
    tables: Mapping[str, Rows], settings: list[str], path: Path, overwrite: bool
) -> None:
    """Write all the files beside the folder, and only then move them into it."""
    names = [f"{name}.csv" for name in tables] + [SETTINGS] * bool(settings)
    if path.is_dir():
        for name in names:
            require_writable(path / name, overwrite=overwrite)
        ours = set(map(key, [*INPUTS, *RESULTS, *folder.COORDINATES, *tables, "tables"]))
        read = (*folder.SUFFIXES, ".toml")
        others = [
            f for f in folder.contents(path) if f.name not in names and f.suffix.lower() in read
        ]
        if stale := [file.name for file in others if key(file.stem) in ours]:
            raise InputError(f"{path} holds {listing(stale)}, which would mix with these tables")
    elif path.exists():
        raise InputError(f"{path} is a file; name a folder, or a file ending in .xlsx")
    else:
        require_writable(path, overwrite=False)
    with adding_to(path, overwrite=overwrite) as scratch:
        for name, rows in tables.items():
            _write_csv(rows, scratch / f"{name}.csv")
        if settings:
            (scratch / SETTINGS).write_text("\n".join(settings) + "\n", "utf-8")


def _write_csv(rows: Rows, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if AMBIGUOUS.fullmatch(text) else text
    return "'" + cell if isinstance(cell, str) and FORMULA.match(cell) else cell


def _write_workbook(tables: Mapping[str, Rows], settings: list[str], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils.exceptions import IllegalCharacterError

    def stored(value: Any) -> Any:
        if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
            return value
        try:
            cell = WriteOnlyCell(sheet, str(value))
        except IllegalCharacterError:
            raise InputError(f"a workbook cannot hold the control character in {value!r}") from None
        cell.data_type = "s"  # never a formula
        if FORMULA.match(str(value)):
            cell.quotePrefix = True  # nor once it is edited
        return cell

    book = Workbook(write_only=True)
    extra = {SETTINGS: [[line] for line in settings]} if settings else {}
    for name, rows in {**tables, **extra}.items():
        with closing(book.create_sheet(name)) as sheet:
            sheet.freeze_panes = "A2"
            for row in rows:
                sheet.append([stored(value) for value in row])
    book.save(path)
