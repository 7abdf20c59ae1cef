"""Finding the header and the columns of labels."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from mrxr.schema.variables import PAIR
from mrxr.tables import headings
from mrxr.tables.cells import Grid
from mrxr.tables.numbers import Kind, kind
from mrxr.tables.source import Source

IGNORE = "ignore"

#: The value of a corridor that a long table leaves out.
LEFT_OUT = {"flows": 0.0, "flows_by_age": 0.0, "emigration_rate": 0.0, "flow_factor": 1.0}

_TOP = 100  # the rows searched for the header, and sampled for what a column holds


@dataclass
class Layout:
    """What the columns of a table hold."""

    header: int  # its row
    names: list[str]  # column -> heading
    variable: str | None
    dims: dict[str, int] = field(default_factory=dict)  # dimension -> the column of its labels
    values: dict[int, str] = field(default_factory=dict)  # column of values -> its label
    across: str | None = None  # the dimension of those labels, in a wide table
    spare: list[int] = field(default_factory=list)  # the columns that are not understood

    @property
    def left_out(self) -> float | None:
        """The value of the corridors that the table does not list, if it may omit any."""
        return None if self.across in PAIR else LEFT_OUT.get(self.variable or "")


def label_columns(
    grid: Grid, source: Source, variable: str | None = None, regions: Collection[str] = ()
) -> Layout:
    """Start a layout; `regions` are labels that may stand across the top."""
    header = _header(grid, source)
    layout = Layout(header, grid.texts(grid.codes[header]), variable)
    if header + 1 == len(grid.codes):
        raise source.error("no rows follow the header", grid.lines[header])
    claims = defaultdict(list)
    for column, name in enumerate(layout.names):
        role = _role(name, source)
        # GEO and TO, over a column of numbers, may be Georgia and Tonga.
        if role and role[1] >= 0 and name.isupper() and holds_numbers(grid, header, column):
            is_place = name in regions or grid.codes[header, column] in grid.codes[header + 1 :]
            role = None if is_place else role
        if role:
            claims[role[0]].append((role[1], column))
        elif grid.codes[header:, column].any():
            layout.spare.append(column)
    claims.pop(IGNORE, None)
    for dim, found in claims.items():
        (rank, column), *others = sorted(found)
        if others and others[0][0] == rank:
            raise source.error(f"two columns hold the {dim}", grid.lines[header])
        layout.dims[dim] = column
    above, below = grid.codes[header : header + 2] != 0
    if layout.dims and not any(below[c] for c in layout.dims.values()) and (below & ~above).any():
        problem = "the headings take two rows; keep one dimension across the top"
        raise source.error(problem, grid.lines[header])
    return layout


def holds_numbers(grid: Grid, header: int, column: int) -> bool:
    """Tell whether a column starts with more numbers than words."""
    kinds = [kind(grid.cells[code]) for code in grid.codes[header + 1 :][:_TOP, column]]
    return kinds.count(Kind.NUMBER) >= max(kinds.count(Kind.TEXT), 1)


def _role(name: str, source: Source) -> tuple[str, int] | None:
    """Return the dimension that a heading names, and its rank among rivals: the lowest wins."""
    options = source.options
    for heading, dim in options.columns.items():
        if headings.same(heading, name):
            return dim, -1
    if options.value and headings.same(options.value, name):
        return None
    selected = ((dim, 0) for dim in options.select if headings.same(dim, name))
    return headings.dimension(name) or next(selected, None)


def _header(grid: Grid, source: Source) -> int:
    """Choose the row with the most known headings, or else the first that is nearly full."""
    if (line := source.options.header) is not None:
        if line not in grid.lines:
            raise source.error("the header's line is blank or past the end", line)
        return int(np.flatnonzero(grid.lines == line)[0])
    top = grid.codes[:_TOP]
    filled = np.count_nonzero(top, axis=1)
    known = [code for code in np.unique(top) if _is_heading(grid.text(code), source)]
    score = np.isin(top, known).sum(axis=1) * (filled > np.median(filled) / 2)
    nearly_full = min(max(filled.max() - 1, 2), filled.max())
    return int(np.argmax(score if score.any() else filled >= nearly_full))


def _is_heading(text: str, source: Source) -> bool:
    known = _role(text, source) or headings.is_value(text) or headings.variable(text)
    return bool(known) and len(text) > 1  # "x" also marks a diagonal
