"""Loading whatever a path holds."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.io.folder import SUFFIXES, read_folder
from mrxr.io.netcdf_reading import read_netcdf
from mrxr.io.parts import holds_parts, open_parts
from mrxr.tables.formats import workbook
from mrxr.tables.source import PathLike


def load(
    path: PathLike, *, chunks: Mapping[Hashable, int] | None = None, **options: Any
) -> xr.Dataset:
    """Read inputs or results.

    Parameters
    ----------
    path : str or path
        A netCDF file, a folder with a table for each variable, a workbook with a sheet for each,
        or the folder of a batch run, which opens lazily.
    chunks : mapping, optional
        Return dask arrays with these chunks. A netCDF file is then read lazily.
    **options
        Those of `mrxr.io.read_table`, for all tables, as in ``decimal=","``, or for one, as in
        ``population={"scale": 1000}``. They add to those in the folder's tables.toml.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if holds_parts(path) and not options:
        return open_parts(path) if chunks is None else open_parts(path).chunk(chunks)
    if holds_tables(path):
        dataset, problems = read_folder(path, **options)
        if problems:
            raise InputError("; ".join(problems))
        return dataset if chunks is None else dataset.chunk(chunks)
    if path.suffix.lower() in SUFFIXES:
        raise InputError(
            f"{path} is a single table; name the folder that holds one for each variable, or read "
            "this one with mrxr.io.read_table"
        )
    if options:
        raise InputError(f"{listing(options)} applies to tables, which {path} does not hold")
    return read_netcdf(path, chunks)


def holds_tables(path: Path) -> bool:
    """Tell whether a path is one for `read_folder`."""
    return (path.is_dir() and not holds_parts(path)) or path.suffix.lower() in workbook.SUFFIXES
