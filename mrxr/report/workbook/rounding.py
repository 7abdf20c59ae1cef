"""Whole persons that add up.

Rounded each on its own, the parts of a total no longer make that total. Here a table is a network:
each region's total flows through its cells, and each column on through the ever wider areas. Where
rounding to the nearest leaves too much at one node and too little at another, single persons are
sent from the one to the other, along cells and sums that lie close to a half if there are any.
"""

from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from mrxr.numerics.arrays import Array, divide
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.report.summary.areas import Areas, Integers

#: The errors that a cell, a wider area's sum and the whole's sum must stay below, in each attempt.
#: The last always succeeds, and still takes every cell to a whole number next to it.
_ATTEMPTS = (
    (0.7, 0.7, 0.5),
    (0.99, 0.99, 0.5),
    (0.99, 0.99, 0.99),
    (0.99, 1.99, 0.99),
    (1, 1e6, 1e6),
)
#: What the components that a result holds leave unexplained.
OTHER = "other"


def whole_numbers(counts: xr.DataArray, areas: Areas) -> xr.DataArray:
    """Round counts by scenario, year and region, so that every area's sum is near its own."""
    return whole_parts(counts.expand_dims("part"), "part", None, areas).squeeze("part")


def whole_parts(
    parts: xr.DataArray, dim: str, totals: xr.DataArray | None, areas: Areas
) -> xr.DataArray:
    """Round counts by scenario, year and region, so that along `dim` they make whole `totals`."""
    parts = parts.sel(region=areas.regions.to_numpy()).transpose(
        "scenario", "year", ..., "region", dim
    )
    sums = parts.sum(dim, skipna=False)
    given = None if totals is None else totals.reindex_like(sums).transpose(*sums.dims).values
    tiers, whole = _nested_groups(areas), np.empty(parts.shape)
    # One at a time, so that scenarios which start alike are rounded alike.
    for at in np.ndindex(parts.shape[:2]):
        cells, wanted = parts.values[at], None if given is None else given[at]
        if wanted is not None:  # the sum of many rounded regions may be further off than one
            is_far = abs(wanted - sums.values[at]) >= 1
            cells = cells * np.where(is_far, divide(wanted, sums.values[at]), 1)[..., None]
        whole[at] = _round_tables(cells, wanted, tiers)
    return parts.copy(data=whole)


def whole_accounts(totals: xr.Dataset, areas: Areas) -> xr.Dataset:
    """Round the population and its components so that each year's leads to the next one's.

    `totals` is over scenario, year or period, and region. What is returned has `OTHER` too.
    """
    names, step = shown_components(totals), totals.attrs.get("step")
    totals = totals[[name for name in ("population", *names) if name in totals]]
    totals = totals.sel(region=areas.regions.to_numpy()).transpose("scenario", ..., "region")
    whole = totals.copy(deep=True)
    if "population" in totals:
        whole["population"] = whole_numbers(totals["population"], areas)
    if not names:
        return whole
    whole[OTHER] = xr.zeros_like(whole[names[0]]).copy(deep=True)
    years = {year: i for i, year in enumerate(totals.indexes.get("year", []))}
    signs = np.array([LABELS_AND_SIGNS[name][1] for name in names])
    moves = [names.index(name) for name in ("immigrants", "emigrants") if name in names]
    tiers = _nested_groups(areas)
    for run, at in np.ndindex(whole[OTHER].shape[:2]):
        period = totals["period"].values[at]
        losses = -signs * np.stack([totals[name].values[run, at] for name in names], -1)
        if step and period in years and period + step in years:
            # Everybody at the start is either lost or there at the end.
            first, last = (run, years[period]), (run, years[period + step])
            start, end = totals["population"].values[first], totals["population"].values[last]
            cells = np.column_stack([losses, start - losses.sum(-1) - end, end])
            found = _round_tables(cells, whole["population"].values[first], tiers, moves)
            is_known = ~np.isnan(found[:, -1])
            whole["population"].values[last][is_known] = found[is_known, -1]
            whole[OTHER].values[run, at] = -found[:, -2]
        else:
            found = _round_tables(losses, None, tiers, moves)
        for column, (name, sign) in enumerate(zip(names, signs, strict=True)):
            whole[name].values[run, at] = -sign * found[:, column]
    return whole


def _nested_groups(areas: Areas) -> list[Integers]:
    """Return each region's group in ever finer divisions, of which the first is the whole.

    A level that cuts across the others, as income groups cut across continents, comes last and
    divides their areas further.
    """
    wider = areas.levels[:-1]
    tiers = [np.zeros(len(areas.regions), np.int64)]
    for level in sorted(wider[1:], key=lambda level: not level.contains(wider[-1])):
        tiers.append(np.unique(tiers[-1] * len(level) + level.of_region, return_inverse=True)[1])
    return tiers


def _round_tables(
    cells: Array, totals: Array | None, tiers: list[Integers], pooled: list[int] | None = None
) -> Array:
    """Round tables over (..., region, column) to whole row totals, each less than 1 from its sum.

    The `pooled` columns together have their nearest whole number, so that as many arrive as leave.
    A row with a missing number is missing throughout.
    """
    if totals is None:
        cells = np.concatenate([cells, -cells.sum(-1, keepdims=True)], -1)
        return _round_tables(cells, np.zeros(cells.shape[:-1]), tiers, pooled)[..., :-1]
    is_known = np.isfinite(cells.sum(-1) + totals)
    tables = np.where(is_known[..., None], cells, 0).reshape(-1, *cells.shape[-2:])
    totals = np.where(is_known, totals, 0).reshape(tables.shape[:2])
    (count, regions, columns), pooled = tables.shape, pooled or []

    # The nodes are numbered: rows, then the columns of each tier's groups, pools, and sinks.
    shapes = [(count, regions), *((count, t.max() + 1, columns) for t in tiers), (2, count)]
    starts = np.cumsum([0, *map(np.prod, shapes)])
    rows, *groups, (pools, sinks) = (
        np.arange(*span).reshape(shape)
        for span, shape in zip(pairwise(starts), shapes, strict=True)
    )
    # Each set of edges has its tails, its heads, its flows, and its place among the errors.
    edges = [(rows[..., None], groups[-1][:, tiers[-1]], tables, 0)]
    for finer in range(1, len(tiers)):
        sums, member = np.zeros(groups[finer].shape), np.unique(tiers[finer], return_index=True)[1]
        np.add.at(sums.swapaxes(0, 1), tiers[finer], tables.swapaxes(0, 1))
        edges.append((groups[finer], groups[finer - 1][:, tiers[finer - 1][member]], sums, 1))
    ends = np.where(np.isin(np.arange(columns), pooled), pools[:, None], sinks[:, None])
    edges.append((groups[0][:, 0], ends, tables.sum(1), 2))
    edges.append((pools, sinks, tables[..., pooled].sum((1, 2)).round(), 2))
    supply = np.zeros(starts[-1])
    supply[rows], supply[sinks] = totals, -totals.sum(1)

    flat = [[side.ravel() for side in np.broadcast_arrays(*one)] for one in edges]
    tails, heads, flows, kinds = map(np.concatenate, zip(*flat, strict=True))
    whole = _round_flows(tails, heads, flows, kinds, supply)[: tables.size]
    return np.where(is_known[..., None], whole.reshape(cells.shape), np.nan)


def _round_flows(
    tails: Integers, heads: Integers, flows: Array, kinds: Integers, supply: Array
) -> Array:
    """Round the flows along a network's edges, so that each node sends on all that it has."""
    whole, nodes = flows.round(), np.arange(len(supply))
    source, sink = np.full_like(nodes, len(nodes)), np.full_like(nodes, len(nodes) + 1)

    def surplus() -> Array:
        return (
            supply + np.bincount(heads, whole, len(nodes)) - np.bincount(tails, whole, len(nodes))
        )

    for errors in _ATTEMPTS:
        if not (left := surplus()).any():
            break
        error = np.array(errors)[kinds]
        more, fewer = np.ceil(flows + error) - 1 - whole, whole - np.floor(flows - error) - 1
        room = np.concatenate([more, fewer, left, -left]).astype(np.int32)
        pairs = np.array([np.r_[tails, heads, source, nodes], np.r_[heads, tails, nodes, sink]])
        network = sparse.csr_array(
            (room[room > 0], tuple(pairs[:, room > 0].astype(np.int32))), (len(nodes) + 2,) * 2
        )
        whole += maximum_flow(network, source[0], sink[0]).flow[tails, heads]
    if surplus().any():
        raise ArithmeticError("the counts are too large to be rounded to whole persons that add up")
    return whole
