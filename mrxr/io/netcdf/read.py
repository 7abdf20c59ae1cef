"""Reading netCDF files, whichever program wrote them.

No file stays open: each read opens it, and closes it before another thread may call the library.
"""

import mmap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import Path
from types import EllipsisType

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import warn
from mrxr.io.locks import netcdf_library
from mrxr.io.netcdf.encoding import decode_cf, require_mrxr_file
from mrxr.io.netcdf.lazy import (
    Chunks,
    DamagedFileError,
    OpenedFile,
    Region,
    StoredArray,
    require_dimensions,
)
from mrxr.numerics.arrays import Array
from mrxr.schema.corridors import BY_CORRIDOR, empty_flows
from mrxr.schema.limits import require_memory
from mrxr.schema.variables import PAIR

#: The attribute that names those which are lists of one text or none; netCDF cannot tell.
SHORT_LISTS = "mrxr_lists"

_HDF5, _CLASSIC, _CDF5 = b"\x89HDF", (b"CDF\x01", b"CDF\x02"), b"CDF\x05"


def is_netcdf(path: Path) -> bool:
    """Tell a netCDF file by its first bytes, whatever its name."""
    return path.is_file() and _read_signature(path) in (_HDF5, *_CLASSIC, _CDF5)


def read_netcdf(path: Path, chunks: Chunks | None = None) -> xr.Dataset:
    """Read a netCDF file of inputs or results: into memory, or lazily with `chunks`."""
    if not is_netcdf(path):
        raise DamagedFileError(f"{path} is not a netCDF file")
    original, magic = OpenedFile.of(path), _read_signature(path)
    with original.reading():
        if magic in _CLASSIC:
            _require_complete(path)
        with _open_to_read(original.path, mapped=magic not in _CLASSIC) as file:
            attrs = _stored_attributes(file)
            sizes = {name: len(dim) for name, dim in file.dimensions.items()}
            empty = {
                name: empty_flows({dim: sizes[dim] for dim in v.dimensions}, _stored_attributes(v))
                for name, v in file.variables.items()
                if _is_unwritten_flows(v, path)
            }
            require_mrxr_file(path, attrs, sizes, file.variables, is_unlinked=bool(empty))
            require_dimensions(path, chunks, sizes)
            kept = {n: v for n, v in file.variables.items() if not _is_averaged_label(v)}
            labels = _label_names(file) & kept.keys()
            mapped = magic == _CDF5 or any(v.dtype is str for v in file.variables.values())
            numbers = {
                name: _describe_stored_array(
                    original, variable, mapped, ours="mrxr_format" in attrs
                )
                for name, variable in kept.items()
                if name not in {*labels, *empty} and variable.size and _is_numeric(variable)
            }
            others = kept.keys() - numbers.keys() - empty.keys()
            found = empty | {
                name: _read_variable(path, v) for name, v in kept.items() if name in others
            }
        if chunks is None:
            size = sum(array.nbytes for array in numbers.values())
            require_memory(str(path), size, "load it with chunks={'draw': 10}")
            with _open_to_read(original.path, mapped) as file:
                found |= {name: _read_variable(path, file[name]) for name in numbers}
        else:
            found |= {name: array.chunked(chunks) for name, array in numbers.items()}
    for name in str(attrs.pop(SHORT_LISTS, "")).splitlines():
        if isinstance(attrs.get(name), str):
            attrs[name] = [attrs[name]] if attrs[name] else []
    return decode_cf(
        path, xr.Dataset({name: found[name] for name in kept}, attrs=attrs).set_coords(labels)
    )


def _read_signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _require_complete(path: Path) -> None:
    """The netCDF library reads zeros past the end of a truncated classic file; scipy objects."""
    from scipy.io import netcdf_file

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), path.open("rb") as file:
        netcdf_file(file, mmap=True).close()


@contextmanager
def _open_to_read(path: Path, mapped: bool) -> Iterator[netCDF4.Dataset]:
    """Open a file by its name, or `mapped` into memory.

    HDF5 shares one state among all who open a name, and with variable-length strings that crashes
    the process once one of them has closed it (netcdf-c, issue 2510). A mapping shares nothing.
    """
    memory = None
    if mapped:
        with path.open("rb") as bytes_:
            memory = mmap.mmap(bytes_.fileno(), 0, access=mmap.ACCESS_READ)
    with netcdf_library(), netCDF4.Dataset("mapped" if mapped else path, memory=memory) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


def _stored_attributes(holder: netCDF4.Dataset | netCDF4.Variable) -> dict[str, object]:
    return {key: holder.getncattr(key) for key in holder.ncattrs() if key != "coordinates"}


def _label_names(file: netCDF4.Dataset) -> set[str]:
    """Name the coordinates, which are small and are wanted without computing."""
    listed = (getattr(holder, "coordinates", "") for holder in (file, *file.variables.values()))
    words = " ".join(map(str, listed)).split()
    return {*file.dimensions, *words, *(word.replace("%20", " ") for word in words)}


def _is_averaged_label(variable: netCDF4.Variable) -> bool:
    """Tell the labels of a dimension that NCO has reduced: a mean age, or stray bytes for text."""
    methods = str(getattr(variable, "cell_methods", ""))
    if variable.dtype == "S1":
        return bool(methods) and variable.ndim == 1
    return (
        not variable.ndim and variable.name in methods.replace(":", " ").replace(",", " ").split()
    )


def _is_unwritten_flows(variable: netCDF4.Variable, path: Path) -> bool:
    """Tell flows that are zero without reading them all.

    A variable in one piece is stored whole or not at all. So if it is larger than its file, every
    cell holds the fill value. An attribute that said so could outlive a change to the numbers.
    """
    return (
        variable.name in BY_CORRIDOR
        and set(PAIR) <= set(variable.dimensions)
        and variable.chunking() == "contiguous"
        and prod(variable.shape) * np.dtype(variable.dtype).itemsize > path.stat().st_size
        and "_FillValue" not in variable.ncattrs()
        and variable[(0,) * variable.ndim] == 0
    )


def _is_numeric(variable: netCDF4.Variable) -> bool:
    return np.dtype(variable.dtype).kind in "iuf"


def _default_fill_value(variable: netCDF4.Variable) -> Array | None:
    """Return what the cells that were never written hold, unless `_FillValue` says so itself."""
    dtype = np.dtype(variable.dtype)
    if not _is_numeric(variable) or dtype.itemsize == 1 or "_FillValue" in variable.ncattrs():
        return None
    return np.array(netCDF4.default_fillvals[dtype.str[1:]], dtype)


def _read_region(variable: netCDF4.Variable, region: Region | EllipsisType) -> Array:
    values = np.asarray(variable[region])
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if (fill := _default_fill_value(variable)) is not None and (missing := values == fill).any():
        return np.where(missing, np.nan, values)
    return values


def _describe_stored_array(
    original: OpenedFile, variable: netCDF4.Variable, mapped: bool, ours: bool
) -> StoredArray:
    dtype: np.dtype = np.dtype(variable.dtype).newbyteorder("=")
    # Whole numbers need room for NaN, unless `save` wrote them, and so wrote every cell.
    is_complete = ours and (variable.filters() or {}).get("fletcher32")
    if dtype.kind != "f" and not is_complete and _default_fill_value(variable) is not None:
        dtype = np.dtype(float)
    read = partial(_read_file_region, original.path, variable.name, mapped)
    dims, attrs = variable.dimensions, _stored_attributes(variable)
    return StoredArray(original, variable.name, dims, variable.shape, dtype, attrs, read)


def _read_file_region(path: Path, name: str, mapped: bool, region: Region) -> Array:
    with _open_to_read(path, mapped) as file:
        return _read_region(file[name], region)


def _read_variable(path: Path, variable: netCDF4.Variable) -> xr.Variable:
    dims, attrs = variable.dimensions, _stored_attributes(variable)
    if variable.dtype is str:
        values = np.asarray(variable[...], dtype=str)
    elif variable.dtype == "S1":
        characters = np.asarray(variable[...])
        # The last dimension counts the letters, unless it has labels of its own.
        if dims and dims[-1] not in variable.group().variables:
            dims = dims[:-1]
        else:
            characters = characters[..., np.newaxis]
        values = _decode_characters(
            f"{path}: {variable.name}", characters, str(attrs.pop("_Encoding", ""))
        )
        attrs.pop("_FillValue", None)
    else:
        values = _read_region(variable, ...)
    return xr.Variable(dims, values, attrs)


def _decode_characters(
    what: str, characters: NDArray[np.bytes_], encoding: str
) -> NDArray[np.str_]:
    """Join characters into labels. R and Fortran state no encoding, and may pad with blanks."""
    texts = np.ascontiguousarray(characters).view(f"S{characters.shape[-1]}")[..., 0]
    if encoding:
        return np.strings.decode(texts, encoding)
    try:
        return np.strings.rstrip(np.strings.decode(texts, "utf-8"))
    except UnicodeDecodeError:
        message = f"{what} is not UTF-8 and has no attribute _Encoding; it is read as Windows-1252"
        warn([message])
        return np.strings.rstrip(np.strings.decode(texts, "cp1252", "replace"))
