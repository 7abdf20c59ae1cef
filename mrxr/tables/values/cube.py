"""Placing each cell of a table once in a cube, and filling or refusing those without a value."""

import math
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.facts import AgeGroup
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.limits import describe_oversized, require_memory
from mrxr.schema.totals.evidence import CountsByLabel, Floats
from mrxr.schema.variables import PAIR
from mrxr.tables.grid import Codes
from mrxr.tables.labels.axes import Axis, Body
from mrxr.tables.source import Choice, Refusal
from mrxr.tables.vocabulary import labels
from mrxr.tables.vocabulary.numbers import CellKind

Kept = Mapping[str, list[int]]  # dimension -> the positions of some of its labels

_BYTES_PER_CELL = 48  # its value, kind and line, and the copies made as totals are removed

ABSENT = -1  # the kind of a cell that no row gives


class Cube:
    """A table's cells by their labels: the value, the kind and the line of each."""

    def __init__(self, body: Body, values: NDArray[np.float64], kinds: Codes) -> None:
        self.axes, self.source, self.layout = list(body.axes), body.source, body.layout
        shape = tuple(len(axis.labels) for axis in self.axes)
        # Corridors that a long table leaves out will make it square.
        ends = PAIR if self.layout.left_out is not None and {*PAIR} <= {*self.dims} else ()
        places = {label for dim in ends for label in self.axis(dim).labels}
        final = [len(places if axis.dim in ends else axis.labels) for axis in self.axes]
        what = f"{self.source}, an array of {' × '.join(map(str, final))} cells,"
        require_memory(
            what, _BYTES_PER_CELL * math.prod(final), "split the table, or select part of it"
        )
        cell = np.zeros((1, 1), np.int64)
        for axis in self.axes:
            cell = cell * len(axis.labels) + (axis.at if axis.across else axis.at[:, None])
        cell = np.broadcast_to(cell, values.shape)
        self.values, self.kinds = np.full(shape, np.nan), np.full(shape, ABSENT, np.int8)
        self.lines = np.zeros(shape, np.int32)
        self.uncounted = np.zeros(shape, bool)  # without a value, though a total has people there
        self.stake = ""  # names the widest such total, and counts those people
        self.values.reshape(-1)[cell], self.kinds.reshape(-1)[cell] = values, kinds
        self.lines.reshape(-1)[cell] = body.lines[:, None]
        self.clash: Refusal | None = None  # if two rows have the same labels and different values
        if values.size > np.count_nonzero(self.kinds != ABSENT):
            self._settle_repeats(body, cell, values)

    def axis(self, dim: str) -> Axis:
        """Return the axis of a dimension."""
        return self.axes[self.dims.index(dim)]

    @property
    def dims(self) -> list[str]:
        """The dimensions, in order."""
        return [axis.dim for axis in self.axes]

    def take(self, dim: str, wanted: Sequence[Hashable]) -> None:
        """Give a dimension other labels; those that it did not have are absent."""
        i, axis = self.dims.index(dim), self.axis(dim)
        if list(wanted) == axis.labels:
            return
        position = {label: at for at, label in enumerate(axis.labels)}
        at = np.array([position.get(label, -1) for label in wanted], np.intp)
        self.values, self.kinds = self.values.take(at, i), self.kinds.take(at, i)
        self.lines, self.uncounted = self.lines.take(at, i), self.uncounted.take(at, i)
        np.moveaxis(self.uncounted, i, 0)[at < 0] = False
        for array, absent in ((self.values, np.nan), (self.kinds, ABSENT), (self.lines, 0)):
            np.moveaxis(array, i, 0)[at < 0] = absent
        self.axes[i] = replace(axis, labels=list(wanted))

    def cells(self, dim: str, kept: Kept, values: Floats | None = None) -> Floats:
        """Return all the labels of one dimension first, and the kept labels of the others."""
        values = self.values if values is None else values
        for i, other in enumerate(self.dims):
            if other != dim and len(kept[other]) < values.shape[i]:
                values = values.take(kept[other], i)
        return np.moveaxis(values, self.dims.index(dim), 0)

    def counts(self, dim: str, kept: Kept) -> CountsByLabel:
        """Return those cells with a row for each label."""
        return CountsByLabel(self.cells(dim, kept).reshape(len(self.axis(dim).labels), -1))

    def diagonal(self, ends: Sequence[str] = PAIR) -> NDArray[np.bool_]:
        """Mark the cells in which two dimensions have the same label."""
        one, other = (
            np.array(self.axis(end).labels, object).reshape(
                [-1 if dim == end else 1 for dim in self.dims]
            )
            for end in ends
        )
        return np.broadcast_to(one == other, self.values.shape)

    def fill(self, where: NDArray[np.bool_], value: float) -> None:
        """Give some cells a value."""
        self.values[where], self.kinds[where] = value, CellKind.NUMBER

    def mark_uncounted(
        self, dim: str, parts: list[int], kept: Kept, short: NDArray[np.bool_], stake: str
    ) -> None:
        """Mark the empty cells of some parts, where these fall `short` of their total."""
        at = np.ix_(*(parts if other == dim else kept[other] for other in self.dims))
        shape = [1 if other == dim else len(kept[other]) for other in self.dims]
        if (empty := np.isnan(self.values[at]) & short.reshape(shape)).any():
            self.uncounted[at] |= empty
            self.stake = stake

    def describe_cell(self, cell: int) -> str:
        """Spell out the labels of a cell."""
        place = zip(self.axes, np.unravel_index(cell, self.values.shape), strict=True)
        shown = ((axis.dim, axis.labels[i]) for axis, i in place)
        named = (
            f"{dim} {listing([at.first if isinstance(at, AgeGroup) else at])}" for dim, at in shown
        )
        return ", ".join(named) or "the value"

    def _settle_repeats(self, body: Body, cell: Codes, values: NDArray[np.float64]) -> None:
        held = self.values.reshape(-1)[cell]
        clash = (held != values) & ~(np.isnan(held) & np.isnan(values))
        # "Total" may stand under each of several areas, and is then no check on any.
        aside = mark_totals(body)
        self.values.reshape(-1)[cell[clash & aside]] = np.nan
        if (clash & ~aside).any():
            same = cell == cell[clash & ~aside][0]
            rows = np.flatnonzero(same.any(axis=1))
            given = f"as {listing(values[same])} on line {listing(body.lines[rows])}"
            problem = f"{self.describe_cell(cell[same][0])} is given more than once, {given}"
            self.clash = self.source.error(problem, None, _propose_for_repeats(body, rows))
        elif repeats := np.count_nonzero(~aside) - len(pd.unique(cell[~aside])):
            self.source.note(f"{repeats:,} cells repeat with the same value, and count once")


def mark_totals(body: Body) -> NDArray[np.bool_]:
    """Mark, by row and column, the cells that are known to be totals."""
    marked = np.zeros((len(body.rows), len(body.columns)), bool)
    # A total that is the only label of its dimension is the data.
    for axis in (a for a in body.axes if a.totals and not a.totals.keys() >= {*a.labels}):
        marked |= axis.marks(axis.totals) if axis.across else axis.marks(axis.totals)[:, None]
    return marked


def _propose_for_repeats(body: Body, rows: Codes) -> list[Choice]:
    """Propose what may tell apart the rows, or the columns, that have the same labels."""
    grid, layout = body.grid, body.layout
    for axis in (axis for axis in body.axes if axis.dim in labels.TIMES):
        if len({*labels.parse_all(axis.dim, axis.written)}) < len(axis.written):
            days = [re.sub(r"\d{4}", "", text) for text in axis.written]
            dates = (
                [t for t, d in zip(axis.written, days, strict=True) if d == day]
                for day in dict.fromkeys(days)
            )
            return [{"select": {axis.dim: texts}} for texts in dates]
    cells, used = grid.codes[body.rows], {axis.column for axis in body.axes}
    spare = (c for c in layout.spare if c not in used and cells[rows, c].all())
    if differing := [column for column in spare if len({*cells[rows, column]}) > 1]:
        column = min(differing, key=lambda c: (c in layout.numeric, len(pd.unique(cells[:, c]))))
        has_places = any(axis.dim in GEOGRAPHIC for axis in body.axes)
        dim = layout.names[column].lower() or ("category" if has_places else "region")
        key, texts = layout.key_of(column), grid.texts(pd.unique(cells[rows, column]))
        return [{"columns": {key: dim}}, *({"select": {key: text}} for text in texts)]
    if len(rows) < 2:  # the headings may take more lines
        first, last = layout.header[0], layout.header[-1]
        wider = ([first - 1, last], [first, last + 1]) if first else ([first, last + 1],)
        return [{"header": grid.lines[ends].tolist()} for ends in wider]
    if len(rows) > 2 or body.source.options.cells:
        return []
    return [
        {"cells": f"1:{line - 1}" + f", {line + 1}:" * int(line < grid.lines[-1])}
        for line in body.lines[rows].tolist()
    ]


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
        advice = source.advice(
            "if two are the same", {"labels": {ends[1]: {only[1][0]: only[0][0]}}}
        )
        source.note(
            f"the labels differ: only {ends[0]} has {listing(only[0], 3)}, and only {ends[1]} "
            f"{listing(only[1], 3)}{advice}"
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
    cube.fill(empty, cube.layout.unlisted)


def fill_or_refuse(cube: Cube) -> str | None:
    """Refuse cells that are absent or blank, and describe those marked as missing."""
    options = cube.source.options
    implied = {"zero": 0.0, "unknown": np.nan}.get(options.absent or "")
    if (fill := implied if options.fill is None else options.fill) is not None:
        cube.fill(cube.kinds != CellKind.NUMBER, fill)
    if (empty := cube.kinds <= CellKind.BLANK).any():
        problem, line = _describe_missing(cube, empty)
        if (empty & cube.uncounted).any():
            raise cube.source.error(problem, line, [{"fill": np.nan}])
        problem += "; such cells may be zero, or be kept missing"
        raise cube.source.error(problem, line, [{"fill": 0}, {"fill": np.nan}])
    if not (marked := cube.kinds == CellKind.MISSING).any():
        return None
    problem, line = _describe_missing(cube, marked)
    if not cube.uncounted.any():  # or else a total shows that they are not zero
        problem += cube.source.advice("if such cells are zero", {"fill": 0})
    return str(cube.source.error(problem, line))


def _describe_missing(cube: Cube, where: NDArray[np.bool_]) -> tuple[str, int]:
    cell, others = int(where.argmax()), np.count_nonzero(where) - 1
    more = f", nor for {others:,} more cells" if others else ""
    for axis in cube.axes:
        if axis.dim == "region" and (alike := labels.near_duplicates(axis.labels)):
            more += f"; {listing(alike)} are read as different regions"
    if (where & cube.uncounted).any():
        more += f"; {cube.stake}"
    return f"no value for {cube.describe_cell(cell)}{more}", int(cube.lines.flat[cell])
