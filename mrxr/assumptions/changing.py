"""What every assumption does: lay a level on the chosen labels, and put the variable back."""

import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.schema import facts, steps
from mrxr.schema.labels import (
    age_width,
    aligned,
    by_region,
    ratio,
    without_metadata,
)
from mrxr.schema.levels import Level, as_level
from mrxr.schema.selection import Selection, as_selection, pick_labels
from mrxr.schema.states import structure_of
from mrxr.schema.values import raise_unless, validate_values
from mrxr.schema.variables import SIGNED, with_cf_attributes

Only = Selection | None


def level_on(
    name: str,
    level: Level,
    inputs: xr.Dataset,
    only: Only,
    dims: tuple[str, ...],
    *,
    variable: str | None = None,
    measure: str | None = None,
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the level on the inputs' labels, and the mask of the cells to change.

    Both may vary over `dims`, the states, and the dimensions that hold runs. A level for every year
    is fitted to the steps; `variable` names the input or result in whose unit it is, if any.
    """
    structure = structure_of(inputs)
    runs = [str(dim) for dim in inputs.indexes if dim not in structure.dims]
    dims = tuple(dict.fromkeys([*dims, *structure.states, *runs]))
    # Keys that name regions mean those, and not birthplaces.
    known = {dim: at for dim, at in inputs.indexes.items() if dim in dims and dim != "birthplace"}
    level, chosen = as_level(name, level, known).reset_coords(drop=True), xr.DataArray(True)
    level = by_region(level) if "region" in dims else level
    level = _on_steps(name, level, inputs, dims, variable, measure)
    if wrong := [dim for dim in level.dims if dim in structure.dims and dim not in dims]:
        raise InputError(f"{name} cannot vary over {listing(wrong)}, only over {listing(dims)}")
    labels = {str(dim): inputs[str(dim)].reset_coords(drop=True) for dim in inputs.indexes}
    for dim, wanted in as_selection(only).items():
        require_choice(f"dimension for {name}", dim, dims)
        picked = pick_labels(inputs, dim, wanted)
        chosen = chosen & labels[dim].isin(picked)
        if dim in level.indexes and set(picked) <= set(level.indexes[dim]):
            level = level.sel({dim: picked}).reindex({dim: labels[dim].values}, fill_value=1.0)
    for dim in labels.keys() & set(level.dims):
        level = aligned(inputs=xr.zeros_like(labels[dim], float), **{name: level})[1]
    return validate_values(name, level, signed=name in SIGNED), chosen


def _on_steps(
    name: str,
    level: xr.DataArray,
    inputs: xr.Dataset,
    dims: tuple[str, ...],
    variable: str | None,
    measure: str | None,
) -> xr.DataArray:
    """Pick a stock at the inputs' years, and join the years of any other level into steps."""
    if "year" in dims and "year" in level.indexes:
        level = steps.dated_like(level, inputs["population"])
        return level.isel(year=level.indexes["year"].isin(inputs.indexes["year"]))
    if "period" not in level.dims and steps.is_yearly(level.indexes.get("year", ())):
        level = level.rename(year="period")
    if not steps.is_yearly(level.indexes.get("period", ())):
        return level
    starts, n, structure = inputs["period"].values, age_width(inputs), structure_of(inputs)
    if n == 1:
        return level.isel(period=level.indexes["period"].isin(starts))
    if variable is None:
        return steps.into_steps(name, level, starts, n)
    known = (structure.results | structure.inputs)[variable]
    if facts.is_exit(variable) and facts.method_of(inputs).takes_probabilities:
        level = facts.holding(level, "probability")
    obstacle = steps.obstacle_to_joining_years(variable, level, known, measure)
    return steps.into_steps(name, level, starts, n, known, obstacle=obstacle)


def variable_of(inputs: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable that an assumption is about to change."""
    if name not in inputs:
        raise InputError(f"this assumption changes {name}, which the inputs do not have")
    return inputs[name]


def factor_to_target(
    what: str, target: xr.DataArray, present: xr.DataArray, chosen: xr.DataArray
) -> xr.DataArray:
    """Return the factor from the present level to the target, and 1 where none is chosen."""
    scalable = (present > 0) | (target == 0) | ~chosen
    factor = raise_unless(ratio(target, present), scalable, f"there is no {what} to scale {{at}}")
    return factor.where(chosen, 1)


def replace_variables(inputs: xr.Dataset, **variables: xr.DataArray) -> xr.Dataset:
    """Return the inputs with new variables, in the schema's order of dimensions."""
    for name, values in variables.items():
        order = [dim for dim in structure_of(inputs).inputs[name].dims if dim in values.dims]
        values = values.transpose(..., *order).reset_coords(drop=True)
        variables[name] = values.pipe(without_metadata)
    return with_cf_attributes(inputs.assign(variables))
