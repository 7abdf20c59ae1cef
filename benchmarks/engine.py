"""The engine's speed and memory, each as a ratio to a yardstick that is timed in turns with it."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np
import xarray as xr

import mrxr
from benchmarks import dense
from benchmarks.measuring import apart, rounded, seconds

DISTRICTS, PERIODS = 330, 10


def in_turns(*works: tuple[Callable, int]) -> list[float]:
    """Time each work its number of times, three times over, so that all meet the same load.

    Returns the median seconds of each.
    """
    timings = [[] for _ in works]
    for _ in range(3):
        for times, (work, repeats) in zip(timings, works, strict=True):
            times.extend(seconds(work) for _ in range(repeats))
    return [median(times) for times in timings]


def districts() -> xr.Dataset:
    """Make districts by single years, with rates by sex, age and corridor that favour neighbours.

    About 5% move in a year, and 13% at the peak age.
    """
    inputs = mrxr.datasets.synthetic(DISTRICTS, seed=0, periods=PERIODS, step=1)
    random = np.random.default_rng(0)
    places = random.uniform(size=(DISTRICTS, 2))
    near = 1 / (0.02 + np.linalg.norm(places[:, None] - places, axis=-1)) ** 2
    np.fill_diagonal(near, 0)
    schedule = mrxr.migration.standard_schedule(inputs.age).values[:, None, None]
    rate = random.uniform(0.5, 1.5, (2, *schedule.shape[:1], *near.shape))
    rate *= 4 * schedule * (near / near.sum(1, keepdims=True))
    return inputs.drop_vars("flows").assign(
        emigration_rate=(("sex", "age", *inputs.flows.dims), rate)
    )


def given_rates(measure: str) -> tuple[float, float, float]:
    """Return the seconds of a product over the rates and of a period, and the memory per rates."""
    inputs = districts()
    rate = inputs.emigration_rate.values
    people = np.ascontiguousarray(inputs.population.values[:, :, None, :])
    project = partial(mrxr.project, inputs, measure=measure)
    product, run = in_turns((lambda: people @ rate, 9), (project, 1))
    tracemalloc.start()
    project()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return product, run / PERIODS, peak / rate.nbytes


def with_education(inputs: xr.Dataset) -> xr.Dataset:
    """Divide the people by four levels of education, with their own rates and changes by age."""
    levels = ["none", "primary", "secondary", "tertiary"]
    rank = xr.DataArray(np.arange(4), {"education": levels})
    reached = rank.rename(education="to_education")
    at_school = (inputs.age >= 5 + 5 * rank) & (inputs.age < 15 + 5 * rank)
    regional = xr.DataArray(
        np.random.default_rng(0).uniform(0.5, 1.5, inputs.region.size), dims="region"
    )
    return inputs.assign(
        population=inputs.population * (4 - rank) / 10,
        mortality=inputs.mortality * (1.1 - 0.1 * rank),
        fertility=inputs.fertility * (1.2 - 0.15 * rank),
        education_change=0.15 * at_school * (reached == rank + 1) * regional,
        education_at_birth=(1.0 * (reached == 0)).broadcast_like(rank),
    )


def with_work(inputs: xr.Dataset) -> xr.Dataset:
    """Divide the people by their place in the labour market, which they change often."""
    kinds = ["employed", "unemployed", "inactive"]
    rate = xr.DataArray(
        [[0, 0.04, 0.05], [0.5, 0, 0.25], [0.08, 0.04, 0]], {"work": kinds, "to_work": kinds}
    )
    return inputs.assign(
        population=inputs.population * xr.DataArray([0.6, 0.05, 0.35], {"work": kinds}),
        work_change=rate * ((inputs.age >= 15) & (inputs.age < 65)),
    )


def states() -> list[float]:
    """Return the seconds of all countries without states and with each kind, counting moves."""
    plain = mrxr.datasets.knomad2018()
    project = partial(mrxr.project, measure="moves")
    divided = [(partial(project, divide(plain)), 2) for divide in (with_education, with_work)]
    return in_turns((partial(project, plain), 4), *divided)


def against_dense(measure: str) -> list[float]:
    """Return the seconds of the dense loop, of `project` and of its exponential method."""
    inputs = mrxr.datasets.knomad2018()
    project = partial(mrxr.project, inputs, measure=measure)
    loop = partial(dense.project, inputs, "hmean", measure=measure)
    return in_turns((loop, 1), (project, 4), (partial(project, method="exponential"), 1))


def measure() -> Iterator[tuple[str, str]]:
    """Yield what was measured, and its figure."""
    for kind in ("moves", "migrants"):
        loop, usual, exponential = apart(against_dense, kind)[0]
        yield f"Countries, `{kind}`, by the plain NumPy algorithm", f"{rounded(loop)} seconds"
        yield (
            "The same by `project`",
            f"{rounded(usual)} seconds, {rounded(loop / usual)} times as fast",
        )
        yield "The same by `exponential`", f"{rounded(exponential)} seconds"
    plain, *divided = apart(states)[0]
    for kind, time in zip(("4 levels of education", "3 states of work"), divided, strict=True):
        yield (
            f"Countries × {kind}, `moves`",
            f"{rounded(time)} seconds, {rounded(time / plain)} times as long as without",
        )
    for kind in ("moves", "migrants"):
        product, period, memory = apart(given_rates, kind)[0]
        yield (
            f"{DISTRICTS} districts, `{kind}`",
            f"{rounded(period)} seconds a period, {rounded(period / product)} times as long as "
            f"multiplying people by rates; {rounded(memory)} times the rates' memory",
        )
