"""Print the table of the report's sizes in docs/performance.md. It needs the real data."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import mrxr
from benchmarks.areas import LAST_YEAR, area_counts
from benchmarks.measuring import apart, rounded
from mrxr.report import write_report
from mrxr.schema.corridors import empty_in


def countries() -> xr.Dataset:
    """Return 197 countries under five scenarios."""
    scenarios = ["cemr", "cimr", "hmean", "cmig", "mzero"]
    return mrxr.project(mrxr.datasets.knomad2018(), scenarios, measure="moves")


def corridors(regions: int = 2_000) -> xr.Dataset:
    """Return two regions' result, repeated until its flows are most of it."""
    two = mrxr.project(mrxr.datasets.synthetic(2, periods=6), measure="moves")
    places, names = ("region", "origin", "destination"), [f"R{i}" for i in range(regions)]
    many = two.isel(dict.fromkeys(places, np.arange(regions) % 2))
    return many.assign_coords(dict.fromkeys(places, names))


def small_areas(areas: int) -> xr.Dataset:
    """Return areas without corridors, by five-year ages for 25 years."""
    return mrxr.project(mrxr.estimate.from_counts(area_counts(areas, 5), LAST_YEAR + 25))


def write(stored: Path, out: Path) -> tuple[float, float, float]:
    """Return the CPU seconds of a report, the GB in use before it, and those of its result."""
    result = mrxr.load(stored)
    before, start = psutil.Process().memory_info().rss, time.process_time()
    write_report(result, out)
    return (
        time.process_time() - start,
        before / 1e9,
        result.drop_vars(empty_in(result)).nbytes / 1e9,
    )


def measure(name: str, result: xr.Dataset, *endings: str) -> None:
    """Print a row for each kind of report, which is written in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        mrxr.save(result, stored := Path(folder, "result.nc"))
        for out in (Path(folder, f"report.{ending}") for ending in endings):
            (seconds, before, size), peak = apart(write, stored, out)
            megabytes, added = out.stat().st_size / 1e6, (peak - before) / size
            cells = f"{rounded(megabytes)} MB | {rounded(seconds)} | {rounded(added)}"
            print(f"| {name} | {out.suffix} | {cells} |", flush=True)


if __name__ == "__main__":
    print("| Result | Format | File | Processor seconds | Added memory ÷ result's |")
    print("|---|---|---|---|---|")
    measure("197 countries, five scenarios", countries(), "html")
    measure("2,000 regions with corridors", corridors(), "html")
    measure("3,000 areas", small_areas(3_000), "html")
    measure("30,000 areas", small_areas(30_000), "html", "xlsx")
