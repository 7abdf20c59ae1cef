"""Moving events between the cohorts and the age groups of the Lexis diagram."""

import xarray as xr

from mrxr.lifetable.durations import is_closed
from mrxr.schema.labels import aligned, ratio, require_dims
from mrxr.schema.levels import Level, as_level, indexes_of
from mrxr.schema.values import raise_unless, validate_values

#: The most that events are taken to grow from one cohort to the next; a few events make any ratio.
_STEEPEST_RISE = 2


def to_period_age(events: xr.DataArray, *, lower: Level = 0.5) -> xr.DataArray:
    """Turn events by cohort into events by age at the event, keeping the totals.

    Parameters
    ----------
    events : xarray.DataArray
        Persons, over the age group reached, as in a projection's result.
    lower : float or xarray.DataArray
        The share of each cohort's events in its lower Lexis triangle, that is, after it reaches
        that group. For the newborn it is always 1. It applies to the last cohort only if it is
        given by age.

    Returns
    -------
    xarray.DataArray
        Persons, over the age group at the event.

    See Also
    --------
    cohorts : How people are labelled by the age that they reach.

    Notes
    -----
    The last cohort joins those who enter the open group z with all who were in it throughout.
    Only the first have events below z. Theirs are extrapolated from the two cohorts before, as
    E(z - n)² / E(z - 2n): at most twice E(z - n), and never more than the last cohort has.

    References
    ----------
    Buettner and Muenz (2018b), section 2.3.

    Examples
    --------
    >>> to_period_age(xr.DataArray([10, 4, 4, 30], coords={"age": [0, 5, 10, 15]})).values
    array([12.,  4.,  4., 28.])
    """
    (by_cohort,) = aligned(events=events)
    require_dims("events", by_cohort, "age")
    _, share = aligned(events=by_cohort, lower=as_level("lower", lower, indexes_of(by_cohort)))
    share = raise_unless(
        validate_values("lower", share), ~(share > 1), "lower is a share, and cannot exceed 1"
    )
    closed = is_closed(by_cohort)
    crossing = by_cohort
    if "age" not in share.dims and by_cohort.sizes["age"] >= 4:  # the newborn show no trend
        crossing = by_cohort.where(closed, _entering_open_group(by_cohort))
    upper = (crossing * (1 - share)).where(by_cohort["age"] > by_cohort["age"].values[0], 0)
    by_age = by_cohort - upper + upper.shift(age=-1).where(closed, 0)
    return by_age.assign_attrs(events.attrs).rename(events.name)


def _entering_open_group(by_cohort: xr.DataArray) -> xr.DataArray:
    """Estimate the events of the last cohort's members who were below the open group."""
    earlier, before, last = (by_cohort.isel(age=at, drop=True) for at in (-3, -2, -1))
    growth = ratio(before, earlier).where(earlier * before > 0, 1).clip(max=_STEEPEST_RISE)
    return last * ratio(before * growth, last).clip(0, 1)
