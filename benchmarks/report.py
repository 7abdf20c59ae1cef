"""Print the table of the report's sizes in docs/figures.md. It needs the real data."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import mrxr

SCENARIOS = ["cemr", "cimr", "hmean", "cmig", "mzero"]
DRAWS = 5


def with_education(inputs: xr.Dataset, levels: int) -> xr.Dataset:
    """Divide the people by made-up levels, whose shares and rates differ by country and age."""
    random, labels = np.random.default_rng(0), [f"level {i}" for i in range(levels)]
    rank = xr.DataArray(np.linspace(0, 1, levels), {"education": labels})
    countries = {"region": inputs["region"].values}
    shares = xr.DataArray(
        random.uniform(0.3, 1, (levels, inputs.sizes["region"])), {"education": labels} | countries
    ) * (1 + 2 * rank * np.exp(-(((inputs["age"] - 30) / 30) ** 2)))
    upward = xr.DataArray(np.eye(levels, k=1), {"education": labels, "to_education": labels})
    pace = xr.DataArray(random.uniform(0.01, 0.06, inputs.sizes["region"]), countries)
    return inputs.assign(
        population=inputs["population"] * shares / shares.sum("education"),
        mortality=inputs["mortality"] * (1.2 - 0.4 * rank),
        fertility=inputs["fertility"] * (1.2 - 0.4 * rank),
        education_change=upward * pace * np.exp(-(((inputs["age"] - 15) / 12) ** 2)),
    )


def measure(levels: int, has_draws: bool) -> str:
    """Return a report's size, and the detail that it keeps."""
    inputs = mrxr.datasets.knomad2018()
    inputs = with_education(inputs, levels) if levels else inputs
    if has_draws:
        spreads = {"tfr": 0.15, "life_expectancy": 1.0, "flows": 0.3}
        inputs = mrxr.assumptions.with_draws(inputs, DRAWS, seed=1, chunk=None, **spreads)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        result = mrxr.project(inputs, SCENARIOS, measure="moves")
        page = mrxr.report.write_report(result, Path(folder, "report.html")).read_bytes()
    kept = re.search(rb"are kept for (\d+) dates", page)
    dates = int(kept[1]) if kept else result.sizes["year"]
    return f"{len(page) / 1e6:.1f} MB, {dates} years" + ", added up" * (b"is added up" in page)


if __name__ == "__main__":
    print("| State | Without draws | With draws |\n|---|---|---|")
    for levels in (0, 2, 4):
        name = f"{levels} levels" if levels else "None"
        print(f"| {name} | {measure(levels, False)} | {measure(levels, True)} |", flush=True)
