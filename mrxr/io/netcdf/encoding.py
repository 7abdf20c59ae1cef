"""Between a dataset and the plain arrays and attributes that netCDF and Zarr hold."""

import json
import re
from collections.abc import Hashable, Iterable, Mapping
from math import ceil, prod
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.schema.limits import Sizes, describe_oversized
from mrxr.schema.variables import DIMENSIONS, INPUTS, PAIR, RESULTS, with_cf_attributes
from mrxr.version import FORMAT, __version__

_MOST_CELLS = 2**21


def as_storable(dataset: xr.Dataset) -> xr.Dataset:
    """Return a copy with NumPy's own types, labels in memory, and plain attributes."""
    # An encoding kept from an earlier file would cut longer labels to the old width.
    dataset = with_cf_attributes(dataset).drop_encoding()
    if stacked := [d for d, index in dataset.indexes.items() if isinstance(index, pd.MultiIndex)]:
        raise InputError(f"cannot store the stacked labels {listing(stacked)}; unstack them first")
    variables = {name: plain_variable(variable) for name, variable in dataset.variables.items()}
    return xr.Dataset(
        {name: variables[name] for name in dataset.data_vars},
        {name: variables[name].compute() for name in dataset.coords},
        _plain_attributes(dataset.attrs),
    )


def plain_variable(variable: xr.Variable) -> xr.Variable:
    """Return numbers, dates or NumPy text, in place of objects, bytes and pandas' types."""
    values = variable.data
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind in "OST":
        cells = np.asarray(variable, dtype=object)
        # Numbers and dates stay what they are, also in a Categorical.
        values = pd.Series(cells.ravel()).infer_objects().to_numpy()
        if values.dtype.kind not in "biufMm":
            texts = np.where(pd.isna(values), "", values)
            values = np.array([t.decode() if isinstance(t, bytes) else str(t) for t in texts], str)
        values = values.reshape(variable.shape)
    return xr.Variable(variable.dims, values, _plain_attributes(variable.attrs))


def _plain_attributes(attrs: Mapping[Hashable, object]) -> dict[str, object]:
    """Keep text, numbers and lists of either; write the rest as JSON."""

    def plain(value: object) -> object:
        if isinstance(value, str | bytes | Path):
            return value.decode() if isinstance(value, bytes) else str(value)
        array = np.asarray(value, dtype=object)
        if array.ndim == 1 and all(isinstance(item, str) for item in array):
            return list(map(str, array))
        is_flat = array.ndim < 2 and all(np.ndim(item) == 0 for item in array.flat)
        if is_flat and np.asarray(value).dtype.kind in "iuf":
            return value
        return json.dumps(array.tolist(), default=str)

    return {str(key): plain(value) for key, value in attrs.items()}


def stored_chunks(variable: xr.Variable, fewest_cells: int = 500) -> tuple[int, ...]:
    """Store each run by itself, and each period of a large one, so that either reads quickly.

    Small runs are stored together, since every chunk has a cost of its own.
    """
    whole = dict(zip(variable.dims, variable.shape, strict=True))
    whole |= {dim: max(sizes) for dim, sizes in variable.chunksizes.items()}
    sizes = {dim: n if dim in DIMENSIONS else 1 for dim, n in whole.items()}
    for dim in reversed(whole):
        if 0 < (cells := prod(sizes.values())) < fewest_cells:
            sizes[dim] = min(whole[dim], sizes[dim] * ceil(fewest_cells / cells))
    for dim in ("period", "year", "sex", "age"):
        if dim in sizes and prod(sizes.values()) > _MOST_CELLS:
            sizes[dim] = 1
    return tuple(max(n, 1) for n in sizes.values())


def require_mrxr_file(
    path: Path,
    attrs: Mapping[str, object],
    sizes: Sizes,
    names: Iterable[Hashable],
    *,
    is_unlinked: bool,
) -> None:
    """Refuse a file of a newer format, of other data than mrxr's, or beyond the limits.

    The origins and destinations of a result that is unlinked, or without corridors, cost nothing.
    """
    number = attrs.get("mrxr_format")
    if number is None:
        if not any(name in INPUTS or name in RESULTS for name in names):
            raise InputError(f"{path} holds no mrxr inputs or results, such as 'population'")
    elif not isinstance(number, int | float | np.number) or not 1 <= number <= FORMAT:
        raise InputError(
            f"{path} has mrxr_format {number}, and mrxr {__version__} reads up to format "
            f"{FORMAT}; upgrade mrxr"
        )
    costly = {dim: size for dim, size in sizes.items() if not (is_unlinked and dim in PAIR)}
    if found := list(describe_oversized(costly)):
        raise InputError(f"{path}: {'; '.join(found)}")


def decode_cf(path: Path, raw: xr.Dataset) -> xr.Dataset:
    """Apply the CF conventions, except that periods and years in a unit of time become years."""
    dated = [dim for dim in ("period", "year") if dim in raw.variables]
    raw = raw.assign({dim: _decode_years(path, dim, raw.variables[dim]) for dim in dated})
    try:
        dataset = xr.decode_cf(raw, concat_characters=False).drop_encoding()
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: {str(error).split('. Try')[0]}") from error
    for dim in dated if "mrxr_format" not in dataset.attrs else ():
        dates = dataset[dim]
        if hasattr(dates, "dt") and len(np.unique(dates.dt.strftime("%m-%d"))) == 1:
            dataset = dataset.assign_coords({dim: dates.dt.year.variable})
    for dim, index in dataset.indexes.items():
        if index.hasnans and dim in DIMENSIONS:
            raise InputError(f"{path}: some labels of {dim} are missing")
    return dataset


def _decode_years(path: Path, dim: str, labels: xr.Variable) -> xr.Variable:
    """Turn "years since 2020-01-01", which no calendar library decodes, into calendar years."""
    units = str(labels.attrs.get("units", ""))
    found = re.match(r"\s*(month|year|yr|common_year)s?\s+since\s+(\d+)", units, re.IGNORECASE)
    if not found or labels.dtype.kind not in "iuf":
        return labels
    years = labels.values / (12 if found[1].lower() == "month" else 1)
    if int(found[2]) >= 1000 and (years >= 1000).all():
        message = f"{path}: {dim} holds calendar years, so its unit {units!r} is ignored"
        warn([message])
    else:
        years = years + int(found[2])
    attrs = {key: value for key, value in labels.attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(labels.dims, years.astype(int) if (years % 1 == 0).all() else years, attrs)
