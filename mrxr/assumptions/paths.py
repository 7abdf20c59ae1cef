"""Paths of a level over the periods."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.schema.labels import aligned, numeric_labels, plain_labels
from mrxr.schema.levels import Level, as_level


def path(values: Mapping[int, Level], periods: Iterable[int] | xr.DataArray) -> xr.DataArray:
    """Join a few dated values by straight lines, constant before the first and after the last.

    Parameters
    ----------
    values : dict
        Numbers, or DataArrays by region or sex, by the first year of a period.
    periods : iterable of int
        The first years of the periods to give values for, such as the inputs' `period`.

    Returns
    -------
    xarray.DataArray
        In the unit of the values, over period and their dimensions.

    See Also
    --------
    trend : A path from a start and a slope.

    Examples
    --------
    >>> path({2020: 2.0, 2030: 1.5}, [2015, 2025, 2035]).values
    array([2.  , 1.75, 1.5 ])
    """
    if not isinstance(values, Mapping) or not values:
        raise InputError("a path needs at least one dated value, as in {2020: 2.0, 2030: 1.5}")
    dated = dict(zip(_as_period_array(values)["period"].values, values.values(), strict=True))
    period, dates = _as_period_array(periods), sorted(dated)
    named = {f"the value of {date}": dated[date] for date in dates}
    levels = aligned(**{name: as_level(name, level) for name, level in named.items()})
    weights = (period.copy(data=np.interp(period, dates, unit)) for unit in np.eye(len(dates)))
    terms = (w * level for w, level in zip(weights, levels, strict=True))
    return sum(terms, 0 * period).rename(None)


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
        The first years of the periods to give values for, such as the inputs' `period`.
    lower, upper : float, optional
        The levels at which the line stops.

    Returns
    -------
    xarray.DataArray
        In the unit of `start`, over period and the dimensions of `start` and `slope`.

    See Also
    --------
    path : A path through dated values.

    Notes
    -----
    level(t) = start + slope × (t − t₀), where t₀ is the first period.

    References
    ----------
    Rees (1989), eq. 49.

    Examples
    --------
    >>> trend(2.0, -0.02, [2020, 2030, 2040], lower=1.7).values
    array([2. , 1.8, 1.7])
    """
    if lower is not None and upper is not None and lower > upper:
        raise InputError(f"the lower bound {lower} lies above the upper bound {upper}")
    period = _as_period_array(periods)
    start, slope = aligned(start=as_level("start", start), slope=as_level("slope", slope))
    line = start + slope * (period - period.min())
    return line.clip(-np.inf if lower is None else lower, upper).rename(None)


def _as_period_array(periods: Iterable[int] | xr.DataArray) -> xr.DataArray:
    given = np.atleast_1d(plain_labels(periods))
    is_text = all(isinstance(year, str) and year.isdecimal() for year in given)
    years = numeric_labels("period", map(int, given) if is_text else given)
    return xr.DataArray(years.astype(float), coords={"period": years})
