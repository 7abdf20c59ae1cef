"""Reducing a result of any size to the little that a report shows."""

from dataclasses import dataclass
from itertools import islice, product
from math import prod

import dask
import numpy as np
import xarray as xr

from mrxr import indicators
from mrxr.plot.draws import mean_of_draws
from mrxr.plot.selection import headcount, parts_of, sum_over
from mrxr.report.counts import REGIONAL, usable_counts
from mrxr.report.views import Views, reduce_to_views
from mrxr.schema.results import scenario_name
from mrxr.schema.states import structure_of

#: Each run has a section of tables and figures, and a column in the tables that compare them.
MOST_RUNS = 12


@dataclass(frozen=True)
class Summary:
    """A result in memory. A part is None if the result lacks what it is made from.

    In the first five, `scenario` stands for every dimension of runs except `draw`, and failed
    draws are NaN.
    """

    #: Persons over scenario, draw, year or period, and region.
    totals: xr.Dataset
    #: For each state and the streams, the same of all regions together, by that dimension. A
    #: state has its changes too.
    apart: dict[str, xr.Dataset]
    #: Years over scenario, draw, the first and last year, and region with the total last.
    median_age: xr.DataArray | None
    #: Persons of all regions over scenario, the first and last year, sex and age: mean of draws.
    pyramid: xr.DataArray | None
    #: Persons of the last period over scenario, origin and destination: mean of draws.
    flows: xr.DataArray | None
    #: Persons by region, in the run where they are most.
    unmet: xr.DataArray | None
    #: The result's own variable, over all of its runs.
    failed: xr.DataArray | None
    #: The numbers of the explorer.
    views: Views
    #: The names of the first `MOST_RUNS` runs, and the number of all.
    scenarios: list[str]
    runs: int
    has_draws: bool
    #: The variables that are left out and why, in sentences.
    omissions: list[str]

    def run(self, scenario: str) -> xr.Dataset:
        """Return the totals of one scenario."""
        return self.totals.sel(scenario=scenario)


def summarise(result: xr.Dataset) -> Summary:
    """Reduce a result with plain labels. A lazy one is computed once, a chunk at a time."""
    usable, omissions = usable_counts(result)
    structure, divisions = structure_of(result), parts_of(result)
    failed = result["failed"].astype(bool) if "failed" in result else None
    if failed is not None:
        usable = {name: values.where(~failed) for name, values in usable.items()}
    dims = {str(dim): None for values in usable.values() for dim in values.dims}
    run_dims = [dim for dim in dims if dim not in (*structure.dims, "draw")]
    runs = _name_runs(result, run_dims)

    def by_run(values: xr.DataArray) -> xr.DataArray:
        values = values.drop_vars([*run_dims, "scenario"], errors="ignore")
        if not run_dims:
            return values.expand_dims(scenario=list(runs))
        each = [values.isel(at, missing_dims="ignore") for at in runs.values()]
        return xr.concat(each, "scenario", coords="minimal", compat="override").assign_coords(
            scenario=list(runs)
        )

    def by_division(dim: str) -> xr.Dataset:
        others = ["sex", "age", "region", *(other for other in divisions if other != dim)]
        names = [name for name in (*REGIONAL, f"{dim}_changes") if name in usable]
        sums = {name: by_run(sum_over(usable[name], others)) for name in names}
        return xr.Dataset(sums, {"scenario": list(runs)}, result.attrs)

    apart = {dim: by_division(dim) for dim in divisions}
    views = reduce_to_views(result, usable, by_run)
    usable = {name: sum_over(values, divisions) for name, values in usable.items()}
    counts = {name: headcount(usable[name]) for name in REGIONAL if name in usable}
    by_scenario = {name: by_run(count) for name, count in counts.items()}
    totals = xr.Dataset(by_scenario, {"scenario": list(runs)}, result.attrs)
    median_age = pyramid = flows = unmet = None
    if "population" in usable and "age" in usable["population"].dims:
        ends = by_run(usable["population"].sel(year=np.unique(totals["year"].values[[0, -1]])))
        median_age = indicators.median_age(with_total(ends))
        pyramid = mean_of_draws(ends.sum("region", skipna=False))
    if "flows" in usable:
        flows = mean_of_draws(by_run(usable["flows"].isel(period=-1)))
    if "unmet_emigrants" in counts:
        unmet = counts["unmet_emigrants"].sum("period")
        unmet = unmet.max([dim for dim in unmet.dims if dim != "region"])
    parts = {"totals": totals, "median_age": median_age, "pyramid": pyramid, "flows": flows}
    others = {"apart": apart, "unmet": unmet, "failed": failed, "views": views}
    (computed,) = dask.compute(parts | others)
    return Summary(
        **computed,
        scenarios=list(runs),
        has_draws="draw" in dims,
        runs=prod(result.sizes[dim] for dim in run_dims),
        omissions=omissions,
    )


def with_total(counts: xr.DataArray) -> xr.DataArray:
    """Add the sum of several regions as a last one. Numbers replace the labels, which may clash."""
    if (regions := counts.sizes["region"]) == 1:
        return counts
    counts = counts.reset_coords(drop=True).assign_coords(region=range(regions))
    total = counts.sum("region", skipna=False).expand_dims(region=[regions])
    return xr.concat([counts, total], "region")


def _name_runs(result: xr.Dataset, dims: list[str]) -> dict[str, dict[str, int]]:
    """Name the first runs, and say where each lies along the dimensions."""
    if not dims:
        name = result["scenario"].item() if "scenario" in result.coords else None
        return {str(name if name is not None else scenario_name(result) or "projection"): {}}
    names = {
        dim: [f"{label}" if dim == "scenario" else f"{dim} {label}" for label in result[dim].values]
        for dim in sorted(dims, key=lambda dim: dim != "scenario")
    }
    places = islice(product(*(range(len(labels)) for labels in names.values())), MOST_RUNS)
    runs = [dict(zip(names, place, strict=True)) for place in places]
    return {", ".join(names[dim][i] for dim, i in at.items()): at for at in runs}
