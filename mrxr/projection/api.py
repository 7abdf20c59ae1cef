"""The function `project`."""

import warnings
from collections.abc import Callable, Collection

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, require_choice
from mrxr.lifetable.durations import male_share
from mrxr.lifetable.survival import METHODS
from mrxr.projection import request
from mrxr.projection.options import Options
from mrxr.projection.runs import Block, apply, own_dims
from mrxr.schema.inputs import plausibility_warnings, validate_inputs
from mrxr.schema.labels import age_width
from mrxr.schema.variables import DIMENSIONS, RESULTS, components_of, with_cf_attributes


def project(
    inputs: xr.Dataset,
    scenario: request.Scenarios = None,
    *,
    method: str = "mdt",
    measure: str = "migrants",
    segment: tuple[int, int | None] | None = None,
    net_migration_at: str = "end",
    flows_by_age: bool = False,
    by_birthplace: bool = False,
    keep: str | Collection[str] | None = None,
    sum_over: request.SumOver = (),
    tolerance: float = 1e-6,
    max_iterations: int = 3000,
    progress: Callable[[int, int], object] | None = None,
) -> xr.Dataset:
    """Project the population of all regions together through every period.

    Parameters
    ----------
    inputs : xarray.Dataset
        `population` in persons, `mortality` and `fertility` per person-year, and any migration.
        Extra dimensions are independent runs. Chunked inputs give a lazy result.
    scenario : str, callable, list or dict, optional
        How target flows follow from `flows`: "hmean" (the default), "cemr", "cimr", "minimum",
        "cmig", "mzero", "whmean", "rsa", "gravity", or a function of potential emigration and
        admission, T(E, A). A list or a dict adds the dimension `scenario`.
    method : {"mdt", "linear", "exponential", "period_cohort", "transition"}
        How rates become survivorship; see `mrxr.lifetable.survivorship`.
    measure : {"migrants", "moves"}
        What flows count: people alive elsewhere at the period's end, or events.
    segment : (int, int or None), optional
        The first and last age of the people who drive supply and demand, such as (15, 64).
    net_migration_at : {"end", "both_ends"}
        When `net_migration` is added: after each step, or half before and half after.
    flows_by_age, by_birthplace : bool
        Also return the large variables `flows_by_age` and `population_by_birthplace`.
    keep : list of str, optional
        The result variables to compute. Naming `survivorship` gives the matrices that were used.
    sum_over : list of str, or dict of lists by variable
        Dimensions to sum over as the run goes, which saves memory.
    tolerance : float
        The share by which an origin's emigrants may miss their target, or of 100,000 persons if
        the target is larger.
    max_iterations : int
        Passes in one period before `ConvergenceError` is raised.
    progress : callable, optional
        Called with the periods done and their total, unless the result is lazy.

    Returns
    -------
    xarray.Dataset
        In persons: `population` by year, and `births`, `births_by_age`, `deaths`, `emigrants`,
        `immigrants`, `flows` and `unmet_emigrants` by period. Events are by the age reached.

    Warns
    -----
    ModelWarning
        If a target cannot be met, growth is extreme, or a unit looks wrong.

    References
    ----------
    Buettner and Muenz (2018a, 2018b).

    Examples
    --------
    >>> import mrxr
    >>> result = mrxr.project(mrxr.datasets.world6(), ["cemr", "hmean"])
    >>> result.population.dims
    ('scenario', 'year', 'sex', 'age', 'region')
    """
    original, inputs = inputs, validate_inputs(inputs)
    require_choice("method", method, METHODS)
    require_choice("measure", measure, ("migrants", "moves"))
    require_choice("net_migration_at", net_migration_at, ("end", "both_ends"))
    if measure == "moves" and (method == "transition" or "survivorship" in inputs):
        raise InputError("transitions and survivorship count migrants; use measure='migrants'")
    if "survivorship" in inputs and method not in ("mdt", "period_cohort", "transition"):
        raise InputError(f"the method {method!r} needs rates, and the inputs give survivorship")
    if not 1e-13 <= tolerance < 1 or max_iterations < 1:
        raise InputError("tolerance must lie between 1e-13 and 1, and max_iterations be positive")
    scenarios = request.chosen_scenarios(scenario, inputs)
    labels, n = request.axis_labels(inputs), age_width(inputs)
    stocks = by_birthplace or (keep is None and "population_by_birthplace" in inputs)
    extras = {
        "flows_by_age": flows_by_age,
        "population_by_birthplace": stocks,
        "survivorship": False,
    }
    options = Options(
        labels=labels,
        n=n,
        method=method,
        measure=measure,
        segment=request.segment_of(segment, labels["age"], n),
        net_migration_at=net_migration_at,
        tolerance=tolerance,
        max_iterations=int(max_iterations),
        outputs=request.chosen_outputs(inputs, keep, extras, sum_over),
        male=male_share(labels["sex"]),
    )
    is_list = request.adds_dimension(scenario)
    which = xr.Variable("scenario", np.arange(len(scenarios))) if is_list else xr.Variable((), 0)
    is_lazy = any(v.chunks is not None for v in inputs.data_vars.variables.values())
    request.require_room(inputs.data_vars.variables, which, options, is_lazy)
    # Doubts come first, since a wrong unit may well stop the run.
    messages = _warn(plausibility_warnings(original) + request.idle(scenarios, inputs))
    variables = request.prepared(inputs, options)
    dims = {name: own_dims(name, variable) for name, variable in variables.items()}
    block = Block(dims, tuple(scenarios.values()), options, is_lazy, progress)
    results = apply(block, which, variables)
    messages += _warn(block.messages)

    attrs = {key: original.attrs[key] for key in original.attrs.keys() - {"warnings"}} | {
        "scenario": ", ".join(scenarios),
        "method": method,
        "measure": measure,
        "tolerance": tolerance,
        "step": n,
        "components": " ".join(components_of(inputs)),
    }
    if segment is not None:
        attrs["segment"] = f"{segment[0]}+" if segment[1] is None else f"{segment[0]}-{segment[1]}"
    if "net_migration" in inputs:
        attrs["net_migration_at"] = net_migration_at
    if messages:
        attrs["warnings"] = "\n".join(messages)
    coords = _coordinates(inputs, results, options) | (
        {"scenario": list(scenarios)} if is_list else {}
    )
    for name, variable in results.items():
        variable.attrs = RESULTS[name].attrs_when_over(variable.dims)
    return with_cf_attributes(xr.Dataset(results, coords, dict(sorted(attrs.items()))), "project")


def _warn(messages: list[str]) -> list[str]:
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)
    return messages


def _coordinates(inputs: xr.Dataset, results: dict[str, xr.Variable], options: Options) -> dict:
    """Return the results' labels, with the inputs' further coordinates such as `name`."""
    dims = {dim for variable in results.values() for dim in variable.dims} | {"region"}
    coords: dict = {dim: labels for dim, labels in options.labels.items() if dim in dims}
    shared = dims - {"year", "birthplace"}
    for name, coord in inputs.coords.variables.items():
        is_new = (
            name not in DIMENSIONS
            and name not in RESULTS
            and (coord.ndim or name not in (*dims, "scenario"))
        )
        if is_new and shared.issuperset(coord.dims):
            coords[name] = coord
    return coords
