"""Joining inputs: counts are summed, and each rate is averaged by what it is a rate of."""

import warnings
from collections.abc import Hashable

import xarray as xr

from mrxr.aggregation.grouping import Grouping
from mrxr.engine.step import FERTILITY_BY_COHORT
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.indicators import person_years
from mrxr.lifetable.step import cohorts, mothers
from mrxr.migration.groups import flows_by_state
from mrxr.projection import project
from mrxr.schema import labels
from mrxr.schema.states import TARGET_INPUTS, structure_of
from mrxr.schema.variables import EXTERNAL, PAIR, PERSONS, STOCK


def join_inputs(
    inputs: xr.Dataset, grouping: Grouping, exposure: xr.DataArray | None, method: str
) -> dict[Hashable, xr.DataArray]:
    """Return the variables of valid inputs for the groups."""
    if spatial := [name for name in ("attractiveness", "deterrence") if name in inputs]:
        raise InputError(f"{listing(spatial)} cannot be aggregated; give it anew for the groups")
    if "flows" in inputs:
        inputs = inputs.assign(flows=flows_by_state(inputs))
    known, weights = structure_of(inputs).inputs, _weights_of_rates(inputs, exposure, method)
    pairs = xr.Dataset(coords=dict.fromkeys(PAIR, grouping.groups.index.values))
    joined = {}
    for name, values in inputs.data_vars.items():
        if known[str(name)].units.startswith(PERSONS):
            joined[name] = grouping.sum(values)
        elif name in ("emigration_rate", "survivorship"):
            weight = labels.at_origin(weights[name])
            joined[name] = grouping.mean(values.broadcast_like(pairs), weight)
        elif not set(labels.GEOGRAPHIC) & set(values.dims):
            joined[name] = values
        elif name in ("migration_schedule", *TARGET_INPUTS):
            joined[name] = _average_over_migrants(str(name), inputs, grouping)
        else:
            joined[name] = grouping.mean(values, weights[name])
    return joined


def _weights_of_rates(
    inputs: xr.Dataset, exposure: xr.DataArray | None, method: str
) -> dict[Hashable, xr.DataArray]:
    """Return what each input, if it is a rate or a share, is multiplied by in a step."""
    structure = structure_of(inputs)
    if exposure is None:
        moving, dying, women = _project_exposures(inputs, method)
    else:
        labels.require_dims("exposure", exposure, *STOCK, *structure.states)
        exposure = labels.aligned(inputs=inputs["population"], exposure=exposure)[1]
        moving = dying = labels.aligned(inputs=inputs["period"], exposure=exposure)[1]
        women = mothers(moving)
    births = (inputs["fertility"] * women).sum("age")
    weights = dict.fromkeys(inputs, moving)
    weights |= {"mortality": dying, "fertility": women, "sex_ratio_at_birth": births}
    if method != "probability":  # these are then per person-year, as mortality is
        weights |= dict.fromkeys(EXTERNAL, dying)
    inherited = {state for state in structure.states if f"{state}_at_birth" in inputs}
    for state in inherited:  # its shares may not vary over the others
        weights[f"{state}_at_birth"] = births.sum(inherited - {state})
    for name in {"immigration_rate", "net_migration_rate"} & {*inputs}:
        # A rate that gained birthplaces would no longer bring people who were born outside.
        weights[name] = weights[name].sum({"birthplace"} & {*moving.dims} - {*inputs[name].dims})
    return weights


def _project_exposures(
    inputs: xr.Dataset, method: str
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the exposure to moving, to dying and to giving birth, in the inputs' projection."""
    counts_migrants = "survivorship" in inputs or method == "transition"
    keep = ["population", "births", *["deaths"] * (method == "probability")]
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        measure = "migrants" if counts_migrants else "moves"
        run = project(inputs, method=method, measure=measure, keep=keep)
    start, end = (
        run["population"].isel(year=part).rename(year="period").assign_coords(period=run["period"])
        for part in (slice(-1), slice(1, None))
    )
    years, entering = person_years(run["population"]), cohorts(start, run["births"])
    women = mothers(cohorts(start) + end if method in FERTILITY_BY_COHORT else years)
    if method == "probability":
        q = inputs["mortality"]
        return entering, labels.ratio(run["deaths"], q).where(q > 0, entering), women
    if method == "period_cohort" and not counts_migrants:
        return entering + end, entering + end, women
    return entering if counts_migrants else years, years, women


def _average_over_migrants(name: str, inputs: xr.Dataset, grouping: Grouping) -> xr.DataArray:
    """Average a property of corridors or origins over the migrants who leave their group."""
    values, structure = inputs[name], structure_of(inputs)
    if "flows" in inputs:
        weight = inputs["flows"].where(~grouping.inside(inputs["flows"]), 0)
    else:
        weight = labels.at_origin(inputs["population"])
    kept = set(structure.inputs[name].dims)
    if name == "migration_schedule":
        # Only the pattern counts, so each origin's is first brought to the same level.
        kept = {"origin", *filter(None, {structure.stream} & {*values.dims} & {*weight.dims})}
        values = labels.ratio(values, values.sum(structure.dims & {*values.dims} - kept))
    return grouping.mean(values, weight.sum(structure.dims & {*weight.dims} - kept))
