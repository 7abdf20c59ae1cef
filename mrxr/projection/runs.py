"""Independent runs over extra dimensions: in a loop, or as one dask task for each chunk."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from mrxr.engine.arrays import Array
from mrxr.errors import ModelWarning
from mrxr.projection.loop import Run
from mrxr.projection.options import Options
from mrxr.projection.record import Alerts, Record
from mrxr.projection.targets import Scenario, name_of
from mrxr.projection.threads import one_blas_thread
from mrxr.schema.variables import DIMENSIONS, INPUTS

#: Below this many regions the products are too small to gain from a second BLAS thread.
THREADED_REGIONS = 500


@dataclass
class Block:
    """Projects one block of runs. Its arrays have the runs' dimensions first."""

    #: Each input's own dimensions, in the schema's order.
    inputs: dict[str, tuple[str, ...]]
    scenarios: tuple[Scenario | None, ...]
    options: Options
    is_lazy: bool
    progress: Callable[[int, int], object] | None = None
    messages: list[str] = field(default_factory=list)

    def __call__(self, scenario: Array, *arrays: Array) -> tuple[Array, ...] | Array:
        """Return the outputs."""
        labels, periods = self.options.labels, len(self.options.labels["period"])
        own = [len(dims) for dims in self.inputs.values()]
        runs = np.broadcast_shapes(
            scenario.shape, *(a.shape[: a.ndim - n] for a, n in zip(arrays, own, strict=True))
        )
        given = {
            name: self._expanded(name, array, runs)
            for name, array in zip(self.inputs, arrays, strict=True)
        }
        outputs = {
            name: np.zeros((*runs, *(len(labels[dim]) for dim in dims)))
            for name, dims in self.options.outputs.items()
        }
        alerts, done, total = Alerts(list(labels["region"])), count(1), int(np.prod(runs)) * periods

        def tick() -> None:
            if self.progress and not self.is_lazy:
                self.progress(next(done), total)

        is_small = len(labels["region"]) < THREADED_REGIONS
        with one_blas_thread() if self.is_lazy or is_small else nullcontext():
            for run in np.ndindex(runs):
                chosen = self.scenarios[np.broadcast_to(scenario, runs).item(run)]
                record = Record({k: v[(*run, ...)] for k, v in outputs.items()}, self.options)
                Run({k: v[run] for k, v in given.items()}, chosen, self.options, record).complete(
                    tick
                )
                alerts.add(record, name_of(chosen) if chosen and len(self.scenarios) > 1 else None)
        if self.is_lazy:
            for message in alerts.messages():
                warnings.warn(message, ModelWarning, stacklevel=1)
        else:
            self.messages.extend(alerts.messages())
        return tuple(outputs.values()) if len(outputs) > 1 else next(iter(outputs.values()))

    def _expanded(self, name: str, array: Array, runs: tuple[int, ...]) -> Array:
        """Give an input every axis of its variable, without copying it."""
        dims = INPUTS[name].dims
        array = array[(..., *(slice(None) if dim in self.inputs[name] else None for dim in dims))]
        shape = list(array.shape[array.ndim - len(dims) :])
        if dims[0] == "period":
            shape[0] = len(self.options.labels["period"])
        return np.broadcast_to(array, (*runs, *shape))


def own_dims(name: str, variable: xr.Variable) -> tuple[str, ...]:
    """Return the dimensions of an input that belong to one run."""
    return tuple(dim for dim in INPUTS[name].dims if dim in variable.dims)


def run_chunks(variables: Mapping[Any, xr.Variable]) -> dict[Hashable, tuple[int, ...]]:
    """Return chunks for the runs' dimensions that fit every chunked input."""
    edges: dict[Hashable, set[int]] = {}
    for variable in variables.values():
        for dim, sizes in variable.chunksizes.items():
            if dim not in DIMENSIONS:
                edges.setdefault(dim, {0}).update(np.cumsum(sizes).tolist())
    return {dim: tuple(np.diff(sorted(at)).tolist()) for dim, at in edges.items()}


def apply(
    block: Block, scenario: xr.Variable, variables: Mapping[str, xr.Variable]
) -> dict[str, xr.Variable]:
    """Run the block over all runs."""
    arguments, outputs = [scenario, *variables.values()], block.options.outputs
    if block.is_lazy:
        chunks = {"scenario": 1} | run_chunks(variables)
        arguments = [v.chunk({dim: chunks.get(dim, -1) for dim in v.dims}) for v in arguments]
    # The outputs' axes get names of their own, since year and birthplace may differ in length.
    sizes = {f"{dim}'": len(labels) for dim, labels in block.options.labels.items()}
    results = xr.apply_ufunc(
        block,
        *arguments,
        input_core_dims=[(), *block.inputs.values()],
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


def _meta(outputs: Mapping[str, tuple[str, ...]]) -> Any:
    empty = tuple(np.empty((0,) * len(dims)) for dims in outputs.values())
    return empty if len(empty) > 1 else empty[0]
