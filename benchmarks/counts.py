"""The figures of docs/counts.md: `python -m benchmarks.counts`, with `MRXR_DATA_DIR` set."""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mrxr
from benchmarks.measuring import seconds
from mrxr import estimate, indicators
from mrxr.datasets.generated import made_up_country, simulate_register
from mrxr.estimate.counts.fitting import EstimateSettings
from mrxr.estimate.counts.inputs import fit_counts
from mrxr.lifetable.step import mothers
from mrxr.report.page.backtests import score_rows

#: The base years of each real history. The defaults were chosen on the first two alone.
BASES = {
    "bavaria": [2006, 2009, 2012, 2015],
    "texas": [1998, 2003, 2008, 2013],
    "new_zealand": list(range(2001, 2012)),
}


def bavaria(data: Path) -> xr.Dataset:
    """Return Bavaria's 96 districts, which are counted on 31 December."""
    return mrxr.io.read_counts(data / "registers/bavaria", year_ending=True)


def texas(data: Path) -> xr.Dataset:
    """Return Texas's 254 counties, with the death rates of the United States and no events."""
    folder = data / "registers/texas"
    people = mrxr.io.read_table(folder / "population.csv.gz", "population")
    rates = mrxr.io.read_table(folder / "national_death_rates.csv", "mortality")
    return xr.merge([people.rename("population"), rates.rename("standard_mortality")], join="outer")


def with_stand_in_events(counts: xr.Dataset) -> xr.Dataset:
    """Take the next year's infants for the births, and the standard's rates for the deaths."""
    infants = counts["population"].sel(age=0, drop=True).sum("sex").shift(year=-1)
    births = infants.isel(year=slice(-1)).rename(year="period")
    exposure = estimate.exposure(counts)
    rates = counts["standard_mortality"].sel(age=exposure["age"])
    deaths = exposure * rates.sel(period=exposure["period"], method="nearest").drop_vars("period")
    tables = {"population": counts["population"], "births": births, "deaths": deaths}
    return xr.merge(
        [table.drop_attrs().rename(name) for name, table in tables.items()], join="outer"
    )


def new_zealand(data: Path) -> xr.Dataset:
    """Return New Zealand's 16 regions."""
    return mrxr.io.read_counts(data / "new_zealand", year_ending=True)


def score(counts: xr.Dataset, bases: list[int], draws: int, **options: object) -> pd.Series:
    """Return means over the base years: of errors at five and ten years, and of coverage at ten."""
    scores = estimate.backtest(counts, bases, horizon=10, draws=draws, options=options)
    error = scores["error"]
    own = error.sel(model="cohort_component")
    found = {f"error after {years}": own.sel(horizon=years).mean() for years in (5, 10)}
    for model in ("hauer_blend", "hamilton_perry"):
        found[f"over {model}"] = (own / error.sel(model=model)).mean()
    if draws:
        late = scores.sel(horizon=10).dropna("base", subset=["error"])
        old = late.sel(age=slice(65, None))
        is_inside = (old["lower"].round() <= old["counted"]) & (
            old["counted"] <= old["upper"].round()
        )
        found["cells covered"], found["from 65"] = (
            late["coverage_of_cells"].mean(),
            is_inside.mean(),
        )
        found["regions covered"] = late["coverage_of_regions"].mean()
    return pd.Series({name: float(value) for name, value in found.items()})


def real_histories(
    data: Path, parts: list[str], draws: int = 100
) -> Iterator[tuple[str, pd.Series]]:
    """Back-test the histories that are named."""
    if "bavaria" in parts:
        yield "Bavaria", score(bavaria(data), BASES["bavaria"], draws)
    if "texas" in parts:
        counts = texas(data)
        yield "Texas, stand-in events", score(with_stand_in_events(counts), BASES["texas"], draws)
        yield "Texas, no events", score(counts, BASES["texas"], draws)
    if "new_zealand" in parts:
        for migration in ("residual", "auto"):
            options = {"leave_out": ["Area Outside Region"], "migration": migration}
            scores = score(new_zealand(data), BASES["new_zealand"], draws, **options)
            yield f"New Zealand, migration {migration}", scores


def counties(seed: int, sizes: tuple[float, float], migration: str, draws: int = 50) -> xr.Dataset:
    """Back-test 20 simulated counties by single years, from ten years of counts for ten more."""
    counts = mrxr.datasets.synthetic_counts(20, seed, sizes=sizes)
    return estimate.backtest(counts, 2015, draws=draws, options={"migration": migration})


def small_areas(seed: int, districts: int = 200, *, steady: bool = True) -> dict[str, dict]:
    """Estimate districts of 500 to 50,000 people from ten years, and compare with the truth.

    The truth is that of the next year. Raw rates are each district's own, and pooled rates those
    of all districts together. Errors are root mean squares.
    """
    random = np.random.default_rng(seed)
    people, rates = made_up_country(districts, 11, (500, 50_000), random)
    if steady:
        rates = rates.isel(period=0, drop=True).expand_dims(period=rates["period"].values)
    counts = simulate_register(people, rates.isel(period=slice(10)), random)
    counts = counts[["population", "births", "deaths"]]
    first = {"period": 0, "drop": True}
    fit = fit_counts(counts, 2016, EstimateSettings(close_accounts=False))
    median = fit.inputs.isel(**first)
    drawn = fit.with_draws(fit.inputs, 200, seed=0, chunk=None).isel(**first)
    exposure = estimate.exposure(counts).sum("period")
    subjects = {
        "life expectancy": ("mortality", indicators.life_expectancy, counts["deaths"], exposure),
        "TFR": (
            "fertility",
            indicators.total_fertility,
            counts["births"].sum("sex"),
            mothers(exposure),
        ),
    }
    found = {}
    for title, (name, level, events, N) in subjects.items():
        D, truth = events.sum("period"), level(rates[name].isel(period=-1, drop=True))
        pooled = D.sum("region") / N.sum("region")
        # Where a raw rate does not exist, or would make the open group immortal, it is excused.
        raw = (D / N.where(N > 0)).where((D > 0) | (D["age"] < 100)).fillna(pooled)
        lower, upper = level(drawn[name]).quantile([0.1, 0.9], "draw")
        found[title] = {
            kind: float(np.sqrt(((level(estimated) - truth) ** 2).mean()))
            for kind, estimated in {"raw": raw, "pooled": pooled, "shrunk": median[name]}.items()
        } | {"covered": float(((lower <= truth) & (truth <= upper)).mean())}
    return found


def timing(districts: int = 330) -> tuple[float, float]:
    """Time the estimation from ten years of counts, and the projection of its inputs."""
    counts = mrxr.datasets.synthetic_counts(districts, years=10, sizes=(30_000, 600_000))
    inputs = estimate.from_counts(counts, 2045)
    works = (
        lambda: estimate.from_counts(counts, 2045),
        lambda: mrxr.project(inputs, measure="moves"),  # the faster of the two measures
    )
    turns = [[seconds(work) for work in works] for _ in range(2)]
    return tuple(np.min(turns, axis=0))


def show(label: str, scores: xr.Dataset) -> None:
    """Print a back-test's rows."""
    for row in score_rows(scores)[1]:
        print(f"| {label} | {' | '.join(row)} |", flush=True)


def main(parts: list[str]) -> None:
    """Print the figures of some parts."""
    if BASES.keys() & parts:
        for title, scores in real_histories(Path(os.environ["MRXR_DATA_DIR"]), parts):
            print(f"{title}:", *(f"{k} {v:.4f}," for k, v in scores.items()), flush=True)
    if "counties" in parts:
        for sizes in ((1_000, 30_000), (50_000, 2_000_000)):
            for migration in ("residual", "auto"):
                runs = [counties(seed, sizes, migration).sel(horizon=[10]) for seed in range(3)]
                error = xr.concat([run["error"] for run in runs], "seed")
                wins = int((error.idxmin("model") == "cohort_component").sum())
                mean = xr.concat(runs, "seed", data_vars="all").mean("seed", keep_attrs=True)
                show(f"{sizes}, {migration}, best in {wins} of 3", mean)
    if "small_areas" in parts:
        for steady in (True, False):
            runs = [small_areas(seed, steady=steady) for seed in range(3)]
            for title in runs[0]:
                means = {
                    kind: np.mean([run[title][kind] for run in runs]) for kind in runs[0][title]
                }
                shares = [round(run[title]["covered"], 2) for run in runs]
                print(
                    f"{title}, steady {steady}:",
                    *(f"{k} {v:.3f}" for k, v in means.items()),
                    shares,
                )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrxr.ModelWarning)
    main(sys.argv[1:] or [*BASES, "counties", "small_areas"])
