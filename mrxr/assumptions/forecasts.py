"""Putting a forecast of flows into the inputs of a projection."""

import numpy as np
import xarray as xr

from mrxr.assumptions.changing import replace_variables
from mrxr.errors import InputError, listing
from mrxr.migration import age_schedule
from mrxr.numerics.arrays import Array
from mrxr.provenance import recorded
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import (
    age_width,
    aligned,
    by_region,
    numeric_labels,
    require_dims,
    sum_sex_and_age,
)
from mrxr.schema.states import structure_of
from mrxr.schema.values import validate_values
from mrxr.schema.variables import PAIR


@recorded
def with_flow_forecast(
    inputs: xr.Dataset, forecast: xr.DataArray, *, population: xr.DataArray | None = None
) -> xr.Dataset:
    """Replace migration between the regions by a forecast of flows.

    The projection's scenario makes these flows grow with the regions, and any `flow_factor` still
    multiplies them. Rates of emigration hand their age pattern on.

    Parameters
    ----------
    inputs : xarray.Dataset
        As for `mrxr.project`.
    forecast : xarray.DataArray
        Persons per period over period, origin and destination, and draw if wanted, as
        `mrxr.forecast.flows` gives them. It must cover the inputs' years. If its periods have
        another length, each one's flows are spread evenly over its years.
    population : xarray.DataArray, optional
        Persons by region, at which these flows would move. By default the forecast's coordinate
        `last_population`, or without that the inputs' base population.

    Returns
    -------
    xarray.Dataset
        The inputs, with `flows` by period and their `reference_exposure`. Lazy draws stay lazy.

    See Also
    --------
    mrxr.forecast.flows : Makes the forecast.

    Examples
    --------
    >>> import mrxr
    >>> world = mrxr.datasets.world6()
    >>> halving = world.flows * mrxr.assumptions.path({2005: 1, 2050: 0.5}, world.period)
    >>> with_flow_forecast(world, halving).flows.dims
    ('period', 'origin', 'destination')
    """
    inputs = validate_inputs(inputs)
    if "survivorship" in inputs:
        raise InputError("survivorship already holds migration; a forecast needs mortality instead")
    base, forecast = aligned(inputs=inputs["population"], forecast=forecast)
    require_dims("forecast", forecast, "period", *PAIR)
    if population is None:
        population = forecast.coords.get("last_population", base).reset_coords(drop=True)
    population = by_region(sum_sex_and_age(aligned(population=population)[0]))
    population = aligned(inputs=base, population=population)[1]
    require_dims("population", population, "region")
    if "year" in population.dims:
        raise InputError("population must be that of one year")
    if "flows" in inputs and (
        lost := [d for d in inputs["flows"].dims if d not in (*forecast.dims, "draw")]
    ):
        raise InputError(
            f"the inputs' flows vary over {listing(lost)} and the forecast does not; share it out "
            "over that, or drop those flows first"
        )

    n = age_width(inputs)
    new = {
        "flows": _in_periods(forecast, inputs["period"].values, n),
        "reference_exposure": n * validate_values("population", population),
    }
    rate, structure = inputs.get("emigration_rate"), structure_of(inputs)
    parts = {*structure.states, structure.stream} - {*forecast.dims}
    if rate is not None and (lost := [dim for dim in rate.dims if dim in parts]):
        raise InputError(
            f"emigration_rate varies over {listing(lost)} and the forecast does not; share it out "
            "over that, or drop those rates first"
        )
    if rate is not None and "age" in rate.dims and "migration_schedule" not in inputs:
        first = rate.isel(period=0, drop=True, missing_dims="ignore")
        new["migration_schedule"] = _schedule_of_origins(first)
    kept = inputs.drop_vars(["flows", "emigration_rate"], errors="ignore")
    inputs = validate_inputs(kept)  # this drops any draws that only those had
    for dim in inputs.indexes.keys() & set(forecast.dims):
        new["flows"] = aligned(inputs=xr.zeros_like(inputs[dim], float), forecast=new["flows"])[1]
    return validate_inputs(replace_variables(inputs, **new))


def _in_periods(forecast: xr.DataArray, periods: Array, n: int) -> xr.DataArray:
    """Return the flows of the periods that start in these years and last for n."""
    starts = numeric_labels("period", forecast["period"])
    step = np.diff(np.sort(starts)).min() if len(starts) > 1 else forecast.attrs.get("step", n)
    # Thinning out an annual forecast must not make each year that is left stand for several.
    step = min(step, forecast.attrs.get("step", step))
    overlap = np.minimum.outer(periods + n, starts + step) - np.maximum.outer(periods, starts)
    overlap = overlap.clip(0)
    if len(open_periods := periods[overlap.sum(1) < n]):
        raise InputError(
            f"the forecast runs from {starts.min()} to {starts.max() + step} in {step}-year "
            f"periods, and does not cover the inputs' period {listing(open_periods)}; forecast "
            "more steps or from an earlier history, or select the inputs' periods"
        )
    if np.array_equal(starts[-len(periods) :], periods) and step == n:
        return forecast.isel(period=slice(-len(periods), None))
    shares = xr.DataArray(overlap / step, {"target": periods, "period": starts})
    return xr.dot(shares, forecast, dim="period", optimize=True).rename(target="period")


def _schedule_of_origins(rate: xr.DataArray) -> xr.DataArray:
    """Return each origin's age pattern; that of all, for one that nobody has left so far."""
    schedule = age_schedule(rate)
    if "origin" not in schedule.dims:
        return schedule
    return schedule.where(schedule.sum("age") > 0, schedule.mean("origin"))
