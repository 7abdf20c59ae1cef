"""The assumptions as a demographer reads them: fertility, life expectancy and migration.

A result holds no rates, so they are worked back from its events and its people. Those of the past
come from counts.
"""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from mrxr import indicators
from mrxr.errors import InputError
from mrxr.estimate.counts.accounting import regional_accounts
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.history import CountHistory, read_history
from mrxr.lifetable.ordinary import cohorts_entering
from mrxr.lifetable.step import cohorts, mothers
from mrxr.methods import METHODS
from mrxr.plot.selection import ALL_REGIONS
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.counts import Counts, has_net_migration
from mrxr.schema.labels import ratio, with_plain_labels, with_units, without_metadata
from mrxr.schema.results import NET_COUNTS
from mrxr.schema.variables import PERSONS, RESIDUAL, STANDARDS

FERTILITY = "Total fertility rate"
NET_MIGRATION = "Net migration a year"
#: Counts are taken to be of other people if their base population is further than this from the
#: result's.
_SAME_PEOPLE = 0.01
#: The share of the oldest cohort that may be gained or lost in other ways than by death.
_MOST_OLD_MIGRANTS = 0.1
#: The share of the people below which their migration is not told of.
_NEGLIGIBLE = 1e-5
#: The events that bear on the rates, each of which is of use only with these dimensions.
_NEEDED_DIMS = {
    "births": ["sex"],
    "births_by_age": ["age"],
    **{name: ["sex", "age"] for name in ("deaths", "adjustment", *NET_COUNTS)},
}


def implied_rates(result: xr.Dataset, counts: Counts, areas: Areas) -> dict[str, xr.DataArray]:
    """Return by title the rates that the counts of all states imply, over period and area."""
    people, step = counts.get("population"), result.attrs.get("step", 0)
    if people is None or not {"sex", "age"} <= set(people.dims) or "period" not in result.coords:
        return {}
    ages, years = people["age"].values, people["year"].values
    periods = [p for p in np.unique(result["period"]) if {p, p + step} <= set(years)]
    if not periods or len(ages) < 2 or not np.array_equal(ages, step * np.arange(len(ages))):
        return {}
    events = {
        name: areas.sum(counts[name].sel(period=periods))
        for name, dims in _NEEDED_DIMS.items()
        if name in counts and set(dims) <= set(counts[name].dims)
    }
    people = areas.sum(people).rename(year="period")
    start = people.sel(period=periods)
    end = people.sel(period=np.add(periods, step)).assign_coords(period=periods)
    # Those who are added after a step have run none of its risks.
    timing = result.attrs.get("net_migration_at")
    for name in ("adjustment", "net_external") if timing == "end" else ("adjustment",):
        end = end - events.pop(name, 0)

    rates = {}
    # Of one sex alone, the births may be those of daughters only.
    if "births_by_age" in events and set(people["sex"].values) == {"female", "male"}:
        method = METHODS.get(result.attrs.get("method", ""))
        is_by_cohort = method is not None and method.vital_rates_by_cohort
        at_both_ends = (cohorts(start) if is_by_cohort else start) + end
        if timing == "even" and "net_external" in events:
            # Half of an age's net migrants count among the mothers once more. The result has them
            # by the age reached, which for the other half is the next one.
            net = events["net_external"]
            at_both_ends = at_both_ends + (net + net.shift(age=-1, fill_value=0)) / 4
        women = mothers(at_both_ends) / 2
        rates[FERTILITY] = _total_fertility(events["births_by_age"], women)
    if "deaths" in events:
        # Residual migrants come after the step too, although they count among its mothers.
        expectancy = _life_expectancy(start, end - events.get(RESIDUAL, 0), events, step)
        for sex in people["sex"].values:
            rates[_title_of_expectancy(sex)] = expectancy.sel(sex=sex, drop=True)
    return {title: without_metadata(values) for title, values in rates.items()}


def _total_fertility(births: xr.DataArray, women: xr.DataArray) -> xr.DataArray:
    """Sum a step's births per woman, since a step has as many years as an age group."""
    fertility = ratio(births, women).sum("age", skipna=False)
    # If the oldest have children, or nobody has, the ages have been cut short by a selection.
    return fertility.where((fertility > 0) & (births.isel(age=-1, drop=True) == 0))


def _life_expectancy(
    start: xr.DataArray, end: xr.DataArray, events: Counts, step: int
) -> xr.DataArray:
    """Return the people whom one birth a year would maintain, at each cohort's risk of dying."""
    without_deaths = end + events["deaths"]
    entering = cohorts(start).where(start["age"] > 0, events.get("births", without_deaths))
    at_risk = (entering + without_deaths) / 2  # migrants are there for half of the step
    q = (events["deaths"] / at_risk.where(at_risk > 0)).clip(0, 1)
    years = step * (cohorts_entering(q) * (1 - q)).sum("age", skipna=False)

    # If the two oldest groups do not end in the last, it is not open: the ages have been cut short.
    missing = entering - without_deaths + events.get("net_external", 0)
    missing, oldest = (n.isel(age=-1, region=0, drop=True).sum("sex") for n in (missing, entering))
    is_open = abs(missing) < _MOST_OLD_MIGRANTS * oldest
    return years.where(is_open & (q.isel(age=-1, drop=True) > 0))


def _title_of_expectancy(sex: object) -> str:
    return f"Life expectancy at birth, {sex}"


def courses(totals: xr.Dataset, rates: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Return by title the population of the whole, its rates, and its migration a year."""
    found = {"Population": totals["population"]} if "population" in totals else {}
    found |= rates
    step, migration = totals.attrs.get("step", 0), {}
    if step and has_net_migration(totals):
        migration[NET_MIGRATION] = indicators.net_migration(totals.isel(region=[0]))
    if step and "emigrants" in totals and totals.sizes["region"] > 1:
        migration["Migrants between regions a year"] = totals["emigrants"].isel(region=[0])
    for title, persons in migration.items():
        if (abs(persons) >= fewest_migrants(totals)).any():
            found[title] = with_units(persons / step, title, PERSONS)
    return {title: values.isel(region=0, drop=True) for title, values in found.items()}


def fewest_migrants(totals: xr.Dataset) -> float:
    """Return how many are worth telling of: the world's net migration is zero but for rounding."""
    people = float(totals["population"].max()) if "population" in totals else 0
    return max(1.0, _NEGLIGIBLE * people)


def observed_courses(
    counts: xr.Dataset, result: xr.Dataset, totals: xr.Dataset, areas: Areas
) -> dict[str, xr.DataArray]:
    """Return what the counts show of `courses`, over `year`, which is a period's middle."""
    history = _history_of_the_whole(with_plain_labels(counts), result, areas)
    within = ["region", *history.states]
    population = history.population.sum([*within, "sex", "age"])
    _require_same_people(population, totals)
    found, detailed = {}, in_full_detail(history)

    def rate(name: str) -> tuple[xr.DataArray, xr.DataArray]:
        events = detailed.events[name].sel(period=history.events[name]["period"])
        return events.sum(set(within) & set(events.dims)), history.at_risk(events).sum(within)

    if "births" in history.events:
        births, exposure = rate("births")
        births = births.sum("sex") if "sex" in births.dims else births
        found[FERTILITY] = indicators.total_fertility(ratio(births, mothers(exposure)))
    if "deaths" in history.events:
        mortality = ratio(*rate("deaths"))
        is_mortal = (mortality.isel(age=-1, drop=True) > 0).all("sex")
        if is_mortal.any():
            expectancy = indicators.life_expectancy(mortality.sel(period=is_mortal))
            for sex in expectancy["sex"].values:
                found[_title_of_expectancy(sex)] = expectancy.sel(sex=sex, drop=True)
    if {"births", "deaths"} <= history.events.keys():
        # The history has no migrants, so they are all that births and deaths leave unexplained.
        gain = regional_accounts(detailed)["residual"].sum("region")
        found[NET_MIGRATION] = gain / history.interval
    middle = history.interval / 2
    return {"Population": population} | {
        title: values.assign_coords(period=values["period"] + middle).rename(period="year")
        for title, values in found.items()
    }


def _history_of_the_whole(counts: xr.Dataset, result: xr.Dataset, areas: Areas) -> CountHistory:
    """Join the people, births and deaths of the result's regions, or of all if they are others."""
    if "population" not in counts or "year" not in counts["population"].dims:
        raise InputError("the counts have no population by year, so they may be rates")
    names = [name for name in ("population", *STANDARDS) if name in counts]
    counts = counts[[*names, *(name for name in STANDARDS.values() if name in counts)]]
    people = counts["population"]
    if "region" in people.dims and areas.regions.isin(people.get_index("region")).all():
        others = people.drop_sel(region=areas.regions.to_numpy())
        if (others > 0).any():  # a label without people, such as "Not stated", is no other region
            names = [name for name in names if "region" in counts[name].dims]
            counts = counts.drop_vars(STANDARDS.keys() - set(names), errors="ignore")
            counts = counts.sel(region=areas.regions.to_numpy())
    joined = {
        name: counts[name]
        .sum("region", min_count=1, keep_attrs=True)
        .expand_dims(region=[ALL_REGIONS])
        for name in names
        if "region" in counts[name].dims
    }
    stated = re.search(r"^interval = (\d+)$", str(result.attrs.get("estimate", "")), re.MULTILINE)
    whole = counts.drop_dims("region", errors="ignore").assign(joined)
    return read_history(whole, interval=int(stated[1]) if stated else None)


def _require_same_people(counted: xr.DataArray, totals: xr.Dataset) -> None:
    """Refuse counts that do not lead up to the result's first year."""
    if "population" not in totals:
        raise InputError("the result has no population, by which to recognise its counts")
    start = totals["population"].isel(region=0, year=0)
    year, projected = start["year"].item(), float(start.mean())
    if year not in counted["year"]:
        raise InputError(f"the counts have no population of {year}, where the result starts")
    if abs((people := float(counted.sel(year=year))) - projected) > _SAME_PEOPLE * projected:
        raise InputError(
            f"the counts are of other people: {people:,.0f} in {year}, where the result starts "
            f"from {projected:,.0f}"
        )
