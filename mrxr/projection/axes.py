"""Between the dimensions of inputs and results, and the fixed axes of the engine."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mrxr.engine.settings import Output
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import age_width
from mrxr.schema.states import STREAM_RESULTS, Structure, structure_of
from mrxr.schema.variables import (
    ADJUSTING,
    EXTERNAL,
    GENERATIONS,
    OUTSIDE,
    RESIDUAL,
    Variable,
    is_factor,
)

#: The variables that `preparing` adds, each with the input whose dimensions it has.
DERIVED = {
    "schedule of flows": "migration_schedule",
    "special_population at start": "special_population",
}


@dataclass(frozen=True)
class Axes:
    """The labels of every dimension that belongs to one run."""

    structure: Structure
    labels: dict[str, Array]

    def own_dims(self, name: str, variable: xr.Variable) -> tuple[str, ...]:
        """Return the dimensions of an input that belong to one run, in the engine's order."""
        if known := self._input(name):
            return tuple(dim for dim in known.dims if dim in variable.dims)
        # A constraint's has the engine's axes already.
        return tuple(str(dim) for dim in variable.dims if dim in self.labels)

    def _input(self, name: str) -> Variable | None:
        return self.structure.inputs.get(DERIVED.get(name, name))

    def expand(
        self, name: str, dims: tuple[str, ...], array: Array, runs: tuple[int, ...]
    ) -> Array:
        """Give an input, whose last axes are `dims`, all the engine's axes without copying it."""
        known = self._input(name)
        slots = self.slots(known.dims) if known else dims
        array = array[(..., *(slice(None) if dim in dims else None for dim in slots))]
        periods, rest = len(self.labels["period"]), array.shape[array.ndim - len(slots) + 1 :]
        return np.broadcast_to(array, (*runs, periods, *rest))

    def output(self, variable: Variable, kept: tuple[str, ...]) -> Output:
        """Tell the engine which axes of a result to keep."""
        time, stream, *cells = self.slots(variable.dims)
        shape = tuple(len(self.labels[str(dim)]) if dim in kept else 1 for dim in cells)
        return Output(time in kept, stream in kept, shape, variable.signed)

    def slots(self, dims: tuple[str, ...]) -> tuple[str | None, ...]:
        """Name the engine's axes for a variable: time, stream, the cells, and labels reached."""
        time = "year" if "year" in dims else "period"
        place = "origin" if "origin" in dims else "region"
        fixed = (time, self.structure.stream, "sex", "age", *self.structure.states, place)
        return (*fixed, *(dim for dim in dims if dim not in fixed))


def axes_of(inputs: xr.Dataset) -> Axes:
    """Return the axes of checked inputs."""
    structure = structure_of(inputs)
    dims = ("period", "sex", "age", "region", *structure.states, *filter(None, [structure.stream]))
    labels = {dim: inputs.indexes[dim].to_numpy() for dim in dims}
    period, region = labels["period"], labels["region"]
    foreign = OUTSIDE in inputs.indexes.get("birthplace", ()) or inputs.keys() & {
        *EXTERNAL,
        RESIDUAL,
    }
    implied = {
        "year": np.append(period, period[-1] + age_width(inputs)),
        "origin": region,
        "destination": region,
        "birthplace": np.array([*region, OUTSIDE], dtype=object) if foreign else region,
        **{to: labels[state] for to, state in structure.reached.items()},
    }
    if "generation" not in inputs.coords and "generation" not in inputs.dims:
        implied["generation"] = np.array(GENERATIONS, dtype=object)
    return Axes(structure, implied | labels)


def possible_results(inputs: xr.Dataset, structure: Structure) -> dict[str, Variable]:
    """Return the results that a projection of the inputs can have, each with its dimensions."""
    is_open = any(name in inputs for name in EXTERNAL)
    present = dict.fromkeys(("net_external", "external_immigrants", "external_emigrants"), is_open)
    present[RESIDUAL] = RESIDUAL in inputs
    present["adjustment"] = any(name in inputs for name in ADJUSTING)
    present["population_by_birthplace"] = "birthplace" not in structure.states
    present |= {f"{state}_changes": f"{state}_change" in inputs for state in structure.states}
    unchanged = [to for to, state in structure.reached.items() if f"{state}_change" not in inputs]
    possible = {}
    for name, variable in structure.results.items():
        sources = [inputs.variables[one] for one in STREAM_RESULTS.get(name, ()) if one in inputs]
        # Migration that is not given by stream is one stream of its own, and has no label.
        is_undivided = any(structure.stream not in source.dims for source in sources)
        left_out = [*unchanged, structure.stream] if is_undivided else unchanged
        if present.get(name, not is_factor(name)):
            dims = tuple(dim for dim in variable.dims if dim not in left_out)
            possible[name] = replace(variable, dims=dims)
    return possible
