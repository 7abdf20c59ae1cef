"""The netCDF format of inputs and results."""

import json
from collections.abc import Hashable, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError
from mrxr.io.atomic import atomically
from mrxr.io.locks import FILE_LOCK, ReadLock
from mrxr.schema.limits import oversized, require_memory
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS, with_cf_attributes
from mrxr.tables.source import PathLike
from mrxr.version import FORMAT, __version__


def save(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write inputs or results as compressed netCDF4, whole or not at all.

    Parameters
    ----------
    dataset : xarray.Dataset
        A lazy one is computed chunk by chunk.
    path : str or path
    overwrite : bool
        Replace an existing file.
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"save takes an xarray.Dataset, not {type(dataset).__name__}")
    require_netcdf_name(Path(path))
    write_netcdf(dataset, path, overwrite=overwrite, compress=True)


def require_netcdf_name(path: Path) -> None:
    """Refuse a name that promises another format."""
    if path.suffix.lower() in (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".html", ".toml"):
        raise InputError(f"{path} would hold netCDF; end its name in .nc, or use export or report")


def write_netcdf(dataset: xr.Dataset, path: PathLike, *, overwrite: bool, compress: bool) -> None:
    """Write a dataset atomically, with checksums."""
    dataset = _storable(dataset)
    packed = {"fletcher32": True} | ({"zlib": True, "complevel": 1} if compress else {})
    encoding = {
        name: packed | {"chunksizes": _stored_chunks(variable)}
        for name, variable in dataset.data_vars.variables.items()
        if variable.dtype.kind in "iuf" and variable.ndim and variable.size
    }
    with atomically(path, overwrite=overwrite) as scratch:
        with FILE_LOCK:
            if not any(variable.chunks for variable in dataset.variables.values()):
                dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
                return
            pending = dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding, compute=False)
        pending.compute()


def _stored_chunks(variable: xr.Variable) -> list[int]:
    """Store each run by itself, and each period of a large one, so that either reads quickly."""
    sizes = {dim: n if dim in DIMENSIONS else 1 for dim, n in variable.sizes.items()}
    for dim in ("period", "year", "sex", "age"):
        if dim in sizes and prod(sizes.values()) > 2**21:
            sizes[dim] = 1
    return list(sizes.values() if prod(sizes.values()) >= 500 else variable.shape)


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    # An encoding kept from an earlier file would cut longer labels to the old width.
    dataset = with_cf_attributes(dataset).drop_encoding()
    texts = {
        name: (
            variable.dims,
            np.frompyfunc(str, 1, 1)(np.asarray(variable, dtype=object)),
            variable.attrs,
        )
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "OUT" or isinstance(variable.dtype, pd.StringDtype)
    }
    dataset = dataset.assign_coords({n: t for n, t in texts.items() if n in dataset.coords})
    dataset = dataset.assign({n: t for n, t in texts.items() if n in dataset.data_vars})
    holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {key: _attribute(value) for key, value in holder.attrs.items()}
    return dataset


def _attribute(value: Any) -> Any:
    """Keep what netCDF can hold; write the rest as JSON."""
    if value is None or isinstance(value, bool | Mapping):
        return json.dumps(value, default=str)
    return str(value) if isinstance(value, Path) else value


def read_netcdf(path: Path, chunks: Mapping[Hashable, int] | int | None = None) -> xr.Dataset:
    """Read a netCDF file of inputs or results: into memory, or lazily with `chunks`."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic != b"\x89HDF" and not magic.startswith(b"CDF"):
        raise InputError(f"{path} is not a netCDF file")
    # The netCDF library reads zeros past the end of a truncated classic file; scipy objects.
    engine = "scipy" if magic in (b"CDF\x01", b"CDF\x02") else "netcdf4"
    try:
        with (
            FILE_LOCK,
            xr.open_dataset(path, engine=engine, cache=chunks is None, lock=ReadLock()) as dataset,
        ):
            _require_ours(path, dataset)
            if chunks is None:
                require_memory(str(path), dataset.nbytes, "load it with chunks={'draw': 10}")
                return dataset.load().drop_encoding()
            # Labels are small, and are wanted without computing.
            labels = {name: coord.load() for name, coord in dataset.coords.variables.items()}
            return dataset.chunk(chunks).assign_coords(labels).drop_encoding()
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"{path} is truncated or damaged ({error})") from error


def _require_ours(path: Path, dataset: xr.Dataset) -> None:
    number = dataset.attrs.get("mrxr_format")
    if number is None:
        if not any(name in INPUTS or name in RESULTS for name in dataset.data_vars):
            raise InputError(f"{path} holds no mrxr inputs or results, such as 'population'")
    elif not isinstance(number, int | np.integer) or not 1 <= number <= FORMAT:
        raise InputError(
            f"{path} has mrxr_format {number}, and mrxr {__version__} reads up to format "
            f"{FORMAT}; upgrade mrxr"
        )
    if found := list(oversized(dataset.sizes)):
        raise InputError(f"{path}: {'; '.join(found)}")
