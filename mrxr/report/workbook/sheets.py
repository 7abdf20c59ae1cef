"""The workbook's tables: a summary's numbers in whole persons that add up, and its quantiles."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from mrxr import indicators
from mrxr.lifetable.regrouping import sum_groups
from mrxr.plot.draws import COVERAGE, mean_of_draws
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.plot.selection import sum_over
from mrxr.report.options import Bands, age_label
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.reducing import DIFFERENCE, HOUSEHOLDS, Summary
from mrxr.report.summary.views import Series
from mrxr.report.workbook.rounding import OTHER, whole_accounts, whole_numbers, whole_parts
from mrxr.schema.results import components_left_out

_TOTALS = {"sex": "both sexes", "age": "all ages"}
_NOT_MIGRATION = ("births", "deaths", "adjustment")
_QUANTILES = ["median", f"{0.5 - COVERAGE / 2:.0%}", f"{0.5 + COVERAGE / 2:.0%}"]


@dataclass(frozen=True)
class Sheet:
    """One table of the workbook."""

    name: str
    title: str
    #: Over scenario, area, any dimensions that divide an area's rows, and year or period.
    values: xr.DataArray
    note: str = ""
    decimals: int = 0


def sheets_of(summary: Summary, bands: Bands) -> Iterator[Sheet]:
    """Yield the tables that a computed summary allows."""
    areas = summary.areas
    if "population" in summary.totals or shown_components(summary.totals):
        accounts = whole_accounts(areas.finest(mean_of_draws(summary.totals)), areas)
        if summary.people is not None:
            yield from _population_sheets(summary, accounts["population"], bands)
        if OTHER in accounts:
            yield _components_sheet(accounts, areas)
        if DIFFERENCE in summary.measures:
            yield _differences_sheet(summary, accounts["population"])
    if HOUSEHOLDS in summary.measures:
        yield _households_sheet(summary)
    yield from _sheets_of_series(summary)


def _population_sheets(summary: Summary, totals: xr.DataArray, bands: Bands) -> Iterator[Sheet]:
    """Divide the rounded totals by sex, then by age group, and then further."""
    assert summary.people is not None
    areas, people = summary.areas, summary.people.reset_coords(drop=True)
    states = [dim for dim in summary.views.parts if dim in people.dims]
    everyone = sum_over(people, states)
    groups = _by_sex_and_age(everyone, totals, areas)
    yield Sheet("Population", "Population", areas.sum(totals))
    if "sex" in groups.dims and "age" not in groups.dims:
        yield Sheet("Sex", "Population by sex", _with_totals(areas.sum(groups)))
    if "age" in groups.dims:
        by_area = areas.sum(groups)
        yield Sheet("Age and sex", "Population by sex and age", _with_totals(by_area))
        is_split = (np.diff(groups["age"]) > 1).any()
        note = "The ages within a group are estimated." if is_split else ""
        if summary.single_years is not None:
            finer = _by_single_years(summary.single_years, by_area, summary.single_areas)
            if finer.shape != by_area.shape:
                note = "The ages within a group, and the years between the dates, are estimated."
                title = "Population by single years of age and time"
                yield Sheet("Single years", title, _with_totals(finer), note)
        elif bands:
            finer = areas.sum(_within_groups(_cut_at_bands(everyone, bands), groups, areas))
        if bands:
            sums = {
                title: finer.sel(age=slice(*ages)).sum("age", skipna=False)
                for title, ages in bands.items()
            }
            yield Sheet(
                "Age bands", "Population in age bands", _with_totals(_joined(sums, "ages")), note
            )
    for state in states:
        others = ["sex", "age", *(dim for dim in states if dim != state)]
        parts = areas.sum(whole_parts(sum_over(people, others), state, totals, areas))
        yield Sheet(
            f"By {state}", f"Population by {state}", _with_total(parts, state, "all together")
        )


def _by_sex_and_age(people: xr.DataArray, totals: xr.DataArray, areas: Areas) -> xr.DataArray:
    if "sex" in people.dims:
        totals = whole_parts(sum_over(people, ["age"]), "sex", totals, areas)
    return whole_parts(people, "age", totals, areas) if "age" in people.dims else totals


def _by_single_years(single: xr.DataArray, groups: xr.DataArray, areas: Areas) -> xr.DataArray:
    """Round single years by area, so that they make the rounded groups where there are any."""
    single = single.reset_coords(drop=True)
    groups = areas.finest(groups).reset_coords(drop=True).sel(region=areas.regions.to_numpy())
    between = sum_groups(single.drop_sel(year=groups["year"].values), groups["age"].values)
    if between.sizes["year"]:
        totals = whole_numbers(sum_over(between, ["sex", "age"]), areas)
        groups = xr.concat([groups, _by_sex_and_age(between, totals, areas)], "year").sortby("year")
    return areas.sum(_within_groups(single, groups, areas))


def _cut_at_bands(people: xr.DataArray, bands: Bands) -> xr.DataArray:
    """Cut the age groups where a band begins or ends."""
    limits = {*people["age"].values.tolist(), *(first for first, _ in bands.values())}
    firsts = sorted(limits | {last + 1 for _, last in bands.values() if last is not None})
    pieces = {str(first): (first, last) for first, last in _age_ranges(firsts)}
    return indicators.age_bands(people, pieces).rename(band="age").assign_coords(age=firsts)


def _age_ranges(firsts: list[int]) -> list[tuple[int, int | None]]:
    """Return the first and the last age of each group. The oldest has no last."""
    return [*((first, after - 1) for first, after in pairwise(firsts)), (firsts[-1], None)]


def _within_groups(finer: xr.DataArray, groups: xr.DataArray, areas: Areas) -> xr.DataArray:
    """Round finer ages so that they make the whole numbers of their groups."""
    ages, bounds = finer["age"].values, groups["age"].values
    group = np.searchsorted(bounds, ages, side="right") - 1
    place = np.arange(len(ages)) - np.searchsorted(ages, bounds)[group]
    # Each group gets as many places as the most divided one has, and its spare ones stay empty.
    held = np.full((len(bounds), place.max() + 1), -1)
    held[group, place] = np.arange(len(ages))
    slots = xr.DataArray(held, {"group": bounds}, ["group", "place"])
    parts = finer.drop_vars("age").isel(age=slots).where(slots >= 0, 0)
    whole = whole_parts(parts, "place", groups.rename(age="group"), areas).drop_vars("group")
    at = {"group": xr.Variable("age", group), "place": xr.Variable("age", place)}
    return whole.isel(at).assign_coords(age=ages)


def _components_sheet(accounts: xr.Dataset, areas: Areas) -> Sheet:
    """List each period's first population, its gains and losses, and its last population."""
    by_area = accounts.map(areas.sum)
    names = [name for name in LABELS_AND_SIGNS if name in by_area]
    titles = {name: LABELS_AND_SIGNS[name][0] for name in names} | {OTHER: "Other change"}
    occurring = [name for name in titles if name == names[0] or (abs(by_area[name]) > 0).any()]
    rows = {titles[name]: by_area[name] for name in occurring}
    if "population" in by_area and (step := accounts.attrs.get("step")):
        people, periods = by_area["population"].rename(year="period"), by_area["period"].values
        start = people.reindex(period=periods)
        end = people.reindex(period=periods + step).assign_coords(period=periods)
        rows = {"Population at the start": start, **rows, "Population at the end": end}
    lacking = set(components_left_out(accounts)) - set(_NOT_MIGRATION)
    if {"external_immigrants", "external_emigrants"} <= set(names):
        lacking.discard("net_external")
    notes = []
    if {"immigrants", "emigrants"} & set(occurring):
        notes.append("Immigrants and emigrants move between the regions, also within a wider area.")
    if not lacking:
        terms = [LABELS_AND_SIGNS[n][1] * by_area[n] for n in names if n not in _NOT_MIGRATION]
        rows["Net migration"] = sum(terms[1:], terms[0])
        notes.append("Net migration is the balance of all the rows of migration.")
    return Sheet("Components", "Components of change", _joined(rows, "component"), " ".join(notes))


def _differences_sheet(summary: Summary, people: xr.DataArray) -> Sheet:
    """Subtract the baseline's whole persons, unless they are a mean of other draws."""
    areas, baseline = summary.areas, summary.baseline
    gain, note = people - people.sel(scenario=baseline, drop=True), ""
    has_failed = summary.totals["population"].isnull()
    if summary.has_draws and (has_failed != has_failed.sel(scenario=baseline, drop=True)).any():
        gain = whole_numbers(areas.finest(mean_of_draws(summary.measures[DIFFERENCE])), areas)
        note = "Only those count that failed in neither scenario, unlike in the other sheets."
    title = f"Population less that of {baseline}"
    return Sheet("Differences", title, areas.sum(gain.drop_sel(scenario=baseline)), note)


def _households_sheet(summary: Summary) -> Sheet:
    areas = summary.areas
    homes = {
        title: areas.finest(mean_of_draws(values)).reset_coords(drop=True)
        for title, values in summary.measures.items()
        if title.startswith(HOUSEHOLDS)
    }
    whole = whole_numbers(homes.pop(HOUSEHOLDS), areas)
    note = "The population times the given headship rates."
    if not homes:
        return Sheet(HOUSEHOLDS, HOUSEHOLDS, areas.sum(whole), note)
    kinds = _joined({title.partition(": ")[2]: n for title, n in homes.items()}, "households")
    by_area = areas.sum(whole_parts(kinds, "households", whole, areas))
    return Sheet(HOUSEHOLDS, HOUSEHOLDS, _with_total(by_area, "households", "all households"), note)


def _sheets_of_series(summary: Summary) -> Iterator[Sheet]:
    """Yield the explorer's rates, and its quantiles if there are draws."""

    def table(series: list[Series]) -> xr.DataArray:
        whole = dict.fromkeys(summary.views.parts, 0)
        values = _joined(
            {s.title: s.values.isel(whole, missing_dims="ignore") for s in series}, "quantity"
        )
        values = values if "region" in values.dims else values.expand_dims("region")
        if "quantile" not in values.dims:
            return values
        ordered = values.assign_coords(quantile=_QUANTILES).isel(quantile=[1, 0, 2])
        return ordered.transpose("quantity", ...)

    if rates := [one for one in summary.views.series if one.is_rate]:
        note = "As implied by each period's births, deaths and people."
        yield Sheet("Assumptions", "Fertility and life expectancy", table(rates), note, decimals=2)
    counts = [one for one in summary.views.series if not one.is_rate and one.state is None]
    for at, one in enumerate(counts):
        if one.title == DIFFERENCE:  # the baseline's own would be rows of zeros
            counts[at] = replace(
                one, values=one.values.where(one.values["scenario"] != summary.baseline)
            )
    note = "Quantiles do not add up: that of a sum is not the sum of its parts' quantiles."
    for time, name, what in (
        ("year", "Quantiles", "population"),
        ("period", "Quantiles of change", "components of change"),
    ):
        if summary.has_draws and (series := [one for one in counts if time in one.values.dims]):
            yield Sheet(
                name, f"Quantiles of the {what}, over the draws", table(series).round(), note
            )


def _joined(arrays: Mapping[str, xr.DataArray], dim: str) -> xr.DataArray:
    each = [values.reset_coords(drop=True) for values in arrays.values()]
    return xr.concat(each, dim, join="outer").assign_coords({dim: list(arrays)})


def _with_totals(people: xr.DataArray) -> xr.DataArray:
    """Name the age groups, and put the totals of the sexes and of the ages first."""
    if "age" in people.dims:
        ranges = _age_ranges(people["age"].values.tolist())
        people = people.assign_coords(age=[age_label(*ages) for ages in ranges])
    for dim, label in _TOTALS.items():
        people = _with_total(people, dim, label) if people.sizes.get(dim, 0) > 1 else people
    return people.transpose("sex", ..., missing_dims="ignore")


def _with_total(parts: xr.DataArray, dim: str, label: str) -> xr.DataArray:
    labels = [label, *map(str, parts[dim].values)]
    parts = parts.drop_vars(dim)
    return xr.concat([parts.sum(dim, skipna=False).expand_dims(dim), parts], dim).assign_coords(
        {dim: labels}
    )
