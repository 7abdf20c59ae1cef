"""Preparing checked inputs for the runs: defaults, and the checks that depend on the method."""

import numpy as np
import xarray as xr

from mrxr.lifetable.durations import warn_beyond_linear
from mrxr.lifetable.spells import cohort_span
from mrxr.lifetable.survival import require_probabilities, require_stayers
from mrxr.methods import Method
from mrxr.migration.age_patterns import standard_schedule
from mrxr.projection.axes import Axes
from mrxr.schema.labels import age_width, at_origin, by_region, ratio, shares_of
from mrxr.schema.states import TARGET_INPUTS, structure_of
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import PAIR, SEX_RATIO

#: A part may exceed its whole by this share, as rounded figures do.
SLACK = 1e-9

#: Flows by age must be met at ages that the schedule excludes too. Those get this share of its
#: peak, so that it still weighs the sexes and states of all other ages.
EXCLUDED_AGES = 1e-12


def prepare(inputs: xr.Dataset, axes: Axes, method: Method) -> dict[str, xr.Variable]:
    """Return the variables that the runs read."""
    changed = _check_exits(inputs, axes, method)
    if "national_population" in inputs:
        national = inputs["national_population"]
        changed["national_population"] = national.sel(year=axes.labels["year"][1:])
    if "special_population" in inputs:
        changed |= special_at_both_ends(inputs, axes)
    if "population_by_birthplace" in inputs:
        stocks = inputs["population_by_birthplace"]
        places = [
            place for place in axes.labels["birthplace"] if place in stocks.indexes["birthplace"]
        ]
        changed["population_by_birthplace"] = stocks.sel(birthplace=np.array(places, object))
    schedule = changed["migration_schedule"] = schedule_of(inputs)
    if "flows" in inputs:
        changed["flows"] = flows_by_state(inputs)
        changed["schedule of flows"] = _for_flows(schedule, inputs)
    variables = {"sex_ratio_at_birth": xr.Variable((), SEX_RATIO)}
    variables |= {str(name): variable for name, variable in inputs.data_vars.variables.items()}
    return variables | {name: array.variable for name, array in changed.items()}


def _check_exits(inputs: xr.Dataset, axes: Axes, method: Method) -> dict[str, xr.DataArray]:
    """Check that the method can hold all the ways to leave a cell; return what bears the checks."""
    if "survivorship" in inputs:
        S = inputs["survivorship"]
        alive = S.sum("destination")
        S = raise_unless(S, alive <= 1 + SLACK, "survivorship sums to more than 1 {at}")
        if changes := _rates_of_leaving(inputs, axes):
            moved = by_region(ratio(_sum_elsewhere(S, *PAIR, axes), alive))
            elsewhere = moved + cohort_span(inputs["population"]) * sum(changes.values())
            S = require_stayers(S, elsewhere, " with ".join(["survivorship", *changes]))
        return {"survivorship": S}
    if "survival_ratio" in inputs:
        S = inputs["survival_ratio"]
        S = raise_unless(S, S <= 1 + SLACK, "survival_ratio is a share, but exceeds 1 {at}")
        return {"survival_ratio": _require_shares_of_survivors(S, inputs, axes)}
    mortality = inputs["mortality"]
    if method.takes_probabilities:
        leaving = {"mortality": mortality} | _rates_of_leaving(inputs, axes, external=True)
        total = sum(leaving.values(), xr.DataArray(0.0))
        return {"mortality": require_probabilities(mortality, total, ", ".join(leaving))}
    if method.moves_survivors:
        return {"mortality": _require_shares_of_survivors(mortality, inputs, axes)}
    if method.deaths_at_midpoint:
        span = cohort_span(inputs["population"])
        if not method.vital_rates_by_cohort:
            span = xr.full_like(span, age_width(inputs)).where(span["age"] < span["age"][-1], 0)
        return {"mortality": warn_beyond_linear(mortality, span)}
    return {}


def _require_shares_of_survivors(
    array: xr.DataArray, inputs: xr.Dataset, axes: Axes
) -> xr.DataArray:
    """Return `array`, refusing rates that would move more people than survive."""
    if not (leaving := _rates_of_leaving(inputs, axes)):
        return array
    elsewhere = cohort_span(inputs["population"]) * sum(leaving.values())
    return require_stayers(array, elsewhere, " with ".join(leaving))


def _rates_of_leaving(
    inputs: xr.Dataset, axes: Axes, external: bool = False
) -> dict[str, xr.DataArray]:
    """Return the total of each given rate of leaving a cell alive."""
    pairs = {"emigration_rate": PAIR}
    pairs |= {f"{state}_change": (state, to) for to, state in axes.structure.reached.items()}
    rates = {
        name: by_region(_sum_elsewhere(inputs[name], *pair, axes))
        for name, pair in pairs.items()
        if name in inputs
    }
    for name, sign in (("external_emigration_rate", 1), ("net_migration_rate", -1)):
        if external and name in inputs:
            rates[name] = (sign * inputs[name]).clip(min=0)
    stream = axes.structure.stream
    return {name: r.sum(stream) if stream and stream in r.dims else r for name, r in rates.items()}


def _sum_elsewhere(rate: xr.DataArray, left: str, reached: str, axes: Axes) -> xr.DataArray:
    """Sum over the labels reached other than the one left, without copying the rates."""
    pair = xr.Dataset(coords={dim: axes.labels[dim] for dim in (left, reached)})
    return xr.dot(rate, (pair[left] != pair[reached]).astype(float), dim=reached)


def special_at_both_ends(inputs: xr.Dataset, axes: Axes) -> dict[str, xr.DataArray]:
    """Return the special population at the start and at the end of each period, by state."""
    special, people, years = inputs["special_population"], inputs["population"], axes.labels["year"]
    if states := [state for state in axes.structure.states if state not in special.dims]:
        # Where a cell is empty, its region's people decide, and then those of all regions.
        in_region = people.sum(["sex", "age"])
        special = special * shares_of(people, states, in_region, in_region.sum("region"))
    first = start = end = special
    if "year" in special.dims:
        first, start, end = (special.sel(year=at) for at in (years[0], years[:-1], years[1:]))
    fits = first <= people * (1 + SLACK)
    start = raise_unless(
        start, fits, "special_population is part of population, but exceeds it {at}"
    )
    return {"special_population at start": start, "special_population": end}


def pooled_dims(inputs: xr.Dataset) -> list[str]:
    """Return those of sex, age and the states over which the flows are totals."""
    within = ("sex", "age", *structure_of(inputs).states)
    return [dim for dim in within if dim not in inputs["flows"].dims]


def schedule_of(inputs: xr.Dataset) -> xr.DataArray:
    """Return the inputs' own age pattern of migration, or else the standard one."""
    if (schedule := inputs.get("migration_schedule")) is None:
        return standard_schedule(inputs.indexes["age"])
    within = [dim for dim in ("sex", "age", *structure_of(inputs).states) if dim in schedule.dims]
    message = "migration_schedule is zero for every age {at}"
    return raise_unless(schedule, schedule.sum(within) > 0, message)


def schedule_of_flows(inputs: xr.Dataset) -> xr.DataArray:
    """Return the weight with which each cell of an origin takes part in the flows."""
    return _for_flows(schedule_of(inputs), inputs)


def _for_flows(schedule: xr.DataArray, inputs: xr.Dataset) -> xr.DataArray:
    structure = structure_of(inputs)
    if structure.stream in schedule.dims and structure.stream not in inputs["flows"].dims:
        schedule = schedule.sum(structure.stream)
    if "age" not in inputs["flows"].dims:
        return schedule
    return schedule + EXCLUDED_AGES * schedule.max(structure.dims & {*schedule.dims})


def flows_by_state(inputs: xr.Dataset) -> xr.DataArray:
    """Share the flows among the states that their factors or weights tell apart.

    The shares are those of schedule × base population (Buettner and Muenz 2018a, C.54).
    """
    pooled = pooled_dims(inputs)
    told_apart = {dim for name in TARGET_INPUTS if name in inputs for dim in inputs[name].dims}
    if not (states := [dim for dim in pooled if dim in told_apart]):
        return inputs["flows"]
    at_risk = schedule_of_flows(inputs) * at_origin(inputs["population"])
    at_risk = at_risk.sum([dim for dim in pooled if dim not in states])
    return inputs["flows"] * shares_of(at_risk, states)
