"""Assumptions on births and deaths: keep the age patterns, and scale them to a level."""

import numpy as np
import xarray as xr

from mrxr.assumptions.changing import (
    Only,
    factor_to_target,
    level_on,
    replace_variables,
    variable_of,
)
from mrxr.indicators import life_expectancy
from mrxr.lifetable.expectancy import scale_to_expectancy
from mrxr.lifetable.ordinary import EXPECTANCY_METHODS
from mrxr.lifetable.spells import cohort_span
from mrxr.methods import BY_PROBABILITIES, DEFAULT_METHOD, Method
from mrxr.provenance import recorded
from mrxr.schema.inputs import inputs_with_method, validate_inputs
from mrxr.schema.labels import (
    age_width,
    without_metadata,
)
from mrxr.schema.levels import Level
from mrxr.schema.variables import INPUTS, SEX_RATIO


@recorded
def with_tfr(inputs: xr.Dataset, tfr: Level, *, only: Only = None) -> xr.Dataset:
    """Scale fertility to a total fertility rate.

    Parameters
    ----------
    inputs : xarray.Dataset
        As for `mrxr.project`.
    tfr : float, xarray.DataArray, pandas.Series or dict
        Births of both sexes per woman, by period, state, region or an extra dimension such as
        draw. Every region and state that it does not tell apart gets the same level.
    only : dict, optional
        The labels to change, by dimension, such as {"region": ["Europe"], "education": "low"}. The
        level needs values for those alone. A place may be given by its `name`, or by the regions'
        coordinates, as in {"region": {"area": "Africa"}}. Periods and ages may be a slice, with
        both its ends.

    Returns
    -------
    xarray.Dataset
        The inputs with new `fertility`. In a population of one sex it sums to the girls' share of
        `tfr`, as fertility there is per person-year of that population; `sex_ratio_at_birth` is
        then used up, unless `only` leaves some fertility unchanged.

    See Also
    --------
    mrxr.indicators.total_fertility : The measure that is met.
    path, trend : Levels that change over the periods.

    References
    ----------
    Scherbov and Grechucha (1988), as described by Rees (1989).

    Examples
    --------
    >>> import mrxr
    >>> inputs = with_tfr(mrxr.datasets.world6(), 1.5, only={"region": "Europe"})
    >>> tfr = mrxr.indicators.total_fertility(inputs.fertility)
    >>> tfr.sel(region="Europe", period=2050).round(9).item()
    1.5
    """
    inputs = validate_inputs(inputs)
    fertility = inputs["fertility"].broadcast_like(inputs["age"])
    target, chosen = level_on("tfr", tfr, inputs, only, ("period", "region"))
    factor = factor_to_target("fertility", target, births_per_woman(inputs), chosen)
    if inputs.sizes["sex"] == 1 and not only:
        inputs = inputs.drop_vars("sex_ratio_at_birth", errors="ignore")
    return replace_variables(inputs, fertility=fertility * factor)


def births_per_woman(inputs: xr.Dataset) -> xr.DataArray:
    """Return the TFR of valid inputs, with children of both sexes even if the inputs have one."""
    tfr = age_width(inputs) * inputs["fertility"].broadcast_like(inputs["age"]).sum("age")
    is_one_sex = inputs.sizes["sex"] == 1
    return tfr * (1 + inputs.get("sex_ratio_at_birth", SEX_RATIO)) if is_one_sex else tfr


@recorded
def with_life_expectancy(
    inputs: xr.Dataset, years: Level, *, only: Only = None, method: str = DEFAULT_METHOD
) -> xr.Dataset:
    """Scale the death rates of all ages alike to a life expectancy at birth.

    It is met within 1e-7 years. Where the life table changes its rule for an age group, life
    expectancy jumps a little, and a target inside such a jump is met within 0.05 years.

    Parameters
    ----------
    inputs, only
        As for `with_tfr`.
    years : float or xarray.DataArray
        By period, sex, state, region or an extra dimension. A state's is that of people who stay
        in it for life.
    method : {"mdt", "linear", "exponential", "probability"}
        The life table that measures it. By default, that of the inputs' attribute `method`.
        "probability" scales the hazards, -log(1 - q).

    Returns
    -------
    xarray.Dataset
        The inputs with new `mortality`.

    See Also
    --------
    mrxr.indicators.life_expectancy : The measure that is met.

    Examples
    --------
    >>> import mrxr
    >>> inputs = with_life_expectancy(mrxr.datasets.synthetic(2, periods=1), 80)
    >>> mrxr.indicators.life_expectancy(inputs.mortality).mean().round(4).item()
    80.0
    """
    inputs, life_table = inputs_with_method(inputs, method, EXPECTANCY_METHODS)
    mortality, life_table = _mortality_of(inputs, life_table)
    mortality = mortality.broadcast_like(inputs["population"])
    target, chosen = level_on("life expectancy", years, inputs, only, ("period", "sex", "region"))
    scaled = scale_to_expectancy(mortality, target.where(chosen), life_table)
    return _with_mortality(inputs, scaled)


def expectancy_of(inputs: xr.Dataset, life_table: Method) -> xr.DataArray:
    """Return the life expectancy at birth that `with_life_expectancy` finds in valid inputs."""
    mortality, life_table = _mortality_of(inputs, life_table)
    return life_expectancy(mortality.broadcast_like(inputs["age"]), method=life_table.name)


def _mortality_of(inputs: xr.Dataset, method: Method) -> tuple[xr.DataArray, Method]:
    """Return mortality with the method that reads it. Survival ratios leave probabilities."""
    if "survival_ratio" in inputs:
        return without_metadata(1 - inputs["survival_ratio"]).clip(min=0), BY_PROBABILITIES
    return variable_of(inputs, "mortality"), method


def _with_mortality(inputs: xr.Dataset, mortality: xr.DataArray) -> xr.Dataset:
    """Put back what `_mortality_of` gave, in the form that the inputs have."""
    if "survival_ratio" in inputs:
        return replace_variables(inputs, survival_ratio=1 - mortality)
    return replace_variables(inputs, mortality=mortality)


@recorded
def with_added_mortality(
    inputs: xr.Dataset, rate: Level, *, only: Only = None, method: str = DEFAULT_METHOD
) -> xr.Dataset:
    """Add the deaths from a further cause.

    Parameters
    ----------
    inputs, only
        As for `with_tfr`.
    rate : float or xarray.DataArray
        Deaths per person-year, by period, sex, age, state or region.
    method : str
        That of `mrxr.project` which the inputs are meant for. With "probability", those who would
        have survived do so with the chance exp(-n × rate), and the newborn with its square root.

    Returns
    -------
    xarray.Dataset
        The inputs with new `mortality`.

    See Also
    --------
    with_life_expectancy : Scales all causes alike.

    References
    ----------
    Rees (1989), section 8.

    Examples
    --------
    >>> import mrxr
    >>> world = mrxr.datasets.world6()
    >>> added = with_added_mortality(world, 0.001, only={"region": "Europe"}).mortality
    >>> (added - world.mortality).sel(region="Europe").mean().round(9).item()
    0.001
    """
    inputs, rule = inputs_with_method(inputs, method)
    added, chosen = level_on("rate", rate, inputs, only, INPUTS["mortality"].dims)
    (mortality, rule), added = _mortality_of(inputs, rule), added.where(chosen, 0)
    if rule.takes_probabilities:
        added = (mortality - 1) * np.expm1(-cohort_span(inputs["population"]) * added)
    return _with_mortality(inputs, mortality + added)
