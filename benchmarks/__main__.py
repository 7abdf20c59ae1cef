"""Print the table of docs/performance.md, or the parts of it that are named as arguments.

It needs the real data, and takes about a quarter of an hour.
"""

import os
import platform
import sys
from collections.abc import Iterator

import numpy as np
import psutil

from benchmarks import areas, constraints, counts, engine, reading, simulation, stocks, work
from benchmarks.measuring import apart, rounded

Rows = Iterator[tuple[str, str]]


def figure(seconds: float, gigabytes: float, ratio: str = "") -> str:
    """Describe a time, any ratio that it stands in, and a peak of memory."""
    return f"{rounded(seconds)} seconds{ratio and ', '}{ratio}; {rounded(gigabytes)} GB"


def sizes() -> Rows:
    """Time many regions, and many ages."""
    yield "196 synthetic regions, `moves`", figure(*apart(work.regions, 196))
    for regions in (1960, 3000):
        yield f"{regions:,} of them", figure(*apart(work.regions, regions))
    for measure in ("moves", "migrants"):
        what = f"Countries by single years for 80 years, `{measure}`"
        yield what, figure(*apart(work.single_years, measure))


def draws() -> Rows:
    """Time each batch between two plain NumPy projections, since the machine's speed drifts."""
    works = {
        "1,000 draws: `mrxr batch`, two workers": (work.batch, 1000, 2),
        "The same with fitted flows": (work.batch, 1000, 2, work.FORECAST_STUDY),
        "Fitting the world's flows": (work.fit_world,),
        "200 draws: `mrxr batch`, two workers": (work.batch, 200, 2),
        "The same on one worker": (work.batch, 200, 1),
        "The same by lazy `project` to netCDF, two threads": (work.lazy_draws, 200),
    }
    after = apart(work.dense_run)[0]
    for what, call in works.items():
        before, (seconds, peak), after = after, apart(*call), apart(work.dense_run)[0]
        times = rounded(2 * seconds / (before + after))
        yield what, figure(seconds, peak, f"{times} times as long as one plain NumPy projection")


def estimation() -> Rows:
    """Time the estimation from counts against the projection of its inputs."""
    (fitting, projecting), _ = apart(counts.timing)
    yield (
        "Estimating 330 districts from ten years of counts",
        f"{rounded(fitting)} seconds, "
        f"{rounded(fitting / projecting)} times as long as projecting them for 30 years",
    )


PARTS = {
    "engine": engine.measure,
    "sizes": sizes,
    "draws": draws,
    "estimation": estimation,
    "areas": areas.measure,
    "stocks": stocks.measure,
    "constraints": constraints.measure,
    "simulation": simulation.measure,
    "reading": reading.measure,
}


def main(parts: list[str]) -> None:
    """Measure the parts."""
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB;", end=" ")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| Work | Figure |\n|---|---|")
    for part in parts:
        for what, found in PARTS[part]():
            print(f"| {what} | {found} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
