"""Summary measures of flow tables, rates and results."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.lifetable.durations import closed_duration, width
from mrxr.lifetable.lexis import to_period_age
from mrxr.lifetable.ordinary import require_mortal, years_left
from mrxr.migration.schedule import standard_schedule
from mrxr.schema import labels
from mrxr.schema.gate import Labelled
from mrxr.schema.labels import without_metadata
from mrxr.schema.values import align_and_validate
from mrxr.schema.variables import PAIR, PERSONS, RATE

__all__ = [
    "components_of_change",
    "crude_rates",
    "dependency_ratios",
    "distribution_proportions",
    "gross_migration",
    "life_expectancy",
    "median_age",
    "median_age_of_migrants",
    "net_migration",
    "person_years",
    "quantiles",
    "retention_ratios",
    "total_fertility",
]


def retention_ratios(flows: xr.DataArray, by: str = "origin") -> xr.DataArray:
    """Return the share of each region's migrants who move within it.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, with moves within regions on the diagonal.
    by : {"origin", "destination"}
        Relate them to all who leave from the region, or to all who arrive in it.

    References
    ----------
    Buettner and Muenz (2018a), box 1.
    """
    flows, other = _table(flows, by)
    within = flows.where(labels.identity(flows), 0).sum(other, skipna=False)
    return _named(
        labels.by_region(labels.ratio(within, flows.sum(other, skipna=False))),
        "retention ratio",
        "1",
    )


def distribution_proportions(flows: xr.DataArray, by: str = "origin") -> xr.DataArray:
    """Return each corridor's share of its origin's emigrants, or of its destination's immigrants.

    The arguments are those of `retention_ratios`. Buettner and Muenz (2018a), tables 8 and 9.
    """
    flows, other = _table(flows, by)
    between = labels.off_diagonal(flows)
    return _named(
        labels.ratio(between, between.sum(other, skipna=False)), "distribution proportion", "1"
    )


def net_migration(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Return immigrants less emigrants by region, from a flow table or a result.

    A result's external migration is included.
    """
    into, out = _arrivals_and_departures(data)
    external = labels.total(data["net_external"]) if "net_external" in _names(data) else 0
    return _named(into - out + external, "net migration", PERSONS)


def gross_migration(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Return immigrants plus emigrants by region, from a flow table or a result."""
    into, out = _arrivals_and_departures(data)
    return _named(into + out, "gross migration", PERSONS)


def person_years(population: xr.DataArray) -> xr.DataArray:
    """Return each period's person-years, n/2 (start + end), from a population by year."""
    labels.require_dims("population", population, "year")
    population = population.sortby("year")
    years = population["year"].values
    start, end = (
        population.isel(year=part).assign_coords(year=years[:-1]).rename(year="period")
        for part in (slice(-1), slice(1, None))
    )
    n = xr.DataArray(np.diff(years), coords={"period": years[:-1]})
    return _named((start + end) * n / 2, "person-years", "persons year")


def components_of_change(result: xr.Dataset) -> xr.Dataset:
    """Return a result's births, deaths and migration in persons, by period and region."""
    names = ("births", "deaths", "immigrants", "emigrants", "net_external", "adjustment")
    parts = {name: labels.total(result[name]) for name in names if name in result}
    if "emigrants" in result and "immigrants" in result:
        parts["net_migration"] = net_migration(result)
    return xr.Dataset(parts)


def crude_rates(result: xr.Dataset) -> xr.Dataset:
    """Return `components_of_change` per person-year of the region."""
    people, period = labels.total(_variable(result, "population")), result["period"]
    n = result.attrs.get("step") or labels.age_width(result)
    if lacking := sorted(set(np.union1d(period, period + n)) - set(people["year"].values.flat)):
        raise InputError(f"these periods need the population of {listing(lacking)}")
    start, end = (people.sel(year=year).drop_vars("year") for year in (period, period + n))
    exposure = n / 2 * (start + end)
    return xr.Dataset(
        {
            name: _named(
                labels.ratio(count, exposure), f"crude rate of {name}".replace("_", " "), RATE
            )
            for name, count in components_of_change(result).items()
        }
    )


def median_age(counts: xr.DataArray) -> xr.DataArray:
    """Return the median age in years of counts by age group, interpolated within its group.

    Sexes are joined. The result is NaN where nobody is counted or the median is in the open group.

    Examples
    --------
    >>> float(median_age(xr.DataArray([30, 40, 30], coords={"age": [0, 10, 20]})))
    15.0
    """
    labels.require_dims("counts", counts, "age")
    (counts,) = labels.aligned(
        counts=counts.sum("sex", skipna=False) if "sex" in counts.dims else counts
    )
    half = counts.sum("age", skipna=False) / 2
    below = (half - counts.cumsum("age") + counts).clip(min=0)
    passed = labels.ratio(below, counts).where(counts > 0, below > 0).clip(max=1)
    median = counts["age"].values[0] + (passed * width(counts)).sum("age")
    known = (half > 0) & (passed.isel(age=-1, drop=True) == 0)
    return _named(median.where(known), "median age", "year")


def median_age_of_migrants(
    result: xr.Dataset, kind: str = "emigrants", *, schedule: xr.DataArray | None = None
) -> xr.DataArray:
    """Return the median age at migration, in years.

    Parameters
    ----------
    result : xarray.Dataset
    kind : {"emigrants", "immigrants"}
    schedule : xarray.DataArray, optional
        The age pattern that shares each cohort's migrants between the two age groups that it
        passes through; the Rogers-Castro standard by default.
    """
    require_choice("kind", kind, ("emigrants", "immigrants"))
    migrants = _variable(result, kind)
    labels.require_dims(kind, migrants, "age")
    pattern = standard_schedule(migrants["age"]) if schedule is None else schedule.sortby("age")
    lower = labels.ratio(pattern, pattern + pattern.shift(age=1, fill_value=0))
    by_age = to_period_age(migrants, lower=labels.by_region(lower))
    return _named(median_age(by_age), f"median age of {kind}", "year")


def total_fertility(fertility: xr.DataArray) -> xr.DataArray:
    """Return the TFR, n Σ f(x), from births per woman-year by age."""
    labels.require_dims("fertility", fertility, "age")
    total = labels.age_width(fertility) * fertility.sum("age", skipna=False)
    return _named(total, "total fertility rate", "1")


def life_expectancy(mortality: xr.DataArray, age: int = 0, *, method: str = "mdt") -> xr.DataArray:
    """Return the years left at an exact age, from death rates by age, with no migration."""
    (m,) = align_and_validate(mortality=mortality)
    a = closed_duration(m, method)
    left = years_left(require_mortal(m, m), a)
    if age not in left.indexes["age"]:
        raise InputError(f"no age group starts at {age}; there are {listing(left['age'].values)}")
    return _named(left.sel(age=age, drop=True), "life expectancy", "year")


def dependency_ratios(population: xr.DataArray, working: tuple[int, int] = (15, 64)) -> xr.Dataset:
    """Return the `young`, the `old` and their `total` per person of working age.

    Parameters
    ----------
    population : xarray.DataArray
        Persons by age. Sexes are joined.
    working : (int, int)
        The first and last working age.
    """
    labels.require_dims("population", population, "age")
    first, after, age = working[0], (working[1] or np.inf) + 1, population["age"]
    if not {first, after} <= set(age.values):
        raise InputError(f"the working ages {working} must cover whole, closed age groups")
    young, old = (labels.total(population.where(part, 0)) for part in (age < first, age >= after))
    workers = labels.total(population.where((age >= first) & (age < after), 0))
    groups = {"young": young, "old": old, "total": young + old}
    return xr.Dataset(
        {
            name: _named(group / workers.where(workers > 0), f"{name} dependency ratio", "1")
            for name, group in groups.items()
        }
    )


def quantiles(
    data: Labelled, q: float | Sequence[float] = (0.1, 0.5, 0.9), dim: str = "draw"
) -> Labelled:
    """Return quantiles over the draws, labelled along `quantile`. Failed draws are left out.

    Sum over age, sex or regions first: the quantile of a sum is not the sum of the quantiles.
    """
    if dim not in data.dims:
        raise InputError(f"there is no dimension {dim!r} to take quantiles over")

    def gathered(values: xr.DataArray) -> xr.DataArray:
        if values.chunks is None:
            return values
        chunks = tuple(-1 if other == dim else "auto" for other in values.dims)
        return values.copy(data=values.data.rechunk(chunks))

    if isinstance(data, xr.DataArray):
        return gathered(data).quantile(q, dim, skipna=True, keep_attrs=True)
    whole = data.assign({name: gathered(v).variable for name, v in data.items()})
    whole = whole.drop_vars("failed", errors="ignore")
    return whole.quantile(q, dim, skipna=True, keep_attrs=True)


def _table(flows: xr.DataArray, by: str) -> tuple[xr.DataArray, str]:
    require_choice("by", by, PAIR)
    labels.require_dims("flows", flows, *PAIR)
    return labels.aligned(flows=flows)[0], "destination" if by == "origin" else "origin"


def _arrivals_and_departures(data: xr.Dataset | xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    if isinstance(data, xr.Dataset) and "emigrants" in data:
        return labels.total(_variable(data, "immigrants")), labels.total(data["emigrants"])
    flows = _variable(data, "flows") if isinstance(data, xr.Dataset) else data
    between = labels.off_diagonal(_table(flows, "origin")[0])
    return labels.total_in(between), labels.total_out(between)


def _names(data: xr.Dataset | xr.DataArray) -> list[object]:
    return list(data.data_vars) if isinstance(data, xr.Dataset) else []


def _variable(result: xr.Dataset, name: str) -> xr.DataArray:
    if name not in result:
        raise InputError(f"the dataset lacks the variable {name!r}")
    return result[name]


def _named(values: xr.DataArray, long_name: str, units: str) -> xr.DataArray:
    return values.pipe(without_metadata).assign_attrs(long_name=long_name, units=units)
