"""Simulations as the independent runs of a projection, each with random numbers of its own."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import ceil

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.engine.cells import is_same_view
from mrxr.engine.record import Record
from mrxr.engine.run import Run
from mrxr.errors import InputError
from mrxr.numerics.arrays import Array
from mrxr.projection.runs import Chunk
from mrxr.projection.scenarios import Scenario, rule_of
from mrxr.schema.draws import draw_numbers
from mrxr.simulation.frames import Frames
from mrxr.simulation.run import Design, Simulation, TargetRates


def has_draws(inputs: xr.Dataset) -> bool:
    """Tell whether any input varies over `draw`."""
    return any("draw" in values.dims for values in inputs.values())


def with_replicates(inputs: xr.Dataset, replicates: int | Iterable[int], seed: int) -> xr.Dataset:
    """Repeat the population, lazily, along the new dimension `draw`."""
    if has_draws(inputs):
        raise InputError("the inputs have draws, and each is one replicate; leave out replicates")
    numbers = draw_numbers(replicates, seed, None)
    if not numbers.indexes["draw"].is_unique:
        raise InputError("replicates repeats a number")
    # A task's replicates share one projection of the target flows; eight tasks keep cores busy.
    chunk = min(ceil(numbers.size / 8), 10)
    population = inputs["population"].variable.chunk()
    population = population.set_dims({"draw": numbers.size, **population.sizes})
    return inputs.drop_vars("draw", errors="ignore").assign(
        population=xr.DataArray(population.chunk({"draw": chunk}), {"draw": numbers.values})
    )


def list_runs(
    inputs: xr.Dataset, run_dims: Mapping[str, Sequence[Hashable]]
) -> list[dict[str, Hashable]]:
    """Return the labels of every run. Inputs that were selected from draws keep their number."""
    draw = inputs["draw"].item() if "draw" in inputs.coords and not inputs["draw"].ndim else 0
    return [
        {"draw": draw} | dict(zip(run_dims, labels, strict=True))
        for labels in product(*run_dims.values())
    ]


def seed_of(seed: int, run: Mapping[str, object]) -> np.random.SeedSequence:
    """Return the seed of one run, which depends on all its labels but the scenario."""
    text = repr(sorted((dim, str(label)) for dim, label in run.items() if dim != "scenario"))
    return np.random.SeedSequence(seed, spawn_key=tuple(text.encode()))


@dataclass(kw_only=True)
class Replicates(Chunk):
    """Simulates one chunk of the runs. Each run has an entry in `scenarios` and in `runs`."""

    seed: int
    runs: Sequence[Mapping[str, object]]
    design: Design
    frames: Frames
    #: The persons and the events of each run, if the design keeps them.
    histories: dict[int, tuple[pd.DataFrame, pd.DataFrame]] = field(default_factory=dict)
    _projected: tuple[Scenario, Mapping[str, Array], TargetRates, Record] | None = None

    def __call__(self, scenario: Array, *arrays: Array) -> tuple[Array, ...] | Array:
        """Return the outputs."""
        # On a copy, so that threads do not share the last projection.
        return Chunk.__call__(replace(self), scenario, *arrays)

    def complete(
        self, case: int, given: Mapping[str, Array], record: Record, tick: Callable[[], None]
    ) -> None:
        """Simulate the run with the number `case`."""
        chosen = self.scenarios[case]
        is_isolated, rates = chosen == "mzero", []
        if chosen and "flows" in given and not is_isolated:
            rates = list(self._project_targets(chosen, given, record))
        random = np.random.default_rng(seed_of(self.seed, self.runs[case]))
        run = Simulation(given, self.settings, self.design, record, random, rates, is_isolated)
        run.complete(tick)
        if self.design.keeps_histories:
            persons = self.frames.persons(run.history, run.people)
            self.histories[case] = persons, self.frames.events(run.history)

    def _project_targets(
        self, scenario: Scenario, given: Mapping[str, Array], record: Record
    ) -> TargetRates:
        """Return the rates with which a projection meets the target flows, and note its doubts."""
        last = self._projected
        if not (last and last[0] is scenario and _are_equal(last[1], given)):
            settings, rates = replace(self.settings, outputs={}), []
            own = Record({}, settings, len(self.axes.labels["region"]))
            run = Run(given, settings, own, rule_of(scenario, self.axes), False)
            run.complete(lambda: rates.append(run.target_rates))
            last = self._projected = scenario, given, rates, own
        record.notes |= last[3].notes
        return last[2]


def _are_equal(one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    return all(is_same_view(a, other[k]) or np.array_equal(a, other[k]) for k, a in one.items())
