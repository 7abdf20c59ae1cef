"""What a figure shows of its data: which dimensions, which regions, which quantiles."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mrxr import indicators
from mrxr.errors import InputError, listing
from mrxr.plot.parts import sum_over
from mrxr.schema import labels
from mrxr.schema.labels import numeric_labels, plain_labels, with_plain_labels
from mrxr.schema.states import marked_parts
from mrxr.schema.values import validate_values
from mrxr.schema.variables import PAIR, PERSONS

Regions = str | Sequence[str] | None

MOST_PANELS = 12
ALL_REGIONS = "All regions"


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
    return values.sortby([dim for dim in ("year", "period", "age") if dim in values.indexes])


def headcount(values: xr.DataArray) -> xr.DataArray:
    """Sum counts of persons over sex, age, states and streams. Anything else is kept."""
    return (
        labels.sum_sex_and_age(all_parts(values))
        if values.attrs.get("units") == PERSONS
        else values
    )


def all_parts(counts: xr.DataArray, but: str | None = None) -> xr.DataArray:
    """Sum one variable of a result over its states and streams, and let other types pass."""
    if not isinstance(counts, xr.DataArray):
        return counts
    return sum_over(counts, [dim for dim in marked_parts(counts) if dim != but])


def between_regions(flows: xr.DataArray) -> xr.DataArray:
    """Return flows over origin and destination alone."""
    require_type("flows", flows, xr.DataArray)
    return reduce_to_dims("flows", labels.sum_sex_and_age(all_parts(flows)), PAIR)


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


def panel_regions(
    values: xr.DataArray, regions: Regions, population: xr.DataArray | None
) -> tuple[xr.DataArray, str]:
    """Compute the values of the regions that get a panel, with a note on any left out."""
    values = with_region_dim(values)
    present = values.get_index("region")
    if regions is not None:
        return values.sel(region=_require_regions(regions, present)).compute(), ""
    if len(present) <= MOST_PANELS:
        return values.compute(), ""
    if population is not None and "region" in population.dims:
        population = with_plain_labels(population)
        dated = "year" in population.dims
        size = population.sel(year=population["year"].min()) if dated else population
        which = "most populous regions"
    else:
        size, which = abs(values), "regions with the largest values"
    size = size.sum([dim for dim in size.dims if dim != "region"]).reset_coords(drop=True)
    # Computed together, so that a lazy projection runs once.
    both = xr.Dataset({"shown": values, "size": size}).compute()
    largest = both["size"].to_series().nlargest(MOST_PANELS).index
    note = f"The {MOST_PANELS} {which} are shown; {len(present) - MOST_PANELS} are left out."
    return both["shown"].sel(region=list(largest)).rename(values.name), note


def corridors(flows: xr.DataArray, regions: Regions, most: int) -> tuple[pd.DataFrame, str]:
    """Return flows between regions, origins in rows, with a note on any that are joined.

    The regions not named, or else those beyond the `most` busiest, share a last row and column.
    """
    (flows,) = labels.aligned(flows=flows.transpose(*PAIR))
    between = validate_values("flows", labels.off_diagonal(flows).compute())
    table = pd.DataFrame(between.values, between.get_index("origin"), between.get_index("origin"))
    if regions is not None:
        kept = _require_regions(regions, table.index)
    elif len(table) > most + 1:
        kept = list((table.sum(axis=0) + table.sum(axis=1)).nlargest(most).index)
    else:
        return table, ""
    rest = table.index.difference(kept)
    if rest.empty:
        return table.loc[kept, kept], ""
    joined = np.zeros((len(kept) + 1, len(kept) + 1))
    joined[:-1, :-1] = table.loc[kept, kept]
    joined[:-1, -1] = table.loc[kept, rest].sum(axis=1)
    joined[-1, :-1] = table.loc[rest, kept].sum(axis=0)
    hidden = table.loc[rest, rest].to_numpy().sum() / (table.to_numpy().sum() or 1)
    note = (
        f"{len(rest)} of {len(table)} regions are joined as “Others”; "
        f"the flows among them, {hidden:.0%} of all, are left out."
    )
    return pd.DataFrame(joined, [*kept, "Others"], [*kept, "Others"]), note


def interval(values: xr.DataArray, coverage: float) -> tuple[xr.DataArray, ...]:
    """Return the lower bound, the median and the upper bound over the draws that did not fail."""
    levels = (0.5 - coverage / 2, 0.5, 0.5 + coverage / 2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")  # NaN is the answer there
        found = indicators.quantiles(values, levels)
    return tuple(found.sel(quantile=level, drop=True) for level in levels)


def _require_regions(regions: str | Sequence[str], present: pd.Index) -> list[str]:
    named = list(dict.fromkeys(np.atleast_1d(plain_labels(regions)).tolist()))
    if not named:
        raise InputError("regions names no region")
    if unknown := [region for region in named if region not in present]:
        raise InputError(f"there is no region {listing(unknown)}; there are {listing(present)}")
    return named
