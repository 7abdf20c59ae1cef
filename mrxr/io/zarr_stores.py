"""Inputs and results as Zarr stores, laid out as xarray lays them out."""

from collections.abc import Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.io.atomic import atomically, require_writable
from mrxr.io.locks import uninterrupted
from mrxr.io.netcdf.encoding import (
    as_storable,
    decode_cf,
    plain_variable,
    require_mrxr_file,
    stored_chunks,
)
from mrxr.io.netcdf.lazy import (
    Chunks,
    DamagedFileError,
    OpenedFile,
    Region,
    StoredArray,
    require_dimensions,
)
from mrxr.io.suffixes import import_extra
from mrxr.numerics.arrays import Array
from mrxr.schema.corridors import BY_CORRIDOR, empty_flows, empty_in
from mrxr.schema.limits import require_memory
from mrxr.schema.variables import PAIR

#: An empty group whose attributes count each array's chunks. Zarr reads a lost chunk as zeros or
#: NaN, and misses no lost array, so a store that was copied in part would pass for whole.
_CONTENTS = "mrxr_contents"

_ROOTS = ("zarr.json", ".zgroup")  # of Zarr's formats 3 and 2
_FEWEST_CELLS = 2**16  # each chunk is a file
_CORRIDORS_ACROSS = 4096  # a chunk of empty flows, if another program reads it, takes 130 MB


def is_zarr(path: Path) -> bool:
    """Tell a Zarr store by its contents, whatever its name."""
    return any((path / name).is_file() for name in _ROOTS)


def require_zarr_output(path: Path, *, overwrite: bool) -> None:
    """Refuse a store that cannot be written, or that would replace anything but a store."""
    import_extra("zarr", "zarr")
    if path.is_dir() and not is_zarr(path) and any(path.iterdir()):
        raise InputError(f"{path} holds other files than a Zarr store, and is never replaced")
    require_writable(path, overwrite=overwrite, folder=True)


def write_zarr(dataset: xr.Dataset, path: Path, *, overwrite: bool) -> None:
    """Write a store of Zarr's format 3, with checksums, whole or not at all."""
    require_zarr_output(path, overwrite=overwrite)
    zarr, dataset = import_extra("zarr", "zarr"), as_storable(dataset)
    if odd := [n for n in dataset.variables if "/" in str(n) or n in (_CONTENTS, *_ROOTS)]:
        raise InputError(f"Zarr cannot hold a variable named {listing(odd)}")
    names = list(dataset.variables)
    empty = {str(name): dataset.variables[name] for name in empty_in(dataset)}
    dataset = dataset.drop_vars(empty)
    is_lazy = any(variable.chunks for variable in dataset.variables.values())
    codecs = [zarr.codecs.ZstdCodec(level=1), zarr.codecs.Crc32cCodec()]
    encoding: dict[Hashable, dict[str, object]] = {
        n: {"compressors": codecs} for n in dataset.variables
    }
    for name, variable in dict(dataset.variables).items():
        if variable.dtype.kind == "U":  # of the types of text, only this one is in Zarr's standard
            dataset[name] = variable.compute().astype(object)
        elif name in dataset.data_vars and variable.ndim and variable.size:
            chunks = encoding[name]["chunks"] = stored_chunks(variable, _FEWEST_CELLS)
            if not variable.chunks:
                dataset[name] = variable.chunk(dict(zip(variable.dims, chunks, strict=True)))
    with atomically(path, overwrite=overwrite, folder=True) as scratch:
        with uninterrupted():
            pending = dataset.to_zarr(
                scratch,
                mode="a",
                encoding=encoding,
                compute=False,
                consolidated=False,
                zarr_format=3,
                write_empty_chunks=True,
                align_chunks=True,
            )
        with _scheduling(is_lazy) as options:
            pending.compute(**options)
        with uninterrupted():
            root = zarr.open_group(scratch, mode="r+")
            for name, flows in empty.items():  # a chunk that is not stored holds the fill value
                root.create_array(
                    name,
                    shape=flows.shape,
                    chunks=[_CORRIDORS_ACROSS if dim in PAIR else 1 for dim in flows.dims],
                    dtype=float,
                    fill_value=0,
                    dimension_names=flows.dims,
                    attributes=flows.attrs,
                )
            counts = {str(name): root[str(name)].nchunks_initialized for name in names}
            root.create_group(_CONTENTS, attributes=counts)


@contextmanager
def _scheduling(is_lazy: bool) -> Iterator[dict[str, object]]:
    """Yield dask's options. Threads are waited for, or a late one would rebuild a failed store."""
    import dask
    from dask.system import CPU_COUNT

    if is_lazy and dask.base.get_scheduler() not in (None, dask.threaded.get):
        yield {}
        return
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        yield {"scheduler": "threads", "pool": pool}


def read_zarr(path: Path, chunks: Chunks | None = None) -> xr.Dataset:
    """Read a Zarr store of inputs or results: into memory, or lazily with `chunks`."""
    zarr = import_extra("zarr", "zarr")
    original = OpenedFile.of(path, next(name for name in _ROOTS if (path / name).is_file()))
    with original.reading():
        root = zarr.open_group(original.path, mode="r", use_consolidated=False)
        counts = dict(root[_CONTENTS].attrs) if _CONTENTS in root else {}
        if lost := [n for n in counts if n not in root or root[n].nchunks_initialized < counts[n]]:
            raise DamagedFileError(f"{path} has lost all or part of {listing(lost)}")
        raw = xr.open_dataset(
            original.path, engine="zarr", decode_cf=False, consolidated=False, cache=False
        )
        empty = {
            name: empty_flows(dict(raw[name].sizes), raw[name].attrs)
            for name in BY_CORRIDOR
            if counts.get(name) == 0 == root[name].nchunks_initialized and raw[name].size
        }
        require_mrxr_file(path, raw.attrs, raw.sizes, raw.data_vars, is_unlinked=bool(empty))
        require_dimensions(path, chunks, raw.sizes)
        if chunks is None:
            require_memory(
                str(path), raw.drop_vars(empty).nbytes, "load it with chunks={'draw': 10}"
            )
        variables = {}
        for name in dict.fromkeys([*counts, *sorted(map(str, raw.variables))]):
            variable = raw.variables[name]
            if name in empty:
                variables[name] = empty[name]
            elif chunks is None or name in raw.dims or variable.dtype.kind not in "biuf":
                variables[name] = plain_variable(variable.compute())
            else:
                read = partial(_read_store_region, variable)
                described = variable.dims, variable.shape, variable.dtype, variable.attrs
                variables[name] = StoredArray(original, name, *described, read).chunked(chunks)
    dataset = decode_cf(path, xr.Dataset(variables, attrs=raw.attrs))
    return dataset.assign_coords({n: c.compute() for n, c in dataset.coords.variables.items()})


def _read_store_region(variable: xr.Variable, region: Region) -> Array:
    return variable[region].values
