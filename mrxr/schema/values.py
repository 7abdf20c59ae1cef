"""Checks on values, made at once in memory and inside the task on dask arrays."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypedDict

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, raise_problems
from mrxr.schema.labels import Labels, aligned, labels_of, locate
from mrxr.schema.plausibility import USUAL_RATES, describe_wrong_units


def are_valid(values: np.ndarray, *, signed: bool = False) -> bool:
    """Tell whether all values are finite and, unless `signed`, none is negative."""
    if values.size == 0:
        return True
    lowest, highest = values.min(), values.max()
    return bool(np.isfinite([lowest, highest]).all() and (signed or lowest >= 0))


def describe_bad_values(
    name: str, values: np.ndarray, labels: Labels, *, signed: bool = False
) -> list[str]:
    """Describe the missing, infinite and negative values."""
    if are_valid(values, signed=signed):
        return []
    kinds = {"missing (NaN)": np.isnan(values), "infinite": np.isinf(values)}
    if not signed:
        kinds["negative"] = values < 0
    return [f"{name} is {kind} {locate(at, labels)}" for kind, at in kinds.items() if at.any()]


#: What dask tells a task of its block: where it starts and ends along each axis.
_BlockInfo = TypedDict("_BlockInfo", {"array-location": list[tuple[int, int]]})
_IS_CHECKED = ContextVar("is_checked", default=False)


@contextmanager
def already_checked() -> Iterator[None]:
    """Skip the checks of values in this thread, for arrays made from inputs that passed them."""
    token = _IS_CHECKED.set(True)
    try:
        yield
    finally:
        _IS_CHECKED.reset(token)


def inspect_values(
    array: xr.DataArray, inspect: Callable[[np.ndarray, Labels], None]
) -> xr.DataArray:
    """Pass the values and their labels to `inspect`: now, or by chunk when they are computed."""
    if _IS_CHECKED.get():
        return array
    labels = labels_of(array)
    if array.chunks is None:
        inspect(array.values, labels)
        return array

    def block(values: np.ndarray, block_info: Mapping[int, _BlockInfo]) -> np.ndarray:
        spans = zip(labels.items(), block_info[0]["array-location"], strict=True)
        inspect(values, {dim: along[slice(*span)] for (dim, along), span in spans})
        return values

    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.copy(deep=False, data=array.data.map_blocks(block, meta=meta))


def validate_values(name: str, array: xr.DataArray, *, signed: bool = False) -> xr.DataArray:
    """Refuse missing, infinite and negative values, without computing a lazy array."""

    def inspect(values: np.ndarray, labels: Labels) -> None:
        raise_problems(describe_bad_values(name, values, labels, signed=signed))

    return inspect_values(array, inspect)


def raise_unless(array: xr.DataArray, holds: xr.DataArray, message: str) -> xr.DataArray:
    """Return `array`, or raise `message` with `{at}` saying where the condition fails."""

    def inspect(values: np.ndarray, labels: Labels) -> None:
        if not values.all():
            raise InputError(message.format(at=locate(~values, labels)))

    holds = inspect_values(holds, inspect)
    if holds.chunks is None:
        return array
    # Depending on the condition makes a lazy result run the check.
    return array.where(holds.all([dim for dim in holds.dims if dim not in array.dims]))


def warn_where(array: xr.DataArray, doubtful: xr.DataArray, message: str) -> xr.DataArray:
    """Return `array`, warning of `message` with `{at}` saying where the condition holds."""

    def inspect(values: np.ndarray, labels: Labels) -> None:
        if values.any():
            warnings.warn(message.format(at=locate(values, labels)), ModelWarning, stacklevel=2)

    doubtful = inspect_values(doubtful, inspect)
    if doubtful.chunks is None:
        return array
    return array.where(doubtful.any([d for d in doubtful.dims if d not in array.dims]) | True)


def warn_of_units(name: str, rate: xr.DataArray) -> xr.DataArray:
    """Warn of a rate that seems to be in another unit, without computing a lazy array."""

    def inspect(values: np.ndarray, labels: Labels) -> None:
        for message in describe_wrong_units(name, values, labels):
            warnings.warn(message, ModelWarning, stacklevel=2)

    # A unit shows in a whole age profile.
    is_cut = len(rate.chunksizes.get("age", ())) > 1
    return inspect_values(rate.chunk(age=-1) if is_cut else rate, inspect)


def align_and_validate(**arrays: xr.DataArray) -> list[xr.DataArray]:
    """Align arrays of counts or rates by label, and check their values.

    An array that is passed under the name of a rate among the inputs has its unit checked too.
    """
    checked = []
    for name, array in zip(arrays, aligned(**arrays), strict=True):
        array = validate_values(name, array)
        checked.append(warn_of_units(name, array) if name in USUAL_RATES else array)
    return checked
