"""Giving a table, once its totals are gone, its final shape and labels."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import listing
from mrxr.schema.limits import describe_oversized
from mrxr.schema.variables import DIMENSIONS, PAIR
from mrxr.tables import choices, labels
from mrxr.tables.filling import Dense
from mrxr.tables.hierarchy import Areas
from mrxr.tables.source import as_texts


def select_and_complete(dense: Dense, chosen: Mapping[str, object]) -> None:
    """Select the ages that are `chosen`, and complete the matrices of moves and changes."""
    if "age" in chosen and choices.are_first_ages("age", chosen["age"]):
        groups = {getattr(group, "first", group): group for group in dense.axis("age").labels}
        wanted = [int(text) for text in as_texts(chosen["age"])]
        if absent := [str(age) for age in wanted if age not in groups]:
            raise dense.source.error(f"no age {listing(absent)} among {listing(groups)}")
        dense.take("age", [group for age, group in groups.items() if age in wanted])
    for ends in [PAIR, *((dim, f"to_{dim}") for dim in dense.dims)]:
        if {*ends} <= {*dense.dims}:
            _align_ends(dense, ends, chosen)
    for problem in describe_oversized(dict(zip(dense.dims, dense.values.shape, strict=True))):
        raise dense.source.error(problem)
    dense.fill_corridors()


def _align_ends(dense: Dense, ends: tuple[str, str], chosen: Collection[str]) -> None:
    """Give the two ends of a move, or of a change of state, their labels in one order."""
    source, layout = dense.source, dense.layout
    left, entered = (dense.axis(dim).labels for dim in ends)
    both, is_whole = list(dict.fromkeys(left + entered)), not {*ends} & {*chosen}
    square = is_whole and (layout.left_out is not None or ends != PAIR)
    for dim, own in zip(ends, ({*left}, {*entered}), strict=True):
        dense.take(dim, [label for label in both if square or label in own])
    is_doubtful = layout.across in ends or any(dense.axis(dim).areas for dim in ends)
    is_doubtful &= ends == PAIR or not source.section  # a set checks states by its population
    only = [[label for label in both if label not in own] for own in ({*entered}, {*left})]
    if alike := labels.near_duplicates(both):  # it would pass for a region with empty corridors
        source.note(f"{listing(alike)} are read as different regions")
    elif is_whole and is_doubtful and all(only):
        advice = source.advice("labels", {ends[1]: {only[1][0]: only[0][0]}})
        source.note(
            f"the labels differ: only {ends[0]} has {listing(only[0], 3)}, and only {ends[1]} "
            f"{listing(only[1], 3)}; if they are the same, {advice} or the like"
        )


def to_labelled_array(
    dense: Dense, areas: Mapping[str, Areas], chosen: Mapping[str, object]
) -> xr.DataArray:
    """Make the array, without the dimensions that are cut to one label or hold only a total."""
    array, source = xr.DataArray(dense.values, dims=dense.dims), dense.source
    for axis in dense.axes:
        dim = axis.dim
        has_total = dim in ("age", *labels.TIMES) and any(isinstance(x, str) for x in axis.labels)
        if has_total or not pd.api.types.is_list_like(chosen.get(dim, [])):
            if len(found := [axis.show(label) for label in axis.labels]) > 1:
                advice = source.advice("drop", {dim: found[1:]})
                raise source.error(f"only one {dim} of {listing(found)} can be read; {advice}")
            array = array.squeeze(dim)
            continue
        array.coords[dim] = labels.make_coordinate(dim, axis.labels)
        for name, wider in areas.get(dim, {}).items():
            name = name if dim == "region" else f"{dim}_{name}"
            name += "_name" * (name in (*DIMENSIONS, *dense.dims))
            array.coords[name] = dim, np.array([wider.get(x, x) for x in axis.labels], object)
    return array
