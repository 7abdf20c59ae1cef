"""Moving events between the cohorts and the age groups of the Lexis diagram."""

import xarray as xr

from mrxr.errors import InputError
from mrxr.keywords import UnstatedNumber, is_given
from mrxr.lifetable.durations import closed_duration, is_closed
from mrxr.lifetable.ordinary import stationary_population
from mrxr.methods import METHODS
from mrxr.schema import facts
from mrxr.schema.labels import age_width, aligned, ratio, require_dims
from mrxr.schema.levels import Level, as_level, indexes_of
from mrxr.schema.values import align_and_validate, raise_unless, validate_values, warn_where

#: The most that events are taken to change between cohorts, since a few events make any ratio.
_STEEPEST_RISE = 2

#: The age groups that each extrapolation needs, since the newborn and the open group show no trend.
_GROUPS_FOR_OPEN_GROUP, _GROUPS_FOR_INFANCY = 4, 6

#: The newborn are at risk for half a step, so only a peak in infancy gives them this many times the
#: events of the third cohort.
_INFANT_EXCESS = 2

_HALF = UnstatedNumber(0.5)


def to_period_age(
    events: xr.DataArray, *, lower: Level = _HALF, mortality: xr.DataArray | None = None
) -> xr.DataArray:
    """Turn events by cohort into events by age at the event, keeping the totals.

    Parameters
    ----------
    events : xarray.DataArray
        Persons, over the age group reached, as in a projection's result.
    lower : float or xarray.DataArray
        The share of each cohort's events in its lower Lexis triangle, that is, after it reaches
        that group. For the newborn it is always 1. It applies to the last cohort only if it is
        given by age. If it is left out and the array is named as deaths, see the notes.
    mortality : xarray.DataArray, optional
        For deaths: their rates per person-year by age at the event, whose life table then gives
        `lower`. Give it for five-year groups, where halves are far off at 5-9 and from 85.

    Returns
    -------
    xarray.DataArray
        Persons, over the age group at the event.

    Warns
    -----
    ModelWarning
        If events without a telling name look like deaths, and neither option is given.

    See Also
    --------
    cohorts : How people are labelled by the age that they reach.

    Notes
    -----
    The last cohort joins those who enter the open group z with all who were in it throughout.
    Only the first have events below z. Theirs are extrapolated from the two cohorts before, as
    E(z - n)² / E(z - 2n): at most twice E(z - n), and never more than the last cohort has.

    Most deaths of the cohort that reaches the second age group are deaths of infants. So the deaths
    in that group are extrapolated from cohorts that infancy does not touch. With r = E(3n) / E(4n),
    between 1 and 2, they are 2 r² E(3n) / (1 + r), and never more than halves would give.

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
    if mortality is not None:
        if is_given(lower):
            raise InputError("give lower or mortality, not both")
        lower = _lower_shares_of_life_table(by_cohort, mortality)
    _, share = aligned(events=by_cohort, lower=as_level("lower", lower, indexes_of(by_cohort)))
    share = raise_unless(
        validate_values("lower", share), ~(share > 1), "lower is a share, and cannot exceed 1"
    )
    age, closed = by_cohort["age"], is_closed(by_cohort)
    crossing = by_cohort
    if "age" not in share.dims and by_cohort.sizes["age"] >= _GROUPS_FOR_OPEN_GROUP:
        crossing = by_cohort.where(closed, _entering_open_group(by_cohort))
    if not is_given(lower) and by_cohort.sizes["age"] >= _GROUPS_FOR_INFANCY:
        if are_deaths := facts.are_deaths(events):
            share = share.where(age != age.values[1], _after_infancy(by_cohort))
        elif are_deaths is None and age.values[0] == 0:
            crossing = _warn_if_like_deaths(crossing)
    upper = (crossing * (1 - share)).where(age > age.values[0], 0)
    by_age = by_cohort - upper + upper.shift(age=-1).where(closed, 0)
    return by_age.assign_attrs(events.attrs).rename(events.name)


def _entering_open_group(by_cohort: xr.DataArray) -> xr.DataArray:
    """Estimate the events of the last cohort's members who were below the open group."""
    earlier, before, last = (by_cohort.isel(age=at, drop=True) for at in (-3, -2, -1))
    growth = ratio(before, earlier).where(earlier * before > 0, 1).clip(max=_STEEPEST_RISE)
    return last * ratio(before * growth, last).clip(0, 1)


def _warn_if_like_deaths(events: xr.DataArray) -> xr.DataArray:
    """Warn of events that do not say what they are, and that fall after infancy as deaths do."""
    totals = events.sum([dim for dim in ("sex", "region", "period") if dim in events.dims])
    newborn, children = (totals.isel(age=at, drop=True) for at in (0, 2))
    message = (
        "these events look like deaths, of which halves would put too many at the second age; "
        "if they are, use .rename('deaths'), and if not, give lower=0.5"
    )
    return warn_where(events, newborn > _INFANT_EXCESS * abs(children), message)


def _after_infancy(deaths: xr.DataArray) -> xr.DataArray:
    """Estimate the share of the second cohort's deaths that come after the first age group."""
    E1, E2, E3, E4 = (deaths.isel(age=at, drop=True) for at in (1, 2, 3, 4))  # E(n) to E(4n)
    r = ratio(E3, E4).clip(1, _STEEPEST_RISE)
    in_second_group = E3 * 2 * r**2 / (1 + r)
    return ratio(in_second_group - E2 / 2, E1).clip(0, _HALF)


def _lower_shares_of_life_table(deaths: xr.DataArray, mortality: xr.DataArray) -> xr.DataArray:
    """Return the share of each cohort's deaths that come after it reaches its age group."""
    _, m = aligned(events=deaths, mortality=align_and_validate(mortality=mortality)[0])
    require_dims("mortality", m, "age")
    if more := [str(dim) for dim in m.dims if dim not in deaths.dims]:
        raise InputError(f"mortality is by {more[0]} and the deaths are not; sum afterwards")
    _, l, L = stationary_population(m, closed_duration(m, METHODS["mdt"]))
    in_group = L / age_width(m)  # those of one cohort, at a step's start or end
    before, after = in_group.shift(age=1) - l, l - in_group.where(is_closed(m), 0)
    return ratio(after, before + after).fillna(1).clip(0, 1)
