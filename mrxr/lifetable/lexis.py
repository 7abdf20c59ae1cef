"""Moving events between the cohorts and the age groups of the Lexis diagram."""

import xarray as xr

from mrxr.errors import InputError
from mrxr.lifetable.durations import is_closed
from mrxr.schema.labels import aligned, require_dims
from mrxr.schema.values import validate_values


def to_period_age(events: xr.DataArray, *, lower: float | xr.DataArray = 0.5) -> xr.DataArray:
    """Turn events by cohort into events by age at the event, keeping the totals.

    Parameters
    ----------
    events : xarray.DataArray
        Over the age group reached, as in a projection's result.
    lower : float or xarray.DataArray
        The share of each cohort's events in its lower Lexis triangle, that is, after it reaches
        that group. For the newborn it is always 1. The last cohort includes people who were in
        the open group throughout, so its share is usually above a half.

    References
    ----------
    Buettner and Muenz (2018b), section 2.3.

    Examples
    --------
    >>> to_period_age(xr.DataArray([10, 4, 8], coords={"age": [0, 5, 10]})).values
    array([12.,  6.,  4.])
    """
    require_dims("events", events, "age")
    by_cohort, share = aligned(events=events, lower=xr.DataArray(lower))
    if share.chunks is None and (share > 1).any():
        raise InputError("lower is a share, and cannot exceed 1")
    upper = by_cohort * (1 - validate_values("lower", share))
    upper = upper.where(by_cohort["age"] > by_cohort["age"].values[0], 0)
    by_age = by_cohort - upper + upper.shift(age=-1).where(is_closed(by_cohort), 0)
    return by_age.assign_attrs(events.attrs).rename(events.name)
