"""Long tables, from formats that hold columns or a cube of values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrxr.schema.limits import describe_oversized
from mrxr.tables.formats.unpacking import require_size
from mrxr.tables.grid import MISSING, Cell, Codes, Grid, tidy_text
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings

OBJECT_BYTES = 40  # what a cell counts for while it is an object of Python's
_FEW_CELLS = 10**6  # these are laid out in about a second


class CellPool:
    """The distinct cells of a grid, to which more can be added."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.cells = list(cells)
        self._codes = {cell: code for code, cell in reversed(list(enumerate(cells)))}

    def codes(self, cells: Iterable[Cell]) -> Codes:
        """Return the position of each cell, adding those that are new."""
        return np.fromiter(map(self._code, cells), np.int32)

    def _code(self, cell: Cell) -> int:
        cell = tidy_text(cell) if isinstance(cell, str) else MISSING if math.isnan(cell) else cell
        if (code := self._codes.setdefault(cell, len(self.cells))) == len(self.cells):
            self.cells.append(cell)
        return code


@dataclass
class Column:
    """Its headings, the distinct cells below, and the position of each row's cell among them."""

    headings: Sequence[Cell]
    cells: Sequence[Cell]
    at: Codes

    @classmethod
    def of(cls, heading: str, cells: Sequence[Cell] | pd.Series) -> "Column":
        """Make a column of a cell for each row."""
        at, distinct = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
        return cls([heading], distinct.tolist(), at)


@dataclass
class Dimension:
    """One axis of a cube."""

    names: Sequence[str]  # its name, then any others that it goes by
    labels: Sequence[str]
    codes: Sequence[str] = ()
    units: Sequence[str] = ()  # of each label, if the axis says what is measured
    role: str | None = None  # "year" or "region", if the file says
    total: int | None = None  # the position of the label that the file declares the total


def grid_of_columns(columns: Sequence[Column], source: Source, titles: Iterable[str] = ()) -> Grid:
    """Lay columns side by side, below any titles."""
    pool = CellPool([""])
    above = pool.codes(filter(None, titles))
    if not columns:
        raise source.error("the table is empty")
    body = len(above) + len(columns[0].headings)
    codes = np.zeros((body + len(columns[0].at), len(columns)), np.int32)
    codes[: len(above), 0] = above
    for place, column in enumerate(columns):
        codes[len(above) : body, place] = pool.codes(column.headings)
        codes[body:, place] = pool.codes(column.cells)[column.at]
    if not len(lines := np.flatnonzero(codes.any(axis=1))):
        raise source.error("the table is empty")
    return Grid(pool.cells, codes[lines], lines + 1, np.full(len(lines), len(columns)))


def cube_size(dims: Sequence[Dimension], given: int, source: Source) -> int:
    """Count the cells of a cube of which a file has `given` some, refusing one that is too large.

    Totals and the options may yet bring a dimension within its limit, which is worth finding out
    unless a small file stands for very many cells.
    """
    size = math.prod(len(dim.labels) for dim in dims)
    require_cells(size * (len(dims) + 1), source)
    if size - given > _FEW_CELLS and not (source.options.select or source.options.drop):
        for dim in dims:
            heading = choose_heading(dim.names, source)
            name = source.options.columns.get(heading) or headings.dimension_named(heading)
            for problem in describe_oversized({name or dim.role or "": len(dim.labels)}):
                raise source.error(f"{problem}, so select some of them, or split the table")
    return size


def require_cells(cells: int, source: Source, bytes_each: int = 4) -> None:
    """Apply the limit on size to a format that can hold many cells in few bytes."""
    require_size(bytes_each * cells, source, f" once its {cells:,} cells are unpacked")


def grid_of_cube(
    dims: Sequence[Dimension], values: Sequence[Cell], source: Source, title: str, unit: str = ""
) -> Grid:
    """Give each value a row. In `values`, the last dimension changes fastest."""
    size = repeats = cube_size(dims, len(values), source)
    if len(values) != size or not size:
        shape = " × ".join(f"{len(dim.labels)} {dim.names[0]}" for dim in dims)
        raise source.error(f"{len(values):,} values for {shape}, which make {size:,}")
    columns, remarks, roles, totals = [], [], {}, {}
    for dim in dims:
        repeats //= len(dim.labels)
        at = np.arange(size) // repeats % len(dim.labels)
        heading = choose_heading(dim.names, source)
        # Places at different levels may share a name, as Berlin's do.
        named = len(set(dim.labels)) == len(dim.labels) or not dim.codes
        columns.append(Column([heading], dim.labels if named else dim.codes, at))
        if dim.total is not None:
            totals[heading] = tidy_text(str(columns[-1].cells[dim.total]))
        if len({*dim.units}) > 1:
            remarks, unit = [Column(["unit"], dim.units, at)], ""
        elif any(dim.units):
            unit = dim.units[0]
        if dim.role and [other.role for other in dims].count(dim.role) == 1:
            roles[heading] = dim.role
    title = f"{title} ({unit})" if unit else title
    assume_roles(roles, [str(column.headings[0]) for column in columns], source)
    grid = grid_of_columns([*columns, *remarks, Column.of("value", values)], source, [title])
    return replace(grid, totals=totals)


def choose_heading(names: Sequence[str], source: Source) -> str:
    """Choose the name that the options use, or else one that is known, or else the first."""
    stated = [*source.options.columns, *source.options.select, source.options.value]
    used = [name for name in names if any(headings.is_same(other, name) for other in stated)]
    return next(iter([*used, *filter(headings.dimension_named, names), *names]))


def assume_roles(roles: dict[str, str], names: Sequence[str], source: Source) -> None:
    """Pass on what the file says of a heading, where nothing else tells what it stands for."""
    stated = source.options.columns
    taken = {*stated.values(), *map(headings.dimension_named, names)}
    taken |= {"year"} if "period" in taken else set()
    assumed = {
        heading: role
        for heading, role in roles.items()
        if role not in taken
        and not headings.dimension_named(heading)
        and not any(headings.is_same(other, heading) for other in stated)
    }
    source.options = replace(source.options, columns={**assumed, **stated})
