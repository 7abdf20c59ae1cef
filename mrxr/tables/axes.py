"""The dimensions of a table: their labels, and the label of each cell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.limits import oversized
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS
from mrxr.tables import headings, labels
from mrxr.tables.cells import Codes, Grid
from mrxr.tables.layout import Layout
from mrxr.tables.source import Source


@dataclass
class Axis:
    """One dimension. `at` gives the position in `labels` of each row, or each column, or -1."""

    dim: str
    labels: list[Any]
    at: Codes
    across: bool = False
    oldest: float | None = None  # the last age covered, where the labels say
    span: int | None = None  # the years in its first period, likewise

    def within(self, kept: NDArray[np.bool_]) -> "Axis":
        """Keep some of its rows, or columns, and only the labels that they have."""
        at = self.at[kept]
        used = np.flatnonzero(np.bincount(at))
        return replace(self, at=at).onto([self.labels[i] for i in used])

    def onto(self, wanted: list[Any]) -> "Axis":
        """Take on other labels; cells whose label is not among them get -1."""
        position = {label: i for i, label in enumerate(wanted)}
        moved = np.array([*(position.get(label, -1) for label in self.labels), -1], np.int32)
        return replace(self, labels=wanted, at=moved[self.at])


def find_axes(grid: Grid, layout: Layout, rows: Codes, source: Source) -> list[Axis]:
    """Read the labels of every dimension."""
    axes = [_down(dim, column, grid, layout, rows, source) for dim, column in layout.dims.items()]
    if layout.across:
        texts = list(layout.values.values())
        lines = [grid.lines[layout.header]] * len(texts)
        dim = _meant(layout.across, texts, layout)
        axes.append(replace(_axis(dim, texts, lines, np.arange(len(texts)), source), across=True))
    axes += _runs(axes, grid, layout, rows, source)
    if len({axis.dim for axis in axes}) < len(axes):
        advice = source.advice("columns", {"year": "ignore"})
        raise source.error(f"the time is given twice; {advice} or the like")
    return axes


def selected(axes: list[Axis], source: Source) -> tuple[list[Axis], list[str]]:
    """Apply the option `select`; also name the dimensions cut to a single label."""
    found, single = {axis.dim: axis for axis in axes}, []
    for name, choice in source.options.select.items():
        dim = (headings.dimension(str(name)) or (name,))[0] if name not in found else name
        if dim in labels.TIMES and dim not in found:
            dim = next((time for time in labels.TIMES if time in found), dim)
        if dim not in found:
            raise source.error(f"cannot select by {name!r}; the table has {listing(found)}")
        several = pd.api.types.is_list_like(choice)
        texts = [str(label) for label in (choice if several else [choice])]
        parsed = [labels.parse(dim, text) for text in texts]
        wanted = [getattr(label, "first", label) for label in parsed]
        if absent := [t for t, w in zip(texts, wanted, strict=True) if w not in found[dim].labels]:
            raise source.error(f"no {dim} {listing(absent)} among {listing(found[dim].labels)}")
        found[dim] = found[dim].onto([label for label in found[dim].labels if label in wanted])
        single += [] if several else [dim]
    return list(found.values()), single


def trimmed(
    axes: list[Axis], rows: Codes, columns: Codes, source: Source
) -> tuple[list[Axis], Codes, Codes]:
    """Remove the rows and columns whose label was dropped or not selected."""
    down, across = np.ones(len(rows), bool), np.ones(len(columns), bool)
    for axis in axes:
        (across if axis.across else down)[axis.at < 0] = False
    if not down.any() or not across.any():
        raise source.error("nothing is left after dropping totals and selecting")
    axes = [axis.within(across if axis.across else down) for axis in axes]
    return axes, rows[down], columns[across]


def _down(dim: str, column: int, grid: Grid, layout: Layout, rows: Codes, source: Source) -> Axis:
    codes = grid.codes[rows, column]
    given = codes != 0
    if given[0] and given.mean() <= 0.5 and np.diff(codes[given]).all():
        codes = codes[given][np.cumsum(given) - 1]  # merged cells: each label stands only once
        source.note(f"took each blank {dim} to be the one above it")
    at, distinct = pd.factorize(codes)
    texts = grid.texts(distinct)
    first = np.searchsorted(np.maximum.accumulate(at), np.arange(len(texts)))
    dim = _meant(dim, texts, layout)
    return _axis(dim, texts, grid.lines[rows[first]].tolist(), at, source)


def _meant(dim: str, texts: list[str], layout: Layout) -> str:
    """Give a column the dimension that the variable has: a rate's year is its period."""
    known = INPUTS.get(layout.variable or "") or RESULTS.get(layout.variable or "")
    if dim in labels.TIMES and known:
        return "year" if "population" in str(layout.variable) else "period"
    if dim == "year" and any(map(labels.is_span, texts)):
        return "period"
    if dim == "region" and known and "origin" in known.dims and "origin" not in layout.dims:
        return "origin"
    return dim


def _axis(dim: str, texts: list[str], lines: list[int], at: Codes, source: Source) -> Axis:
    # Totals and second spellings may go, so this first check only bounds the work.
    for problem in oversized({dim: len(texts)}) if len(texts) > 20_000 else ():
        raise source.error(problem)
    found: list[Any] = labels.interpret(dim, texts, lines, source)
    oldest, span = None, labels.years_spanned(texts[0]) if dim == "period" and texts else None
    if dim == "age":
        oldest = max(filter(None, found), key=lambda group: group.first, default=(0, None))[1]
        found = [group.first if group else None for group in found]
    distinct = [label for label in dict.fromkeys(found) if label is not None]
    axis = Axis(dim, found, at, oldest=oldest, span=span)
    return axis.onto(sorted(distinct) if dim in labels.ORDERED else distinct)


def _runs(axes: list[Axis], grid: Grid, layout: Layout, rows: Codes, source: Source) -> list[Axis]:
    """Take an unknown column for a dimension if the whole table repeats for each of its labels."""
    spare = [column for column in layout.spare if not headings.is_remark(layout.names[column])]
    if not spare:
        return []
    cell: Codes = np.zeros(len(rows), np.int64)
    for axis in (axis for axis in axes if not axis.across):
        cell = _crossed(cell, axis.at + 1)
    runs = []
    for column in spare:
        codes, name = grid.codes[rows, column], layout.names[column]
        finer, size = _crossed(cell, codes), len(pd.unique(codes))
        repeats = cell.max() > 0 and size > 1 and finer.max() + 1 == (cell.max() + 1) * size
        if repeats and codes.all() and name not in DIMENSIONS | INPUTS | RESULTS:
            runs.append(_down(name, column, grid, layout, rows, source))
            cell = finer
    return runs


def _crossed(one: Codes, other: Codes) -> Codes:
    return pd.factorize(one * (int(other.max()) + 1) + other)[0]
