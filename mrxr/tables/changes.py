"""Recognising a table of changes of state, or of the states that children are born into."""

import numpy as np

from mrxr.tables import headings
from mrxr.tables.cells import Grid
from mrxr.tables.layout import ColumnLayout
from mrxr.tables.matrices import NamedColumns, take_place_columns
from mrxr.tables.source import Source


def find_changes(
    grid: Grid, layout: ColumnLayout, numeric: NamedColumns, source: Source
) -> NamedColumns:
    """Return the columns of a matrix of states, and set the dimension across; none if it is not."""
    state = headings.state_of(layout.variable or "")
    if state is None or source.options.value or source.options.across:
        return {}
    ends = {state: f"to_{state}", f"to_{state}": state}
    down = [dim for dim in ends if dim in layout.dims]
    stubs = [layout.dims[dim] for dim in down] or [c for c in layout.spare if c not in numeric]
    for stub in stubs if len(down) < 2 else ():
        rows = set(grid.texts(np.unique(grid.codes[layout.header + 1 :, stub]))) - {""}
        columns = take_place_columns(layout, numeric, rows, {}, but=stub)
        is_matrix = bool(rows & {*columns.values()})
        if is_matrix and not down:
            raise source.error(
                f"nothing shows which way the matrix runs; head its rows {state!r} if they are the "
                f"labels left, or 'to_{state}' if they are those reached",
                grid.lines[layout.header],
            )
        # Rows may list only the labels that are left, and the columns only those reached.
        is_value = any(headings.is_value(n) or n == layout.variable for n in columns.values())
        if is_matrix or (down == [state] and columns and not is_value):
            layout.across = ends[down[0]]
            return columns
    return {}
