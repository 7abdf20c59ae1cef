"""Independent runs over extra dimensions: in a loop, or as one dask task for each chunk."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import xarray as xr

from mrxr.engine.record import Record
from mrxr.engine.run import Run
from mrxr.engine.settings import Settings
from mrxr.errors import ModelWarning
from mrxr.numerics.arrays import Array
from mrxr.projection.axes import Axes
from mrxr.projection.results import Alerts
from mrxr.projection.scenarios import Scenario, name_of, rule_of
from mrxr.projection.threads import one_blas_thread

#: Below this many regions the products are too small to gain from a second BLAS thread.
THREADED_REGIONS = 500


@dataclass
class Chunk:
    """Projects one chunk of the runs. Its arrays have the runs' dimensions first."""

    #: The dimensions that each input and each output has within one run.
    inputs: dict[str, tuple[str, ...]]
    outputs: dict[str, tuple[str, ...]]
    scenarios: tuple[Scenario | None, ...]
    axes: Axes
    settings: Settings
    is_lazy: bool
    progress: Callable[[int, int], object] | None = None
    messages: list[str] = field(default_factory=list)

    def __call__(self, scenario: Array, *arrays: Array) -> tuple[Array, ...] | Array:
        """Return the outputs."""
        labels, periods = self.axes.labels, len(self.settings.periods)
        own = [len(dims) for dims in self.inputs.values()]
        runs = np.broadcast_shapes(
            scenario.shape, *(a.shape[: a.ndim - n] for a, n in zip(arrays, own, strict=True))
        )
        given = {
            name: self.axes.expand(name, dims, array, runs)
            for (name, dims), array in zip(self.inputs.items(), arrays, strict=True)
        }
        outputs = {
            name: np.zeros((*runs, *(len(labels[dim]) for dim in dims)))
            for name, dims in self.outputs.items()
        }
        alerts, done, total = Alerts(labels["region"]), count(1), int(np.prod(runs)) * periods

        def tick() -> None:
            if self.progress and not self.is_lazy:
                self.progress(next(done), total)

        is_small = len(labels["region"]) < THREADED_REGIONS
        with one_blas_thread() if self.is_lazy or is_small else nullcontext():
            for run in np.ndindex(runs):
                case = np.broadcast_to(scenario, runs).item(run)
                kept = {name: array[(*run, ...)] for name, array in outputs.items()}
                record = Record(kept, self.settings, len(labels["region"]))
                self.complete(case, {name: a[run] for name, a in given.items()}, record, tick)
                chosen = self.scenarios[case]
                is_named = any(other is not chosen for other in self.scenarios)
                alerts.add(record, name_of(chosen) if chosen and is_named else None)
        if self.is_lazy:
            for message in alerts.messages():
                warnings.warn(message, ModelWarning, stacklevel=1)
        else:
            self.messages.extend(alerts.messages())
        return tuple(outputs.values()) if len(outputs) > 1 else next(iter(outputs.values()))

    def complete(
        self, case: int, given: Mapping[str, Array], record: Record, tick: Callable[[], None]
    ) -> None:
        """Make one run, under the scenario with the number `case`."""
        chosen = self.scenarios[case]
        rule = rule_of(chosen, self.axes)
        Run(given, self.settings, record, rule, chosen == "mzero").complete(tick)


def run_chunks(variables: Iterable[xr.Variable], axes: Axes) -> dict[Hashable, tuple[int, ...]]:
    """Return chunks for the runs' dimensions that fit every chunked input."""
    edges: dict[Hashable, set[int]] = {}
    for variable in variables:
        for dim, sizes in variable.chunksizes.items():
            if dim not in axes.labels:
                edges.setdefault(dim, {0}).update(np.cumsum(sizes).tolist())
    return {dim: tuple(np.diff(sorted(at)).tolist()) for dim, at in edges.items()}


def project_chunks(
    chunk: Chunk, scenario: xr.Variable, variables: Mapping[str, xr.Variable]
) -> dict[str, xr.Variable]:
    """Project every chunk of the runs, lazily if the inputs are lazy."""
    arguments, outputs = [scenario, *variables.values()], chunk.outputs
    if chunk.is_lazy:
        chunks = {"scenario": 1} | run_chunks(variables.values(), chunk.axes)
        arguments = [v.chunk({dim: chunks.get(dim, -1) for dim in v.dims}) for v in arguments]
    # The outputs' axes get names of their own, since year and birthplace may differ in length.
    sizes = {f"{dim}'": len(labels) for dim, labels in chunk.axes.labels.items()}
    results = xr.apply_ufunc(
        chunk,
        *arguments,
        input_core_dims=[(), *chunk.inputs.values()],
        output_core_dims=[[f"{dim}'" for dim in dims] for dims in outputs.values()],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {f"{d}'": sizes[f"{d}'"] for dims in outputs.values() for d in dims},
            "meta": _meta(outputs),
        },
        keep_attrs=False,
    )
    results = results if len(outputs) > 1 else [results]
    return {
        name: xr.Variable((*result.dims[: result.ndim - len(dims)], *dims), result.data)
        for (name, dims), result in zip(outputs.items(), results, strict=True)
    }


def _meta(outputs: Mapping[str, tuple[str, ...]]) -> tuple[Array, ...] | Array:
    empty = tuple(np.empty((0,) * len(dims)) for dims in outputs.values())
    return empty if len(empty) > 1 else empty[0]
