"""The function `project`."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mrxr.engine.settings import Settings
from mrxr.engine.solve import engines as fast
from mrxr.errors import InputError, require_choice, warn
from mrxr.methods import METHODS
from mrxr.projection import equations, request
from mrxr.projection.constraining import Constraints, bind_constraints, factor_results
from mrxr.projection.preparing import prepare, require_fitting_method, settings_of_labels
from mrxr.projection.results import label_results, possible_results
from mrxr.projection.runs import Chunk, project_chunks
from mrxr.projection.scenarios import (
    Scenarios,
    adds_dimension,
    chosen_scenarios,
    idle_scenario_warnings,
)
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.plausibility import plausibility_warnings
from mrxr.schema.states import with_structure

ENGINES = {"fast": fast.step_without_inverses, "equations": equations.step_by_equations}


def project(
    inputs: xr.Dataset,
    scenario: Scenarios = None,
    *,
    method: str = "mdt",
    measure: str = "migrants",
    states: str | Collection[str] | None = None,
    streams: str | None = None,
    constraints: Constraints = None,
    engine: str = "fast",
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
        Dimensions other than states and streams are independent runs. Chunked inputs give a lazy
        result.
    scenario : str, callable, list or dict, optional
        How target flows follow from `flows`. A list or a dict adds the dimension `scenario`.

        - "hmean" (the default): with the harmonic mean of the growth of the two sides.
        - "cemr": with the origin's growth, so that emigration rates are constant.
        - "cimr": with the destination's growth, so that immigration rates are constant.
        - "minimum": with the smaller growth of the two.
        - "whmean": as "hmean", with `emigration_weight` and `admission_weight`.
        - "cmig": the numbers stay constant.
        - "rsa": with the destination's `attractiveness` over the origin's.
        - "gravity": the totals of "cemr", shared out by `deterrence` and attraction.
        - "mzero": nobody moves between the regions.
        - A function T(E, A) of potential emigration and admission, in persons.
    method : str
        How rates become survivorship; see `mrxr.lifetable.survivorship`.

        - "mdt" (the default): rates by age at the event, with estimated mean durations at death.
        - "linear": the same, with all events at the middle of the age group.
        - "exponential": the same, with constant intensities in each age group.
        - "period_cohort": rates by the age reached at the period's end.
        - "transition": migration as shares of the survivors who live elsewhere, as in a census.
        - "probability": probabilities by the age reached, as in the Swiss official projections.
    measure : {"migrants", "moves"}
        What flows count: people alive elsewhere at the period's end, or events. The method
        "probability" always counts events.
    states : str or list of str, optional
        Dimensions that divide the population, such as "nationality", beyond those that the inputs
        show to be states by their attribute `states` or by a variable `X_change` or `X_at_birth`.
    streams : str, optional
        The dimension that holds kinds of migration, which act together in one run.
    constraints : list, optional
        Totals, equalities and levels from `mrxr.constraints`, for which the rates are scaled.
    engine : {"fast", "equations"}
        Both give the same result. "equations" runs on the functions of `mrxr.lifetable`, slowly.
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
        the target is larger; and the share by which a constraint may be missed.
    max_iterations : int
        Passes in one period before `ConvergenceError` is raised.
    progress : callable, optional
        Called with the periods done and their total, unless the result is lazy.

    Returns
    -------
    xarray.Dataset
        In persons: `population` by year, and `births`, `births_by_age`, `deaths`, `emigrants`,
        `immigrants`, `flows` and `unmet_emigrants` by period. Events are by the age reached. An
        open system adds `external_immigrants`, `external_emigrants` and `net_external`, and a
        state X that changes adds `X_changes`. All have the states, and migration has the streams.
        Constraints add the factors on the events that they scale, such as `births_factor`.

    Warns
    -----
    ModelWarning
        If a target cannot be met, growth is extreme, or a unit looks wrong.

    See Also
    --------
    mrxr.simulate : The same inputs, person by person.
    mrxr.assumptions : Changes to the inputs.
    mrxr.indicators : Measures of the result.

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
    original = with_structure(inputs, states, streams)
    inputs = validate_inputs(original)
    require_choice("method", method, METHODS)
    require_choice("measure", measure, ("migrants", "moves"))
    require_choice("engine", engine, ENGINES)
    require_choice("net_migration_at", net_migration_at, ("end", "both_ends"))
    require_fitting_method(inputs, method, measure)
    if not 1e-13 <= tolerance < 1 or max_iterations < 1:
        raise InputError("tolerance must lie between 1e-13 and 1, and max_iterations be positive")
    scenarios = chosen_scenarios(scenario, inputs)
    is_list = adds_dimension(scenario)
    inputs, axes, conditions = bind_constraints(
        constraints, inputs, list(scenarios) if is_list else None
    )
    structure = axes.structure
    stocks = by_birthplace or (keep is None and "population_by_birthplace" in inputs)
    if stocks and "special_population" in inputs:
        raise InputError("a special population has no birthplaces; use states='birthplace'")
    extras = {
        "flows_by_age": flows_by_age,
        "population_by_birthplace": stocks,
        "survivorship": False,
    }
    possible = possible_results(inputs, structure) | factor_results(conditions, axes)
    outputs = request.chosen_outputs(possible, structure, keep, extras, sum_over)
    settings = Settings(
        engine=ENGINES[engine],
        method=method,
        measure="moves" if method == "probability" else measure,
        **settings_of_labels(inputs, axes, segment),
        net_migration_at=net_migration_at,
        tolerance=tolerance,
        max_iterations=int(max_iterations),
        outputs={name: axes.output(possible[name], dims) for name, dims in outputs.items()},
        conditions=conditions,
    )
    which = xr.Variable("scenario", np.arange(len(scenarios))) if is_list else xr.Variable((), 0)
    is_written_out = method == "exponential" or engine == "equations"
    request.require_memory_for_run(inputs, which, outputs, axes, is_written_out)
    # Doubts come first, since a wrong unit may well stop the run.
    messages = warn(
        plausibility_warnings(original, method) + idle_scenario_warnings(scenarios, inputs)
    )
    variables = prepare(inputs, axes, method)
    dims = {name: axes.own_dims(name, variable) for name, variable in variables.items()}
    is_lazy = any(variable.chunks is not None for variable in variables.values())
    chunk = Chunk(dims, outputs, tuple(scenarios.values()), axes, settings, is_lazy, progress)
    results = project_chunks(chunk, which, variables)
    messages += warn(chunk.messages)

    names = list(scenarios)
    return label_results(results, inputs, original.attrs, axes, settings, names, is_list, messages)


def arguments_of_project(given: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from a function's arguments those that it passes on to `project` with some inputs."""
    names = inspect.signature(project).parameters.keys() - {"inputs"}
    return {name: value for name, value in given.items() if name in names}
