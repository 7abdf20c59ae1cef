"""Loading whatever a path holds."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Unpack

import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.io.batch_parts import holds_parts, open_parts
from mrxr.io.netcdf.read import is_netcdf, read_netcdf
from mrxr.io.table_sets.counts import holds_counts, read_counts
from mrxr.io.table_sets.folder import TableSet
from mrxr.io.table_sets.keywords import UNSET, given_options, reads_table_set
from mrxr.io.zarr_stores import is_zarr, read_zarr
from mrxr.keywords import spelt_out
from mrxr.provenance import opened_from
from mrxr.schema.corridors import apart_from_pairs
from mrxr.schema.variables import is_counts, is_result
from mrxr.tables.formats.opening import SETS, SUFFIXES
from mrxr.tables.options import TableKeywords
from mrxr.tables.source import PathLike


@reads_table_set
@spelt_out
def load(
    path: PathLike,
    *,
    chunks: Mapping[Hashable, int] | None = None,
    states: str | Sequence[str] = UNSET,
    streams: str = UNSET,
    alternatives: str | Sequence[str] = UNSET,
    method: str = UNSET,
    year_ending: bool | None = UNSET,
    **options: Unpack[TableKeywords],
) -> xr.Dataset:
    """Read inputs, results or counts.

    Parameters
    ----------
    path : str or path
        A netCDF file, a Zarr store, a folder with a table for each variable, a workbook with a
        sheet for each, or the folder of a batch run, which opens lazily.
    chunks : mapping, optional
        Return dask arrays with these chunks. netCDF and Zarr are then read lazily, and computing
        raises an `InputError` if the file has since been replaced.
    states : str or list of str, optional
        For tables: dimensions that divide the population, such as "nationality".
    streams : str, optional
        For tables: the dimension that holds kinds of migration.
    alternatives : str or list of str, optional
        For tables: dimensions whose labels are never summed, such as "policy".
    method : str, optional
        For tables of inputs: the method of `mrxr.project` that they were made for.
    year_ending : bool, optional
        For tables of counts; see `mrxr.io.read_counts`.
    columns, value, across, select, drop, labels, totals, missing, fill, scale
        What every table holds, as for `mrxr.io.read_table`. They add to the folder's tables.toml.
    holds, age_groups, day, absent
        What the numbers mean, likewise.
    sheet, cells, header, separator, decimal, encoding
        Where every table stands and how it is written, likewise.
    **by_table : mapping
        The same options for one table, under its name, as in ``population={"scale": 1000}``.

    Returns
    -------
    xarray.Dataset
        Counts in persons and rates per person-year, over the dimensions that were stored. Text is
        text, however it was stored, and cells that were never written are NaN.

    See Also
    --------
    mrxr.save, mrxr.io.export : Write what it reads.
    mrxr.io.read_table : One table.

    Examples
    --------
    >>> import tempfile, mrxr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mrxr.io.export(mrxr.datasets.synthetic(2, periods=1), folder)
    ...     load(folder).population.shape  # sex, age and region
    (2, 21, 2)
    """
    roles = given_options(states=states, streams=streams, alternatives=alternatives)
    given = roles | given_options(method=method, year_ending=year_ending, **options)
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.suffix.lower() == ".toml":
        raise InputError(
            f"{path} holds settings, and no data. Try a scenario file with mrxr check, and get its "
            "result with mrxr project or mrxr batch"
        )
    if is_netcdf(path) or is_zarr(path):
        _refuse_options(path, given)
        stored = read_zarr(path, chunks) if path.is_dir() else read_netcdf(path, chunks)
        # A result has its record, and may be too large to read for a digest.
        if is_result(stored) and not is_counts(stored):
            return stored
        return opened_from(stored, [path])
    if holds_parts(path):
        _refuse_options(path, given)
        return _chunked(open_parts(path), chunks)
    if holds_tables(path):
        if holds_counts(path, **given):
            dataset = read_counts(path, **given)
        else:
            tables = TableSet(path, given)
            dataset = tables.read()
            warn(tables.notes)
            tables.raise_problems()
        return _chunked(dataset, chunks)
    if path.suffix.lower() in SUFFIXES:
        raise InputError(
            f"{path} is a single table; name the folder that holds one for each variable, or read "
            "this one with mrxr.io.read_table"
        )
    raise InputError(f"{path} is not a netCDF file")


def _chunked(dataset: xr.Dataset, chunks: Mapping[Hashable, int] | None) -> xr.Dataset:
    return dataset if chunks is None else apart_from_pairs(lambda d: d.chunk(chunks), dataset)


def _refuse_options(path: Path, options: Mapping[str, object]) -> None:
    if options:
        raise InputError(f"{listing(options)} applies to tables, which {path} does not hold")


def holds_tables(path: Path) -> bool:
    """Tell whether a path is one for `TableSet`."""
    if path.is_dir():
        return not (holds_parts(path) or is_zarr(path))
    return path.suffix.lower() in SETS and not is_netcdf(path)
