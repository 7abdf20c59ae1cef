"""Flows from stocks, and the world of WPP 2024, against outside figures.

`python -m benchmarks.stocks`, with `MRXR_DATA_DIR` set, prints those of docs/flows.md.
"""

import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mrxr
from benchmarks import work
from benchmarks.measuring import rounded
from mrxr.datasets.converting import converted_wpp2024
from mrxr.estimate import flows_from_stocks
from mrxr.io.wpp.frames import read_stocks

Counts = tuple[xr.DataArray, xr.DataArray, xr.DataArray, xr.DataArray]


def examples(data: Path) -> tuple[Counts, xr.Dataset]:
    """Return seven small systems, along `example`, and migest's flows for them by method."""
    rows = pd.read_csv(data / "stocks/examples.csv").rename(columns={"residence": "region"})
    given = rows.set_index(["example", "birthplace", "region"]).to_xarray()
    stocks = xr.concat([given.stock_start, given.stock_end], pd.Index([2010, 2015], name="year"))
    births, deaths = (
        given[f"{name}_in_residence"].isel(birthplace=0, drop=True).expand_dims(period=[2010])
        for name in ("births", "deaths")
    )
    rows = pd.read_csv(data / "stocks/examples_by_migest.csv")
    migest = rows.set_index(["example", "origin", "destination"]).to_xarray().fillna(0)
    migest["pseudo_bayes"] = 0.87 * migest.min_closed + 0.13 * migest.independent_closed
    return (stocks, stocks.sum("birthplace"), births, deaths), migest


def accounts_of_2019(data: Path) -> Counts:
    """Return the stocks of Abel and Cohen's 200 countries, and WPP 2019's people and events."""
    rows = pd.read_csv(data / "stocks/accounts_wpp2019.csv")
    given = rows.set_index(["period", "region"]).to_xarray()
    last = given.population_end.sel(period=[2015]).assign_coords(period=[2020])
    population = xr.concat([given.population_start, last], "period").rename(period="year")
    codes = given.region.values
    theirs = np.where(codes == "CHI", "CHA", codes)  # the Channel Islands
    stocks = read_stocks(data / "stocks/stocks.rda").sel(birthplace=theirs, region=theirs)
    stocks = stocks.assign_coords(birthplace=codes, region=codes)
    return stocks, population, given.births, given.deaths


def against_abel_and_cohen(data: Path, counts: Counts) -> pd.Series:
    """Return the sum of the corridors' absolute differences, over their total, by period."""
    stocks, *others = counts
    ours = flows_from_stocks(stocks.sel(year=slice(2000, None)), *others)
    theirs = mrxr.io.read_flows(data / "flows/abel_cohen_2019.csv", totals=[]).sel(ours.coords)
    pair = ["origin", "destination"]
    return (abs(ours - theirs).sum(pair) / theirs.sum(pair)).to_series()


def against_eurostat(data: Path, flows: xr.DataArray) -> pd.Series:
    """Compare flows with the immigration that was reported in all the years of a period.

    A period runs from mid-year, so it has half of its first and of its last calendar year.
    """
    rows = pd.read_csv(data / "stocks/reported_to_eurostat.csv").query("origin != destination")
    yearly = rows.set_index(["origin", "destination", "year"]).immigrants.unstack()
    sums = {
        start: yearly.reindex(columns=range(start, start + 6)).dropna() @ [0.5, 1, 1, 1, 1, 0.5]
        for start in range(2000, 2020, 5)
    }
    reported = pd.concat(sums, names=["period"])
    ours = flows.transpose("period", "origin", "destination").to_series()
    ours, reported = ours.align(reported, join="inner")
    found = {"pairs": len(ours), "correlation": ours.corr(reported)}
    found["of logarithms"] = np.log1p(ours).corr(np.log1p(reported))
    return pd.Series(found | {"total": ours.sum() / reported.sum()})


def against_the_un(inputs: xr.Dataset, **options: str) -> pd.Series:
    """Return 2100 as a multiple of the UN's, for the countries that have over 90,000 people."""
    theirs = converted_wpp2024()["medium_variant"].population
    ours = mrxr.project(inputs, keep="population", sum_over=["sex", "age"], **options).population
    ratio = (ours / theirs).sel(year=2100).where(theirs.sel(year=2025) > 90_000, drop=True)
    return ratio.to_series().sort_values()


def processor_seconds(work: Callable[[], object]) -> float:
    """Time some work, whatever else the machine is doing."""
    start = time.process_time()
    work()
    return time.process_time() - start


def futures(study: str, draws: int) -> Iterator[float]:
    """Fit, draw and project in this thread, yielding the seconds of each fifty futures."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "study.toml")).write_text(study.format(draws=draws))
        start = time.process_time()
        lazy = mrxr.scenarios.ScenarioFile(file).project()
        yield time.process_time() - start
    for first in range(0, draws, 50):
        part = lazy.isel(draw=slice(first, first + 50))
        yield processor_seconds(partial(part.compute, scheduler="synchronous"))


def measure(draws: int = 1000) -> Iterator[tuple[str, str]]:
    """Time the estimation against a projection, and the futures of the two revisions."""
    warnings.simplefilter("ignore", mrxr.ModelWarning)
    stocks, *others = accounts_of_2019(Path(os.environ["MRXR_DATA_DIR"]))
    # These have no foreign-born in the first tables. Lending them those of 2010 keeps all 200.
    stocks = stocks.where(stocks.sum("birthplace") > 0, stocks.sel(year=2010, drop=True))
    countries = mrxr.datasets.wpp2019(flows="forecast")
    works = [lambda: flows_from_stocks(stocks, *others), lambda: mrxr.project(countries)]
    estimating, projecting = np.median([[*map(processor_seconds, works)] for _ in range(5)], 0)
    yield (
        "Flows from stocks, six periods of 200 countries",
        f"{rounded(estimating)} processor seconds, "
        f"{rounded(estimating / projecting)} times as long as projecting them",
    )
    converted_wpp2024()  # so that its first conversion is not timed
    # The two take turns, since the machine's speed drifts.
    turns = zip(futures(work.FORECAST_STUDY, draws), futures(work.STUDY_2024, draws), strict=True)
    old, new = np.sum(list(turns), 0)
    each = (new / (236 * 235)) / (old / (200 * 199))
    yield (
        f"{draws:,} futures of `wpp2024`, in one thread",
        f"{rounded(new)} processor seconds; for each corridor, {rounded(each)} times as long as "
        "those of `wpp2019-forecast`",
    )


def main() -> None:
    """Print every comparison."""
    warnings.simplefilter("ignore", mrxr.ModelWarning)
    data = Path(os.environ["MRXR_DATA_DIR"])
    counts, migest = examples(data)
    for method in ("pseudo_bayes", "min_closed", "min_open_dr", "diff_drop", "diff_reverse"):
        gap = abs(flows_from_stocks(*counts, method) - migest[method]).max().item()
        print(f"{method}: within {gap:.2f} persons of migest")
    print(f"\nAbel and Cohen\n{against_abel_and_cohen(data, accounts_of_2019(data)).round(4)}")
    for revision in (2019, 2024):
        flows = mrxr.datasets.wpp_flow_history(revision)[0]
        print(f"\nWPP {revision}: {flows.sel(period=2015).sum().item():,.0f} migrants in 2015-20")
        spans = {"2000-20": flows, "2015-20": flows.sel(period=[2015])}
        print(pd.DataFrame({s: against_eurostat(data, f) for s, f in spans.items()}).round(3))
    print("\n2100 against the UN's medium variant")
    for flows, at in ((None, "both_ends"), (None, "end"), ("forecast", "end"), ("constant", "end")):
        ratio = against_the_un(mrxr.datasets.wpp2024(flows), net_migration_at=at)
        far = ratio[abs(np.log2(ratio)) > 1].round(3).to_dict()
        print(
            f"{flows}, {at}: median {abs(ratio - 1).median():.2%}; {len(far)} of {len(ratio)} {far}"
        )


if __name__ == "__main__":
    main()
