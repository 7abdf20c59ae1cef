"""Reading a grid by its description: the cells that hold values, and the axes that label them."""

from collections.abc import Container, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS
from mrxr.tables.grid import Codes, Grid, cross_codes, first_positions
from mrxr.tables.layout.description import Layout, dims_in, split_label
from mrxr.tables.layout.rows import DataRows
from mrxr.tables.options import IGNORE
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings, labels, totals


@dataclass
class Axis:
    """One dimension. `at` gives the position in `labels` of each row, or each column."""

    dim: str
    labels: list[Any]  # the texts at first, and then what they mean
    at: Codes
    across: bool = False
    column: int | None = None  # that of the grid, if its labels run down one
    totals: dict[Hashable, str] = field(default_factory=dict)  # why a label is known for a total
    unknown: set[Hashable] = field(default_factory=set)  # the labels of an unknown age or sex
    texts: dict[Hashable, str] = field(default_factory=dict)  # how the table writes a label
    written: list[str] = field(default_factory=list)  # all its texts, where they were interpreted
    facts: dict[str, dict[Hashable, str]] = field(default_factory=dict)  # from other columns
    areas: list[str] = field(default_factory=list)  # those facts that are wider places

    def within(self, kept: NDArray[np.bool_] | slice = slice(None)) -> "Axis":
        """Keep some of its rows, or columns, and only the labels that they have."""
        at, used = pd.factorize(self.at[kept])
        return replace(self, labels=[self.labels[i] for i in used], at=at.astype(np.int32))

    def relabelled(
        self, new: Sequence[Hashable], order: Sequence[Hashable] | None = None
    ) -> "Axis":
        """Give each label a new one. Several may become the same."""
        position = {label: i for i, label in enumerate(dict.fromkeys(order or new))}
        moved = np.array([position[label] for label in new], np.int32)
        return replace(self, labels=list(position), at=moved[self.at])

    def marks(self, chosen: Container[Hashable]) -> NDArray[np.bool_]:
        """Mark the rows, or columns, whose label is among some."""
        return np.array([label in chosen for label in self.labels], bool)[self.at]

    def names(self, position: int) -> list[str]:
        """Return a label as text, and all that other columns say of it."""
        label = self.labels[position]
        return [str(label), *(said.get(label, "") for said in self.facts.values())]

    def show(self, label: Hashable) -> str:
        """Return a label as the table writes it."""
        return self.texts.get(label, str(label))


def _read_axes(role: str, texts: list[str], at: Codes, *, across: bool = False) -> list[Axis]:
    """Make an axis of each dimension of a role. A text that does not fit it gives blank labels."""
    parts = [split_label(role, text) for text in texts]
    found = {dim: [part.get(dim, "") for part in parts] for dim in dims_in(role) if dim != IGNORE}
    return [Axis(dim, own, at, across).relabelled(own).within() for dim, own in found.items()]


@dataclass
class Body:
    """Some rows and columns of a grid, and the axes along them."""

    grid: Grid
    layout: Layout
    source: Source
    rows: Codes
    columns: Codes
    axes: list[Axis] = field(default_factory=list)

    @property
    def lines(self) -> Codes:
        """The line of each row."""
        return self.grid.lines[self.rows]

    def axis(self, dim: str) -> Axis:
        """Return the axis of a dimension."""
        return next(axis for axis in self.axes if axis.dim == dim)

    def line_of(self, axis: Axis, label: object) -> int:
        """Return the first line that has a label."""
        if axis.across:
            return int(self.grid.lines[self.layout.header[-1]])
        return int(self.lines[axis.marks([label]).argmax()])

    def keep(self, kept: NDArray[np.bool_], *, across: bool = False) -> None:
        """Remove the other rows, or columns."""
        if kept.all():
            return
        if not kept.any():
            raise self.source.error("nothing is left after dropping and selecting")
        if across:
            self.columns = self.columns[kept]
        else:
            self.rows = self.rows[kept]
        self.axes = [axis.within(kept) if axis.across == across else axis for axis in self.axes]

    def replace_axis(self, new: Axis) -> None:
        """Put an axis in the place of the one with its dimension."""
        self.axes = [new if axis.dim == new.dim else axis for axis in self.axes]

    def read_column(self, dim: str, column: int, *, quiet: bool = False) -> Axis:
        """Read a column as an axis, repeating each label that stands only once for its rows."""
        grid, codes = self.grid, self.grid.codes[:, column].copy()
        for top, left, bottom, _ in grid.merged:
            codes[top : bottom + 1] = codes[top] if left == column else codes[top : bottom + 1]
        codes = codes[self.rows]
        given = codes != 0
        if given[0] and given.mean() <= 0.5 and np.diff(codes[given]).all():
            codes = codes[given][np.cumsum(given) - 1]
            if not quiet:
                self.source.note(f"took each blank {dim} to be the one above it")
        at, distinct = pd.factorize(codes)
        texts = [self.layout.spelling.get(text, text) for text in grid.texts(distinct)]
        if dim in dims_in(role := self.layout.patterns.get(column, "")):
            texts = [split_label(role, text).get(dim, text) for text in texts]
        return Axis(dim, texts, at, column=column).relabelled(texts)

    def number_rows(self) -> Codes:
        """Number the distinct combinations of the rows' labels."""
        down = [axis.at for axis in self.axes if not axis.across]
        return cross_codes(*down) if down else np.zeros(len(self.rows), np.int64)

    def has_clashes(self, among: NDArray[np.bool_] | slice = slice(None)) -> bool:
        """Tell whether any rows have the same labels and different values."""
        place = self.number_rows()
        values = self.grid.codes[np.ix_(self.rows, self.columns[:5])]
        return bool((values != values[first_positions(place)[place]])[among].any())


def find_body(layout: Layout, rows: DataRows) -> Body:
    """Read the texts of every dimension: down the columns, over the blocks and across the top."""
    body = Body(layout.grid, layout, layout.source, rows.at, np.array(layout.values))
    for dim, column in layout.dims.items():
        axis = body.read_column(dim, column)
        is_total = np.isin(rows.at, rows.world) & (dim == "region")
        if rows.totals:
            unnamed = {text for text in axis.labels if not text or totals.is_total(text)}
            is_total |= np.isin(rows.at, rows.totals) & axis.marks(unnamed)
        for blocks in (each for each in layout.blocks if each.column == column):
            is_total |= np.isin(rows.at, blocks.starts)
        if is_total.any():
            axis.at = np.where(is_total, len(axis.labels), axis.at)
            axis.labels = [*axis.labels, totals.UNLABELLED]
        body.axes.append(axis.within() if is_total.any() else axis)
    for blocks in layout.blocks:
        at = np.searchsorted(blocks.starts, rows.at, "right")
        body.axes += _read_axes(blocks.role, blocks.texts, at)
    for line, role in layout.roles.items():
        texts = [layout.lines[line][column] for column in layout.values]
        for column, text in zip(layout.values, texts, strict=True):
            if not split_label(role, text):
                ignoring = [{"columns": {layout.key_of(column): IGNORE}}]
                raise layout.error(f"the heading {text!r} does not fit {role!r}", ignoring)
        body.axes += _read_axes(role, texts, np.arange(len(texts)), across=True)
    for axis in body.axes:
        axis.dim = _resolve_dimension(axis, layout)
    if len({axis.dim for axis in body.axes}) < len(body.axes):
        dims = [axis.dim for axis in body.axes]
        twice = next(axis for axis in body.axes if dims.count(axis.dim) > 1)
        what = "time" if twice.dim in labels.TIMES else twice.dim
        columns = (a.column for a in body.axes if a.dim == twice.dim and a.column is not None)
        ignoring = [{"columns": {layout.key_of(column): IGNORE}} for column in columns]
        raise layout.source.error(f"the {what} is given twice", None, ignoring)
    return body


def add_repeated_dimensions(body: Body) -> None:
    """Take an unknown column for a dimension if the whole table repeats for each of its labels."""
    layout, taken = body.layout, {axis.column for axis in body.axes}
    spare = [c for c in layout.spare if c not in taken and not headings.is_remark(layout.names[c])]
    place = body.number_rows() if spare else np.zeros(1)
    for column in spare:
        codes, name = body.grid.codes[body.rows, column], layout.names[column]
        if place.max() + 1 == len(place):
            return
        finer, size = cross_codes(place, codes), len(pd.unique(codes))
        repeats = size > 1 and finer.max() + 1 == (place.max() + 1) * size
        is_new = name not in (*DIMENSIONS, *INPUTS, *RESULTS, *(axis.dim for axis in body.axes))
        if repeats and (place.max() > 0 or body.source.options.select) and codes.all() and is_new:
            body.axes.append(body.read_column(name, column))
            place = finer


def _resolve_dimension(axis: Axis, layout: Layout) -> str:
    """Give an axis the dimension that the variable has: a rate's year is its period."""
    known = headings.look_up_variable(layout.variable)
    if axis.dim in labels.TIMES and known:
        return "year" if "population" in str(layout.variable) else "period"
    if axis.dim == "year" and any(map(labels.is_span, axis.labels)):
        return "period"
    if axis.dim == "region" and known and "origin" in known.dims and "origin" not in layout.dims:
        return "origin"
    return axis.dim
