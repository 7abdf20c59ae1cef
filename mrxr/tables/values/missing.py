"""Cells without a value: those that a table of moves may leave out, and those that are refused."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.limits import describe_oversized
from mrxr.schema.variables import PAIR
from mrxr.tables.layout.label_columns import LEFT_OUT
from mrxr.tables.values.cube import ABSENT, Cube
from mrxr.tables.vocabulary import labels
from mrxr.tables.vocabulary.numbers import CellKind


def complete_matrices(cube: Cube, chosen: Collection[str]) -> None:
    """Give tables of moves and of changes of state the cells that they may leave out.

    A dimension in which the user has `chosen` labels gets no others.
    """
    for ends in [PAIR, *((dim, f"to_{dim}") for dim in cube.dims)]:
        if {*ends} <= {*cube.dims}:
            _align_ends(cube, ends, chosen)
    for problem in describe_oversized(dict(zip(cube.dims, cube.values.shape, strict=True))):
        raise cube.source.error(problem)
    _fill_corridors(cube)


def _align_ends(cube: Cube, ends: tuple[str, str], chosen: Collection[str]) -> None:
    """Give the two ends of a move, or of a change of state, their labels in one order."""
    source, layout = cube.source, cube.layout
    left, entered = (cube.axis(dim).labels for dim in ends)
    both, is_whole = list(dict.fromkeys(left + entered)), not {*ends} & {*chosen}
    square = is_whole and (layout.left_out is not None or ends != PAIR)
    for dim, own in zip(ends, ({*left}, {*entered}), strict=True):
        cube.take(dim, [label for label in both if square or label in own])
    is_doubtful = layout.across in ends or any(cube.axis(dim).areas for dim in ends)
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


def _fill_corridors(cube: Cube) -> None:
    """Fill the diagonal where it is blank, and the corridors that a long table leaves out."""
    for dim in (dim for dim in cube.dims if f"to_{dim}" in cube.dims):
        staying = cube.diagonal([dim, f"to_{dim}"]) & (cube.kinds != CellKind.NUMBER)
        cube.fill(staying | (cube.kinds == ABSENT), 0.0)  # changes of state that nobody makes
        if cube.layout.variable == f"{dim}_at_birth":  # the other children keep their mother's
            rest = 1 - np.nansum(cube.values, cube.dims.index(f"to_{dim}"), keepdims=True)
            np.copyto(cube.values, rest.clip(min=0), where=staying)
    if not {*PAIR} <= {*cube.dims} or cube.layout.variable == "survivorship":
        return
    empty = cube.diagonal() & (cube.kinds != CellKind.NUMBER)
    if cube.layout.left_out is not None:
        within = tuple(i for i, dim in enumerate(cube.dims) if dim in ("sex", "age"))
        empty |= (cube.kinds == ABSENT).all(axis=within, keepdims=True)
    cube.fill(empty, LEFT_OUT.get(cube.layout.variable or "", 0.0))


def fill_or_refuse(cube: Cube) -> str | None:
    """Refuse cells that are absent or blank, and describe those marked as missing."""
    options = cube.source.options
    implied = {"zero": 0.0, "unknown": np.nan}.get(options.absent or "")
    if (fill := implied if options.fill is None else options.fill) is not None:
        cube.fill(cube.kinds != CellKind.NUMBER, fill)
    if (empty := cube.kinds <= CellKind.BLANK).any():
        problem, line = _describe_missing(cube, empty)
        problem += "; such cells may be zero, or be kept missing"
        raise cube.source.error(problem, line, [{"fill": 0}, {"fill": np.nan}])
    if not (marked := cube.kinds == CellKind.MISSING).any():
        return None
    problem, line = _describe_missing(cube, marked)
    if not cube.uncounted.any():  # or else a total shows that they are not zero
        problem += f"; if such cells are zero, {cube.source.advice('fill', 0)}"
    return str(cube.source.error(problem, line))


def _describe_missing(cube: Cube, where: NDArray[np.bool_]) -> tuple[str, int]:
    cell, others = int(where.argmax()), np.count_nonzero(where) - 1
    more = f", nor for {others:,} more cells" if others else ""
    for axis in cube.axes:
        if axis.dim == "region" and (alike := labels.near_duplicates(axis.labels)):
            more += f"; {listing(alike)} are read as different regions"
    return f"no value for {cube.describe_cell(cell)}{more}", int(cube.lines.flat[cell])
