"""Assumptions about the level of migration between the regions."""

import warnings
from collections.abc import Iterable
from typing import Unpack

import xarray as xr

from mrxr.assumptions.changing import (
    Only,
    factor_to_target,
    level_on,
    replace_variables,
    variable_of,
)
from mrxr.constraints.events import TotalConstraint
from mrxr.constraints.frame import as_constraints
from mrxr.engine.constraints.search import UnmetConditions
from mrxr.errors import ConvergenceError, InputError, ModelWarning
from mrxr.keywords import spelt_out, with_defaults
from mrxr.lifetable.lexis import to_period_age
from mrxr.lifetable.spells import cohort_span
from mrxr.lifetable.step import cohorts
from mrxr.methods import DEFAULT_METHOD, Method
from mrxr.migration import (
    gross_migraproduction,
)
from mrxr.projection import project
from mrxr.projection.options import ProjectOptions, Scenarios
from mrxr.projection.preparing import pooled_dims, schedule_of_flows
from mrxr.provenance import recorded
from mrxr.schema import facts
from mrxr.schema.inputs import inputs_with_method, validate_inputs
from mrxr.schema.labels import (
    age_width,
    at_origin,
    off_diagonal,
    ratio,
)
from mrxr.schema.levels import Level
from mrxr.schema.plausibility import describe_repeated_counts
from mrxr.schema.states import structure_of, with_structure
from mrxr.schema.variables import INPUTS, PAIR, PERSONS

#: The share by which `with_emigrants` may miss its level.
LEVEL_MET = 1e-8


@recorded
def with_flow_factor(inputs: xr.Dataset, factor: Level, *, only: Only = None) -> xr.Dataset:
    """Multiply migration between regions, on top of any earlier factor.

    Parameters
    ----------
    inputs : xarray.Dataset
        With `flows`, whose `flow_factor` changes, or with `emigration_rate`.
    factor : float or xarray.DataArray
        By period, state, origin or destination, and by stream if the migration is. Rates may be
        multiplied by sex and age, and flows if they are given by those. A falling `path` tapers
        migration.
    only : dict, optional
        As for `with_tfr`. One period, origin and destination make a one-off shock to a corridor.

    Returns
    -------
    xarray.Dataset
        The inputs with a new `flow_factor` or `emigration_rate`. A factor by state makes each
        state's share of the flows grow with that state's own population.

    See Also
    --------
    with_gmr, with_emigrants : Set the level of migration instead.

    Examples
    --------
    >>> import mrxr
    >>> world = mrxr.datasets.world6()
    >>> factor = with_flow_factor(world, 0.5, only={"origin": "Asia"}).flow_factor
    >>> factor.sel(origin=["Asia", "Europe"]).values
    array([0.5, 1. ])
    """
    inputs = validate_inputs(inputs)
    if "flows" in inputs:
        within = [dim for dim in ("sex", "age") if dim in inputs["flows"].dims]
    else:
        rate, within = variable_of(inputs, "emigration_rate"), ["sex", "age"]
        inputs = inputs.assign_coords(dict.fromkeys(PAIR, inputs["region"].values))
    dims = ("period", *_stream_dims(inputs), *within, *PAIR)
    factor, chosen = level_on("factor", factor, inputs, only, dims)
    factor = factor.where(chosen, 1) if only else factor
    if "flows" in inputs:
        factor = inputs["flow_factor"] * factor if "flow_factor" in inputs else factor
        return replace_variables(inputs, flow_factor=factor)
    return replace_variables(inputs, emigration_rate=rate * factor)


@recorded
def with_gmr(
    inputs: xr.Dataset, gmr: Level, *, only: Only = None, method: str = DEFAULT_METHOD
) -> xr.Dataset:
    """Scale emigration to a gross migraproduction rate.

    Parameters
    ----------
    inputs, only
        As for `with_tfr`.
    gmr : float or xarray.DataArray
        Moves in a lifetime without deaths, by period, sex, state, region or stream. Unless it is
        by stream, it is the sum over all streams, or over those in `only`.
    method : str
        That of `mrxr.project` which the inputs are meant for. The gmr is n Σ e(x) of rates, and
        the plain sum of probabilities.

    Returns
    -------
    xarray.Dataset
        The inputs with a new `emigration_rate`. `flows` become rates, from the schedule and the
        base population, since a given gmr leaves nothing to calibrate.

    See Also
    --------
    mrxr.migration.gross_migraproduction : The measure that is met.

    References
    ----------
    Buettner and Muenz (2018a), C.2 and C.53.

    Examples
    --------
    >>> import mrxr
    >>> rates = with_gmr(mrxr.datasets.world6(), 0.3).emigration_rate
    >>> mrxr.migration.gross_migraproduction(rates).mean().round(9).item()
    0.3
    """
    inputs, meant_for = inputs_with_method(inputs, method)
    if only and "flows" in inputs:  # the other regions' rates will follow from their flows
        warn_of_repeated_flows(inputs)
    inputs = _as_rates(inputs, meant_for)
    rate, streams = inputs["emigration_rate"], _stream_dims(inputs)
    target, chosen = level_on("gmr", gmr, inputs, only, ("period", *streams, "sex", "region"))
    kind: facts.Kind = "probability" if meant_for.takes_probabilities else "rate"
    present = gross_migraproduction(facts.holding(rate, kind))
    present = _sum_like_target(present, streams, target, chosen)
    factor = factor_to_target("emigration", target, present, chosen)
    return replace_variables(inputs, emigration_rate=rate * at_origin(factor))


@recorded
@spelt_out
def with_emigrants(
    inputs: xr.Dataset,
    level: Level,
    *,
    crude: bool = False,
    only: Only = None,
    scenario: Scenarios = None,
    **options: Unpack[ProjectOptions],
) -> xr.Dataset:
    """Scale each origin's migration so that a projection gives it a number of emigrants.

    Emigrants depend on the population, so the inputs are projected once, with the level as a
    constraint, and then take the factors that met it.

    Parameters
    ----------
    inputs, only
        As for `with_tfr`.
    level : float or xarray.DataArray
        Persons per period who leave for the other regions, by period, region, state or stream. It
        is a total of the states and streams that it is not by, or of those in `only`.
    crude : bool
        The level is emigrants per person-year of the same states instead.
    scenario, method, measure, states, streams, constraints, engine, segment, net_migration_at
        As for `mrxr.project`: the projection that is to meet the level.
    flows_by_age, by_birthplace, max_iterations, progress
        Passed on to that projection too.
    until : int, optional
        The year in which that projection ends. Later periods keep their migration.
    keep, sum_over, tolerance
        Accepted, so that a projection's arguments can be passed as they are, but not used.

    Returns
    -------
    xarray.Dataset
        The inputs with a new `flow_factor` or `emigration_rate`.

    Raises
    ------
    ConvergenceError
        If a region has too few people for the level.

    See Also
    --------
    with_gmr, with_flow_factor : Set the rates, and need no projection.

    Examples
    --------
    >>> import mrxr
    >>> inputs = with_emigrants(mrxr.datasets.synthetic(2, periods=1), 5000)
    >>> mrxr.project(inputs).emigrants.sum(["sex", "age"]).round().values
    array([[5000., 5000.]])
    """
    options = with_defaults(ProjectOptions, options, "with_emigrants")
    inputs = with_structure(inputs, options["states"], options["streams"])
    inputs, method = inputs_with_method(inputs, options["method"])
    inputs = inputs.compute()
    dims = ("period", *_stream_dims(inputs), "region")
    counted = None if crude else "emigrants"
    measure = method.measure_for(options["measure"])
    target, chosen = level_on("level", level, inputs, only, dims, variable=counted, measure=measure)
    # A factor that tells states apart gives each its own flows, which the constraint can scale.
    inputs = with_flow_factor(inputs, at_origin(xr.ones_like(target * chosen)))
    total = _total_of_emigrants(inputs, target, chosen, crude)
    options["constraints"] = [*as_constraints(options["constraints"]), total]
    options["keep"], options["sum_over"], options["tolerance"] = "emigrants_factor", (), LEVEL_MET
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            factor = project(inputs, scenario, **options)["emigrants_factor"]
    except UnmetConditions as error:
        if error.lacks_events:
            raise InputError(f"there is no migration to scale: {error}") from None
        raise ConvergenceError(f"the regions cannot supply these emigrants: {error}") from None
    factor = factor.reindex(period=inputs["period"].values, fill_value=1.0)
    return with_flow_factor(inputs, at_origin(factor))


def _total_of_emigrants(
    inputs: xr.Dataset, target: xr.DataArray, chosen: xr.DataArray, crude: bool
) -> TotalConstraint:
    """Return the constraint that the chosen regions meet the target, and the others stay free."""
    parts = (*structure_of(inputs).states, *_stream_dims(inputs))
    summed = [dim for dim in parts if dim in chosen.dims and dim not in target.dims]
    counted = {dim: chosen[dim][chosen.any({*chosen.dims} - {dim})].values for dim in summed}
    target = target.broadcast_like(inputs["region"]).where(chosen.any(summed))
    # The user's own constraints find their factors in each projection, so the inputs take none.
    return TotalConstraint(
        "the level", "emigrants", target, counted, per_person_year=crude, is_reported_alone=True
    )


def warn_of_repeated_flows(inputs: xr.Dataset) -> None:
    """Give the warning that a projection no longer can, once the flows have been replaced."""
    others = set(inputs.data_vars) - {"population", "flows"}
    counts = [name for name in others if name in INPUTS and INPUTS[str(name)].units == PERSONS]
    for message in describe_repeated_counts(inputs.drop_vars(counts)):
        warnings.warn(message, ModelWarning, stacklevel=4)


def _stream_dims(inputs: xr.Dataset) -> list[str]:
    """Return the dimension of streams, if migration between the regions has it."""
    stream = structure_of(inputs).stream
    given = [inputs[name] for name in ("flows", "emigration_rate") if name in inputs]
    return [stream] if stream and any(stream in moves.dims for moves in given) else []


def _sum_like_target(
    values: xr.DataArray, dims: Iterable[str], target: xr.DataArray, chosen: xr.DataArray
) -> xr.DataArray:
    """Sum over the chosen labels of those of `dims` that the target is a total of."""
    lacking = [dim for dim in dims if dim not in target.dims]
    is_counted = chosen.any([dim for dim in chosen.dims if dim not in lacking])
    return values.where(is_counted, 0).sum(lacking)


def _as_rates(inputs: xr.Dataset, method: Method) -> xr.Dataset:
    """Give migration as rates by age, origin and destination (C.53), in the method's terms."""
    if "flows" not in inputs:
        pairs = xr.Dataset(coords=dict.fromkeys(PAIR, inputs["region"].values))
        rate = variable_of(inputs, "emigration_rate").broadcast_like(
            pairs.assign_coords(age=inputs["age"])
        )
        return inputs.assign(emigration_rate=rate)
    pooled, schedule = pooled_dims(inputs), schedule_of_flows(inputs)
    flows = off_diagonal(inputs["flows"]) * inputs.get("flow_factor", 1)
    people = at_origin(inputs["population"])
    exposure = at_origin(inputs.get("reference_exposure", age_width(inputs) * people))
    if lacking := {"sex", "age", *structure_of(inputs).states} - {*exposure.dims}:
        exposure = exposure * ratio(people, people.sum(lacking))
    if "age" in flows.dims and (method.moves_by_cohort or "survival_ratio" in inputs):
        exposure = (cohorts(exposure) + exposure) / 2
    elif "age" in flows.dims:  # they are by the age reached, and the rates by age at the event
        flows = to_period_age(flows)
    mean = ratio((schedule * people).sum(pooled), people.sum(pooled))
    rate = ratio(flows, exposure.sum(pooled)) * ratio(schedule, mean)
    rate = rate * cohort_span(people) if method.takes_probabilities else rate
    spent = ["flows", "flow_factor", "reference_exposure"]
    return inputs.drop_vars(spent, errors="ignore").assign(emigration_rate=rate)
