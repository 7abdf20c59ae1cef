"""The gate for labels: whatever their type, they go on as plain text or plain integers.

A Categorical sorts by its categories, bytes never equal text, and small integers overflow, so no
other code should meet them. Text and dates pass unchanged, since most functions only match
labels; those that calculate with a label ask for it through `numeric_labels`.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
Value = TypeVar("Value")
#: A mapping from labels. Its keys' types are listed, since a `Mapping` of one is none of another.
ByLabel = Mapping[str, Value] | Mapping[int, Value] | Mapping[Hashable, Value]

#: The dimensions whose labels are years, and what each label stands for.
IN_YEARS = {
    "age": "each group's lower bound, such as 5 for 5-9",
    "period": "each period's first year, such as 2020",
    "year": "each count's year, such as 2020",
}


def plain_labels(labels: object) -> np.ndarray:
    """Return one label or many as a NumPy array, with bytes as text and whole numbers as int64.

    Examples
    --------
    >>> plain_labels(pd.Categorical([b"male", b"female"])).tolist(), plain_labels([5.0]).tolist()
    (['male', 'female'], [5])
    """
    if hasattr(labels, "dtype"):
        values = np.asarray(labels)
    elif isinstance(labels, Iterable) and not isinstance(labels, str | bytes):
        values = np.array(list(labels), dtype=object)
    else:
        values = np.array(labels, dtype=object)
    if values.dtype.kind in "OST":
        values = _infer_label_type(values)
    if values.dtype.kind in "iuf" and values.dtype != np.int64 and _are_whole(values):
        return values.astype(np.int64)
    return values


def with_plain_labels(data: Labelled) -> Labelled:
    """Return the data with plain labels on every coordinate, and its values untouched."""
    changed = {}
    for name, coord in data.coords.variables.items():
        if coord.chunks is not None or _is_plain(coord.dtype) or _is_stacked(data, coord):
            continue
        given = coord.values
        labels = plain_labels(given)
        # A coordinate that labels nothing, such as an area in km², keeps its type of number.
        is_measure = coord.dtype.kind == "f" and coord.ndim and name not in data.dims
        if not is_measure and (labels is not given or not isinstance(coord.dtype, np.dtype)):
            changed[name] = xr.Variable(coord.dims, labels, coord.attrs)
    return _with_birthplaces_as_regions(data.assign_coords(changed) if changed else data)


def numeric_labels(dim: str, labels: object) -> np.ndarray:
    """Return ages, periods or years to calculate with, refusing text, dates and missing ones."""
    values = plain_labels(labels)
    if values.size and (values.dtype.kind not in "iuf" or not np.isfinite(values).all()):
        raise InputError(describe_unusable(dim, values, "numbers"))
    return values


def describe_unusable(dim: str, labels: np.ndarray, kind: str) -> str:
    """Say that ages, periods or years are not the kind of numbers needed, and what to give."""
    shown = labels.astype("datetime64[D]") if labels.dtype.kind == "M" else labels
    return f"{dim} labels must be {kind}, not {listing(shown.flat)}; give {IN_YEARS[dim]}"


def _infer_label_type(values: np.ndarray) -> np.ndarray:
    """Decode bytes, and give numbers that are held as objects a numeric type."""
    held = pd.api.types.infer_dtype(values.ravel().astype(object), skipna=False)
    if held in ("integer", "floating", "mixed-integer-float"):
        return np.array(values.tolist())
    if held == "string":
        return values.astype(object, copy=False)
    labels = np.empty(values.size, object)
    labels[:] = [_decode_label(label) for label in values.flat]
    return labels.reshape(values.shape)


def _decode_label(label: object) -> object:
    try:
        return label.decode() if isinstance(label, bytes) else label
    except UnicodeDecodeError:
        raise InputError(f"the label {label!r} is not UTF-8; decode it to text first") from None


def _are_whole(values: np.ndarray) -> bool:
    return bool((abs(values.astype(float)) < 2**53).all() and (values == values.round()).all())


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and (dtype.kind in "UMmb" or dtype == np.int64)


def _is_stacked(data: Labelled, coord: xr.Variable) -> bool:
    return any(data.xindexes.is_multi(dim) for dim in coord.dims if dim in data.xindexes)


def _with_birthplaces_as_regions(data: Labelled) -> Labelled:
    """Restore numbered birthplaces, which a file stores as text when "outside" is among them."""
    held = data.coords.variables
    if "birthplace" not in data.xindexes or "region" not in held:
        return data
    if held["region"].dtype.kind != "i" or held["birthplace"].dtype.kind not in "OU":
        return data
    regions = {str(region): region for region in held["region"].values.ravel().tolist()}
    places = plain_labels([regions.get(place, place) for place in held["birthplace"].values])
    return data.assign_coords(birthplace=("birthplace", places, held["birthplace"].attrs))
