"""Simulations as the independent runs of a projection, each with random numbers of its own."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.engine.cells import is_same_view
from mrxr.engine.record import Record
from mrxr.engine.run import Run
from mrxr.errors import InputError
from mrxr.numerics.arrays import Array
from mrxr.projection.options import Scenario
from mrxr.projection.request import Request
from mrxr.projection.runs import Projector
from mrxr.projection.scenarios import rule_of
from mrxr.schema.draws import draw_numbers
from mrxr.simulation.frames import Frames
from mrxr.simulation.run import Design, Simulation, TargetRates

#: A task's replicates share one projection of the target flows, but it takes several tasks to keep
#: the cores busy.
TASKS, MOST_PER_TASK = 8, 10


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
    chunk = min(ceil(numbers.size / TASKS), MOST_PER_TASK)
    population = inputs["population"].variable.chunk()
    population = population.set_dims({"draw": numbers.size, **population.sizes})
    return inputs.drop_vars("draw", errors="ignore").assign(
        population=xr.DataArray(population.chunk({"draw": chunk}), {"draw": numbers.values})
    )


def seed_of(seed: int, run: Mapping[str, object]) -> np.random.SeedSequence:
    """Return the seed of one run, which depends on all its labels but the scenario."""
    text = repr(sorted((dim, str(label)) for dim, label in run.items() if dim != "scenario"))
    return np.random.SeedSequence(seed, spawn_key=tuple(text.encode()))


class _Projection(NamedTuple):
    """The rates that met the target flows of some inputs, and what the user must be told."""

    scenario: Scenario
    given: Mapping[str, Array]
    rates: TargetRates
    notes: set[str]


class Simulator(Projector):
    """Simulates single runs. Each is a case of its own, since its labels decide its numbers."""

    def __init__(self, request: Request, seed: int, design: Design, frames: Frames) -> None:
        super().__init__(request)
        self._seed, self._design, self._frames, inputs = seed, design, frames, request.inputs
        along = {"scenario": list(request.scenarios)} if request.is_by_scenario else {}
        for dim in (str(dim) for values in inputs.values() for dim in values.dims):
            along |= {} if dim in self.axes.labels else {dim: inputs[dim].values.tolist()}
        # Inputs that were selected from draws keep their number.
        draw = inputs["draw"].item() if "draw" in inputs.coords and not inputs["draw"].ndim else 0
        self._runs = [
            {"draw": draw} | dict(zip(along, labels, strict=True))
            for labels in product(*along.values())
        ]
        sizes = [len(labels) for labels in along.values()]
        self.cases = xr.Variable(list(along), np.arange(len(self._runs)).reshape(sizes))
        self.scenarios = [
            request.scenarios[str(run["scenario"])] if request.is_by_scenario else self.scenarios[0]
            for run in self._runs
        ]
        self._histories: dict[int, tuple[pd.DataFrame, pd.DataFrame]] = {}
        self._last_projection: _Projection | None = None

    def periods(self, case: int, given: Mapping[str, Array], record: Record) -> Iterator[object]:
        """Simulate one run into its record, yielding after each period."""
        chosen = self.scenarios[case]
        is_isolated = chosen == "mzero"
        rates: TargetRates = []
        if chosen and "flows" in given and not is_isolated:
            projection = self._project_targets(chosen, given)
            rates = projection.rates
            record.notes |= projection.notes
        random = np.random.default_rng(seed_of(self._seed, self._runs[case]))
        run = Simulation(given, self.settings, self._design, record, random, rates, is_isolated)
        yield from run.periods()
        if self._design.keeps_histories:
            persons = self._frames.persons(run.history, run.people)
            self._histories[case] = persons, self._frames.events(run.history)

    def histories(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the persons and the events of all runs, under the runs' labels."""
        dims = list(map(str, self.cases.dims))
        keys = [tuple(run[dim] for dim in dims) for run in self._runs]
        persons, events = (
            pd.concat(tables, keys=keys, names=dims) if dims else tables[0]
            for tables in zip(*(self._histories[case] for case in range(len(keys))), strict=True)
        )
        return persons, events

    def _project_targets(self, scenario: Scenario, given: Mapping[str, Array]) -> _Projection:
        """Find the rates that meet the target flows, unless the last run had the same inputs."""
        last = self._last_projection
        if not (last and last.scenario is scenario and _are_equal(last.given, given)):
            settings = replace(self.settings, outputs={})
            record = Record({}, settings, len(self.axes.labels["region"]))
            run = Run(given, settings, record, rule_of(scenario, self.axes))
            rates = [
                (met.rates.as_step().streams, met.unmet)
                for p in run.periods()
                if (met := p.solved.targets)
            ]
            last = self._last_projection = _Projection(scenario, given, rates, record.notes)
        return last


def _are_equal(one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    return all(is_same_view(a, other[k]) or np.array_equal(a, other[k]) for k, a in one.items())
