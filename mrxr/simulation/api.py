"""The function `simulate`."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Literal, overload

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.engine.settings import Settings
from mrxr.engine.solve import engines as fast
from mrxr.errors import InputError, require_choice, warn
from mrxr.projection import request
from mrxr.projection.axes import axes_of
from mrxr.projection.preparing import prepare, settings_of_labels
from mrxr.projection.results import label_results, possible_results
from mrxr.projection.runs import project_chunks
from mrxr.projection.scenarios import (
    Scenarios,
    adds_dimension,
    chosen_scenarios,
    idle_scenario_warnings,
)
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.plausibility import plausibility_warnings
from mrxr.schema.states import with_structure
from mrxr.simulation import preparing, table
from mrxr.simulation.frames import Frames, Risk
from mrxr.simulation.replicates import Replicates, has_draws, list_runs, with_replicates
from mrxr.simulation.run import Design

METHOD = "exponential"
#: A result, its persons and their events.
WithHistories = tuple[xr.Dataset, pd.DataFrame, pd.DataFrame]


@overload
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = ...,
    *,
    seed: int = ...,
    replicates: int | Iterable[int] | None = ...,
    sample: int | None = ...,
    persons: pd.DataFrame | None = ...,
    risks: Mapping[str, Risk] | None = ...,
    max_risk: float = ...,
    histories: Literal[False] = ...,
    states: str | Collection[str] | None = ...,
    streams: str | None = ...,
    segment: tuple[int, int | None] | None = ...,
    net_migration_at: str = ...,
    flows_by_age: bool = ...,
    by_birthplace: bool = ...,
    keep: str | Collection[str] | None = ...,
    sum_over: request.SumOver = ...,
    progress: Callable[[int, int], object] | None = ...,
) -> xr.Dataset: ...
@overload
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = ...,
    *,
    seed: int = ...,
    replicates: int | Iterable[int] | None = ...,
    sample: int | None = ...,
    persons: pd.DataFrame | None = ...,
    risks: Mapping[str, Risk] | None = ...,
    max_risk: float = ...,
    histories: Literal[True],
    states: str | Collection[str] | None = ...,
    streams: str | None = ...,
    segment: tuple[int, int | None] | None = ...,
    net_migration_at: str = ...,
    flows_by_age: bool = ...,
    by_birthplace: bool = ...,
    keep: str | Collection[str] | None = ...,
    sum_over: request.SumOver = ...,
    progress: Callable[[int, int], object] | None = ...,
) -> WithHistories: ...
@overload
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = ...,
    *,
    seed: int = ...,
    replicates: int | Iterable[int] | None = ...,
    sample: int | None = ...,
    persons: pd.DataFrame | None = ...,
    risks: Mapping[str, Risk] | None = ...,
    max_risk: float = ...,
    histories: bool,
    states: str | Collection[str] | None = ...,
    streams: str | None = ...,
    segment: tuple[int, int | None] | None = ...,
    net_migration_at: str = ...,
    flows_by_age: bool = ...,
    by_birthplace: bool = ...,
    keep: str | Collection[str] | None = ...,
    sum_over: request.SumOver = ...,
    progress: Callable[[int, int], object] | None = ...,
) -> xr.Dataset | WithHistories: ...
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = None,
    *,
    seed: int = 0,
    replicates: int | Iterable[int] | None = None,
    sample: int | None = None,
    persons: pd.DataFrame | None = None,
    risks: Mapping[str, Risk] | None = None,
    max_risk: float = 10.0,
    histories: bool = False,
    states: str | Collection[str] | None = None,
    streams: str | None = None,
    segment: tuple[int, int | None] | None = None,
    net_migration_at: str = "end",
    flows_by_age: bool = False,
    by_birthplace: bool = False,
    keep: str | Collection[str] | None = None,
    sum_over: request.SumOver = (),
    progress: Callable[[int, int], object] | None = None,
) -> xr.Dataset | WithHistories:
    """Simulate the lives of individuals in continuous time, from the inputs of `project`.

    Parameters
    ----------
    inputs : xarray.Dataset
        As for `mrxr.project`, with rates per person-year by age at the event. Dimensions other
        than states and streams are independent runs. Chunked inputs give a lazy result.
    scenario : str, callable, list or dict, optional
        How target flows follow from `flows`, which count moves; see `mrxr.project`. Persons move
        at the rates with which a projection meets them.
    seed : int
        A run depends on the seed and on its labels, such as its `draw`, and never on chunks.
    replicates : int or list of int, optional
        How many simulations to make, or their numbers. The result is then lazy, over `draw`.
    sample : int, optional
        Simulate about this many persons, with whole weights that add up to every cell.
    persons : pandas.DataFrame, optional
        The people to start from, in place of `population`: `sex`, `age`, `region` and each state.
        It may have `weight`, `moves`, `parity`, `years_since_arrival`, `years_since_birth`,
        `previous_region`, and columns of your own.
    risks : dict of callables, optional
        Relative risks, by the name of the input whose rates they multiply, such as "fertility".
        A function gets a DataFrame of persons who may be about to have the event, with their
        pasts and where they would go, and returns a number for each.
    max_risk : float
        The most that a relative risk may be. Time grows with it.
    histories : bool
        Also return the persons and their events. The result is then computed at once.
    states, streams, segment, net_migration_at, flows_by_age, by_birthplace, keep, sum_over
        As for `mrxr.project`.
    progress : callable, optional
        Called with the periods done and their total, unless the result is lazy.

    Returns
    -------
    result : xarray.Dataset
        The variables of `project(measure="moves")`, in whole persons unless your weights are not.
    persons, events : pandas.DataFrame
        Only with `histories`: a row for everybody who has been there, and one for each event.

    See Also
    --------
    mrxr.project : With `method="exponential"` and `measure="moves"`, close to the mean.

    Notes
    -----
    Rates are constant within an age group and a period. Relative risks act exactly at any moment:
    events are drawn at `max_risk` times the rate, and kept with the chance risk ÷ `max_risk`.

    References
    ----------
    Rees (1989), section 7.

    Examples
    --------
    >>> import mrxr
    >>> inputs = mrxr.datasets.synthetic(3, periods=2)
    >>> result, persons, events = mrxr.simulate(inputs, sample=5000, histories=True)
    >>> bool(events.query("event == 'death'").weight.sum() == result.deaths.sum())
    True
    """
    preparing.validate_options(seed, sample, persons, max_risk)
    require_choice("net_migration_at", net_migration_at, ("end", "both_ends"))
    original = with_structure(inputs, states, streams)
    if persons is not None:
        original = table.with_placeholder_population(original, persons)
    given, drawn = validate_inputs(original), original.indexes
    if "survivorship" in given:
        raise InputError("a simulation needs rates, and the inputs give survivorship")
    if "special_population" in given:
        raise InputError("simulated persons all age; take special_population out of the inputs")
    inputs = preparing.sort_labels(given)
    scenarios = chosen_scenarios(scenario, inputs)
    axes, people, doubts = axes_of(inputs), None, []
    labels, structure = axes.labels, axes.structure
    stocks = by_birthplace or (keep is None and "population_by_birthplace" in inputs)
    if persons is not None:
        people, population = table.read_persons(persons, inputs, axes, stocks)
        doubts = table.describe_population_mismatch(inputs, population)
        inputs = inputs.drop_vars("population_by_birthplace", errors="ignore")
        original = inputs = inputs.assign(population=population)
    doubts += plausibility_warnings(original, METHOD)
    doubts += idle_scenario_warnings(scenarios, inputs)
    if replicates is None and "draw" in drawn and not has_draws(inputs):
        replicates = drawn["draw"]  # draws that differ by chance alone
    if replicates is not None:
        inputs = with_replicates(inputs, replicates, seed)
    inputs = inputs.compute() if histories else inputs

    possible = possible_results(inputs, structure)
    del possible["survivorship"]
    extras = {"flows_by_age": flows_by_age, "population_by_birthplace": stocks}
    outputs = request.chosen_outputs(possible, structure, keep, extras, sum_over)
    settings = Settings(
        engine=fast.step_without_inverses,
        method=METHOD,
        measure="moves",
        **settings_of_labels(inputs, axes, segment),
        net_migration_at=net_migration_at,
        tolerance=1e-6,
        max_iterations=3000,
        outputs={name: axes.output(possible[name], dims) for name, dims in outputs.items()},
    )
    variables = prepare(inputs, axes, METHOD)
    is_list = adds_dimension(scenario)
    run_dims = {"scenario": list(scenarios)} if is_list else {}
    for dim in (str(d) for variable in variables.values() for d in variable.dims):
        run_dims |= {} if dim in labels else {dim: inputs[dim].values.tolist()}
    runs, sizes = list_runs(inputs, run_dims), [len(along) for along in run_dims.values()]
    which = xr.Variable(list(run_dims), np.arange(len(runs)).reshape(sizes))
    request.require_memory_for_run(inputs, which, outputs, axes, "flows" in inputs)
    frames, only = Frames(axes, persons), next(iter(scenarios))
    chunk = Replicates(
        inputs={name: axes.own_dims(name, variable) for name, variable in variables.items()},
        outputs=outputs,
        scenarios=tuple(scenarios[str(run["scenario"]) if is_list else only] for run in runs),
        axes=axes,
        settings=settings,
        is_lazy=any(variable.chunks is not None for variable in variables.values()),
        progress=progress,
        seed=int(seed),
        runs=runs,
        design=Design(
            streams=len(labels.get(structure.stream or "", ())),
            sample=sample,
            persons=people,
            risks=preparing.validate_risks(risks or {}, max_risk, inputs, frames),
            keeps_histories=histories,
        ),
        frames=frames,
    )
    messages = warn(doubts)
    results = project_chunks(chunk, which, variables)
    messages += warn(chunk.messages)

    attrs, names = original.attrs | {"seed": int(seed)}, list(scenarios)
    attrs |= {} if sample is None else {"sample": int(sample)}
    result = label_results(
        results, inputs, attrs, axes, settings, names, is_list, messages, "simulate"
    )
    result = preparing.restore_order(result, axes_of(given)).assign_attrs(method="simulation")
    if not histories:
        return result
    each_run = (chunk.histories[case] for case in range(len(runs)))
    keys = [tuple(run[dim] for dim in run_dims) for run in runs]
    everybody, events = (
        pd.concat(tables, keys=keys, names=list(run_dims)) if run_dims else tables[0]
        for tables in zip(*each_run, strict=True)
    )
    return result, everybody, events
