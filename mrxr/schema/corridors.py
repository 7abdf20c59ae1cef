"""Systems without corridors, which must not pay for every pair of their regions.

A corridor is the way from one region to another. Small areas are projected without any, and their
result still has `flows`. Those are a view of a single zero, which is called empty here. Slicing or
transposing it is free, but arithmetic, copies and `concat` would write out all the pairs.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mrxr.schema.variables import PAIR

#: The inputs that move people between the regions, and the results that count them by corridor.
MOVING = ("flows", "emigration_rate", "survivorship")
BY_CORRIDOR = ("flows", "flows_by_age")

#: Up to so many regions the zeros are about as large as the other results. They are then an
#: ordinary array, since a view cannot be written to.
FEW_REGIONS = 100


def empty_flows(sizes: Mapping[Any, int], attrs: dict | None = None) -> xr.Variable:
    """Return zeros that take no memory, unless the regions are few."""
    zeros = np.broadcast_to(0.0, tuple(sizes.values()))
    are_few = max(sizes[dim] for dim in PAIR) <= FEW_REGIONS
    return xr.Variable(tuple(sizes), zeros.copy() if are_few else zeros, attrs)


def is_empty(variable: xr.Variable) -> bool:
    """Tell whether a variable is a view of one zero over the pairs of regions."""
    if not set(PAIR) <= set(variable.dims) or variable.chunks is not None or variable.size < 2:
        return False
    values = variable.values
    steps = [step for step, size in zip(values.strides, values.shape, strict=True) if size > 1]
    return not any(steps) and bool(values.flat[0] == 0)


def empty_in(dataset: xr.Dataset) -> list[Hashable]:
    """Name the empty variables."""
    return [name for name in BY_CORRIDOR if name in dataset and is_empty(dataset.variables[name])]


def sum_over(counts: xr.DataArray, dims: Collection[Hashable]) -> xr.DataArray:
    """Sum any counts, keeping NaN, without going through the cells of empty ones."""
    if not is_empty(counts.variable):
        return counts.sum(list(dims), skipna=False, keep_attrs=True)
    total = counts.isel(dict.fromkeys(dims, 0), drop=True)
    return total if is_empty(total.variable) else total.copy()


def apart_from_pairs(change: Callable[..., xr.Dataset], *results: xr.Dataset) -> xr.Dataset:
    """Return `change(*results)`, in which flows that are empty in all of them stay empty.

    `change` sees their totals instead. It must keep zeros zero, as a sum or a quantile does.
    """
    names = [
        name
        for name in BY_CORRIDOR
        if (held := [result.variables[name] for result in results if name in result])
        and all(map(is_empty, held))
    ]
    first = dict.fromkeys(PAIR, 0)
    totals = (r.assign({n: r.variables[n][first] for n in names if n in r}) for r in results)
    changed = change(*(totals if names else results))
    zeros = {name: changed.variables[name] for name in names if name in changed}
    pairs = {dim: changed.sizes[dim] for dim in PAIR} if zeros else {}
    return changed.assign({n: empty_flows({**v.sizes, **pairs}, v.attrs) for n, v in zeros.items()})


#: The attribute by which exported tables name the empty variables, each with its dimensions.
_LEFT_OUT = "empty_flows"


def with_empty_left_out(result: xr.Dataset) -> xr.Dataset:
    """Return a result for tables, in which an attribute stands for the empty variables."""
    others = result.drop_vars(names := empty_in(result))
    shown = {dim for variable in others.data_vars.values() for dim in variable.dims}
    needed = {"region", *(dim for name in names for dim in result[name].dims)}
    if not names or needed - shown - {*PAIR, "period"}:  # periods can have a table of their own
        return result
    if not all(result.indexes[dim].equals(result.indexes["region"]) for dim in PAIR):
        return result
    lines = [f"{name}: {', '.join(map(str, result[name].dims))}" for name in names]
    return others.assign_attrs({_LEFT_OUT: "\n".join(lines)})


def with_empty_restored(result: xr.Dataset) -> xr.Dataset:
    """Undo `with_empty_left_out`, as far as the tables that are still there allow."""
    if _LEFT_OUT not in result.attrs or "region" not in result.dims:
        return result
    result = result.copy()
    sizes = {str(dim): size for dim, size in result.sizes.items()}
    sizes |= dict.fromkeys(PAIR, sizes["region"])
    for line in str(result.attrs.pop(_LEFT_OUT)).splitlines():
        name, _, listed = line.partition(": ")
        if name not in result and set(dims := listed.split(", ")) <= sizes.keys():
            result = result.assign_coords(dict.fromkeys(PAIR, result["region"].values))
            result[name] = empty_flows({dim: sizes[dim] for dim in dims})
    return result
