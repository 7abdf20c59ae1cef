"""Loading whatever a path holds."""

from collections.abc import Hashable, Mapping
from pathlib import Path

import xarray as xr

from mrxr.errors import InputError
from mrxr.io.atomic import PathLike
from mrxr.io.netcdf import read_netcdf


def load(path: PathLike, *, chunks: Mapping[Hashable, int] | None = None) -> xr.Dataset:
    """Read inputs or results.

    Parameters
    ----------
    path : str or path
        A netCDF file.
    chunks : mapping, optional
        Open lazily with these dask chunks.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist")
    return read_netcdf(path, chunks)
