"""Checking what `project` or `simulate` is asked for, and settling all that its runs share."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
import xarray as xr

from mrxr.constraints.frame import OverYears, as_constraints
from mrxr.engine.constraints.conditions import Condition
from mrxr.engine.settings import NET_MIGRATION_AT, Settings
from mrxr.engine.solve.engines import FastEngine
from mrxr.errors import InputError, raise_problems, require_choice
from mrxr.lifetable.durations import male_share
from mrxr.methods import Method
from mrxr.numerics.arrays import ROUNDING
from mrxr.projection.axes import Axes, possible_results
from mrxr.projection.constraining import bind_constraints, factor_results
from mrxr.projection.equations import EquationsEngine
from mrxr.projection.options import Names, ProjectOptions, Scenario, Scenarios
from mrxr.projection.scenarios import adds_dimension, chosen_scenarios
from mrxr.schema import facts
from mrxr.schema.corridors import BY_CORRIDOR, FEW_REGIONS, MOVING
from mrxr.schema.labels import age_segment, age_width
from mrxr.schema.limits import describe_oversized, require_memory
from mrxr.schema.steps import ending_in, years_of_steps
from mrxr.schema.variables import PAIR, SURVIVAL, Variable, is_factor

ENGINES = {"fast": FastEngine(), "equations": EquationsEngine()}

#: Roughly how many arrays a run works with: of its cells, of its cells for each label that they
#: can change to, of target flows, of given rates, and of written-out matrices.
_COPIES = {"cells": 40, "changes": 10, "flows": 15, "rates": 3, "matrices": 8}
_BYTES_PER_NUMBER = 8.0
#: The results that need every pair of regions, even where nobody moves, and their dimension.
_OVER_ALL_PAIRS = {"population_by_birthplace": "birthplace", "survivorship": "origin"}


@dataclass(frozen=True)
class Request:
    """A checked call: valid inputs, with the targets of any constraints among them."""

    inputs: xr.Dataset
    axes: Axes
    settings: Settings
    conditions: Sequence[Condition]
    #: The scenarios by label, and whether they add the dimension `scenario`.
    scenarios: Mapping[str, Scenario | None]
    is_by_scenario: bool
    #: The variables to compute, each with the dimensions that it keeps.
    outputs: Mapping[str, tuple[str, ...]]
    #: The flows of a system without corridors, which the runs give as totals.
    empty: Collection[str]
    progress: Callable[[int, int], object] | None


def check_request(
    inputs: xr.Dataset, scenario: Scenarios, options: ProjectOptions, without: Collection[str] = ()
) -> Request:
    """Check the options against valid inputs. The results in `without` are not to be had."""
    method = facts.method_of(inputs, options["method"])
    require_choice("measure", options["measure"], ("migrants", "moves"))
    require_choice("engine", options["engine"], ENGINES)
    timing = facts.timing_of(inputs, options["net_migration_at"])
    require_choice("net_migration_at", timing, NET_MIGRATION_AT)
    _require_fitting_method(inputs, method, options["measure"])
    if not ROUNDING <= options["tolerance"] < 1 or options["max_iterations"] < 1:
        raise InputError("tolerance must lie between 1e-13 and 1, and max_iterations be positive")
    scenarios, is_by_scenario = chosen_scenarios(scenario, inputs), adds_dimension(scenario)
    measure = method.measure_for(options["measure"])
    years = years_of_steps(inputs)
    constraints = [OverYears(one, years) for one in as_constraints(options["constraints"])]
    inputs = ending_in(inputs, options["until"])
    inputs, axes, conditions = bind_constraints(
        constraints, inputs, list(scenarios) if is_by_scenario else None, measure
    )
    possible = possible_results(inputs, axes.structure) | factor_results(conditions, axes)
    possible = {name: variable for name, variable in possible.items() if name not in without}
    outputs = _chosen_outputs(inputs, axes, possible, options)
    labels, n = axes.labels, age_width(inputs)
    paired = {dim for name, dim in _OVER_ALL_PAIRS.items() if name in outputs}
    raise_problems(describe_oversized({dim: len(labels[dim]) for dim in paired}))
    empty = []
    if len(labels["region"]) > FEW_REGIONS and not inputs.keys() & MOVING:
        empty = [name for name in BY_CORRIDOR if set(PAIR) <= set(outputs.get(name, ()))]
    outputs |= {name: tuple(dim for dim in outputs[name] if dim not in PAIR) for name in empty}
    settings = Settings(
        engine=ENGINES[options["engine"]],
        method=method,
        measure=measure,
        n=n,
        periods=labels["period"].tolist(),
        sexes=labels["sex"].tolist(),
        male=male_share(labels["sex"]),
        states=axes.structure.states,
        birthplaces=len(labels["birthplace"]),
        segment=age_segment("segment", options["segment"], labels["age"], n),
        net_migration=NET_MIGRATION_AT[timing],
        tolerance=options["tolerance"],
        max_iterations=int(options["max_iterations"]),
        outputs={name: axes.output(possible[name], dims) for name, dims in outputs.items()},
    )
    return Request(
        inputs,
        axes,
        settings,
        conditions,
        scenarios,
        is_by_scenario,
        outputs,
        empty,
        options["progress"],
    )


def _require_fitting_method(inputs: xr.Dataset, method: Method, measure: str) -> None:
    given = " and ".join(name for name in SURVIVAL if name in inputs)
    if given and not method.takes_survivorship:
        raise InputError(f"the method {method.name!r} needs rates, and the inputs give {given}")
    if measure == "moves" and (method.moves_survivors or given):
        raise InputError(
            "transitions, survivorship and survival ratios count migrants; use measure='migrants'"
        )


def follows_birthplaces(inputs: xr.Dataset, options: ProjectOptions) -> bool:
    """Tell whether the result has `population_by_birthplace` without `keep` naming it."""
    is_given = "population_by_birthplace" in inputs
    return options["by_birthplace"] or (is_given and options["keep"] is None)


def _chosen_outputs(
    inputs: xr.Dataset, axes: Axes, possible: Mapping[str, Variable], options: ProjectOptions
) -> dict[str, tuple[str, ...]]:
    """Return the variables to compute, each with the dimensions that it keeps."""
    keep, sum_over = options["keep"], options["sum_over"]
    stocks = follows_birthplaces(inputs, options)
    if stocks and "special_population" in inputs:
        raise InputError("a special population has no birthplaces; use states='birthplace'")
    if stocks and "birthplace" in axes.structure.states:
        raise InputError("birthplace is a state, so population has it; leave out by_birthplace")
    large = {
        "flows_by_age": options["flows_by_age"],
        "population_by_birthplace": stocks,
        "population_by_generation": False,
        "survivorship": False,
    }
    usual = [name for name in possible if name not in large]
    names = (usual if keep is None else _as_list(keep)) + [name for name in large if large[name]]
    if not names:
        raise InputError("keep names no variable")
    for name in names:
        require_choice("result variable", name, possible)
    if "population_by_generation" in names:
        if "special_population" in inputs:
            raise InputError("a special population has no generations; leave it out")
        if "generation" in {*inputs.coords, *inputs.dims}:
            raise InputError("population_by_generation needs the name 'generation'; rename yours")
    if isinstance(sum_over, Mapping):
        for name, dims in sum_over.items():
            require_choice("variable in sum_over", name, names)
            for dim in _as_list(dims):
                require_choice(f"dimension of {name}", dim, possible[name].dims)
    else:
        for dim in _as_list(sum_over):
            require_choice("dimension to sum over", dim, sorted(axes.structure.dims))
        sum_over = dict.fromkeys(names, sum_over)
    summed = {name: _as_list(sum_over.get(name, ())) for name in names}
    return {
        name: tuple(d for d in possible[name].dims if d not in summed[name] or is_factor(name))
        for name in names
    }


def _as_list(names: Names) -> list[str]:
    if not isinstance(names, Collection):
        raise InputError(f"keep and sum_over take names or lists of names, not {names!r}")
    return [names] if isinstance(names, str) else list(names)


def run_chunks(variables: Iterable[xr.Variable], axes: Axes) -> dict[Hashable, tuple[int, ...]]:
    """Return chunks for the runs' dimensions that fit every chunked input."""
    edges: dict[Hashable, set[int]] = {}
    for variable in variables:
        for dim, sizes in variable.chunksizes.items():
            if dim not in axes.labels:
                edges.setdefault(dim, {0}).update(np.cumsum(sizes).tolist())
    return {dim: tuple(np.diff(sorted(at)).tolist()) for dim, at in edges.items()}


def require_memory_for(request: Request, holds_all_matrices: bool) -> None:
    """Refuse a projection, or a chunk of one, that would not fit in memory."""
    size = {dim: len(along) for dim, along in request.axes.labels.items()}
    variables, outputs = request.inputs.data_vars.variables, request.outputs
    runs: dict[Hashable, int] = {"scenario": len(request.scenarios)}
    runs |= {dim: n for v in variables.values() for dim, n in v.sizes.items() if dim not in size}
    if is_lazy := any(variable.chunks is not None for variable in variables.values()):
        chunks = run_chunks(variables.values(), request.axes)
        runs |= {"scenario": 1} | {dim: max(sizes) for dim, sizes in chunks.items()}

    def numbers(dims: Iterable[Hashable]) -> int:
        return prod(size[str(dim)] for dim in dims if dim in size and dim != "period")

    states = request.axes.structure.states
    cells = numbers(("sex", "age", "region", *states))
    changing = [state for state in states if f"{state}_change" in variables]
    moving = [name for name in MOVING if name in variables]
    needs_all = outputs.keys() & _OVER_ALL_PAIRS
    coupled = numbers([*changing, "region"] if moving or needs_all else changing)
    working = cells * (_COPIES["cells"] + _COPIES["changes"] * sum(size[s] for s in changing))
    for name in moving:
        copies = _COPIES["flows" if name == "flows" else "rates"]
        working += copies * numbers({*variables[name].dims, *PAIR})
    # Given rates and migrants write out the matrices of one cohort at a time.
    one_cohort = cells // numbers(("sex", "age")) if changing or set(moving) - {"flows"} else 0
    follows_moves = "population_by_generation" in outputs and (
        changing or request.settings.measure == "moves"
    )
    rows = cells if holds_all_matrices or needs_all or follows_moves else one_cohort
    working += _COPIES["matrices"] * rows * coupled
    kept = sum(prod(size[dim] for dim in dims) for dims in outputs.values())
    require_memory(
        "one chunk of this projection" if is_lazy else "this projection",
        _BYTES_PER_NUMBER * (prod(runs.values()) * kept + working),
        "ask for less with keep and sum_over, or make fewer runs at once: with mrxr batch, or in "
        "Python with inputs.chunk(draw=10)",
    )
