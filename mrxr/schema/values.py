"""Checks on values, made at once in memory and inside the task on dask arrays."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import InputError, listing
from mrxr.schema.labels import aligned

Labels = Mapping[Hashable, NDArray[Any]]


def labels_of(array: xr.DataArray) -> Labels:
    """Return the labels of each axis."""
    return {dim: array.get_index(dim).to_numpy() for dim in array.dims}


def locate(wrong: NDArray[np.bool_], labels: Labels) -> str:
    """Say which labels the wrong cells lie under."""
    parts = []
    for axis, (dim, along) in enumerate(labels.items()):
        hit = wrong.any(axis=tuple(a for a in range(wrong.ndim) if a != axis))
        if not hit.all() or len(along) == 1:
            parts.append(f"{dim} {listing(along[hit], most=5)}")
    return f"at {'; '.join(parts)}" if parts else f"in {wrong.sum()} of {wrong.size} cells"


def faults(name: str, values: NDArray[Any], labels: Labels, *, signed: bool = False) -> list[str]:
    """Describe the missing, infinite and negative values."""
    if values.size == 0:
        return []
    lowest, highest = values.min(), values.max()
    if np.isfinite([lowest, highest]).all() and (signed or lowest >= 0):
        return []
    kinds = {"missing (NaN)": np.isnan(values), "infinite": np.isinf(values)}
    if not signed:
        kinds["negative"] = values < 0
    return [f"{name} is {kind} {locate(at, labels)}" for kind, at in kinds.items() if at.any()]


def inspect_values(
    array: xr.DataArray, inspect: Callable[[NDArray[Any], Labels], None]
) -> xr.DataArray:
    """Pass the values and their labels to `inspect`: now, or by chunk when they are computed."""
    labels = labels_of(array)
    if array.chunks is None:
        inspect(array.values, labels)
        return array

    def block(values: NDArray[Any], block_info: Any) -> NDArray[Any]:
        spans = zip(labels.items(), block_info[0]["array-location"], strict=True)
        inspect(values, {dim: along[slice(*span)] for (dim, along), span in spans})
        return values

    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.copy(deep=False, data=array.data.map_blocks(block, meta=meta))


def validate_values(name: str, array: xr.DataArray, *, signed: bool = False) -> xr.DataArray:
    """Refuse missing, infinite and negative values, without computing a lazy array."""

    def inspect(values: NDArray[Any], labels: Labels) -> None:
        if found := faults(name, values, labels, signed=signed):
            raise InputError("; ".join(found))

    return inspect_values(array, inspect)


def raise_unless(array: xr.DataArray, holds: xr.DataArray, message: str) -> xr.DataArray:
    """Return `array`, or raise `message` with `{at}` saying where the condition fails."""

    def inspect(values: NDArray[Any], labels: Labels) -> None:
        if not values.all():
            raise InputError(message.format(at=locate(~values, labels)))

    holds = inspect_values(holds, inspect)
    if holds.chunks is None:
        return array
    # Depending on the condition makes a lazy result run the check.
    return array.where(holds.all([dim for dim in holds.dims if dim not in array.dims]))


def align_and_validate(**arrays: xr.DataArray) -> list[xr.DataArray]:
    """Align arrays of counts or rates by label, and check their values."""
    return [
        validate_values(name, array) for name, array in zip(arrays, aligned(**arrays), strict=True)
    ]
