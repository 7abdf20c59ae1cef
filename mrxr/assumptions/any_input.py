"""Setting or scaling any one input, for all labels or only for some."""

import numpy as np
import xarray as xr

from mrxr.assumptions.changing import Only, level_on
from mrxr.errors import InputError, listing, require_choice
from mrxr.lifetable.matrices import SUM_ROUNDING
from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import at_origin, by_region, shares_of
from mrxr.schema.levels import Level
from mrxr.schema.states import structure_of
from mrxr.schema.steps import years_of_steps
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import (
    ADJUSTING,
    EXTERNAL,
    PAIR,
    PERSONS,
    RESIDUAL,
    SEX_RATIO,
    Variable,
    with_cf_attributes,
)

#: What a projection takes an input to be when it is not given.
_UNSTATED = {
    **dict.fromkeys((*EXTERNAL, RESIDUAL, "flows", "emigration_rate"), 0.0),
    **dict.fromkeys(("flow_factor", "emigration_weight", "admission_weight"), 1.0),
    "sex_ratio_at_birth": SEX_RATIO,
}


def with_input(
    inputs: xr.Dataset, name: str, level: Level, *, relative: bool = False, only: Only = None
) -> xr.Dataset:
    """Set one input to a level, or multiply it by the level.

    Parameters
    ----------
    inputs : xarray.Dataset
    name : str
        Any input, such as "immigration" or "nationality_change".
    level : float or xarray.DataArray
        In the input's own unit. A count is a period's total over the dimensions that the level
        lacks, and keeps the input's pattern over them. When shares at birth are set for some
        labels, the others make up the rest.
    relative : bool
        The level is a factor on the input.
    only : dict, optional
        The labels to change, by dimension.

    Returns
    -------
    xarray.Dataset
    """
    inputs = validate_inputs(inputs)
    structure = structure_of(inputs)
    require_choice("input", name, structure.inputs)
    known, labelled = structure.inputs[name], _with_all_labels(inputs, name)
    unit_of = None if relative else name
    level, chosen = level_on(name, level, labelled, only, known.dims, variable=unit_of)
    is_whole = not relative and bool(chosen.all())
    present = _current_values(labelled, name, known, is_whole=is_whole, relative=relative)
    is_count = known.units.startswith(PERSONS)
    if name in inputs and not is_whole:
        # A total, or migration that acts once, would be repeated for each new label.
        divisible = set(known.dims) - {"period", "year"} if is_count else {structure.stream}
        if lacking := sorted(map(str, {*level.dims, *chosen.dims} & divisible - {*present.dims})):
            raise InputError(f"{name} is not by {listing(lacking)}, so it cannot change by that")
    if relative:
        level = level * present
    elif is_count:
        level = _share_out_total(name, level, present, chosen, labelled)
    changed = xr.where(chosen, level, present)
    if name.endswith("_at_birth") and name != "sex_ratio_at_birth":
        changed = _with_rest_shared(changed, chosen, name.removesuffix("_at_birth"))
    changed = changed.transpose(..., *known.dims, missing_dims="ignore").reset_coords(drop=True)
    changed.attrs = {}
    if "year" in changed.dims and "year" in inputs.dims:  # another stock may have other years
        inputs = inputs.drop_vars(name, errors="ignore")
        inputs = inputs.reindex(year=inputs.indexes["year"].union(changed.indexes["year"]))
    return with_cf_attributes(validate_inputs(inputs.assign({name: changed})))


def years_of(name: str, inputs: xr.Dataset) -> list[int]:
    """Return the years that a dated input needs: each period's end, and perhaps the base year."""
    base, *ends = years_of_steps(inputs).tolist()
    return [base, *ends] if name == "special_population" else ends


def _with_all_labels(inputs: xr.Dataset, name: str) -> xr.Dataset:
    """Add the labels of dimensions that no input has yet."""
    structure = structure_of(inputs)
    labels = {dim: inputs[other].values for dim, other in structure.twins.items()}
    labels["year"] = np.array(years_of(name, inputs))
    if name in ADJUSTING and "year" in inputs.dims:
        inputs = inputs.reindex(year=labels["year"])
    new = [dim for dim in structure.inputs[name].dims if dim in labels and dim not in inputs.dims]
    return inputs.assign_coords({dim: labels[dim] for dim in new})


def _current_values(
    inputs: xr.Dataset, name: str, known: Variable, *, is_whole: bool, relative: bool
) -> xr.DataArray:
    """Return an input, or what stands for it when it is not given."""
    if name in inputs:
        return inputs[name]
    axes = [inputs[dim].reset_coords(drop=True) for dim in known.needs]
    zeros = sum((xr.zeros_like(axis, float) for axis in axes), xr.DataArray(0.0))
    if is_whole:
        return zeros
    for to, state in structure_of(inputs).reached.items():
        if name == f"{state}_at_birth":
            return (inputs[state] == inputs[to]).astype(float)
    unstated = 0.0 if name.endswith("_change") else _UNSTATED.get(name)
    if unstated is None or (relative and not unstated):
        raise InputError(f"this assumption changes {name}, which the inputs do not have")
    return zeros + unstated


def _share_out_total(
    name: str, total: xr.DataArray, present: xr.DataArray, chosen: xr.DataArray, inputs: xr.Dataset
) -> xr.DataArray:
    """Share a total among the chosen cells, as they stand or else by schedule × population."""
    known = structure_of(inputs).inputs[name]
    if set(PAIR) <= set(known.dims):
        chosen = chosen & (inputs["origin"] != inputs["destination"]).reset_coords(drop=True)
    dims = {*present.dims, *chosen.dims, *total.dims}
    pooled = [dim for dim in known.dims if dim in dims - {*total.dims, "period", "year"}]
    schedule = inputs.get("migration_schedule", standard_schedule(inputs["age"].values))
    at_risk = by_region(schedule) * inputs["population"]
    at_risk = at_origin(at_risk) if "origin" in known.dims else at_risk
    at_risk = at_risk.sum([d for d in at_risk.dims if d in structure_of(inputs).dims - dims])
    present, at_risk, _ = (a.where(chosen, 0) for a in xr.broadcast(present, at_risk, chosen))
    if known.signed:  # gains and losses may cancel, so a net count is shifted and not scaled
        shared = present + (total - present.sum(pooled)) * shares_of(at_risk, pooled, chosen)
        # A residual of zero is none at all, and not one whose gains and losses cancel.
        shared = shared.where(total != 0, 0) if name == RESIDUAL else shared
    else:
        shared = total * shares_of(present, pooled, at_risk, chosen)
    return shared.where(chosen, 0)


def _with_rest_shared(shares: xr.DataArray, chosen: xr.DataArray, state: str) -> xr.DataArray:
    """Let the labels that are not chosen make up the rest, in proportion, or else equally."""
    to = f"to_{state}"
    fixed = shares.where(chosen, 0)
    free = shares_of(shares.where(~chosen, 0), [to], ~chosen).where(~chosen, 0)
    rest = 1 - fixed.sum(to)
    shares = fixed + rest.clip(min=0) * free
    return raise_unless(shares, rest > -SUM_ROUNDING, f"{state}_at_birth would exceed 1 {{at}}")
