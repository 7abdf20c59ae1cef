"""Binding constraints to one projection: their conditions, their inputs and their results."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from mrxr.constraints.frame import Constraints, Frame, as_constraints
from mrxr.engine.constraints.conditions import Condition, Stock, reported
from mrxr.errors import InputError
from mrxr.projection.axes import Axes, axes_of, possible_results
from mrxr.schema.variables import Variable


def bind_constraints(
    constraints: Constraints, inputs: xr.Dataset, scenarios: list[str] | None, measure: str
) -> tuple[xr.Dataset, Axes, list[Condition]]:
    """Return checked inputs with the targets among them, their axes, and the conditions.

    `scenarios` are the labels of that dimension, if the projection adds it.
    """
    if not (listed := as_constraints(constraints)):
        return inputs, axes_of(inputs), []
    original = inputs
    for one in listed:
        inputs = one.complete(inputs)
    axes = axes_of(inputs)
    results = possible_results(inputs, axes.structure)
    runs = {str(d): inputs.get_index(d).to_numpy() for d in inputs.dims if d not in axes.labels}
    frame = Frame(
        inputs=inputs,
        structure=axes.structure,
        labels=axes.labels,
        axes={name: _axes_of_result(axes, variable) for name, variable in results.items()},
        runs=runs | ({"scenario": np.array(scenarios, object)} if scenarios else {}),
        measure=measure,
    )
    repeats = Counter(one.name for one in listed)
    for number, one in enumerate(listed, 1):
        name = one.name if repeats[one.name] == 1 else f"{one.name} (constraint {number})"
        try:
            one.bind(frame, name)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if "immigration" in inputs and "immigration" not in original:
        inputs = inputs.assign(immigration=inputs["immigration"].where(_held(frame), 0.0))
    new_runs = {dim: labels for dim, labels in frame.runs.items() if dim not in inputs.dims}
    own = {
        str(dim): np.arange(size)
        for variable in frame.variables.values()
        for dim, size in variable.sizes.items()
        if dim not in (*frame.runs, "period")
    }
    inputs = inputs.assign(frame.variables).assign_coords(new_runs)
    return inputs, replace(axes, labels=axes.labels | own), frame.conditions


def _axes_of_result(axes: Axes, variable: Variable) -> tuple[str | None, ...]:
    return tuple(dim if dim in variable.dims else None for dim in axes.slots(variable.dims)[1:])


def _held(frame: Frame) -> xr.Variable:
    """Mark the periods, states and regions whose level is held by external migration."""
    held = xr.Variable((), False)
    for condition in frame.conditions:
        if isinstance(condition, Stock) and "external_immigrants" in condition.scales:
            target = frame.variables[str(condition.target)]
            periods = target.notnull().any([dim for dim in target.dims if dim != "period"])
            held = held | periods & _cells_covered(frame, condition)
    return held


def _cells_covered(frame: Frame, condition: Condition) -> xr.Variable:
    inside = xr.Variable((), True)
    for dim, members in zip(frame.axes["population"], condition.groups.members, strict=True):
        if len(members) > 1:
            inside = inside & xr.Variable(dim, members >= 0)
    return inside


def factor_results(conditions: Sequence[Condition], axes: Axes) -> dict[str, Variable]:
    """Return the factors among the results, each over the dimensions that it varies by."""
    varying: dict[str, set[str | None]] = {}
    for condition in reported(conditions):
        for events in condition.scales:
            slots = axes.slots(axes.structure.results[events].dims)[1:]
            told_apart = zip(slots, condition.groups.members, condition.groups.names, strict=True)
            varying.setdefault(f"{events}_factor", {"period"}).update(
                dim for dim, members, names in told_apart if len(members) > 1 or names != [""]
            )
    known = axes.structure.results
    return {
        name: replace(known[name], dims=tuple(dim for dim in known[name].dims if dim in dims))
        for name, dims in varying.items()
    }
