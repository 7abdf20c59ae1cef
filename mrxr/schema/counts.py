"""Totals of counts, and checks that counts are dated alike and cut into the same parts."""

import warnings
from collections.abc import Collection, Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing
from mrxr.schema import facts
from mrxr.schema.labels import PLACES, age_width
from mrxr.schema.variables import DIMENSIONS, STOCK

_DATES_WITHIN = 0.1  # of a step, since census days wander by some weeks


def totals_by(counts: xr.DataArray, *kept: Hashable) -> xr.DataArray:
    """Sum complete counts over every dimension but those kept, without copying them first."""
    summed = [dim for dim in counts.dims if dim not in kept]
    return counts.sum(summed, skipna=False, keep_attrs=True) if summed else counts


def require_parts(
    name: str, count: xr.DataArray, other: str, parts: xr.DataArray, dims: Collection[str] = STOCK
) -> None:
    """Refuse a count that is a total over any of `dims` by which the array `parts` is divided.

    Arithmetic would repeat the total for every part.
    """
    if lacking := [
        dim for dim in dims if _count_labels(parts, dim) > 1 and not _count_labels(count, dim)
    ]:
        raise InputError(
            f"{other} is by {lacking[0]} and {name} is not, so a total would be used for each "
            f"part; give both by {lacking[0]}, or select or sum {other}"
        )


def require_same_parts(dims: Collection[str] = STOCK, **counts: xr.DataArray) -> None:
    """Refuse counts of which some are by sex, age or region, and others are totals."""
    for name, count in counts.items():
        for other, parts in counts.items():
            require_parts(name, count, other, parts, dims)


def warn_of_repeated_totals(advice: str, parts: xr.DataArray, **counts: xr.DataArray) -> None:
    """Warn of counts that lack a dimension of `parts` which may well be a state.

    Only a dimension that is known to hold alternatives is sure to be none.
    """
    for dim, size in parts.sizes.items():
        is_own = dim == "birthplace" or not (
            dim in DIMENSIONS or facts.are_alternatives(parts, dim)
        )
        lacking = [name for name, count in counts.items() if dim not in count.dims]
        if is_own and size > 1 and lacking:
            warnings.warn(
                f"each label of {dim!r} gets the whole of {listing(lacking)}, which is not by "
                f"{dim}. If they are parts of one population, {advice}; if they are "
                "alternatives, name the dimension 'scenario' or 'draw'",
                ModelWarning,
                stacklevel=3,
            )


def require_births(births: xr.DataArray, population: xr.DataArray) -> None:
    """Refuse births that cannot be the population's first cohort."""
    if "age" in births.dims:
        raise InputError("births are by age of mother; sum them over age first")
    if births.ndim or births.chunks or births != 0:
        require_parts("births", births, "the population", population, ("sex", "region"))
        warn_of_repeated_totals("give the births by it", population, births=births)


def _count_labels(array: xr.DataArray, dim: str) -> int:
    return max(array.sizes.get(alike, 0) for alike in (PLACES if dim in PLACES else [dim]))


def years_between(start: xr.DataArray, end: xr.DataArray) -> float | None:
    """Return the time between two counts, if the coordinate `year` gives one date for each."""
    first, last = _read_date(start), _read_date(end)
    return None if first is None or last is None else last - first


def require_one_step(start: xr.DataArray, end: xr.DataArray) -> None:
    """Refuse two counts whose dates are not as far apart as their age groups are wide.

    Equal dates pass, since a count that is calculated from another inherits its date.
    """
    n, years = age_width(start), years_between(start, end)
    if years and abs(years - n) > _DATES_WITHIN * n:
        raise InputError(
            f"the counts are {years:.3g} years apart, but a step is as long as the age groups are "
            f"wide, {n} years; give counts one step apart, or regroup the ages"
        )


def _read_date(count: xr.DataArray) -> float | None:
    if "year" not in count.coords or count["year"].size != 1:
        return None
    label = count["year"].values.ravel()[0]
    with suppress(TypeError, ValueError):
        if isinstance(label, np.number):
            return float(label)
        day = pd.Timestamp(str(label))
        return day.year + (day.day_of_year - 1) / 365.25
    return None
