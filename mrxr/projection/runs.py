"""Independent runs over extra dimensions: in a loop, or as one dask task for each chunk."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass, field
from itertools import count
from math import prod

import numpy as np
import xarray as xr

from mrxr.engine.record import Record
from mrxr.engine.run import Run
from mrxr.errors import ModelWarning, warn
from mrxr.numerics.arrays import Array
from mrxr.projection.axes import Axes
from mrxr.projection.options import Scenario
from mrxr.projection.preparing import prepare
from mrxr.projection.request import Request, run_chunks
from mrxr.projection.results import Alerts, advise_on_growth, label_results
from mrxr.projection.scenarios import idle_scenario_warnings, name_of, rule_of
from mrxr.projection.threads import one_blas_thread

#: Below this many regions the products are too small to gain from a second BLAS thread.
THREADED_REGIONS = 500


class Projector:
    """Makes single runs. `simulate` has its own kind.

    Attributes
    ----------
    cases
        A number for each of the runs that may differ although their inputs do not.
    scenarios
        The scenario of each case.
    """

    def __init__(self, request: Request) -> None:
        self.axes, self.settings = request.axes, request.settings
        self._conditions = request.conditions
        self.advice_on_growth = advise_on_growth(request)
        self.scenarios: Sequence[Scenario | None] = tuple(request.scenarios.values())
        self.cases = xr.Variable("scenario", np.arange(len(self.scenarios)))
        if not request.is_by_scenario:
            self.cases = self.cases[0]

    def periods(self, case: int, given: Mapping[str, Array], record: Record) -> Iterator[object]:
        """Make one run into its record, yielding after each period."""
        chosen = self.scenarios[case]
        rule, is_isolated = rule_of(chosen, self.axes), chosen == "mzero"
        return Run(given, self.settings, record, rule, is_isolated, self._conditions).periods()


def make_runs(
    request: Request, projector: Projector, attrs: Mapping, doubts: Sequence[str]
) -> xr.Dataset:
    """Make all runs, lazily if the inputs are lazy, and warn of `doubts` and of any troubles."""
    # Doubts come first, since a wrong unit may well stop the run.
    idle = idle_scenario_warnings(request.scenarios, request.inputs)
    messages = warn([*doubts, *idle], stacklevel=4)
    axes, outputs = request.axes, request.outputs
    variables = prepare(request.inputs, axes, request.settings.method)
    dims = {name: axes.own_dims(name, variable) for name, variable in variables.items()}
    arguments = [projector.cases, *variables.values()]
    if is_lazy := any(variable.chunks is not None for variable in arguments):
        chunks = {"scenario": 1} | run_chunks(arguments, axes)
        arguments = [v.chunk({dim: chunks.get(dim, -1) for dim in v.dims}) for v in arguments]
    chunk = Chunk(projector, dims, outputs, is_lazy, None if is_lazy else request.progress)
    results = _apply_to_chunks(chunk, arguments, axes)
    messages += warn(chunk.messages, stacklevel=4)
    return label_results(results, request, attrs, messages)


@dataclass
class Chunk:
    """Makes one chunk of the runs. Its arrays have the runs' dimensions first."""

    projector: Projector
    #: The dimensions that each input and each output has within one run.
    inputs: Mapping[str, tuple[str, ...]]
    outputs: Mapping[str, tuple[str, ...]]
    is_lazy: bool
    progress: Callable[[int, int], object] | None
    messages: list[str] = field(default_factory=list)

    def __call__(self, cases: Array, *arrays: Array) -> tuple[Array, ...] | Array:
        """Return the outputs."""
        projector = copy(self.projector)  # threads must not share what it keeps between runs
        axes, settings, labels = projector.axes, projector.settings, projector.axes.labels
        inputs = list(zip(self.inputs.items(), arrays, strict=True))
        runs = np.broadcast_shapes(
            cases.shape, *(array.shape[: array.ndim - len(dims)] for (_, dims), array in inputs)
        )
        given = {name: axes.expand(name, dims, array, runs) for (name, dims), array in inputs}
        outputs = {
            name: np.zeros((*runs, *(len(labels[dim]) for dim in dims)))
            for name, dims in self.outputs.items()
        }
        alerts, regions = (
            Alerts(labels["region"], projector.advice_on_growth),
            len(labels["region"]),
        )
        done, periods = count(1), prod(runs) * len(settings.periods)
        with one_blas_thread() if self.is_lazy or regions < THREADED_REGIONS else nullcontext():
            for run in np.ndindex(runs):
                case = np.broadcast_to(cases, runs).item(run)
                kept = {name: array[(*run, ...)] for name, array in outputs.items()}
                record = Record(kept, settings, regions)
                own = {name: array[run] for name, array in given.items()}
                for _ in projector.periods(case, own, record):
                    if self.progress:
                        self.progress(next(done), periods)
                chosen = projector.scenarios[case]
                is_named = any(other is not chosen for other in projector.scenarios)
                alerts.add(record, name_of(chosen) if chosen and is_named else None)
        if self.is_lazy:
            for message in alerts.messages():
                warnings.warn(message, ModelWarning, stacklevel=1)
        else:
            self.messages.extend(alerts.messages())
        return tuple(outputs.values()) if len(outputs) > 1 else next(iter(outputs.values()))


def _apply_to_chunks(
    chunk: Chunk, arguments: list[xr.Variable], axes: Axes
) -> dict[str, xr.Variable]:
    outputs = chunk.outputs
    # The outputs' axes get names of their own, since year and birthplace may differ in length.
    sizes = {f"{dim}'": len(axes.labels[dim]) for dims in outputs.values() for dim in dims}
    meta = tuple(np.empty((0,) * len(dims)) for dims in outputs.values())
    results = xr.apply_ufunc(
        chunk,
        *arguments,
        input_core_dims=[(), *chunk.inputs.values()],
        output_core_dims=[[f"{dim}'" for dim in dims] for dims in outputs.values()],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes, "meta": meta if len(meta) > 1 else meta[0]},
        keep_attrs=False,
    )
    results = results if len(outputs) > 1 else [results]
    return {
        name: xr.Variable((*result.dims[: result.ndim - len(dims)], *dims), result.data)
        for (name, dims), result in zip(outputs.items(), results, strict=True)
    }
