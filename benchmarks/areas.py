"""Thousands of small areas without corridors, from their counts to a report."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import mrxr
from benchmarks.measuring import apart, rounded
from mrxr.migration.age_patterns import standard_schedule

FIRST_YEAR, LAST_YEAR = 2015, 2025
_AREAS_IN_A_DISTRICT, _DISTRICTS_IN_A_PROVINCE = 30, 25


def area_counts(areas: int, step: int, seed: int = 0) -> xr.Dataset:
    """Return ten years of made-up counts for areas of 300 to 10,000 people.

    They are the population by year, the deaths by sex and age, and the births by age of mother,
    all as float64. People come and go, but nobody counts their moves.
    """
    random = np.random.default_rng(seed)
    ages, years = np.arange(0, 101, step), np.arange(FIRST_YEAR, LAST_YEAR + 1)
    # Arrays are over (sex, age, area).
    x, male = (ages + step / 2)[:, None], np.array([0, 1])[:, None, None]

    def differing(spread: float) -> np.ndarray:
        return np.exp(random.normal(0, spread, areas))

    senescent = 1.5e-5 * np.exp(0.102 * x + 0.4 * male) * differing(0.12)
    mortality = 0.003 / step * (x < step) + 1.5e-4 + senescent / (1 + senescent)
    timing = np.exp(-(((x - 30 * differing(0.03)) / 5.5) ** 2) / 2) * (abs(x - 32.5) < 18)
    fertility = 1.7 * differing(0.12) * timing / (step * timing.sum(0))
    leaving = 4 * standard_schedule(xr.DataArray(ages, {"age": ages})).values[:, None] / step
    pyramid = np.exp(-step * mortality.cumsum(1) - 0.004 * differing(0.5) * x)
    size = np.exp(random.uniform(np.log(300), np.log(10_000), areas))
    usual = size * pyramid / pyramid.sum((0, 1))
    arriving = usual * leaving * differing(0.1)

    population = np.empty((len(years), *usual.shape))
    deaths, births = np.empty_like(population[1:]), np.empty_like(population[1:, 0])
    population[0] = alive = random.poisson(usual)
    for t in range(len(years) - 1):
        births[t] = born = random.poisson(alive[0] * fertility)
        deaths[t] = died = random.binomial(alive, -np.expm1(-mortality * 0.985**t))
        alive = random.binomial(alive - died, 1 - leaving)
        alive += random.poisson(arriving * differing(0.05))
        older = random.binomial(alive[:, :-1], 1 / step)
        alive[:, :-1] -= older
        alive[:, 1:] += older
        boys = random.binomial(born.sum(0), 0.512)
        alive[:, 0] += [born.sum(0) - boys, boys]
        population[t + 1] = alive

    district = np.arange(areas) // _AREAS_IN_A_DISTRICT
    return xr.Dataset(
        {
            "population": (("year", "sex", "age", "region"), population),
            "deaths": (("period", "sex", "age", "region"), deaths),
            "births": (("period", "age", "region"), births),
        },
        {
            "year": years,
            "period": years[:-1],
            "sex": ["female", "male"],
            "age": ages,
            "region": [f"Area {i:05}" for i in range(areas)],
            "district": ("region", [f"District {i:04}" for i in district]),
            "province": (
                "region",
                [f"Province {i:02}" for i in district // _DISTRICTS_IN_A_PROVINCE],
            ),
        },
    )


def counts_to_report(areas: int) -> float:
    """Return the CPU seconds from counts by five-year ages to a saved projection and its report."""
    counts, start = area_counts(areas, 5), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        result = mrxr.project(mrxr.estimate.from_counts(counts, LAST_YEAR + 25))
        mrxr.save(result, Path(folder, "result.nc"))
        mrxr.report.write_report(result, Path(folder, "report.html"))
    return time.process_time() - start


def estimate(areas: int, years: int, dtype: str) -> tuple[float, float]:
    """Estimate from counts by single years; return their GB, and the process's before that."""
    counts = area_counts(areas, 1).astype(dtype, copy=False)
    before = psutil.Process().memory_info().rss
    mrxr.estimate.from_counts(counts, LAST_YEAR + years)
    return sum(table.nbytes for table in counts.values()) / 1e9, before / 1e9


def memory_of_estimating(
    areas: int, years: int = 25, dtype: str = "float64"
) -> tuple[float, float]:
    """Return the most resident memory that `from_counts` adds, over the counts'; and the peak GB.

    What it adds includes the inputs that it returns.
    """
    (counts, before), peak = apart(estimate, areas, years, dtype)
    return (peak - before) / counts, peak


_STUDY = """
inputs = "counts.nc"
estimate = {{ until = {until} }}
options = {{ keep = ["population"] }}
scenario.baseline = {{}}
draws = {{ count = {draws}, seed = 1, counts = "fitted" }}
"""


def draws_to_quantiles(areas: int, draws: int) -> float:
    """Return the CPU seconds from counts by single years to saved quantiles of every cell."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mrxr.save(area_counts(areas, 1), folder / "counts.nc")
        (folder / "study.toml").write_text(_STUDY.format(until=LAST_YEAR + 25, draws=draws))
        start = sum(os.times()[:4])  # with the workers'
        result = mrxr.batch.run(folder / "study.toml", folder / "parts", workers=2)
        mrxr.save(mrxr.indicators.quantiles(result[["population"]]), folder / "quantiles.nc")
        return sum(os.times()[:4]) - start


def measure() -> Iterator[tuple[str, str]]:
    """Yield the rows of the table."""
    (few, _), (many, peak) = apart(counts_to_report, 3_000), apart(counts_to_report, 30_000)
    yield (
        "30,000 areas by five-year ages, from counts to a saved projection and its report",
        f"{rounded(many)} processor seconds, {rounded(many / few)} times as long as 3,000; "
        f"{rounded(peak)} GB",
    )
    times, peak = memory_of_estimating(3_000)
    yield (
        "Estimating 3,000 areas by single years, for 25 years",
        f"{rounded(times)} times the memory of the counts; {rounded(peak)} GB",
    )
    (few, low), (many, peak) = (apart(draws_to_quantiles, 3_000, draws) for draws in (10, 100))
    yield (
        "100 draws of them on two workers, to quantiles of the population",
        f"{rounded(many)} seconds, {rounded(many / few)} times as long as 10; "
        f"{rounded(peak)} GB, against {rounded(low)}",
    )
