"""Print the table of docs/performance.md. It needs the real data, and takes about ten minutes."""

import os
import platform

import numpy as np
import psutil

from benchmarks import reading, simulation, work
from benchmarks.measuring import apart


def row(what: str, seconds: float, gigabytes: float, ratio: str = "") -> None:
    """Print one row."""
    print(f"| {what} | {seconds:.3g} s | {gigabytes:.2f} GB | {ratio} |", flush=True)


def draws() -> None:
    """Time batches and dense runs in turns, so that a drift in the machine's speed meets all."""
    dense, batches = [apart(work.dense_run)], {1: [], 2: []}
    for workers in (2, 1, 2):
        batches[workers].append(apart(work.batch, 1000, workers))
        dense.append(apart(work.dense_run))
    (unit, peak), one, two = (np.mean(runs, 0) for runs in (dense, *batches.values()))
    row("The dense loop, `moves`, between the batches", unit, peak)
    row("1,000 draws: `mrxr batch`, one worker", *one, f"{one[0] / unit:.1f} dense runs")
    ratios = f"{two[0] / unit:.1f} dense runs; {one[0] / two[0]:.2f} times as fast as one"
    row("1,000 draws: `mrxr batch`, two workers", *two, ratios)
    row("200 draws: `mrxr batch`, two workers", *apart(work.batch, 200, 2))
    row("200 draws: lazy `project` to netCDF, two threads", *apart(work.lazy_draws, 200))


def fitted_flows() -> None:
    """Time the fit of the world's flows and 1,000 futures with them, between dense runs."""
    before, fit = apart(work.dense_run), apart(work.fit_world)
    futures = apart(work.batch, 1000, 2, work.FORECAST_STUDY)
    unit = (before[0] + apart(work.dense_run)[0]) / 2
    row("Fitting the world's flows", *fit, f"{fit[0] / unit:.1f} dense runs")
    what = "1,000 draws with fitted flows: `mrxr batch`, two workers"
    row(what, *futures, f"{futures[0] / unit:.1f} dense runs")


def main() -> None:
    """Measure everything."""
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB;", end=" ")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| Work | Time | Peak memory | Ratio |\n|---|--:|--:|---|")
    for measure in ("migrants", "moves"):
        (dense, time), peak = apart(work.against_dense, measure)
        row(f"Countries, `{measure}`: dense loop", dense, peak)
        ratio = f"{dense / time:.0f} times as fast"
        row(f"Countries, `{measure}`: `project`", time, apart(work.countries, measure)[1], ratio)
    draws()
    fitted_flows()

    small, peak = apart(work.regions, 196)
    row("196 synthetic regions, `moves`", small, peak)
    large, peak = apart(work.regions, 1960)
    row("1,960 synthetic regions, `moves`", large, peak, f"{large / small:.0f} times the time")
    row("3,000 synthetic regions, `moves`", *apart(work.regions, 3000))
    for measure in ("moves", "migrants"):
        row(
            f"Countries by single years for 80 years, `{measure}`",
            *apart(work.single_years, measure),
        )
    row("Countries, `migrants`, `exponential`", *apart(work.exponential))

    print("\n| Reading | Figure |\n|---|---|")
    for what, figure in reading.measure():
        print(f"| {what} | {figure} |")

    print("\n| Simulation | Figure |\n|---|---|")
    for what, figure in simulation.measure():
        print(f"| {what} | {figure} |")


if __name__ == "__main__":
    main()
