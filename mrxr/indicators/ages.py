"""Measures of an age distribution, and of rates by age."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.indicators.flows import GROSS_EXTERNAL, require_count_of_migrants
from mrxr.lifetable.durations import group_widths
from mrxr.lifetable.expectancy import expectancy_by_age
from mrxr.lifetable.lexis import to_period_age
from mrxr.lifetable.ordinary import EXPECTANCY_METHODS
from mrxr.methods import DEFAULT_METHOD
from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema import facts, labels
from mrxr.schema.counts import require_parts
from mrxr.schema.labels import numeric_labels, with_units
from mrxr.schema.results import get_result_variable
from mrxr.schema.states import structure_of
from mrxr.schema.values import warn_of_units


def median_age(counts: xr.DataArray) -> xr.DataArray:
    """Return the median age in years of counts by age group, interpolated within its group.

    Parameters
    ----------
    counts : xarray.DataArray
        Persons by age. Sexes are joined. States and streams are not; sum over them first for the
        median of all.

    Returns
    -------
    xarray.DataArray
        Years, over the dimensions other than sex and age. NaN where nobody is counted or the median
        is in the open group.

    See Also
    --------
    median_age_of_migrants : For a result's migrants, who are by the age reached.

    Notes
    -----
    median = x + n (N/2 − C) / k, where the group from x to x + n holds the middle one of all N
    people, k are in that group and C are younger.

    Examples
    --------
    >>> float(median_age(xr.DataArray([30, 40, 30], coords={"age": [0, 10, 20]})))
    15.0
    """
    labels.require_dims("counts", counts, "age")
    facts.refuse_quantiles(counts, ["sex", "age"])
    facts.refuse_differences(counts, "a median age")
    (counts,) = labels.aligned(
        counts=counts.sum("sex", skipna=False) if "sex" in counts.dims else counts
    )
    half = counts.sum("age", skipna=False) / 2
    below = (half - counts.cumsum("age") + counts).clip(min=0)
    passed = labels.ratio(below, counts).where(counts > 0, below > 0).clip(max=1)
    median = counts["age"].values[0] + (passed * group_widths(counts)).sum("age")
    known = (half > 0) & (passed.isel(age=-1, drop=True) == 0)
    return with_units(median.where(known), "median age", "year", "quantile")


def median_age_of_migrants(
    result: xr.Dataset, kind: str = "emigrants", *, schedule: xr.DataArray | None = None
) -> xr.DataArray:
    """Return the median age at migration, in years.

    Parameters
    ----------
    result : xarray.Dataset
        Its streams count together. Sum it over its states first for the median of all.
    kind : {"emigrants", "immigrants", "external_emigrants", "external_immigrants"}
        The result's variable that counts them.
    schedule : xarray.DataArray, optional
        The age pattern that shares each cohort's migrants between the two age groups that it
        passes through; the Rogers-Castro standard by default.

    Returns
    -------
    xarray.DataArray
        Years, by period, state and region.

    See Also
    --------
    median_age, mrxr.lifetable.to_period_age : The two steps that it takes.

    Examples
    --------
    >>> import mrxr
    >>> ages = median_age_of_migrants(mrxr.project(mrxr.datasets.synthetic(2, periods=1)))
    >>> bool(((ages > 20) & (ages < 35)).all())
    True
    """
    require_choice("kind", kind, ("emigrants", "immigrants", *GROSS_EXTERNAL))
    require_count_of_migrants(result, kind)
    migrants = get_result_variable(result, kind)
    labels.require_dims(kind, migrants, "age")
    facts.refuse_quantiles(migrants, ["sex", "age"])
    facts.refuse_differences(migrants, "a median age")
    pattern = standard_schedule(migrants["age"]) if schedule is None else schedule
    pattern, migrants = labels.aligned(schedule=labels.by_region(pattern), **{kind: migrants})
    structure = structure_of(result)
    streams = [*filter(None, [structure.stream])]
    require_parts(kind, migrants, "schedule", pattern, ["region", *structure.states, *streams])
    lower = labels.ratio(pattern, pattern + pattern.shift(age=1, fill_value=0))
    by_age = to_period_age(migrants, lower=lower)
    by_age = by_age.sum([dim for dim in streams if dim in by_age.dims], skipna=False)
    return with_units(
        median_age(by_age), f"median age of {kind}".replace("_", " "), "year", "quantile"
    )


def total_fertility(fertility: xr.DataArray) -> xr.DataArray:
    """Return the total fertility rate.

    Parameters
    ----------
    fertility : xarray.DataArray
        Births per woman-year, over age groups of one width n.

    Returns
    -------
    xarray.DataArray
        Births per woman, over the dimensions other than age. The fertility of a population of one
        sex gives its gross reproduction rate instead.

    See Also
    --------
    mrxr.assumptions.with_tfr : Scales fertility to a given level.

    Notes
    -----
    TFR = n Σ f(x), summed over the ages x.

    References
    ----------
    Preston, Heuveline and Guillot (2001), chapter 5.

    Examples
    --------
    >>> total_fertility(xr.DataArray([0.05, 0.1, 0.05], {"age": [15, 25, 35]})).item()
    2.0
    """
    fertility = warn_of_units("fertility", labels.aligned(fertility=fertility)[0])
    labels.require_dims("fertility", fertility, "age")
    facts.refuse_quantiles(fertility, ["age"])
    total = labels.age_width(fertility) * fertility.sum("age", skipna=False)
    return with_units(total, "total fertility rate", "1", "rate")


def life_expectancy(
    mortality: xr.DataArray, age: int = 0, *, method: str = DEFAULT_METHOD
) -> xr.DataArray:
    """Return the years left at an exact age, with no migration.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age. The last group is open.
    age : int
        The lower bound of a group.
    method : {"mdt", "linear", "exponential", "probability"}
        See `mrxr.lifetable.death_duration`. With "probability", `mortality` holds probabilities by
        the age reached, and the years at birth are the people that one birth a year maintains.

    Returns
    -------
    xarray.DataArray
        Years, over the dimensions other than age. By state, they are those of people who stay in
        that state for life.

    See Also
    --------
    mrxr.lifetable.life_table : The whole table.
    mrxr.assumptions.with_life_expectancy : Scales mortality to a given level.

    Notes
    -----
    e(x) = T(x) / l(x): the person-years lived from age x on, for each survivor to that age.

    References
    ----------
    Preston, Heuveline and Guillot (2001), chapter 3.

    Examples
    --------
    >>> life_expectancy(xr.DataArray([0.02, 0.02], {"age": [0, 50]}), method="exponential").item()
    50.0
    """
    left = expectancy_by_age(mortality, facts.method_of(mortality, method, EXPECTANCY_METHODS))
    if age not in left.indexes["age"]:
        raise InputError(f"no age group starts at {age}; there are {listing(left['age'].values)}")
    return with_units(left.sel(age=age, drop=True), "life expectancy", "year", "mean")


def dependency_ratios(population: xr.DataArray, working: tuple[int, int] = (15, 64)) -> xr.Dataset:
    """Return the `young`, the `old` and their `total` per person of working age.

    Parameters
    ----------
    population : xarray.DataArray
        Persons by age. Sexes are joined. States are not; sum over them first for the ratios of all.
    working : (int, int)
        The first and last working age.

    Returns
    -------
    xarray.Dataset
        The ratios `young`, `old` and `total`, over the dimensions other than sex and age. They are
        NaN where nobody is of working age.

    See Also
    --------
    median_age : Another measure of the age structure.
    mrxr.constraints.replacement : The immigration that holds the inverse of `old`.

    Notes
    -----
    young = people below working age / people of working age; old likewise for those above it.

    Examples
    --------
    >>> ratios = dependency_ratios(xr.DataArray([30, 60, 15], {"age": [0, 15, 65]}))
    >>> ratios.young.item(), ratios.old.item(), ratios.total.item()
    (0.5, 0.25, 0.75)
    """
    (population,) = labels.aligned(population=population)
    labels.require_dims("population", population, "age")
    facts.refuse_differences(population, "dependency ratios")
    first, after, age = working[0], (working[1] or np.inf) + 1, population["age"]
    if not {first, after} <= set(numeric_labels("age", age)):
        raise InputError(f"the working ages {working} must cover whole, closed age groups")
    young, old = (
        labels.sum_sex_and_age(population.where(part, 0)) for part in (age < first, age >= after)
    )
    workers = labels.sum_sex_and_age(population.where((age >= first) & (age < after), 0))
    groups = {"young": young, "old": old, "total": young + old}
    return xr.Dataset(
        {
            name: with_units(group / workers.where(workers > 0), f"{name} dependency ratio", "1")
            for name, group in groups.items()
        }
    )
