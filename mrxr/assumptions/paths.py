"""Paths of a level over the periods."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.schema.labels import aligned

Level = float | xr.DataArray


def path(values: Mapping[int, Level], periods: Iterable[int] | xr.DataArray) -> xr.DataArray:
    """Join a few dated values by straight lines, constant before the first and after the last.

    Parameters
    ----------
    values : dict
        Numbers, or DataArrays by region or sex, by the first year of a period.
    periods : iterable of int

    Examples
    --------
    >>> path({2020: 2.0, 2030: 1.5}, [2015, 2025, 2035]).values
    array([2.  , 1.75, 1.5 ])
    """
    if not values:
        raise InputError("a path needs at least one dated value")
    period, dates = _period(periods), sorted(values)
    levels = aligned(**{f"the value of {date}": xr.DataArray(values[date]) for date in dates})
    weights = (period.copy(data=np.interp(period, dates, unit)) for unit in np.eye(len(dates)))
    return sum((w * level for w, level in zip(weights, levels, strict=True)), 0 * period).rename(
        None
    )


def trend(
    start: Level,
    slope: Level,
    periods: Iterable[int] | xr.DataArray,
    *,
    lower: float | None = None,
    upper: float | None = None,
) -> xr.DataArray:
    """Follow a straight line from the first period, within bounds.

    Parameters
    ----------
    start : float or xarray.DataArray
        The level in the first period.
    slope : float or xarray.DataArray
        Its change per year.
    periods : iterable of int
    lower, upper : float, optional

    References
    ----------
    Rees (1989), eq. 49.
    """
    if lower is not None and upper is not None and lower > upper:
        raise InputError(f"the lower bound {lower} lies above the upper bound {upper}")
    period = _period(periods)
    start, slope = aligned(start=xr.DataArray(start), slope=xr.DataArray(slope))
    line = start + slope * (period - period.min())
    return line.clip(-np.inf if lower is None else lower, upper).rename(None)


def _period(periods: Iterable[int] | xr.DataArray) -> xr.DataArray:
    years = periods.values if isinstance(periods, xr.DataArray) else np.array(list(periods))
    return xr.DataArray(years.astype(float), coords={"period": years})
