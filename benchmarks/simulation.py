"""The microsimulation's time and memory, and how far its mean lies from a projection."""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

import mrxr
from benchmarks import work
from benchmarks.measuring import apart, rounded

MILLION, YEARS = 1_000_000, 50


def countries() -> xr.Dataset:
    """Return all countries for 50 years, with target flows."""
    return mrxr.datasets.knomad2018().isel(period=slice(YEARS // 5))


def districts(persons: int) -> xr.Dataset:
    """Return 20 districts by single years for 50 years, with about 4% moving in a year."""
    inputs = mrxr.datasets.synthetic(20, seed=0, periods=YEARS, step=1)
    people = inputs.population * (persons / inputs.population.sum())
    shares = people.sum(["sex", "age"]).rename(region="destination") / persons
    rate = 4 * mrxr.migration.standard_schedule(inputs.age) * shares
    return inputs.drop_vars("flows").assign(population=people.round(), emigration_rate=rate)


def prepared(case: str, persons: int) -> Callable[[], object]:
    """Return the simulation of a case, without the loading of its inputs."""
    if case == "countries":
        return lambda inputs=countries(): mrxr.simulate(inputs, sample=persons)  # noqa: B008
    return lambda inputs=districts(persons): mrxr.simulate(inputs)  # noqa: B008


def simulation(case: str, persons: int) -> tuple[float, float, float]:
    """Return the seconds, the seconds of processor time, and the GB that a simulation allocates."""
    run = prepared(case, persons)
    tracemalloc.start()
    clock, processor = time.perf_counter(), time.process_time()
    run()
    seconds = time.perf_counter() - clock, time.process_time() - processor
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return *seconds, peak / 1e9


def differences(inputs: xr.Dataset, replicates: int = 20) -> Iterator[tuple[str, str]]:
    """Yield by how much the mean of samples of a million exceeds the projection, in per cent."""

    def sums(result: xr.Dataset) -> dict[str, xr.DataArray]:
        last = result.population.isel(year=-1)
        events = ("births", "deaths", "flows", "external_emigrants")
        found = {"population at the end": last, "of them in the open group": last.isel(age=-1)}
        found |= {name: result[name] for name in events if name in result}
        return {name: x.sum(set(x.dims) - {"draw"}) for name, x in found.items()}

    expected = sums(mrxr.project(inputs, method="exponential", measure="moves"))
    simulated = mrxr.simulate(inputs, sample=MILLION, replicates=replicates)
    for name, runs in sums(simulated.compute(scheduler="sync")).items():
        excess = 100 * (runs / expected[name] - 1).values
        yield name, f"{excess.mean():+.2f}% ± {excess.std(ddof=1) / np.sqrt(replicates):.2f}"


def agreement() -> Iterator[tuple[str, str]]:
    """Yield the differences for six regions over 50 years, as they are and made harder."""
    world = mrxr.datasets.world6().isel(period=slice(YEARS // 5))
    immigration = 0.1 * world.population.sum(["sex", "age"])
    cases = {
        "open group 100+": world,
        "open group 80+": mrxr.lifetable.regroup(world, range(0, 85, 5)),
        "2% a year come from outside and 1% leave": world.assign(
            immigration=immigration, external_emigration_rate=0.01
        ),
    }
    for case, inputs in cases.items():
        for name, figure in differences(inputs):
            yield f"Six regions, {case}: {name}", figure


def measure() -> Iterator[tuple[str, str]]:
    """Yield what was measured, and its figure."""
    for case in ("countries", "districts"):
        before = apart(work.dense_run)[0]
        (seconds, _, allocated), peak = apart(simulation, case, MILLION)
        unit = (before + apart(work.dense_run)[0]) / 2
        yield (
            f"Simulating a million people for 50 years, {case}",
            f"{rounded(seconds)} seconds, {rounded(seconds / unit)} times as long as "
            f"one plain NumPy projection; {rounded(peak)} GB",
        )
    (more_seconds, _, more_allocated), peak = apart(simulation, case, 10 * MILLION)
    yield (
        "Ten times the people in the districts",
        f"{rounded(more_seconds / seconds)} times as long, and "
        f"{rounded(more_allocated / allocated)} times the allocated memory; {rounded(peak)} GB",
    )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=mrxr.ModelWarning):
        for what, figure in (*measure(), *agreement()):
            print(f"| {what} | {figure} |", flush=True)
