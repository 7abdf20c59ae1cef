"""Assumptions by level: keep the age patterns, and scale them to a target."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr import indicators
from mrxr.assumptions.selection import Only, level_on
from mrxr.engine.arrays import Array
from mrxr.engine.levels import mortality_factor
from mrxr.errors import ConvergenceError, InputError, ModelWarning, require_choice
from mrxr.lifetable.durations import METHODS, male_share
from mrxr.migration import (
    gross_migraproduction,
    standard_schedule,
)
from mrxr.projection import project
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import (
    age_width,
    at_origin,
    labels_of,
    locate,
    off_diagonal,
    ratio,
    total,
    without_metadata,
)
from mrxr.schema.levels import Level
from mrxr.schema.plausibility import repeated_counts
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import INPUTS, PAIR, PERSONS, SEX_RATIO, with_cf_attributes


def with_tfr(inputs: xr.Dataset, tfr: Level, *, only: Only = None) -> xr.Dataset:
    """Scale fertility to a total fertility rate.

    Parameters
    ----------
    inputs : xarray.Dataset
    tfr : float, xarray.DataArray, pandas.Series or dict
        Births of both sexes per woman, by period, region or an extra dimension such as draw.
    only : dict, optional
        The labels to change, by dimension, such as {"region": ["Europe"]}. The level needs values
        for those alone. Periods and ages may be a slice, which includes both ends.

    Returns
    -------
    xarray.Dataset
        The inputs with new `fertility`. In a population of one sex it sums to the girls' share of
        `tfr`, as fertility there is per person-year of that population; `sex_ratio_at_birth` is
        then used up, unless `only` leaves some fertility unchanged.

    References
    ----------
    Scherbov and Grechucha (1988), as described by Rees (1989).
    """
    inputs = validate_inputs(inputs)
    fertility = inputs["fertility"].broadcast_like(inputs["age"])
    target, chosen = level_on("tfr", tfr, inputs, only, ("period", "region"))
    factor = _factor("fertility", target, births_per_woman(inputs), chosen)
    if inputs.sizes["sex"] == 1 and not only:
        inputs = inputs.drop_vars("sex_ratio_at_birth", errors="ignore")
    return replaced(inputs, "with_tfr", fertility=fertility * factor)


def births_per_woman(inputs: xr.Dataset) -> xr.DataArray:
    """Return the TFR of valid inputs, with children of both sexes even if the inputs have one."""
    tfr = age_width(inputs) * inputs["fertility"].broadcast_like(inputs["age"]).sum("age")
    is_one_sex = inputs.sizes["sex"] == 1
    return tfr * (1 + inputs.get("sex_ratio_at_birth", SEX_RATIO)) if is_one_sex else tfr


def with_life_expectancy(
    inputs: xr.Dataset, years: Level, *, only: Only = None, method: str = "mdt"
) -> xr.Dataset:
    """Scale the death rates of all ages alike to a life expectancy at birth.

    Parameters
    ----------
    inputs, only
        As for `with_tfr`.
    years : float or xarray.DataArray
        By period, sex, region or an extra dimension.
    method : {"mdt", "linear", "exponential"}
        The life table that measures it.
    """
    require_choice("method", method, METHODS)
    inputs = validate_inputs(inputs)
    mortality = variable_of(inputs, "mortality").broadcast_like(inputs["population"])
    target, chosen = level_on("life expectancy", years, inputs, only, ("period", "sex", "region"))
    factor = xr.apply_ufunc(
        partial(_mortality_factor, inputs["age"].values, method),
        mortality.chunk(age=-1) if mortality.chunks else mortality,
        inputs["sex"].copy(data=male_share(inputs["sex"].values)),
        target.where(chosen),
        input_core_dims=[["age"], [], []],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    factor = raise_unless(
        factor, factor > 0, "no level of mortality gives the life expectancy {at}"
    )
    return replaced(inputs, "with_life_expectancy", mortality=mortality * factor)


def with_added_mortality(inputs: xr.Dataset, rate: Level, *, only: Only = None) -> xr.Dataset:
    """Add deaths per person-year from a further cause, by period, sex, age or region.

    `only` is as for `with_tfr`. Rees (1989), section 8.
    """
    inputs = validate_inputs(inputs)
    added, chosen = level_on("rate", rate, inputs, only, INPUTS["mortality"].dims)
    mortality = variable_of(inputs, "mortality") + added.where(chosen, 0)
    return replaced(inputs, "with_added_mortality", mortality=mortality)


def with_flow_factor(inputs: xr.Dataset, factor: Level, *, only: Only = None) -> xr.Dataset:
    """Multiply migration between regions, on top of any earlier factor.

    Parameters
    ----------
    inputs : xarray.Dataset
        With `flows`, whose `flow_factor` changes, or with `emigration_rate`.
    factor : float or xarray.DataArray
        By period, origin or destination. A falling `path` tapers migration.
    only : dict, optional
        As for `with_tfr`. One period, origin and destination make a one-off shock to a corridor.
    """
    inputs = validate_inputs(inputs)
    if "flows" not in inputs:
        rate = variable_of(inputs, "emigration_rate")
        inputs = inputs.assign_coords(dict.fromkeys(PAIR, inputs["region"].values))
    factor, chosen = level_on("factor", factor, inputs, only, ("period", *PAIR))
    factor = factor.where(chosen, 1) if only else factor
    if "flows" in inputs:
        factor = inputs["flow_factor"] * factor if "flow_factor" in inputs else factor
        return replaced(inputs, "with_flow_factor", flow_factor=factor)
    return replaced(inputs, "with_flow_factor", emigration_rate=rate * factor)


def with_gmr(inputs: xr.Dataset, gmr: Level, *, only: Only = None) -> xr.Dataset:
    """Scale emigration to a gross migraproduction rate, by period, sex or region.

    `flows` become `emigration_rate`, from the schedule and the base population, since a given gmr
    leaves nothing to calibrate. `only` is as for `with_tfr`.
    """
    inputs = validate_inputs(inputs)
    if only and "flows" in inputs:  # the other regions' rates will follow from their flows
        warn_of_repeated_flows(inputs)
    inputs = _as_rates(inputs)
    target, chosen = level_on("gmr", gmr, inputs, only, ("period", "sex", "region"))
    factor = _factor("emigration", target, gross_migraproduction(inputs["emigration_rate"]), chosen)
    rate = inputs["emigration_rate"] * at_origin(factor)
    return replaced(inputs, "with_gmr", emigration_rate=rate)


def with_emigrants(
    inputs: xr.Dataset, level: Level, *, crude: bool = False, only: Only = None, **options: Any
) -> xr.Dataset:
    """Scale each origin's migration so that a projection gives it a number of emigrants.

    Emigrants depend on the population, so the inputs are projected until the level is met.

    Parameters
    ----------
    inputs, only
        As for `with_tfr`.
    level : float or xarray.DataArray
        Persons per period, by period or region.
    crude : bool
        The level is emigrants per person-year instead.
    **options
        The `scenario`, `method`, `measure` and so on of the projection that is to meet it.
    """
    inputs = validate_inputs(inputs).compute()
    target, chosen = level_on("level", level, inputs, only, ("period", "region"))
    options |= {"keep": ["population", "emigrants"], "sum_over": ["sex", "age"], "tolerance": 1e-9}
    factor = xr.DataArray(1.0)
    for _ in range(100):
        scaled = with_flow_factor(inputs, at_origin(factor))
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            result = project(scaled, **options)
        found = indicators.crude_rates(result)["emigrants"] if crude else result["emigrants"]
        change = _factor("migration", target, found, chosen).where(target > 0, 1 - chosen)
        if not (missed := chosen & (abs(found - target) > 1e-8 * target)).any():
            return scaled
        if (factor := factor * change).max() > 1e12:
            break
    raise ConvergenceError(
        f"the regions cannot supply these emigrants {locate(missed.values, labels_of(missed))}"
    )


def replaced(inputs: xr.Dataset, step: str, **variables: xr.DataArray) -> xr.Dataset:
    """Return the inputs with new variables, in the schema's order of dimensions."""
    for name, values in variables.items():
        order = [dim for dim in INPUTS[name].dims if dim in values.dims]
        values = values.transpose(..., *order).reset_coords(drop=True)
        variables[name] = values.pipe(without_metadata)
    return with_cf_attributes(inputs.assign(variables), step)


def warn_of_repeated_flows(inputs: xr.Dataset) -> None:
    """Give the warning that a projection no longer can, once the flows have been replaced."""
    others = set(inputs.data_vars) - {"population", "flows"}
    counts = [name for name in others if name in INPUTS and INPUTS[str(name)].units == PERSONS]
    for message in repeated_counts(inputs.drop_vars(counts)):
        warnings.warn(message, ModelWarning, stacklevel=3)


def variable_of(inputs: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable that an assumption is about to change."""
    if name not in inputs:
        raise InputError(f"this assumption changes {name}, which the inputs do not have")
    return inputs[name]


def _factor(
    what: str, target: xr.DataArray, present: xr.DataArray, chosen: xr.DataArray
) -> xr.DataArray:
    scalable = (present > 0) | (target == 0) | ~chosen
    factor = raise_unless(ratio(target, present), scalable, f"there is no {what} to scale {{at}}")
    return factor.where(chosen, 1)


def _mortality_factor(
    age: NDArray[Any], method: str, rate: Array, male: Array, target: Array
) -> Array:
    own = np.broadcast_shapes(rate.shape[:-1], np.shape(male))
    schedule, target = np.broadcast_arrays(np.arange(np.prod(own, dtype=int)).reshape(own), target)
    factor = np.ones(target.shape)
    if (given := ~np.isnan(target)).any():
        rates = np.broadcast_to(rate, (*own, len(age))).reshape(-1, len(age)).T.copy()
        males = np.broadcast_to(male, own).ravel()
        factor[given] = mortality_factor(rates, age, males, target[given], schedule[given], method)
    return factor


def _as_rates(inputs: xr.Dataset) -> xr.Dataset:
    """Give migration as rates by age, origin and destination (C.53)."""
    if "flows" not in inputs:
        pairs = xr.Dataset(coords=dict.fromkeys(PAIR, inputs["region"].values))
        rate = variable_of(inputs, "emigration_rate").broadcast_like(
            pairs.assign_coords(age=inputs["age"])
        )
        return inputs.assign(emigration_rate=rate)
    schedule = inputs.get("migration_schedule", standard_schedule(inputs["age"]))
    people = at_origin(inputs["population"])
    exposure = total(at_origin(inputs.get("reference_exposure", age_width(inputs) * people)))
    mean = ratio(total(schedule * people), total(people))
    rate = ratio(off_diagonal(inputs["flows"]), exposure) * ratio(schedule, mean)
    rate = rate * inputs.get("flow_factor", 1)
    spent = ["flows", "flow_factor", "reference_exposure"]
    return inputs.drop_vars(spent, errors="ignore").assign(emigration_rate=rate)
