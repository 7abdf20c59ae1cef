"""Reducing a result of any size to the tables that the page and the workbook both draw on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod

import dask
import numpy as np
import pandas as pd
import xarray as xr

from mrxr import indicators
from mrxr.answers.comparing import compare
from mrxr.errors import InputError, listing, require_choice
from mrxr.plot.draws import mean_of_draws
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.plot.selection import are_differences, headcount, parts_of, sum_over
from mrxr.report.options import Options
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.counts import REGIONAL, Counts, usable_counts
from mrxr.report.summary.rates import implied_rates
from mrxr.report.summary.views import Series, Views, reduce_to_views
from mrxr.schema import facts
from mrxr.schema.labels import age_width, sum_sex_and_age
from mrxr.schema.results import components_left_out, scenario_name
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PAIR

#: Each run has a section of tables and figures, and a column in the tables that compare them.
MOST_RUNS = 12
#: Single years are kept for the levels that have at most so many cells: 160 MB.
MOST_SINGLE_YEARS = 20_000_000
#: By this share of the people, a period's accounts may fail to close in a result that was rounded.
_ROUNDING_SHARE = 1e-3

DIFFERENCE = "Difference from the baseline"
HOUSEHOLDS = "Households"

_Runs = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Summary:
    """A result, reduced. A part is None or empty if the result lacks what it is made from.

    `scenario` stands for every dimension of runs except `draw`, and failed draws are NaN.
    """

    areas: Areas
    #: Persons over scenario, draw, year or period, and area.
    totals: xr.Dataset
    #: For each state and the streams, the same of all regions together, by that dimension. A
    #: state has its changes too.
    apart: dict[str, xr.Dataset]
    #: Age bands, households and the `DIFFERENCE` by title, over scenario, draw, year and area.
    measures: dict[str, xr.DataArray]
    #: Total fertility and life expectancy likewise, by period, of the areas that are listed.
    rates: dict[str, xr.DataArray]
    #: Years over scenario, draw, the first and last year, and the areas that are listed.
    median_age: xr.DataArray | None
    #: Persons of all regions over scenario, the first and last year, sex and age: mean of draws.
    pyramid: xr.DataArray | None
    #: Persons over scenario, year, sex, age, states and region: mean of draws.
    people: xr.DataArray | None
    #: The same of all states by single years, if they were asked for. Its regions are those of
    #: `single_areas`, which may be wider ones.
    single_years: xr.DataArray | None
    single_areas: Areas
    #: Persons of the last period over scenario, origin and destination: mean of draws.
    flows: xr.DataArray | None
    #: Persons by region, in the run where they are most.
    unmet: xr.DataArray | None
    #: The result's own variable, over all of its runs.
    failed: xr.DataArray | None
    #: The numbers of the explorer, and of the workbook's quantiles.
    views: Views
    #: The names of the baseline and the first other runs, `MOST_RUNS` at most; the number of all.
    scenarios: list[str]
    runs: int
    baseline: str
    has_draws: bool
    #: What is left out and why, in sentences.
    omissions: list[str]

    def run(self, scenario: str) -> xr.Dataset:
        """Return the totals of one scenario."""
        return self.totals.sel(scenario=scenario)

    @property
    def is_subtraction(self) -> bool:
        """Whether the computed population shows the result to be one less another."""
        return "population" in self.totals and bool(are_differences(self.totals["population"]))

    @property
    def has_unexplained_change(self) -> bool:
        """Whether the computed whole has all its components, and they miss its change."""
        totals, step = self.totals, self.totals.attrs.get("step")
        if not step or "population" not in totals or components_left_out(totals):
            return False
        whole = totals.isel(region=0)
        start = whole["population"].rename(year="period")
        end = start.assign_coords(period=start["period"] - step)
        gain = sum(LABELS_AND_SIGNS[name][1] * whole[name] for name in shown_components(whole))
        return bool((abs(end - start - gain) - _ROUNDING_SHARE * abs(start) > 1).any())

    def computed(self, views: Views, *, by_age: bool) -> "Summary":
        """Compute a lazy result once, a chunk at a time, with these of its views."""
        wanted = self if by_age else replace(self, people=None, single_years=None)
        summary: Summary = dask.compute(replace(wanted, views=views))[0]
        return summary


def summarise(result: xr.Dataset, options: Options) -> Summary:
    """Reduce a result with plain labels, lazily if it is lazy."""
    usable, omissions = usable_counts(result)
    structure, divisions = structure_of(result), parts_of(result)
    failed = result["failed"].astype(bool) if "failed" in result else None
    if failed is not None:
        usable = {name: values.where(~failed) for name, values in usable.items()}
    dims = {str(dim): None for values in usable.values() for dim in values.dims}
    run_dims = [dim for dim in dims if dim not in (*structure.dims, "draw")]
    all_runs = _name_runs(result, run_dims)
    baseline = _find_baseline(result, all_runs, options.baseline)
    others = [name for name in all_runs if name != baseline][: MOST_RUNS - 1]
    runs = {name: at for name, at in all_runs.items() if name in (baseline, *others)}
    usable = {name: _by_run(values, runs) for name, values in usable.items()}
    areas = _areas_of(result, usable)
    as_dataset = partial(xr.Dataset, coords={"scenario": list(runs)}, attrs=result.attrs)

    def by_division(dim: str) -> xr.Dataset:
        others = ["sex", "age", "region", *(other for other in divisions if other != dim)]
        names = [name for name in (*REGIONAL, f"{dim}_changes") if name in usable]
        return as_dataset({name: sum_over(usable[name], others) for name in names})

    joined = {
        name: sum_over(values, divisions) for name, values in usable.items() if name != "flows"
    }
    counts = {name: headcount(joined[name]) for name in REGIONAL if name in joined}
    totals = as_dataset({name: areas.sum(count) for name, count in counts.items()})
    people = _population_for(options, usable)
    by_age, single_areas = people, areas
    median_age = pyramid = single = flows = unmet = None
    if people is not None and "age" in people.dims:
        first_and_last = np.unique(people["year"].values[[0, -1]])
        ends = areas.listed.sum(joined["population"].sel(year=first_and_last))
        median_age = indicators.median_age(ends)
        pyramid = mean_of_draws(ends.isel(region=0, drop=True))
        if options.single_years:
            single_areas, by_age = _in_single_years(people, areas)
            single = mean_of_draws(sum_over(by_age, divisions))
    if len(single_areas) < len(areas):
        lost = areas.describe_omission(len(single_areas))
        omissions.append(f"Single years and age bands leave out {lost}, which are too many.")
    if "flows" in usable and len(areas.listed) == len(areas):
        flows = mean_of_draws(sum_over(usable["flows"].isel(period=-1), divisions))
    if "unmet_emigrants" in counts:
        unmet = counts["unmet_emigrants"].sum("period")
        unmet = unmet.max([dim for dim in unmet.dims if dim != "region"])

    measures = {}
    if "population" in totals and len(runs) > 1:
        population = totals["population"]
        measures[DIFFERENCE] = compare(population, population.sel(scenario=baseline, drop=True))
    if by_age is not None and options.age_bands:
        bands = indicators.age_bands(sum_over(by_age, divisions), options.titled_bands)
        bands = single_areas.sum(sum_sex_and_age(bands))
        measures |= {title: bands.sel(band=title, drop=True) for title in options.titled_bands}
    if people is not None and options.headship is not None:
        measures |= {title: areas.sum(n) for title, n in _households(people, options.headship)}
    rates = implied_rates(result, joined, areas.listed)
    further = [
        *(Series(title, values) for title, values in measures.items()),
        *(Series(title, values, is_rate=True) for title, values in rates.items()),
    ]
    return Summary(
        areas=areas,
        totals=totals,
        apart={dim: by_division(dim) for dim in divisions},
        measures=measures,
        rates=rates,
        median_age=median_age,
        pyramid=pyramid,
        people=None if people is None else mean_of_draws(people),
        single_years=single,
        single_areas=single_areas,
        flows=flows,
        unmet=unmet,
        failed=failed,
        views=reduce_to_views(result, usable, areas, further, (by_age, single_areas)),
        scenarios=list(runs),
        runs=len(all_runs),
        baseline=baseline,
        has_draws="draw" in dims,
        omissions=omissions,
    )


def _areas_of(result: xr.Dataset, counts: Counts) -> Areas:
    """Return the areas of the counts by region, or of the flows if there are no others."""
    for values in counts.values():
        if "region" in values.dims:
            return Areas.of(values.get_index("region"), result)
    origins, destinations = (counts["flows"].get_index(dim) for dim in PAIR)
    return Areas.of(pd.Index(origins.append(destinations).unique()), result)


def _population_for(options: Options, counts: Counts) -> xr.DataArray | None:
    """Return the population, if there is one, refusing options that it cannot serve."""
    people = counts.get("population")
    if people is None and (options.headship is not None or options.shapes is not None):
        raise InputError("households and maps need the population, which the result lacks")
    if (options.age_bands or options.single_years) and (people is None or "age" not in people.dims):
        raise InputError("age bands and single years need the population by age; keep its ages")
    return people


def _in_single_years(people: xr.DataArray, areas: Areas) -> tuple[Areas, xr.DataArray]:
    """Split the population of the regions, or of the finest level that there is room for."""
    cells = prod(size for dim, size in people.sizes.items() if dim not in ("region", "draw"))
    fitting = areas.within(MOST_SINGLE_YEARS / (cells * age_width(people) ** 2))
    if len(fitting) < len(areas) and age_width(people) > 1:
        coarse = areas.coarsened(len(fitting))
        areas, people = coarse, coarse.finest(fitting.sum(people))
    if "draw" in people.dims:  # each is many times as large once it is split
        people = people.chunk(draw=1)
    return areas, indicators.single_years(people)


def _households(people: xr.DataArray, headship: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Yield the households by region, and then those of each kind."""
    homes = indicators.households(people, headship)["households"]
    kinds = [dim for dim in homes.dims if dim not in people.dims]
    if alternatives := [dim for dim in kinds if facts.are_alternatives(headship, dim)]:
        raise InputError(
            f"a report takes one headship table, and not one by {listing(alternatives)}"
        )
    yield HOUSEHOLDS, homes.sum(kinds, skipna=False)
    for kind in product(*(homes[dim].values for dim in kinds)) if kinds else ():
        at = dict(zip(kinds, kind, strict=True))
        name = ", ".join(f"{dim} {label}".replace("_", " ") for dim, label in at.items())
        yield f"{HOUSEHOLDS}: {name}", homes.sel(at, drop=True)


def _by_run(values: xr.DataArray, runs: _Runs) -> xr.DataArray:
    """Turn the dimensions of runs, other than `draw`, into `scenario`."""
    dims = list(next(iter(runs.values())))
    values = values.drop_vars([*dims, "scenario"], errors="ignore")
    if not set(dims) & set(values.dims):
        return values.expand_dims(scenario=list(runs))
    are_first = list(runs.values()) == [{dims[0]: place} for place in range(len(runs))]
    if are_first:  # a view, where joining would copy the whole result
        chosen = values.isel({dims[0]: slice(len(runs))}).rename({dims[0]: "scenario"})
    else:
        each = [values.isel(at, missing_dims="ignore") for at in runs.values()]
        chosen = xr.concat(each, "scenario", coords="minimal", compat="override")
    return chosen.assign_coords(scenario=list(runs))


def _name_runs(result: xr.Dataset, dims: list[str]) -> _Runs:
    """Name the runs, and say where each lies along the dimensions."""
    if not dims:
        name = result["scenario"].item() if "scenario" in result.coords else None
        return {str(name if name is not None else scenario_name(result) or "projection"): {}}
    names = {
        dim: [f"{label}" if dim == "scenario" else f"{dim} {label}" for label in result[dim].values]
        for dim in sorted(dims, key=lambda dim: dim != "scenario")
    }
    places = product(*(range(len(labels)) for labels in names.values()))
    runs = [dict(zip(names, place, strict=True)) for place in places]
    return {", ".join(names[dim][i] for dim, i in at.items()): at for at in runs}


def _find_baseline(result: xr.Dataset, runs: _Runs, given: str | None) -> str:
    """Return the run that is named, or else the first run of the scenario that is named."""
    wanted = "baseline" if given is None else str(given)
    if wanted in runs:
        return wanted
    scenarios = [str(label) for label in result.indexes.get("scenario", [])]
    for name, at in runs.items():
        if "scenario" in at and scenarios[at["scenario"]] == wanted:
            return name
    if given is not None:
        require_choice("baseline", wanted, runs)
    return next(iter(runs))
