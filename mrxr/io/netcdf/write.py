"""Writing inputs and results as netCDF.

The file is defined first, and its values are then written a block at a time. Between two blocks
it is closed, so a Ctrl-C ends the work at once, and any dask worker can write the next block.
"""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.io.atomic import atomically
from mrxr.io.locks import netcdf_library
from mrxr.io.netcdf.encoding import as_storable, stored_chunks
from mrxr.io.netcdf.lazy import chunks_per_visit, join_chunks
from mrxr.io.netcdf.read import SHORT_LISTS
from mrxr.io.suffixes import require_name
from mrxr.numerics.arrays import Array
from mrxr.schema.corridors import is_empty
from mrxr.tables.source import PathLike

_BLOCK_CELLS = 2**21


def save(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write inputs or results as compressed netCDF4, whole or not at all.

    Parameters
    ----------
    dataset : xarray.Dataset
        Inputs, a result or counts. A lazy one is computed chunk by chunk.
    path : str or path
        Usually ending in .nc. An ending of another format is refused.
    overwrite : bool
        Replace an existing file, and keep its permissions.

    Returns
    -------
    None
        The file is the result.

    See Also
    --------
    mrxr.io.export : CSV, xlsx, Parquet and Zarr.
    mrxr.load : Reads the file back.

    Examples
    --------
    >>> import tempfile, mrxr
    >>> world = mrxr.datasets.world6()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(world, f"{folder}/world.nc")
    ...     mrxr.load(f"{folder}/world.nc").population.equals(world.population)
    True
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"save takes an xarray.Dataset, not {type(dataset).__name__}")
    require_netcdf_name(Path(path))
    with atomically(path, overwrite=overwrite) as scratch:
        write_netcdf(dataset, scratch, compress=True)


def require_netcdf_name(path: Path) -> None:
    """Refuse a name that promises another format."""
    require_name(path, "netCDF", "end its name in .nc")


def write_netcdf(dataset: xr.Dataset, path: Path, *, compress: bool) -> None:
    """Write a dataset to a scratch file, with checksums of its values and labels."""
    dataset = as_storable(dataset)
    variables, attrs = _encode_dataset(dataset)
    # All are grouped alike, or dask would hold the chunks of one while it gathers another's.
    count = min((chunks_per_visit(v.chunks) for v in variables.values() if v.chunks), default=1)
    for variable in variables.values():
        if variable.chunks:
            variable.data = variable.data.rechunk(join_chunks(variable.chunks, count))
    written = {name: v for name, v in variables.items() if v.size and not is_empty(v)}
    later = {name: v for name, v in written.items() if v.chunks or v.size > _BLOCK_CELLS}
    path.touch()
    with _open_to_write(path, "w") as file:
        _set_attributes(file, attrs)
        for name, variable in variables.items():
            stored = _define_variable(file, name, variable, compress and name in dataset.data_vars)
            if name in written and name not in later:
                stored[...] = variable.values
    targets = {name: _Target(path, name, stored_chunks(v)) for name, v in later.items()}
    lazy = [name for name, variable in later.items() if variable.chunks]
    for name in (name for name in later if name not in lazy):
        targets[name][tuple(slice(0, n) for n in later[name].shape)] = later[name].values
    if lazy:
        _store([later[name] for name in lazy], [targets[name] for name in lazy])


def _encode_dataset(dataset: xr.Dataset) -> tuple[dict[str, xr.Variable], dict[str, object]]:
    """Return variables and attributes in netCDF's types, by the conventions of CF and xarray."""
    variables = {str(name): _encode_variable(name, v) for name, v in dataset.variables.items()}
    extra = [name for name in dataset.coords if name not in dataset.dims]
    unused = set(extra)
    for name in dataset.data_vars:
        if own := [coord for coord in extra if coord in dataset[name].coords]:
            variables[str(name)].attrs["coordinates"] = " ".join(map(_escape_blanks, own))
            unused -= set(own)
    short = [key for key, v in dataset.attrs.items() if isinstance(v, list) and len(v) < 2]
    notes = {
        "coordinates": " ".join(sorted(map(_escape_blanks, unused))),
        SHORT_LISTS: "\n".join(short),
    }
    return variables, dataset.attrs | {key: note for key, note in notes.items() if note}


def _escape_blanks(name: Hashable) -> str:
    """Spell a name for CF's list of coordinates, which blanks divide."""
    return str(name).replace(" ", "%20")


def _encode_variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    dims, attrs = variable.dims, variable.attrs
    match variable.dtype.kind:
        case "U":
            # Unlike variable-length strings, characters can have a checksum, and crash no reader.
            texts = np.strings.encode(variable.values, "utf-8")
            texts = texts.astype(f"S{max(texts.itemsize, 1)}", order="C")
            dims = (*dims, f"string{texts.itemsize}")
            return xr.Variable(dims, texts[..., None].view("S1"), attrs | {"_Encoding": "utf-8"})
        case "b":
            return xr.Variable(dims, variable.data.astype("i1"), attrs | {"dtype": "bool"})
        case "M":
            return xr.coders.CFDatetimeCoder().encode(variable.compute())
        case "m":
            return xr.coders.CFTimedeltaCoder().encode(variable.compute())
        case "f" if variable.dtype.itemsize <= 8:
            dtype = np.promote_types(variable.dtype, "f4")
            return xr.Variable(dims, variable.data.astype(dtype, copy=False), attrs)
        case "i" | "u":
            return xr.Variable(dims, variable.data, attrs)
    raise InputError(f"netCDF cannot hold {name}, whose values are of type {variable.dtype}")


def _define_variable(
    file: netCDF4.Dataset, name: str, variable: xr.Variable, compress: bool
) -> netCDF4.Variable:
    attrs, dims = dict(variable.attrs), tuple(map(str, variable.dims))
    fill = attrs.pop("_FillValue", np.nan if variable.dtype.kind == "f" else None)
    chunks, is_unwritten = None, is_empty(variable)
    if variable.ndim and variable.size and not is_unwritten:
        is_small = variable.size <= _BLOCK_CELLS and (variable.dtype == "S1" or name in dims)
        chunks = variable.shape if is_small else stored_chunks(variable)
    with _storing(f"the variable {name!r} over {list(dims)}"):
        if "/" in name:  # the library would make a group of it
            raise ValueError("a name may not contain /")
        for dim, size in zip(dims, variable.shape, strict=True):
            if dim not in file.dimensions:
                file.createDimension(dim, size)
        stored = file.createVariable(
            name,
            variable.dtype,
            dims,
            fill_value=0 if is_unwritten else fill,
            chunksizes=chunks,
            fletcher32=bool(chunks),
            zlib=compress and bool(chunks),
            complevel=1,
        )
    if is_unwritten:
        # HDF5 gives such a variable no space, and every reader its fill value. The attribute would
        # call those zeros missing, so it goes as soon as HDF5 has been told.
        file.sync()
        stored.delncattr("_FillValue")
    _set_attributes(stored, attrs)
    stored.set_auto_maskandscale(False)
    stored.set_auto_chartostring(False)
    return stored


def _set_attributes(
    holder: netCDF4.Dataset | netCDF4.Variable, attrs: Mapping[str, object]
) -> None:
    for key, value in attrs.items():
        if isinstance(value, list) and len(value) < 2 and all(isinstance(v, str) for v in value):
            value = "".join(value)
        with _storing(f"the attribute {key!r}"):
            # As bytes, text is stored as characters, which the file's own checksums cover.
            holder.setncattr(
                key, value.encode(errors="replace") if isinstance(value, str) else value
            )


@contextmanager
def _storing(what: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, AttributeError, TypeError, ValueError) as error:
        if "HDF error" in str(error):
            raise
        raise InputError(f"netCDF cannot hold {what} ({error})") from error


@contextmanager
def _open_to_write(path: Path, mode: Literal["w", "r+"]) -> Iterator[netCDF4.Dataset]:
    with netcdf_library():
        path.stat()  # the library would create anew the file of a save that has been given up
        try:
            with netCDF4.Dataset(path, mode) as file:
                yield file
        except (RuntimeError, OSError) as error:
            # The library says "HDF error" whatever the cause. A plain write brings out the cause.
            with path.open("r+b") as plain:
                plain.seek(0, 2)
                plain.write(bytes(8 * _BLOCK_CELLS))
            raise OSError(
                f"the netCDF library could not write in {path.parent} ({error})"
            ) from error


@dataclass(frozen=True)
class _Target:
    """A variable of the file, to which values can be assigned from any thread or process."""

    path: Path
    name: str
    chunks: tuple[int, ...]

    def __setitem__(self, region: tuple[slice, ...], values: Array) -> None:
        # A block is as many whole chunks as take a fraction of a second.
        block = list(self.chunks)
        for axis in reversed(range(len(block))):
            block[axis] = min(block[axis] * max(_BLOCK_CELLS // prod(block), 1), values.shape[axis])
        starts = (range(0, size, step) for size, step in zip(values.shape, block, strict=True))
        for corner in product(*starts):
            piece = values[tuple(slice(i, i + n) for i, n in zip(corner, block, strict=True))]
            firsts = (part.start + i for part, i in zip(region, corner, strict=True))
            place = tuple(slice(i, i + n) for i, n in zip(firsts, piece.shape, strict=True))
            with _open_to_write(self.path, "r+") as file:
                file.set_auto_maskandscale(False)
                file.set_auto_chartostring(False)
                file[self.name][place] = piece


def _store(variables: list[xr.Variable], targets: list[Any]) -> None:
    """Write each variable to its `_Target`, which dask takes although its annotations do not."""
    import dask.array

    try:
        dask.array.store([variable.data for variable in variables], targets, lock=True)
    except BaseException:
        # Tasks under way go on. Without the file they stop, once the block in hand is written.
        with suppress(OSError):
            targets[0].path.unlink()
        with netcdf_library():
            raise
