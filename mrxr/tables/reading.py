"""One table into one labelled array."""

import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrxr.errors import ModelWarning, listing
from mrxr.schema.inputs import plausibility_warnings
from mrxr.schema.variables import DIMENSIONS, INPUTS, PAIR, PERSONS, RESULTS
from mrxr.tables import headings, labels, totals
from mrxr.tables.axes import Axis, find_axes, selected, trimmed
from mrxr.tables.cells import Grid, note_encoding
from mrxr.tables.filling import Dense
from mrxr.tables.formats import read_grid
from mrxr.tables.layout import Layout, label_columns
from mrxr.tables.numbers import Kind, read_numbers
from mrxr.tables.rows import data_rows
from mrxr.tables.source import Options, PathLike, Source
from mrxr.tables.values import find_values

_UNITS = {
    r"\bthousands\b|\(000s?\)": 1000,
    r"\bmillions\b": 10**6,
    r"per 1[,. ]?000\b(?![,. ]0)": 0.001,
}


@dataclass
class Table:
    """An array as read, and what its table said besides."""

    array: xr.DataArray
    source: Source
    missing: str | None  # describes the cells marked as missing, which are NaN
    oldest: float | None  # the last age covered, where the labels say
    left_out: float | None  # the value of corridors that it does not list, if it may omit any
    span: int | None  # the years in its first period, where the label says
    negative_lines: list[int]
    marked: int = 0  # how many cells are marked as missing, whatever fills them


def read_table(path: PathLike, variable: str | None = None, **options: Any) -> xr.DataArray:
    """Read one table, long or wide, from a text file or an xlsx workbook.

    Parameters
    ----------
    path : str or path
    variable : str, optional
        What it holds, such as "mortality". Default: what the file or its column is named.
    columns : mapping, optional
        The dimension that each unusual heading stands for, or "ignore".
    value : str, optional
        The heading of the values, or the stem of headings such as "births_2020".
    across : str, optional
        The dimension across the top: "destination" for a matrix whose rows are origins.
    select : mapping, optional
        The label, or list of labels, to keep of a dimension or column.
    totals : list of str, optional
        The regions that are totals, to be dropped, in place of those recognised.
    fill : float, optional
        The value of missing cells. Without it, a cell that is blank or absent is an error, and
        one marked as missing ("...", ":", "NA") is NaN, with a warning.
    scale : float, optional
        Multiplies the values: 1000 for thousands, 0.001 for rates per 1,000.
    sheet : str, optional
    header : int, optional
        The line of the headings, counting from 1.
    separator, decimal, encoding : str, optional
        Needed only where the file does not show them.
    """
    source = Source(Path(path).expanduser(), Options.checked(options))
    table = read(source, variable)
    unlikely = plausibility_warnings(table.array.to_dataset()) if table.array.name in INPUTS else []
    warn([*source.notes, *filter(None, [table.missing]), *(f"{source}: {d}" for d in unlikely)])
    return table.array


def warn(notes: Iterable[str]) -> None:
    """Pass notes on to whoever called the caller."""
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)


def read(source: Source, variable: str | None, regions: Collection[str] = ()) -> Table:
    """Read a table; `regions` are labels that may stand across its top."""
    grid = read_grid(source, variable)
    return assemble(grid, source, variable or headings.variable(source.path.stem), regions)


def assemble(
    grid: Grid, source: Source, variable: str | None, regions: Collection[str] = ()
) -> Table:
    """Make an array of a table's cells."""
    layout = label_columns(grid, source, variable, regions)
    find_values(grid, layout, source, regions)
    known = (RESULTS | INPUTS).get(layout.variable or "")
    counts = known is not None and known.units.startswith(PERSONS)
    rows, columns = data_rows(grid, layout, source), np.array(list(layout.values))
    axes, single = selected(find_axes(grid, layout, rows, source), source)
    axes, rows, columns = trimmed(axes, rows, columns, source)
    axes = _arranged(axes, layout, source)

    dense = Dense(axes, grid.lines[rows], source)
    # Commas part fields where points are decimal; yet 1.234 persons may well be 1,234 of them.
    point_likely = grid.separator == "," and known is not None and not counts
    cells = grid.codes[np.ix_(rows, columns)]
    values, kinds = read_numbers(grid, cells, grid.lines[rows], source, point_likely=point_likely)
    unused = [layout.names[c] for c in layout.spare if layout.names[c] not in (a.dim for a in axes)]
    dense.place(values * (source.options.scale or 1), kinds, unused)
    dense.fill_corridors(layout)
    marked = np.count_nonzero(dense.kinds == Kind.MISSING)
    missing = dense.fill_rest()

    array = xr.DataArray(
        dense.values,
        coords=[(axis.dim, labels.coordinate(axis.dim, axis.labels)) for axis in axes],
        name=layout.variable or (None if layout.across else layout.names[columns[0]]),
        attrs=known.attrs if known else {},
    ).squeeze(single, drop=True)
    if counts:
        totals.suspect(array, source)
    _note_unit(grid, layout, source)
    note_encoding(grid, (text for axis in axes for text in (axis.dim, *axis.labels)), source)
    oldest = next((axis.oldest for axis in axes if axis.dim == "age"), None)
    span = next((axis.span for axis in axes if axis.dim == "period"), None)
    negative = grid.lines[rows][(values < 0).any(axis=1)].tolist()
    return Table(array, source, missing, oldest, layout.left_out, span, negative, int(marked))


def _arranged(axes: list[Axis], layout: Layout, source: Source) -> list[Axis]:
    """Put the dimensions in standard order, and give origins and destinations one order."""
    found = {axis.dim: axis for axis in axes}
    if {*PAIR} <= found.keys():
        places = list(dict.fromkeys(label for dim in PAIR for label in found[dim].labels))
        square = layout.left_out is not None and not {*PAIR} & source.options.select.keys()
        for dim in PAIR:
            own = set(found[dim].labels)
            found[dim] = found[dim].onto([place for place in places if square or place in own])
        if alike := labels.alike(places):  # it would pass for a region with empty corridors
            source.note(f"{listing(alike)} are read as different regions")
    runs = sorted(dim for dim in found if dim not in DIMENSIONS)
    return [found[dim] for dim in (*runs, *DIMENSIONS) if dim in found]


def _note_unit(grid: Grid, layout: Layout, source: Source) -> None:
    titles = grid.texts(np.unique(grid.codes[: layout.header]))
    said = " ".join([*titles, *(layout.names[column] for column in layout.values)])
    if layout.variable == "mortality" and (found := re.search(r"(?i)\bn?qx\b|probabilit\w+", said)):
        source.note(f"the table says {found[0]!r}, and is read as death rates, which they are not")
    for unit, scale in _UNITS.items():
        if source.options.scale is None and (found := re.search(unit, said, re.IGNORECASE)):
            advice = source.advice("scale", scale)
            source.note(f"the table says {found[0]!r}, and is read as it stands; {advice}")
