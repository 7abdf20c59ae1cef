"""The function `simulate`, and the checks of what it is asked for."""

from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Annotated, Literal, Unpack, overload

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.engine.step.external import RATES
from mrxr.errors import InputError, require_choice
from mrxr.keywords import Default, keywords_of, spelt_out, with_defaults
from mrxr.projection.axes import Axes, axes_of
from mrxr.projection.options import ProjectOptions, Scenarios, SimulationOptions
from mrxr.projection.request import check_request, follows_birthplaces, require_memory_for
from mrxr.projection.runs import make_runs
from mrxr.provenance import describe_call, traced
from mrxr.schema import facts
from mrxr.schema.corridors import apart_from_pairs
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.plausibility import plausibility_warnings
from mrxr.schema.states import structure_of, with_structure
from mrxr.schema.steps import ending_in
from mrxr.schema.variables import SURVIVAL
from mrxr.simulation import table
from mrxr.simulation.frames import Frames, Risk
from mrxr.simulation.lives import Risks
from mrxr.simulation.replicates import Simulator, has_draws, with_replicates
from mrxr.simulation.run import Design

#: A result, its persons and their events.
WithHistories = tuple[xr.Dataset, pd.DataFrame, pd.DataFrame]


class Options(SimulationOptions, total=False):
    """The keywords of `simulate`, other than `histories`."""

    seed: Annotated[int, Default(0)]
    replicates: Annotated[int | Iterable[int] | None, Default(None)]
    sample: Annotated[int | None, Default(None)]
    persons: Annotated[pd.DataFrame | None, Default(None)]
    risks: Annotated[Mapping[str, Risk] | None, Default(None)]
    max_risk: Annotated[float, Default(10.0)]


@overload
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = ...,
    *,
    histories: Literal[False] = ...,
    **options: Unpack[Options],
) -> xr.Dataset: ...
@overload
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = ...,
    *,
    histories: Literal[True],
    **options: Unpack[Options],
) -> WithHistories: ...
@overload
def simulate(
    inputs: xr.Dataset, scenario: Scenarios = ..., *, histories: bool, **options: Unpack[Options]
) -> xr.Dataset | WithHistories: ...
@spelt_out
def simulate(
    inputs: xr.Dataset,
    scenario: Scenarios = None,
    *,
    histories: bool = False,
    **options: Unpack[Options],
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
    states, streams, segment, net_migration_at, flows_by_age, by_birthplace, keep, sum_over, until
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
    step = describe_call("simulate", {"scenario": scenario, **options})
    options = with_defaults(Options, options, "simulate")
    seed, sample, persons = options["seed"], options["sample"], options["persons"]
    _validate_options(seed, sample, persons, options["max_risk"])
    projecting = _options_of_projection(options)
    original = with_structure(inputs, options["states"], options["streams"])
    provenance = traced(original, step)
    if persons is not None:
        original = table.with_placeholder_population(original, persons)
    given, replicates = validate_inputs(original), options["replicates"]
    _require_events(given, facts.timing_of(given, options["net_migration_at"]))
    inputs, people, doubts = _sort_labels(given), None, []
    if replicates is None and "draw" in original.indexes and not has_draws(inputs):
        replicates = original.indexes["draw"]  # draws that differ by chance alone
    if persons is not None:
        projecting["by_birthplace"] = stocks = follows_birthplaces(inputs, projecting)
        people, population = table.read_persons(persons, inputs, axes_of(inputs), stocks)
        doubts = table.describe_population_mismatch(inputs, population)
        inputs = inputs.drop_vars("population_by_birthplace", errors="ignore")
        original = inputs = inputs.assign(population=population)
    doubts += plausibility_warnings(original, projecting["method"])
    if replicates is not None:
        inputs = with_replicates(inputs, replicates, seed)
    inputs = inputs.compute() if histories else inputs

    unsimulated = ["survivorship", "population_by_generation"]
    request = check_request(inputs, scenario, projecting, without=unsimulated)
    require_memory_for(request, holds_all_matrices="flows" in inputs)
    frames = Frames(request.axes, persons)
    design = Design(
        streams=len(request.axes.labels.get(request.axes.structure.stream or "", ())),
        sample=sample,
        persons=people,
        risks=_validate_risks(options["risks"] or {}, options["max_risk"], inputs, frames),
        keeps_histories=histories,
    )
    simulator = Simulator(request, int(seed), design, frames)
    attrs = original.attrs | provenance
    attrs |= {"seed": int(seed)} | ({"sample": int(sample)} if sample else {})
    result = make_runs(request, simulator, attrs, doubts)
    as_given = axes_of(ending_in(given, options["until"]))
    result = apart_from_pairs(partial(_restore_order, axes=as_given), result)
    result = result.assign_attrs(method="simulation")
    return (result, *simulator.histories()) if histories else result


def _options_of_projection(options: Options) -> ProjectOptions:
    """Return the options of the projection that a simulation is close to in the mean."""
    shared = {name: value for name, value in options.items() if name in keywords_of(ProjectOptions)}
    shared |= {"method": "exponential", "measure": "moves"}
    return with_defaults(ProjectOptions, shared, "simulate")


def _require_events(inputs: xr.Dataset, net_migration_at: str) -> None:
    if given := inputs.keys() & SURVIVAL:
        raise InputError(f"a simulation needs rates, and the inputs give {given.pop()}")
    if net_migration_at == "even" and "net_migration" in inputs:
        raise InputError(
            "simulated women have no children before they arrive, as net_migration_at='even' "
            "assumes; with 'middle' they arrive throughout the period"
        )
    if (method := facts.method_of(inputs)).moves_by_cohort:
        raise InputError(
            "a simulation needs rates by age at the event, and the inputs were made for the "
            f"method {method.name!r}"
        )
    if "special_population" in inputs:
        raise InputError("simulated persons all age; take special_population out of the inputs")


def _validate_options(seed: int, sample: int | None, persons: object, max_risk: float) -> None:
    """Refuse options of a simulation that make no sense."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is a whole number from 0, not {seed!r}")
    if sample is not None and not (isinstance(sample, Real) and sample >= 1 and sample % 1 == 0):
        raise InputError(f"sample is a number of persons, such as 100_000, not {sample!r}")
    if sample is not None and persons is not None:
        raise InputError("give sample or persons, not both; persons may have a column 'weight'")
    if not isinstance(max_risk, Real) or not 0 < max_risk < np.inf:
        raise InputError(f"max_risk must be a positive number, not {max_risk!r}")


def _validate_risks(
    risks: Mapping[str, Risk], most: float, inputs: xr.Dataset, frames: Frames
) -> Risks:
    """Return the user's relative risks as functions of events."""
    if not isinstance(risks, Mapping) or not all(map(callable, risks.values())):
        raise InputError("risks takes functions by the name of an input, as in {'fertility': f}")
    changes = [f"{state}_change" for state in frames.axes.structure.states]
    rates = ("mortality", "fertility", "flows", "emigration_rate", *changes, *RATES)
    for name in risks:
        require_choice("rate in risks", name, [rate for rate in rates if rate in inputs])
    return Risks({k: partial(frames.relative_risk, k, f, most) for k, f in risks.items()}, most)


def _sort_labels(inputs: xr.Dataset) -> xr.Dataset:
    """Sort regions, states and streams, so that their order does not change the random draws."""
    structure = structure_of(inputs)
    dims = ["region", *structure.reached.values(), *filter(None, [structure.stream])]
    order = {dim: np.argsort(inputs[dim].values.astype(str)) for dim in dims}
    unsorted = {dim: at for dim, at in order.items() if (np.diff(at) < 0).any()}
    return validate_inputs(inputs.isel(unsorted)) if unsorted else inputs


def _restore_order(result: xr.Dataset, axes: Axes) -> xr.Dataset:
    """Put the labels back in the order that the user gave them."""
    order = {
        dim: index.get_indexer(axes.labels[str(dim)])
        for dim, index in result.indexes.items()
        if dim in axes.labels
    }
    return result.isel({dim: at for dim, at in order.items() if (np.diff(at) < 0).any()})
