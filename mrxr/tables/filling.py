"""Placing the cells of a table in a dense array, each once and none missing."""

import math

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.limits import oversized, require_memory
from mrxr.schema.variables import PAIR
from mrxr.tables import labels
from mrxr.tables.axes import Axis
from mrxr.tables.cells import Codes
from mrxr.tables.layout import LEFT_OUT, Layout
from mrxr.tables.numbers import Kind
from mrxr.tables.source import Source

_ABSENT = -1  # the kind of a cell that no row gives


class Dense:
    """An array being filled from the values and kinds of a table's cells, by row and column."""

    def __init__(self, axes: list[Axis], lines: Codes, source: Source) -> None:
        self.axes, self.lines, self.source = axes, lines, source
        self.shape = tuple(len(axis.labels) for axis in axes)
        for problem in oversized({axis.dim: len(axis.labels) for axis in axes}):
            raise source.error(problem)
        what = f"{source}, an array of {' × '.join(map(str, self.shape))} cells,"
        require_memory(what, 12 * math.prod(self.shape), "split the table, or select part of it")
        self.cell = np.zeros((len(lines), 1), np.int64)
        for axis in axes:
            self.cell = self.cell * len(axis.labels) + (
                axis.at if axis.across else axis.at[:, None]
            )
        self.values = np.full(self.shape, np.nan)
        self.kinds = np.full(self.shape, _ABSENT, np.int8)

    def place(self, values: NDArray[np.float64], kinds: Codes, unused: list[str]) -> None:
        """Put each cell in its place; `unused` are the headings of the other columns."""
        self.values.reshape(-1)[self.cell] = values
        self.kinds.reshape(-1)[self.cell] = kinds
        repeats = values.size - np.count_nonzero(self.kinds != _ABSENT)
        if not repeats:
            return
        held = self.values.reshape(-1)[self.cell]
        clash = (held != values) & ~(np.isnan(held) & np.isnan(values))
        if not clash.any():
            self.source.note(f"{repeats:,} cells repeat with the same value, and count once")
            return
        cell = int(self.cell[clash][0])
        same = self.cell == cell
        problem = f"{self._name(cell)} is given more than once, as {listing(values[same])}"
        problem += f" on line {listing(self.lines[same.any(axis=1)])}"
        if unused:
            advice = self.source.advice("columns", {unused[0]: "scenario"})
            problem += f"; if {listing(unused)} is a dimension, {advice} or the like"
        raise self.source.error(problem)

    def fill_corridors(self, layout: Layout) -> None:
        """Fill the diagonal where it is blank, and the corridors that a long table leaves out."""
        dims = [axis.dim for axis in self.axes]
        if not {*PAIR} <= {*dims} or layout.variable == "survivorship":
            return
        origin, destination = (self._along(dims.index(dim)) for dim in PAIR)
        empty = (origin == destination) & (self.kinds != Kind.NUMBER)
        if layout.left_out is not None:
            within = tuple(i for i, dim in enumerate(dims) if dim in ("sex", "age"))
            empty |= (self.kinds == _ABSENT).all(axis=within, keepdims=True)
        self._fill(empty, LEFT_OUT.get(layout.variable or "", 0.0))

    def fill_rest(self) -> str | None:
        """Refuse cells that are absent or blank, and describe those marked as missing."""
        if self.source.options.fill is not None:
            self._fill(self.kinds != Kind.NUMBER, self.source.options.fill)
        if (empty := self.kinds <= Kind.BLANK).any():
            raise self.source.error(*self._lack(empty))
        marked = self.kinds == Kind.MISSING
        return str(self.source.error(*self._lack(marked))) if marked.any() else None

    def _fill(self, where: NDArray[np.bool_], value: float) -> None:
        self.values[where], self.kinds[where] = value, Kind.NUMBER

    def _along(self, i: int) -> NDArray[np.object_]:
        shape = [-1 if j == i else 1 for j in range(len(self.axes))]
        return np.array(self.axes[i].labels, dtype=object).reshape(shape)

    def _lack(self, where: NDArray[np.bool_]) -> tuple[str, int | None]:
        cell, others = int(where.argmax()), np.count_nonzero(where) - 1
        lines = self.lines[(self.cell == cell).any(axis=1)]
        more = f", nor for {others:,} more cells" if others else ""
        for axis in self.axes:
            if axis.dim == "region" and (alike := labels.alike(axis.labels)):
                more += f"; {listing(alike)} are read as different regions"
        return f"no value for {self._name(cell)}{more}", int(lines[0]) if len(lines) else None

    def _name(self, cell: int) -> str:
        place = zip(self.axes, np.unravel_index(cell, self.shape), strict=True)
        return (
            ", ".join(f"{axis.dim} {listing([axis.labels[i]])}" for axis, i in place) or "the value"
        )
