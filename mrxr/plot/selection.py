"""What a figure shows of its data: which dimensions, regions, states and streams."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema import corridors, facts, labels
from mrxr.schema.labels import numeric_labels, plain_labels, with_plain_labels
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PERSONS

Regions = str | Sequence[str] | None

#: More panels, or more lines or bars in one, could not be read on a page.
MOST_PANELS = 12
MOST_PARTS = 12
ALL_REGIONS = "All regions"
#: The name that the state or stream shown apart takes, under which nothing else adds it up.
PART = "shown_apart"
#: A count below this is no rounding.
_NEGATIVE_PERSONS = -1e-3


def require_type(name: str, value: object, kind: type) -> None:
    """Refuse a Dataset where a DataArray is needed, and the like."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be an xarray.{kind.__name__}, not {type(value).__name__}")


def reduce_to_dims(
    name: str, values: xr.DataArray, needed: Sequence[str], optional: Sequence[str] = ()
) -> xr.DataArray:
    """Return an array over the dimensions that a figure can show, with ages and dates rising."""
    require_type(name, values, xr.DataArray)
    values = with_plain_labels(values)
    if empty := [dim for dim in values.dims if not values.sizes[dim]]:
        raise InputError(f"{name} has no labels along {listing(empty)}")
    labels.require_dims(name, values, *needed)
    extra = [dim for dim in values.dims if dim not in (*needed, *optional)]
    if left := [dim for dim in extra if values.sizes[dim] > 1]:
        example = ", ".join(f"{dim}={listing(values[dim].values[:1])}" for dim in left)
        raise InputError(
            f"{name} also varies over {listing(left)}; select first, as in .sel({example}), or "
            "sum if they are parts of a whole"
        )
    values = values.squeeze(extra)
    if "age" in values.indexes:
        numeric_labels("age", values["age"])
    ordered = [dim for dim in ("year", "period", "age") if dim in values.indexes]
    return values.sortby(ordered) if ordered else values  # even sorting by nothing makes a copy


def headcount(values: xr.DataArray) -> xr.DataArray:
    """Sum counts of persons over sex, age, states and streams. Anything else is kept."""
    is_people = values.attrs.get("units") == PERSONS and facts.kind_of(values) != "mean"
    return labels.sum_sex_and_age(all_parts(values)) if is_people else values


def all_parts(counts: xr.DataArray, but: str | None = None) -> xr.DataArray:
    """Sum one variable of a result over its states and streams, and let other types pass."""
    if not isinstance(counts, xr.DataArray):
        return counts
    return sum_over(counts, [dim for dim in facts.marked_parts(counts) if dim != but])


def time_of(name: str, values: xr.DataArray) -> str:
    """Return the dimension that dates an array."""
    for dim in ("year", "period"):
        if dim in values.dims:
            return dim
    raise InputError(f"{name} needs the dimension 'year' or 'period'; it has {values.dims}")


def with_region_dim(values: xr.DataArray) -> xr.DataArray:
    """Restore the dimension `region` where it has been selected from or summed over."""
    if "region" in values.dims:
        return values
    if "region" not in values.coords:
        return values.expand_dims(region=[ALL_REGIONS])
    name = {"name": ("region", [values["name"].item()])} if "name" in values.coords else {}
    return values.expand_dims("region").assign_coords(name)


def are_differences(counts: xr.DataArray) -> xr.DataArray:
    """Tell, without computing, whether counts of people are one projection's less another's.

    Those of `compare` say so, and a plain subtraction shows by a negative count. Having nobody in
    the base year is no sign, since a new town or a state may start so.
    """
    if facts.is_difference(counts):
        return xr.DataArray(True)
    return (counts < _NEGATIVE_PERSONS).any().reset_coords(drop=True)


def panel_regions(
    values: xr.DataArray, regions: Regions, population: xr.DataArray | None
) -> tuple[xr.DataArray, str]:
    """Compute the values of the regions that get a panel, with a note on any left out.

    The values say that they are differences if the population shows them to be.
    """
    values = with_region_dim(values)
    if regions is not None:
        values = values.sel(region=require_regions(regions, values.get_index("region")))
    left_out = 0 if regions is not None else max(values.sizes["region"] - MOST_PANELS, 0)
    needed = {"shown": values, "differs": xr.DataArray(facts.is_difference(values))}
    if population is not None:
        population = with_plain_labels(population)
        needed["differs"] = needed["differs"] | are_differences(population)
        if left_out and "region" in population.dims:
            dated = "year" in population.dims
            first = population.sel(year=population["year"].min()) if dated else population
            needed["people"] = _by_region(first)
    found = xr.Dataset(needed).compute()  # together, so that a lazy projection runs once
    values = found["shown"].rename(values.name)
    values = facts.holding(values, "difference") if found["differs"] else values
    if not left_out:
        return values, ""
    if found["differs"]:
        usual = values.mean("draw") if "draw" in values.dims else values
        size, which = _by_region(abs(usual)), "regions that differ most"
    elif "people" in found and found["people"].any():
        size, which = found["people"], "most populous regions"
    else:
        size, which = _by_region(abs(values)), "regions with the largest values"
    largest = size.to_series().nlargest(MOST_PANELS).index
    note = f"The {MOST_PANELS} {which} are shown; {left_out} are left out."
    return values.sel(region=list(largest)), note


def _by_region(values: xr.DataArray) -> xr.DataArray:
    return values.sum([dim for dim in values.dims if dim != "region"]).reset_coords(drop=True)


def require_regions(regions: str | Sequence[str], present: pd.Index) -> list[str]:
    """Return the regions that the user named, each once, refusing any that is not present."""
    named = list(dict.fromkeys(np.atleast_1d(plain_labels(regions)).tolist()))
    if not named:
        raise InputError("regions names no region")
    if unknown := [region for region in named if region not in present]:
        raise InputError(f"there is no region {listing(unknown)}; there are {listing(present)}")
    return named


def parts_of(data: xr.Dataset) -> list[str]:
    """Return the dimensions that are states, and then that of the streams."""
    structure = structure_of(data)
    return [dim for dim in (*structure.states, structure.stream) if dim and dim in data.dims]


def require_part(result: xr.Dataset, by: str | None) -> None:
    """Refuse to show apart what is neither a state nor the streams, or has too many labels."""
    if by is None:
        return
    if by not in (parts := parts_of(result)):
        raise InputError(f"by names one of the states or streams [{listing(parts)}], not {by!r}")
    if result.sizes[by] > MOST_PARTS:
        raise InputError(f"{by} has {result.sizes[by]} labels; select at most {MOST_PARTS} to show")


def sum_parts(result: xr.Dataset, by: str | None = None) -> xr.Dataset:
    """Sum a result's counts over its states and streams, except `by`, which becomes `PART`.

    The changes of the state `by` become `changes_in` and `changes_out`, unless some of its labels
    have been left out, and their changes with them.
    """
    result = with_plain_labels(result)
    parts, reached = parts_of(result), structure_of(result).reached
    summed = [*(dim for dim in parts if dim != by), *reached]
    counts: dict[Hashable, xr.DataArray] = dict(result.data_vars)
    counts.pop("survivorship", None)
    if by and holds_all_changes(result, by):
        changes, to = result[f"{by}_changes"], f"to_{by}"
        counts["changes_in"] = changes.sum(by, skipna=False, keep_attrs=True).rename({to: by})
        counts["changes_out"] = changes
    counts = {name: sum_over(values, summed) for name, values in counts.items()}
    totals = result.drop_vars(result.data_vars).drop_dims(summed, errors="ignore").assign(counts)
    if by is None:
        return totals
    return totals.rename({by: PART}).assign_coords({PART: result[by].values})


def holds_all_changes(result: xr.Dataset, state: str) -> bool:
    """Tell whether a result has the changes between all labels of a state."""
    changes, to = result.get(f"{state}_changes"), f"to_{state}"
    if changes is None or not {state, to} <= set(changes.dims):
        return False
    return set(changes.indexes[state]) == set(changes.indexes[to])


def sum_over(counts: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """Sum over those of the dimensions that the counts have."""
    present = [dim for dim in dims if dim in counts.dims]
    facts.refuse_quantiles(counts, present)
    return corridors.sum_over(counts, present) if present else counts
