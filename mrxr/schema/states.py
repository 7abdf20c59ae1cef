"""States and streams: the user's own dimensions that are part of one run.

A state, such as nationality, divides the population. A stream is a kind of migration. Any other
dimension of the user's holds independent runs.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema.labels import describe_differences
from mrxr.schema.variables import (
    CELL,
    DIMENSIONS,
    EXTERNAL,
    INFLOWS,
    INPUTS,
    NET_FLOWS,
    OUTSIDE,
    PAIR,
    PERSONS,
    RATE,
    RESIDUAL,
    RESULTS,
    Variable,
    factor_on,
)

#: The inputs that shape target flows, beside `flows` itself.
TARGET_INPUTS = (
    "flow_factor",
    "emigration_weight",
    "admission_weight",
    "attractiveness",
    "deterrence",
)

#: The variables that may be by stream, each result with the inputs that its streams come from.
STREAM_INPUTS = ("flows", "emigration_rate", "migration_schedule", *TARGET_INPUTS, *EXTERNAL)
STREAM_RESULTS = {
    **dict.fromkeys(
        ("emigrants", "immigrants", "flows", "flows_by_age"),
        ("flows", "emigration_rate", "survivorship"),
    ),
    "unmet_emigrants": ("flows", "external_emigration", "net_migration"),
    "net_external": EXTERNAL,
    "external_immigrants": (*INFLOWS, *NET_FLOWS),
    "external_emigrants": tuple(name for name in EXTERNAL if name not in INFLOWS),
}

_SUFFIXES = ("_change", "_at_birth", "_changes")


@dataclass(frozen=True)
class Structure:
    """The states and the stream dimension of inputs or of a result, and the variables they add.

    States are in the order of their names, so that nothing depends on the order of dimensions.
    """

    states: tuple[str, ...] = ()
    stream: str | None = None

    @property
    def dims(self) -> set[str]:
        """All dimensions that belong to one run."""
        return {*DIMENSIONS, *self.states, *self.reached, *filter(None, [self.stream])}

    @property
    def reached(self) -> dict[str, str]:
        """The dimensions of the state reached, such as `to_education`, each with its state."""
        return {f"to_{state}": state for state in self.states if state != "birthplace"}

    @property
    def twins(self) -> dict[str, str]:
        """The dimensions that have the labels of another, each with that other."""
        return dict.fromkeys(PAIR, "region") | self.reached

    @cached_property
    def inputs(self) -> dict[str, Variable]:
        """Every possible input, with all the dimensions that it may have."""
        known = {
            name: self._extended(variable, name in STREAM_INPUTS)
            for name, variable in INPUTS.items()
        }
        known["population"] = replace(
            known["population"],
            needs=(*INPUTS["population"].needs, *self.reached.values()),
        )
        for to, state in self.reached.items():
            known[f"{state}_change"] = self._extended(
                Variable(f"rate of changing {state}", RATE, (*CELL, to), (state, to))
            )
            known[f"{state}_at_birth"] = self._extended(
                Variable(f"share of children by {state}", "1", ("period", "region", to), (to,))
            )
        # Known, so that they are refused and not ignored.
        unchangeable = [f"birthplace{end}" for end in _SUFFIXES[:2] if "birthplace" in self.states]
        return known | dict.fromkeys(unchangeable, known["mortality"])

    @cached_property
    def results(self) -> dict[str, Variable]:
        """Every possible result, with all the dimensions that it may have."""
        known = {
            name: self._extended(variable, name.removesuffix("_factor") in STREAM_RESULTS)
            for name, variable in RESULTS.items()
        }
        *cell, destination = known["survivorship"].dims
        known["survivorship"] = replace(
            known["survivorship"], dims=(*cell, *self.reached, destination)
        )
        for to, state in self.reached.items():
            changes = Variable(f"changes of {state}", PERSONS, (*CELL, to))
            known[f"{state}_changes"] = self._extended(changes)
            known[f"{state}_changes_factor"] = factor_on(known[f"{state}_changes"])
        return known

    def _extended(self, variable: Variable, by_stream: bool = False) -> Variable:
        """Add the stream after the time, and the states after sex and age."""
        time = [dim for dim in variable.dims if dim in ("period", "year")]
        within = [dim for dim in variable.dims if dim in ("sex", "age")]
        places = [dim for dim in variable.dims if dim not in (*time, *within, *self.states)]
        stream = [self.stream] if by_stream and self.stream else []
        return replace(variable, dims=(*time, *stream, *within, *self.states, *places))


_structure = cache(Structure)  # each keeps its tables of variables


def structure_of(dataset: xr.Dataset) -> Structure:
    """Return the states and the stream that inputs or a result show, among their dimensions."""
    dims = [str(dim) for dim in dataset.dims]
    states = set(names_in(dataset.attrs.get("states"), dims))
    states |= {dim for dim in dims if any(dim + suffix in dataset for suffix in _SUFFIXES)}
    states -= DIMENSIONS.keys() - {"birthplace"}
    if "population" in dataset and "birthplace" in dataset["population"].dims:
        states.add("birthplace")
    streams = [d for d in names_in(dataset.attrs.get("streams"), dims) if d not in DIMENSIONS]
    return _structure(
        tuple(sorted(states & {*dims, "birthplace"})),
        next((dim for dim in streams if dim in dims), None),
    )


def names_in(attribute: object, dims: Iterable[Hashable]) -> list[str]:
    """Read a list of dimensions' names, or one text with commas or spaces between them."""
    if isinstance(attribute, str):
        parts = [part.strip() for part in attribute.split(",")]
        return [name for part in parts for name in ([part] if part in dims else part.split())]
    return [str(name) for name in attribute] if isinstance(attribute, Iterable) else []


def with_structure(
    inputs: xr.Dataset, states: str | Iterable[str] | None = None, streams: str | None = None
) -> xr.Dataset:
    """Return the inputs with further states, or their stream dimension, named in the attributes."""
    if (states is None and streams is None) or not isinstance(inputs, xr.Dataset):
        return inputs
    if not isinstance(states, Iterable | None) or not isinstance(streams, str | None):
        raise InputError("states takes the names of dimensions, and streams the name of one")
    dims, attrs = list(inputs.dims), {}
    named = [] if states is None else names_in(states, dims)
    own = [dim for dim in dims if dim not in DIMENSIONS]
    for option, names in {"states": named, "streams": [streams] if streams else []}.items():
        allowed = [*own, "birthplace"] if option == "states" else own
        if wrong := [name for name in names if name not in allowed]:
            raise InputError(
                f"{option} names {listing(wrong)}, but the inputs' own dimensions are "
                f"[{listing(own)}]"
            )
    if named:
        attrs["states"] = ", ".join(sorted({*named, *structure_of(inputs).states}))
    return inputs.assign_attrs(attrs | ({"streams": streams} if streams else {}))


def with_structure_attrs(dataset: xr.Dataset, structure: Structure) -> xr.Dataset:
    """Name the states and the stream in the attributes, so that they outlast their variables.

    Their coordinates, and those of any alternatives, get the attribute `role`, which stays with a
    single variable.
    """
    attrs = {"states": ", ".join(structure.states), "streams": structure.stream or ""}
    attrs = {key: names for key, names in attrs.items() if names}
    dataset = dataset.assign_attrs(attrs) if attrs else dataset
    roles = dict.fromkeys(names_in(dataset.attrs.get("alternatives"), dataset.dims), "alternatives")
    roles |= dict.fromkeys((*structure.states, *structure.reached), "state")
    for dim, role in (roles | {structure.stream or "": "stream"}).items():
        if dim in dataset.coords:
            dataset.variables[dim].attrs = dataset.variables[dim].attrs | {"role": role}
    return dataset


def structure_problems(inputs: xr.Dataset, structure: Structure) -> Iterator[str]:
    """Describe states and streams that do not fit together."""
    states, stream = structure.states, structure.stream
    if stream in states:
        yield f"{stream!r} cannot be both a state and the streams"
    for dim in {*states, stream} & {*names_in(inputs.attrs.get("alternatives"), inputs.dims)}:
        yield f"{dim!r} cannot hold both alternatives and parts of one population"
    for dim in (*states, stream):
        if dim in inputs.dims and dim not in inputs.indexes:
            yield f"the dimension {dim!r} has no labels"
    for to, state in structure.reached.items():
        if to in inputs.indexes and state in inputs.indexes:
            yield from describe_differences(to, inputs.indexes[to], state, inputs.indexes[state])
    inherited = [state for state in states if f"{state}_at_birth" in inputs]
    for state in inherited:
        if others := [d for d in inputs[f"{state}_at_birth"].dims if d in inherited and d != state]:
            yield f"{state}_at_birth cannot vary over {listing(others)}, which changes at birth too"
    for name in TARGET_INPUTS:
        if name in inputs and "flows" in inputs:
            more = set(inputs[name].dims) - set(inputs["flows"].dims)
            if lacking := [dim for dim in ("sex", "age", stream) if dim in more]:
                yield f"{name} varies over {listing(lacking)}, so flows must be given by that too"
    if "birthplace" in states:
        yield from _birthplace_problems(inputs)


def _birthplace_problems(inputs: xr.Dataset) -> Iterator[str]:
    if given := [f"birthplace{suffix}" for suffix in _SUFFIXES if f"birthplace{suffix}" in inputs]:
        yield f"{listing(given)} cannot be given: a birthplace is the region of birth, for life"
    by_birthplace = [name for name, values in inputs.items() if "birthplace" in values.dims]
    if {"population", "population_by_birthplace"} <= set(by_birthplace):
        yield "population is by birthplace already; leave out population_by_birthplace"
    rates = [
        name
        for name in by_birthplace
        if INPUTS.get(str(name), INPUTS["mortality"]).units != PERSONS
    ]
    if (
        rates
        and _comes_from_outside(inputs)
        and OUTSIDE not in inputs.indexes.get("birthplace", ())
    ):
        yield (
            f"immigrants have the birthplace {OUTSIDE!r}, which {listing(rates)} lacks; add that "
            "label, or give the immigrants by birthplace"
        )


def _comes_from_outside(inputs: xr.Dataset) -> bool:
    gains = [name for name in (*INFLOWS, *NET_FLOWS, RESIDUAL) if name in inputs]
    return any("birthplace" not in inputs[name].dims for name in gains)


def with_birthplaces(inputs: xr.Dataset) -> xr.Dataset:
    """Give a population whose birthplace is a state the regions in order, and then any outside.

    Unless the inputs say otherwise, everybody starts as a native.
    """
    places = list(inputs.indexes["region"])
    if _comes_from_outside(inputs) or OUTSIDE in inputs.indexes.get("birthplace", ()):
        places.append(OUTSIDE)
    index = pd.Index(places, name="birthplace")
    if "birthplace" in inputs.dims:
        inputs = inputs.reindex(birthplace=index, fill_value=0, copy=False)
    else:
        inputs = inputs.assign_coords(birthplace=index)
    if "population_by_birthplace" in inputs:
        stocks = inputs["population_by_birthplace"]
        return inputs.drop_vars("population_by_birthplace").assign(population=stocks)
    if "birthplace" not in inputs["population"].dims:
        is_native = inputs["birthplace"] == inputs["region"].astype(object)
        return inputs.assign(population=inputs["population"].where(is_native, 0.0))
    return inputs
