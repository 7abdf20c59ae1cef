"""Exposure, components of change and crude rates of a result, and quantiles of its draws."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing
from mrxr.indicators.flows import GROSS_EXTERNAL, net_migration
from mrxr.indicators.sorting import quantiles_over_last_axis
from mrxr.schema import facts, labels
from mrxr.schema.corridors import apart_from_pairs, is_empty
from mrxr.schema.labels import Labelled, numeric_labels, with_plain_labels, with_units
from mrxr.schema.results import (
    COMPONENTS,
    NET_COUNTS,
    components_left_out,
    get_result_variable,
    named_dims,
    require_one_selection,
    sum_streams,
    sum_to_common_dims,
)
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PERSONS, RATE

_EVENTS = (*COMPONENTS, *GROSS_EXTERNAL)


def person_years(population: xr.DataArray) -> xr.DataArray:
    """Return the person-years lived between successive counts.

    Parameters
    ----------
    population : xarray.DataArray
        Persons by year, at any intervals n.

    Returns
    -------
    xarray.DataArray
        Person-years, over the other dimensions and period, which is the year of the earlier count.

    See Also
    --------
    crude_rates : Events per person-year.

    Notes
    -----
    person-years = n (start + end) / 2.

    References
    ----------
    Preston, Heuveline and Guillot (2001), chapter 1.

    Examples
    --------
    >>> person_years(xr.DataArray([900, 1100], {"year": [2020, 2025]})).item()
    5000.0
    """
    population = with_plain_labels(population)
    labels.require_dims("population", population, "year")
    if "year" not in population.indexes:
        raise InputError("population has no labels on its dimension 'year'")
    facts.refuse_quantiles(population, ["year"])
    years = np.sort(numeric_labels("year", population["year"]))
    start, end = starts_and_ends(population.sortby("year"))
    n = xr.DataArray(np.diff(years), coords={"period": years[:-1]})
    return with_units((start + end) * n / 2, "person-years", "persons year")


def starts_and_ends(population: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the counts at the start and at the end of each period, from those of rising years."""
    periods = population["year"].values[:-1]
    start, end = (
        population.isel(year=part).assign_coords(year=periods).rename(year="period")
        for part in (slice(-1), slice(1, None))
    )
    return start, end


def components_of_change(result: xr.Dataset) -> xr.Dataset:
    """Return the births, deaths, migration and changes of state that a result holds.

    Parameters
    ----------
    result : xarray.Dataset
        For the whole population, sum it over its states first.

    Returns
    -------
    xarray.Dataset
        Persons by period, state and region, with all streams together. Births are by the child's
        state. `net_migration` is there if the result has all of its terms, and a state X that
        changes has `X_changes_in` and `X_changes_out`.

    See Also
    --------
    crude_rates : The same per person-year.
    mrxr.plot.components : Draws them.

    Notes
    -----
    Growth = births - deaths + net migration + changes in - changes out + adjustment.

    Examples
    --------
    >>> import mrxr
    >>> list(components_of_change(mrxr.project(mrxr.datasets.world6())))
    ['births', 'deaths', 'immigrants', 'emigrants', 'net_migration']
    """
    parts = {
        name: labels.sum_sex_and_age(sum_streams(result, name))
        for name in _EVENTS
        if name in result
    }
    if "emigrants" in parts and "immigrants" in parts:
        if lacking := [name for name in components_left_out(result) if name in NET_COUNTS]:
            message = (
                f"net_migration is left out: the system is open, and {lacking[0]} was not kept"
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
        else:
            parts["net_migration"] = net_migration(result)
    for state in sorted({*structure_of(result).states, *named_dims(result, "states")}):
        if f"{state}_changes" in result and state in result.coords:
            parts |= _changes_in_and_out(
                state, labels.sum_sex_and_age(get_result_variable(result, f"{state}_changes"))
            )
    return xr.Dataset(parts)


def _changes_in_and_out(state: str, changes: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the changes into and out of each label of a state."""
    to, known = f"to_{state}", changes.indexes
    if not (state in known and to in known and set(known[state]) == set(known[to])):
        warnings.warn(
            f"changes of {state} are left out: they need every label of {state} and {to}, so "
            "select afterwards",
            ModelWarning,
            stacklevel=3,
        )
        return {}
    into = changes.sum(state, skipna=False).rename({to: state}).sel({state: known[state]})
    sides = {"in": into, "out": changes.sum(to, skipna=False)}
    return {
        f"{state}_changes_{side}": with_units(counts, f"changes of {state}, {side}", PERSONS)
        for side, counts in sides.items()
    }


def crude_rates(result: xr.Dataset) -> xr.Dataset:
    """Return `components_of_change` per person-year.

    Parameters
    ----------
    result : xarray.Dataset
        With the population at both ends of each period. For the rates of the whole population, sum
        it over its states first.

    Returns
    -------
    xarray.Dataset
        By period, state and region, each per person-year of that state and region. Where events or
        population have been summed over any of these, the rate is that of the sums.

    See Also
    --------
    components_of_change, person_years : The numerators and the denominator.

    Notes
    -----
    rate = events / (n (start + end) / 2), for a period of n years.

    References
    ----------
    Preston, Heuveline and Guillot (2001), chapter 1.

    Examples
    --------
    >>> people = xr.DataArray([[400, 500], [500, 600]], {"year": [2020, 2025], "age": [0, 5]})
    >>> births = xr.DataArray([100], {"period": [2020]})
    >>> crude_rates(xr.Dataset({"population": people, "births": births})).births.item()
    0.02
    """
    exposure = _person_years_of_periods(result)
    require_one_selection(result, "population", *_EVENTS)
    return xr.Dataset(
        {
            name: with_units(
                labels.ratio(*sum_to_common_dims(result, count, exposure)),
                f"crude rate of {name}".replace("_", " "),
                RATE,
            )
            for name, count in components_of_change(result).items()
        }
    )


def quantiles(
    data: Labelled, q: float | Sequence[float] = (0.1, 0.5, 0.9), dim: str = "draw"
) -> Labelled:
    """Return quantiles over the draws, labelled along `quantile`. Failed draws are left out.

    Sum over age, sex, states, streams or regions first: the quantile of a sum is not
    the sum of the quantiles.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        A result or a measure of one, over `dim`.
    q : float or sequence of float
        The probabilities, from 0 to 1.
    dim : str
        The dimension of the draws.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        In the units of `data`, with `quantile` in place of `dim`.

    See Also
    --------
    mrxr.assumptions.with_draws : Makes the draws.
    mrxr.plot.fan : Draws their intervals.

    Examples
    --------
    >>> quantiles(xr.DataArray(list(range(101)), dims="draw")).values
    array([10., 50., 90.])
    """
    data = with_plain_labels(data)
    if dim not in data.dims:
        raise InputError(f"there is no dimension {dim!r} to take quantiles over")

    levels = xr.DataArray(np.asarray(q, float), dims=["quantile"][: np.ndim(q)])
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"quantiles lie between 0 and 1, not at {listing(levels.values.flat)}")

    def over_draws(values: xr.DataArray) -> xr.DataArray:
        if dim not in values.dims:
            return values
        found = xr.apply_ufunc(
            quantiles_over_last_axis,
            values,
            input_core_dims=[[dim]],
            output_core_dims=[["quantile"]],
            kwargs={"levels": levels.values.ravel()},
            keep_attrs=True,
            dask="allowed",
        )
        found = found.transpose("quantile", ...) if levels.ndim else found.squeeze("quantile")
        return facts.holding(found, "quantile")

    def of_all(numbers: xr.Dataset) -> xr.Dataset:
        found = {name: over_draws(values).variable for name, values in numbers.items()}
        return numbers.drop_dims(dim, errors="ignore").assign(found)

    if isinstance(data, xr.DataArray) and is_empty(data.variable):
        return quantiles(data.to_dataset(name="flows"), q, dim)["flows"].rename(data.name)
    if isinstance(data, xr.DataArray):
        return over_draws(data).assign_coords(quantile=levels)
    numbers = data.drop_vars("failed", errors="ignore")
    return apart_from_pairs(of_all, numbers).assign_coords(quantile=levels)


def _person_years_of_periods(result: xr.Dataset) -> xr.DataArray:
    """Return the person-years of a result's own periods."""
    people = labels.sum_sex_and_age(get_result_variable(result, "population"))
    facts.refuse_differences(people, "crude rates")
    if "year" not in people.dims or "period" not in result.coords:
        raise InputError(
            "crude rates need the population by year and the events by period; "
            "sum over time afterwards"
        )
    period, years = with_plain_labels(result["period"]), numeric_labels("year", people["year"])
    period = period.copy(data=numeric_labels("period", period))
    n = result.attrs.get("step") or labels.age_width(result)
    if lacking := sorted(set(np.union1d(period, period + n)) - set(years)):
        raise InputError(f"these periods need the population of {listing(lacking)}")
    is_summed = any("period" not in result[name].dims for name in _EVENTS if name in result)
    if is_summed and period.ndim and period.size != len(years) - 1:
        raise InputError("some events are totals of all periods, so periods cannot be selected")
    start, end = (people.sel(year=year).drop_vars("year") for year in (period, period + n))
    return n / 2 * (start + end)
