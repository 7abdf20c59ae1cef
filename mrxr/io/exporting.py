"""Writing inputs or results for other programs: as tidy tables, or as Zarr."""

import re
from collections.abc import Callable, Mapping
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.io.atomic import adding_to, atomically, finish_adding, require_writable
from mrxr.io.netcdf.encoding import as_storable
from mrxr.io.suffixes import promised_format, require_name
from mrxr.io.table_sets import folder
from mrxr.io.table_writers import RowBlocks, write_csv, write_parquet, write_workbook
from mrxr.io.zarr_stores import is_zarr, write_zarr
from mrxr.numerics.arrays import Array
from mrxr.schema import facts
from mrxr.schema.corridors import is_empty, with_empty_left_out
from mrxr.schema.labels import GEOGRAPHIC, with_plain_labels
from mrxr.schema.limits import require_memory
from mrxr.schema.states import Structure, structure_of
from mrxr.schema.variables import (
    DIMENSIONS,
    INPUTS,
    PAIR,
    REGISTER_COUNTS,
    RESULTS,
    is_counts,
    is_result,
)
from mrxr.schema.vocabulary import normalise
from mrxr.tables.formats.workbook import LONGEST_SHEET_NAME, SHEET_ROWS
from mrxr.tables.layout.description import LEFT_OUT
from mrxr.tables.options import SETTINGS, as_toml
from mrxr.tables.source import PathLike
from mrxr.tables.vocabulary import totals

_TABLE_WRITERS: dict[str, Callable[[RowBlocks, Path], None]] = {
    "csv": write_csv,
    "parquet": write_parquet,
}
_FORMATS = (*_TABLE_WRITERS, "xlsx", "zarr")

_BLOCK_ROWS = 2**17  # written at once, which bounds the memory that their labels take


def export(
    dataset: xr.Dataset,
    path: PathLike,
    *,
    format: str | None = None,
    overwrite: bool = False,
    zeros: bool = True,
) -> None:
    """Write inputs or results as tidy tables, one per variable, or as Zarr. `load` reads them back.

    Parameters
    ----------
    dataset : xarray.Dataset
        Inputs, a result or counts.
    path : str or path
        A folder, for a file for each variable; a name ending in .xlsx, for one workbook; in .zarr,
        for a Zarr store; or in .csv or .parquet, for a dataset of one variable.
    format : {"csv", "parquet"}, optional
        The format of a folder's files; CSV by default. It may not contradict the name's ending.
    overwrite : bool
        Replace existing files, and keep their permissions.
    zeros : bool
        False leaves the rows that are zero out of the tables by origin and destination. A few
        stay if a label would otherwise be missing, and all do in a table with NaN and in
        `flow_factor`, where a missing row means 1. The `flows` of more than 100 regions without
        corridors are never written out.

    Returns
    -------
    None
        The files are the result.

    See Also
    --------
    mrxr.save : netCDF.

    Notes
    -----
    Parquet needs ``pip install 'mrxr[parquet]'``, and Zarr ``pip install 'mrxr[zarr]'``.

    Examples
    --------
    >>> import os, tempfile, mrxr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(mrxr.datasets.world6()[["population", "flows"]], folder)
    ...     {"population.csv", "flows.csv"} <= set(os.listdir(folder))
    True
    """
    if not isinstance(dataset, xr.Dataset) or not dataset.data_vars:
        raise InputError("export takes an xarray.Dataset with at least one variable")
    dataset, path = with_plain_labels(dataset), Path(path).expanduser()
    named = _named_format(path, format)
    if named == "zarr":
        write_zarr(dataset, path, overwrite=overwrite)
        return
    if odd := [name for name in dataset.data_vars if not _is_usable_name(name)]:
        raise InputError(f"cannot name a table {listing(odd)}; rename the variable")
    is_december = is_counts(dataset) and facts.is_at_years_end(
        dataset.get("population", xr.DataArray())
    )
    if is_december and "period" in dataset.dims and not facts.has_calendar_years(dataset):
        # Beside counts of December, tables hold calendar years.
        dataset = dataset.assign_coords(period=dataset["period"] + 1)
    dataset = as_storable(dataset).drop_attrs(deep=False).assign_attrs(dataset.attrs)
    if named not in _TABLE_WRITERS:
        dataset = with_empty_left_out(dataset)
    sparse = [name for name, array in dataset.items() if _may_lack_zeros(array, zeros)]
    dataset = dataset.assign({name: dataset[name].assign_attrs(absent="zero") for name in sparse})
    tables = {str(name): _make_tidy_table(v, name in sparse) for name, v in dataset.items()}
    if named in _TABLE_WRITERS:
        if len(tables) > 1:
            several = (
                "or an .xlsx" if named == "csv" else "with format='parquet' or --format parquet"
            )
            raise InputError(
                f"{path} can hold one of {listing(tables)}; export to a folder {several}"
            )
        with atomically(path, overwrite=overwrite) as scratch:
            name, table = tables.popitem()
            if named == "parquet":
                write_parquet(table, scratch, facts.stated_of(dataset[name]))
            else:
                write_csv(table, scratch)
        return
    tables |= _coordinate_tables(dataset)
    if named is None:
        _write_folder(tables, dataset, path, format or "csv", overwrite)
        return
    if long := [name for name in tables if len(name) > LONGEST_SHEET_NAME]:
        raise InputError(f"cannot name a sheet {listing(long)}; export to a folder, or rename it")
    if large := [n for n, v in dataset.items() if len(_rows(v, n in sparse)) >= SHEET_ROWS]:
        raise InputError(
            f"{listing(large)} would exceed the {SHEET_ROWS:,} rows of a sheet; export to a folder "
            "of CSV files, or select a part"
        )
    with atomically(path, overwrite=overwrite) as scratch:
        write_workbook(tables, _settings_lines(dataset), scratch)


def _named_format(path: Path, format: str | None) -> str | None:
    """Return the format that the name asks for, or None for a folder of tables."""
    named = (promised_format(path) or "").lower()
    if named not in _FORMATS:
        require_choice("format of a folder's tables", format or "csv", _TABLE_WRITERS)
        require_name(path, "a folder of tables", f"name a folder, or use .{', .'.join(_FORMATS)}")
        return None
    if format not in (None, named):
        raise InputError(f"{path} is named for {named}, not {format}; name a folder")
    return named


def _is_usable_name(name: object) -> bool:
    """Tell whether a variable's name will do for a file, a sheet and a section of settings."""
    return bool(re.fullmatch(r"\w[\w -]{0,99}", str(name))) and name not in folder.COORDINATES


def _may_lack_zeros(array: xr.DataArray, are_wanted: bool) -> bool:
    """Tell whether a table by corridor is to leave out its zeros, which must read back as such."""
    if not set(PAIR) <= set(array.dims) or LEFT_OUT.get(str(array.name)):
        return False
    # Reading would fill in the unknown cells, such as those of a failed draw, as it does the rest.
    return is_empty(array.variable) or not (are_wanted or array.isnull().any())


def _rows(array: xr.DataArray, is_sparse: bool) -> range | Array:
    """Return the numbers of the cells to write: all, or if sparse those that are not zero."""
    if not is_sparse or not array.size:
        return range(array.size)
    values = None if is_empty(array.variable) else array.values
    rows = np.empty(0, int) if values is None else np.flatnonzero(values)
    # A label that has only zeros keeps one of them, or reading would never learn of it.
    for axis, size in enumerate(array.shape):
        apart = prod(array.shape[axis + 1 :])
        is_named = np.bincount(rows // apart % size, minlength=size) > 0
        rows = np.sort(np.append(rows, np.flatnonzero(~is_named) * apart), kind="stable")
    return rows


def _make_tidy_table(array: xr.DataArray, is_sparse: bool) -> RowBlocks:
    if not is_empty(array.variable):
        require_memory(f"exporting {array.name}", array.nbytes, "select a part of it")
    known = RESULTS.get(str(array.name)) or INPUTS.get(str(array.name))
    # Selecting one label leaves a dimension as a scalar, without which the table would say less.
    lost = [d for d in (known.dims if known else ()) if d in array.coords and not array[d].ndim]
    array = array.expand_dims(lost) if lost else array
    array = array.transpose(..., *DIMENSIONS, missing_dims="ignore").compute()
    written = _rows(array, is_sparse)
    values = array.values.astype(int) if array.dtype == bool else array.values
    for first in range(0, max(len(written), 1), _BLOCK_ROWS):
        rows = np.array(written[first : first + _BLOCK_ROWS], int)
        cells = np.unravel_index(rows, array.shape) if array.ndim else ()
        labels = {str(dim): array[dim].values[i] for dim, i in zip(array.dims, cells, strict=True)}
        yield labels | {str(array.name): np.atleast_1d(values[cells])}


def _coordinate_tables(dataset: xr.Dataset) -> dict[str, RowBlocks]:
    """Tabulate what the variables do not carry: coordinates such as names, and unused periods."""
    tables: dict[str, RowBlocks] = {}
    for name, dim in folder.COORDINATES.items():
        names = [n for n, c in dataset.coords.items() if c.dims == (dim,) and n != dim]
        unused = all(dim not in array.dims for array in dataset.data_vars.values())
        if dim in dataset.dims and (names or unused):
            tables[name] = iter([{str(column): dataset[column].values for column in (dim, *names)}])
    return tables


def _settings_lines(dataset: xr.Dataset) -> list[str]:
    """Return the lines of tables.toml, if reading the tables back needs any."""
    structure = Structure() if is_counts(dataset) else structure_of(dataset)
    roles = {"states": list(structure.states), "streams": structure.stream}
    if not is_result(dataset):  # whose attributes are all kept
        method = facts.stated_method(dataset)
        roles |= {
            "alternatives": dataset.attrs.get("alternatives"),
            "method": method.name if method else None,
            "net_migration_at": facts.stated_timing(dataset),
        }
    lines = [f"{role} = {as_toml(names)}" for role, names in roles.items() if names]
    places = (list(map(str, dataset[dim].values)) for dim in GEOGRAPHIC if dim in dataset.dims)
    if any(map(totals.find_total_places, places)):
        lines.append("totals = []")
    if runs := [dim for dim in dataset.dims if dim not in {*structure.dims, "scenario", "draw"}]:
        lines.append(f"columns = {as_toml({dim: dim for dim in runs})}")
    known = structure.results if is_result(dataset) else structure.inputs
    for name in dataset.data_vars:
        options = facts.stated_of(dataset[name])
        if name not in (REGISTER_COUNTS if is_counts(dataset) else known):
            options["value"] = str(name)
        if options:
            lines += [f"[{as_toml(name)}]", *(f"{n} = {as_toml(v)}" for n, v in options.items())]
    if is_result(dataset) and (dataset.attrs or not is_counts(dataset)):
        plain = {name: np.asarray(value).tolist() for name, value in dataset.attrs.items()}
        kept = {n: v for n, v in plain.items() if isinstance(v, str | int | float | list)}
        lines += ["[attrs]", *(f"{as_toml(n)} = {as_toml(v)}" for n, v in kept.items())]
    return lines


def _write_folder(
    tables: Mapping[str, RowBlocks], dataset: xr.Dataset, path: Path, format: str, overwrite: bool
) -> None:
    """Write all the files beside the folder, and only then move them into it."""
    settings, structure = _settings_lines(dataset), structure_of(dataset)
    names = [f"{name}.{format}" for name in tables]
    if settings:
        names.append(SETTINGS)
    if is_zarr(path):
        raise InputError(f"{path} is a Zarr store; name another folder")
    if path.is_dir():
        if overwrite:
            finish_adding(path)
        for name in names:
            require_writable(path / name, overwrite=overwrite)
        known = structure.inputs | structure.results
        ours = set(map(normalise, [*known, *folder.COORDINATES, *tables, "tables"]))
        read = (*folder.SUFFIXES, ".toml")
        others = [
            f for f in folder.list_files(path) if f.name not in names and f.suffix.lower() in read
        ]
        if stale := [file.name for file in others if normalise(file.name.split(".")[0]) in ours]:
            raise InputError(f"{path} holds {listing(stale)}, which would mix with these tables")
    elif path.exists():
        raise InputError(f"{path} is a file; name a folder, or a file ending in .xlsx")
    with adding_to(path, overwrite=overwrite) as scratch:
        for name, table in tables.items():
            _TABLE_WRITERS[format](table, scratch / f"{name}.{format}")
        if settings:
            (scratch / SETTINGS).write_text("\n".join(settings) + "\n", "utf-8")
