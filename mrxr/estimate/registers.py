"""From a register's counts of events and people to rates: the movement approach."""

import warnings
from functools import partial

import numpy as np
import xarray as xr

from mrxr.errors import ConvergenceError, InputError, ModelWarning
from mrxr.lifetable.matrices import generating_matrix
from mrxr.lifetable.spells import cohort_span
from mrxr.lifetable.step import cohorts
from mrxr.methods import DEFAULT_METHOD
from mrxr.migration.rates import per_exposure
from mrxr.projection import project
from mrxr.schema.counts import (
    require_one_step,
    require_same_parts,
    warn_of_repeated_totals,
    years_between,
)
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import (
    age_width,
    aligned,
    at_origin,
    off_diagonal,
    total_in,
    without_metadata,
)
from mrxr.schema.states import structure_of
from mrxr.schema.values import align_and_validate
from mrxr.schema.variables import SURVIVAL

#: The inputs of a projection without migration.
_NATURAL_CHANGE = {"population", "mortality", *SURVIVAL, "fertility", "sex_ratio_at_birth"}
#: The movement model is given up after these rounds, or once it swings by this many populations.
_MOST_ROUNDS, _DIVERGED = 1000, 1e6


def occurrence_exposure_rates(events: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Return events per person-year.

    Parameters
    ----------
    events : xarray.DataArray
        Births, deaths or changes of state by region, or moves by origin and destination. They
        must be by every state that the exposure is by.
    exposure : xarray.DataArray
        Person-years by region, such as a mid-year population for one year's events. Where it is
        zero the rate is zero, and events are an error.

    Returns
    -------
    xarray.DataArray
        Per person-year, over the dimensions of both.

    See Also
    --------
    exposure, cohort_exposure : Person-years from counts of the population.

    Notes
    -----
    rate = events / exposure. Moves are set against the exposure of their origin.

    References
    ----------
    Rees (1989), eqs. 23-24.

    Examples
    --------
    >>> deaths, exposure = (xr.DataArray(x, {"region": ["A", "B"]}) for x in ([8, 6], [1000, 500]))
    >>> occurrence_exposure_rates(deaths, exposure).values
    array([0.008, 0.012])
    """
    events, exposure = align_and_validate(events=events, exposure=exposure)
    _warn_of_totals(events, exposure)
    if "origin" in events.dims:
        exposure = at_origin(exposure)
        events = off_diagonal(events) if "destination" in events.dims else events
    return per_exposure(events, exposure)


def cohort_exposure(start: xr.DataArray, end: xr.DataArray, births: xr.DataArray) -> xr.DataArray:
    """Return the person-years of each cohort by age reached, for the `period_cohort` method.

    Parameters
    ----------
    start, end : xarray.DataArray
        Persons by age, one step apart; their coordinate `year`, if any, must say so.
    births : xarray.DataArray
        Persons born in between.

    Returns
    -------
    xarray.DataArray
        Person-years, over the age group reached.

    See Also
    --------
    occurrence_exposure_rates : Divides events by them.

    Notes
    -----
    They are n (start + end) / 2 along each cohort, and n (births + end) / 4 for the newborn.

    References
    ----------
    Rees (1989), eq. 22. Willekens and Drewe (1984).

    Examples
    --------
    >>> start = xr.DataArray([100, 80, 50], {"age": [0, 5, 10]})
    >>> end = xr.DataArray([110, 90, 110], {"age": [0, 5, 10]})
    >>> cohort_exposure(start, end, births=xr.DataArray(130)).values
    array([300., 475., 600.])
    """
    start, end, births = align_and_validate(start=start, end=end, births=births)
    require_one_step(start, end)
    require_same_parts(start=start, end=end)
    warn_of_repeated_totals("give all counts by it", start, end=end)
    warn_of_repeated_totals("give all counts by it", end, start=start)
    return without_metadata(cohort_span(start) / 2 * (cohorts(start, births) + end))


def iterate_movements(
    entering: xr.DataArray,
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    critical: float = 1e-6,
) -> xr.DataArray:
    """Return the people at the step's end by the iterative movement model, M2.

    It inverts no matrix, and agrees with `survivorship(..., method="period_cohort")`, which is M1.

    Parameters
    ----------
    entering : xarray.DataArray
        Persons by region and age reached; see `mrxr.lifetable.cohorts`.
    mortality, emigration_rate : xarray.DataArray
        Per person-year, by age reached.
    critical : float
        Stop when no population at risk changes by this many persons.

    Returns
    -------
    xarray.DataArray
        Persons, over age reached and region.

    See Also
    --------
    mrxr.lifetable.survivorship : Solves the same equations directly.

    Notes
    -----
    k′ = k − n M (k + k′) / 2 is repeated until it settles, with the generating matrix M. The
    newborn have n/2 in place of n.

    References
    ----------
    Rees (1989), eqs. 26 and 31-33.

    Examples
    --------
    >>> entering = xr.DataArray([[0], [1000]], {"age": [0, 5], "region": ["A"]})
    >>> mortality = xr.DataArray([0.1], {"region": ["A"]})
    >>> no_moves = xr.DataArray([[0]], {"origin": ["A"], "destination": ["A"]})
    >>> iterate_movements(entering, mortality, no_moves).sel(age=5).round().item()
    600.0
    """
    start, d, e = align_and_validate(
        entering=entering, mortality=mortality, emigration_rate=emigration_rate
    )
    start, M = start.compute(), (cohort_span(start) * generating_matrix(d, e)).compute()
    at_risk, rounding = start, 8 * np.spacing(float(start.max()))
    for _ in range(_MOST_ROUNDS):
        end = start - total_in(M * at_origin(at_risk))
        at_risk, before = (start + end) / 2, at_risk
        change = float(abs(at_risk - before).max())
        if change < max(critical, rounding):
            return end.pipe(without_metadata)
        if change > _DIVERGED * float(start.max()):
            break
    raise ConvergenceError(
        "the movement model does not converge when rates approach 2 per step; "
        "use mrxr.lifetable.survivorship(..., method='period_cohort')"
    )


def _warn_of_totals(events: xr.DataArray, exposure: xr.DataArray) -> None:
    """Warn of mismatches that are usually, but not always, a total set against its parts."""
    for dim, (fine, coarse), names in (
        ("period", (exposure, events), ("exposure is", "the events are")),
        ("age", (events, exposure), ("the events are", "exposure is")),
    ):
        if fine.sizes.get(dim, 0) > 1 and dim not in coarse.dims:
            message = f"{names[0]} by {dim} and {names[1]} not, so every {dim} uses the same total"
            warnings.warn(message, ModelWarning, stacklevel=3)


def residual_net_migration(
    inputs: xr.Dataset, later: xr.DataArray, *, method: str = DEFAULT_METHOD
) -> xr.DataArray:
    """Estimate net migration as a later count less the survivors of the earlier one.

    Parameters
    ----------
    inputs : xarray.Dataset
        The earlier count and the first period's mortality, fertility, changes of state and shares
        at birth. Migration, a national total and all else are ignored.
    later : xarray.DataArray
        Persons by sex, age and region, one step later. Its `year`, if it has one, must say so; of
        several years that one is taken. If it lacks a state, so does the result.
    method : str
        As in `mrxr.project`.

    Returns
    -------
    xarray.DataArray
        Persons by age reached. As the input `net_migration` it gives back the later count;
        `mrxr.lifetable.to_period_age` turns it into migrants by age at the move.

    See Also
    --------
    from_counts : Does this for a whole history, with ``migration="residual"``.

    Notes
    -----
    net(x) = later(x) − k′(x), where k′ is the earlier count projected one step with no migration.

    Examples
    --------
    >>> import mrxr
    >>> inputs = mrxr.datasets.synthetic(2, periods=1)
    >>> later = mrxr.project(inputs, "mzero").population.sel(year=2010) + 7
    >>> residual_net_migration(inputs, later).mean().round(6).item()
    7.0
    """
    inputs = validate_inputs(inputs)
    states = structure_of(inputs).states
    natural = _NATURAL_CHANGE | {
        state + end for state in states for end in ("_change", "_at_birth")
    }
    first = inputs.isel(period=[0]).drop_vars(set(inputs.data_vars) - natural)
    start = first["population"]
    if "year" not in start.coords:
        start = start.assign_coords(year=first["period"].values[0])
    (later,) = aligned(later=later)
    if "year" in later.dims:
        later = min(later.transpose("year", ...), key=partial(_years_off_one_step, start))
    require_one_step(start, later)
    require_same_parts(population=start, later=later)
    if years_between(start, later) == 0:
        message = f"later is dated {later['year'].values}, as the earlier count is"
        warnings.warn(message, ModelWarning, stacklevel=2)
    survivors = project(first, "mzero", method=method, keep="population")["population"]
    survivors = survivors.sum([state for state in states if state not in later.dims], skipna=False)
    warn_of_repeated_totals("give the inputs by it as a state", later, population=survivors)
    undivided = start.isel(dict.fromkeys(states, 0))
    warn_of_repeated_totals("name it in the inputs' attribute 'states'", undivided, later=later)
    expected, counted = align_and_validate(inputs=survivors.isel(year=1, drop=True), later=later)
    net = counted.drop_vars("year", errors="ignore") - expected
    return net.pipe(without_metadata).rename("net_migration")


def _years_off_one_step(start: xr.DataArray, end: xr.DataArray) -> float:
    if (years := years_between(start, end)) is None:
        raise InputError("later has several years that are no dates; select the one to use")
    return abs(years - age_width(start))
