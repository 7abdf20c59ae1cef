"""The flows of valid inputs, cell by cell: which sexes, ages and states take part in them."""

import xarray as xr

from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema.labels import at_origin
from mrxr.schema.states import TARGET_INPUTS, structure_of


def pooled_dims(inputs: xr.Dataset) -> list[str]:
    """Return those of sex, age and the states over which the flows are totals."""
    within = ("sex", "age", *structure_of(inputs).states)
    return [dim for dim in within if dim not in inputs["flows"].dims]


def schedule_of_flows(inputs: xr.Dataset) -> xr.DataArray:
    """Return the weight with which each cell of an origin takes part in the flows."""
    schedule = inputs.get("migration_schedule", standard_schedule(inputs["age"]))
    undivided = {structure_of(inputs).stream} & {*schedule.dims} - {*inputs["flows"].dims}
    is_by_age = "age" in inputs["flows"].dims  # the schedule then excludes no age
    return schedule.sum(undivided) + 1e-30 * is_by_age


def flows_by_state(inputs: xr.Dataset) -> xr.DataArray:
    """Share the flows among the states that their factors or weights tell apart.

    The shares are those of schedule × base population (Buettner and Muenz 2018a, C.54).
    """
    pooled = pooled_dims(inputs)
    told_apart = {dim for name in TARGET_INPUTS if name in inputs for dim in inputs[name].dims}
    if not (states := [dim for dim in pooled if dim in told_apart]):
        return inputs["flows"]
    at_risk = schedule_of_flows(inputs) * at_origin(inputs["population"]) + 1e-60
    at_risk = at_risk.sum([dim for dim in pooled if dim not in states])
    return inputs["flows"] * at_risk / at_risk.sum(states)
