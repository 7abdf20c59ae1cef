"""Time and memory of reading tables, totals and all, at one size and at ten times that."""

import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measuring import rounded
from mrxr.io import export, read_table

# The estimates of Abel and Cohen (2019) have about as many rows: 200 countries and six periods.
COUNTRIES, PERIODS = 200, 6
REGIONS = 400


def measure() -> list[tuple[str, str]]:
    """Return (what, figure) rows."""
    writers = [_write_flows, *(partial(_write_regions, shuffled=mixed) for mixed in (False, True))]
    return [row for write in writers for row in _at_two_sizes(write)]


def _at_two_sizes(write: Callable[[Path, int], str]) -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for times in (1, 10):
            what = write(path := Path(folder, f"{times}.csv"), times)
            seconds, peak = min(_seconds(path) for _ in range(3)), _peak_bytes(path)
            yield what, f"{rounded(seconds)} seconds, {rounded(peak / 1e6)} MB"


def _write_flows(path: Path, times: int) -> str:
    export(_flows(times * PERIODS), path)
    return f"A flow table of {times * PERIODS * COUNTRIES**2:,} rows"


def _write_regions(path: Path, times: int, *, shuffled: bool) -> str:
    """Write single ages with a total for every ten regions, and one for the nation."""
    random, count = np.random.default_rng(0), times * REGIONS
    districts = random.lognormal(6, 1, (count // 10, 10, 1)) * random.lognormal(
        0, 0.2, (count // 10, 10, 101)
    )
    districts = districts.round()
    provinces = np.concatenate([districts.sum(axis=1, keepdims=True), districts], axis=1)
    rows = np.vstack([districts.sum(axis=(0, 1)), *provinces]).astype(int)
    rows = random.permutation(rows) if shuffled else rows
    names = pd.Index([f"place {i}" for i in range(len(rows))], name="region")
    pd.DataFrame(rows, names).to_csv(path)
    return f"{count:,} regions {'shuffled' if shuffled else 'in order'}"


def _flows(periods: int) -> xr.Dataset:
    sizes = np.random.default_rng(0).lognormal(0, 4, (periods, COUNTRIES, COUNTRIES))
    places = [f"{i:03}" for i in range(COUNTRIES)]
    labels = {"period": 1990 + 5 * np.arange(periods), "origin": places, "destination": places}
    return xr.DataArray(sizes.round(), labels).to_dataset(name="flows")


def _seconds(path: Path) -> float:
    start = time.process_time()
    read_table(path)
    return time.process_time() - start


def _peak_bytes(path: Path) -> int:
    # Tracing slows Python, so memory has a run of its own.
    tracemalloc.start()
    try:
        read_table(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
