"""Time and memory of reading a flow table, at one size and at ten times that."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr.io import export, read_table

# The estimates of Abel and Cohen (2019) have about as many rows: 200 countries and six periods.
COUNTRIES, PERIODS = 200, 6


def measure() -> list[tuple[str, str]]:
    """Return (what, figure) rows."""
    rows, costs = [], []
    with tempfile.TemporaryDirectory() as folder:
        for periods in (PERIODS, 10 * PERIODS):
            path = Path(folder, f"{periods}.csv")
            export(_flows(periods), path)
            seconds, peak = min(_seconds(path) for _ in range(3)), _peak_bytes(path)
            costs.append((seconds, peak))
            size = f"{periods * COUNTRIES**2:,} rows, {path.stat().st_size / 1e6:.1f} MB"
            rows.append((f"read a flow table of {size}", f"{seconds:.2f} s, {peak / 1e6:.0f} MB"))
    slower, larger = np.divide(costs[1], costs[0])
    return [*rows, ("ten times the rows", f"{slower:.1f} × the time, {larger:.1f} × the memory")]


def _flows(periods: int) -> xr.Dataset:
    sizes = np.random.default_rng(0).lognormal(0, 4, (periods, COUNTRIES, COUNTRIES))
    places = [f"{i:03}" for i in range(COUNTRIES)]
    labels = {"period": 1990 + 5 * np.arange(periods), "origin": places, "destination": places}
    return xr.DataArray(sizes.round(), labels).to_dataset(name="flows")


def _seconds(path: Path) -> float:
    start = time.perf_counter()
    read_table(path)
    return time.perf_counter() - start


def _peak_bytes(path: Path) -> int:
    # Tracing slows Python, so memory has a run of its own.
    tracemalloc.start()
    try:
        read_table(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
