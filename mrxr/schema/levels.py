"""Levels: arguments that are one number, or a number for each label."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema import steps
from mrxr.schema.labels import ByLabel, plain_labels, with_plain_labels

Level = float | xr.DataArray | pd.Series | ByLabel[float]
_Known = Mapping[Hashable, pd.Index]


def as_level(name: str, level: Level, known: _Known | None = None) -> xr.DataArray:
    """Return a level as a DataArray, refusing values whose dimension cannot be told.

    A Series is over the dimension that its index names. The keys of a dict, or an index without a
    name, are looked up among the `known` labels of each dimension.

    Examples
    --------
    >>> as_level("tfr", {"Town": 1.5}, {"region": pd.Index(["Town", "Country"])}).dims
    ('region',)
    """
    given: object = level
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        # Keys are labels, although pandas would turn consecutive ones into a default index.
        given = pd.Series(list(given.values()), pd.Index(list(given)))
    if isinstance(given, pd.DataFrame):
        given = given.stack(list(range(given.columns.nlevels)))
    if isinstance(given, pd.Series):
        given = _from_series(name, given, known or {})
    elif not isinstance(given, xr.DataArray):
        if isinstance(given, xr.Dataset) or np.ndim(np.asarray(given, dtype=object)):
            raise InputError(f"{name} is a {type(given).__name__} with no labels; {_ADVICE}")
        given = xr.DataArray(given)
    try:
        return with_plain_labels(given).astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def indexes_of(data: xr.DataArray | xr.Dataset, but: str | None = None) -> dict[Hashable, pd.Index]:
    """Return the plain labels of each dimension, for `as_level` to look keys up in."""
    plain = with_plain_labels(xr.Dataset(coords=data.coords))
    return {dim: labels for dim, labels in plain.indexes.items() if dim != but}


_ADVICE = (
    "give one number, or say what the values vary over, as in "
    "xarray.DataArray([2.0, 1.8], {'period': [2020, 2025]})"
)


def _from_series(name: str, series: pd.Series, known: _Known) -> xr.DataArray:
    index = series.index
    if index.has_duplicates:
        raise InputError(f"{name} repeats {listing(index[index.duplicated()].unique())}")
    axes = [
        pd.Index(plain_labels(index.get_level_values(at)), name=index.names[at])
        for at in range(index.nlevels)
    ]
    # The default index counts positions, which must not be taken for ages or numbered regions.
    is_positional = isinstance(index, pd.RangeIndex)
    axes = [
        axis.rename(_dimension_of_labels(name, axis, {} if is_positional else known))
        for axis in axes
    ]
    if len({axis.name for axis in axes}) < len(axes):
        raise InputError(f"{name} has two axes of {axes[0].name}; {_ADVICE}")
    labelled = series.set_axis(pd.MultiIndex.from_arrays(axes) if len(axes) > 1 else axes[0])
    return xr.DataArray.from_series(labelled)


def _dimension_of_labels(name: str, labels: pd.Index, known: _Known) -> Hashable:
    """Return the dimension that the labels belong to."""
    holders = [dim for dim, present in known.items() if labels.isin(present).all()]
    if not holders and steps.is_yearly(labels):  # every year, where the steps have only some
        holders = [dim for dim in ("period", "year") if labels.isin(known.get(dim, ())).any()]
    if labels.name is None:
        if len(holders) == 1:
            return holders[0]
        fit = f"fit {listing(holders)} alike" if holders else "are those of no dimension here"
        raise InputError(f"the labels {listing(labels.unique())} of {name} {fit}; {_ADVICE}")
    # An index such as "country" that lists the regions is no new dimension of runs.
    if labels.name not in known and holders == ["region"] and labels.dtype.kind not in "if":
        return "region"
    return labels.name
