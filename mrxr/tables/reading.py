"""Reading one table: as a labelled array, or as a list of a dimension's labels."""

from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.keywords import spelt_out
from mrxr.schema.plausibility import describe_totals_among_parts, plausibility_warnings
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS
from mrxr.tables.assembling import ParsedTable, assemble
from mrxr.tables.formats.dataframe import read_frame
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.formats.unpacking import plain_stem
from mrxr.tables.grid import note_encoding
from mrxr.tables.layout.explicit import crop
from mrxr.tables.layout.label_columns import find_label_columns
from mrxr.tables.layout.rows import check_fields
from mrxr.tables.options import TableKeywords, TableOptions
from mrxr.tables.source import PathLike, Source
from mrxr.tables.vocabulary import headings, labels

_USUAL = ("name", "area", "code")


@spelt_out
def read_table(
    path: PathLike | pd.DataFrame | pd.Series,
    variable: str | None = None,
    **options: Unpack[TableKeywords],
) -> xr.DataArray:
    """Read one table, long or wide, as an agency publishes it or as a user saves it.

    Totals that stand among their parts are dropped, and the rest is checked against them. Whatever
    is dropped, joined or doubted is a `ModelWarning`.

    Parameters
    ----------
    path : str, path, pandas.DataFrame or pandas.Series
        The file, or a table that is in memory.
    variable : str, optional
        What it holds, such as "mortality". Default: what the file or its column is named.
    columns : mapping, optional
        The dimension that each unusual heading stands for, or "ignore".
    value : str, optional
        The heading of the values, or the stem of headings such as "births_2020".
    across : str, optional
        The dimension across the top: "destination" for a matrix whose rows are origins.
    select, drop : mapping, optional
        The label, or list of labels, to keep or to leave out of a dimension or column.
    labels : mapping, optional
        New labels for a dimension's own, as in ``{"sex": {1: "male", 2: "female"}}``.
    totals : list of str, optional
        The regions that are totals, to be dropped, in place of those recognised.
    missing : list, optional
        Further marks of a missing value, such as -1 or "suppressed".
    fill : float, optional
        The value of missing cells. Without it, a cell that is blank or absent is an error, and
        one marked as missing ("...", ":", "NA") is NaN, with a warning.
    scale : float, optional
        Multiplies the values: 1000 for thousands, 0.001 for rates per 1,000.
    holds : {"count", "rate", "probability", "mean", "quantile"}, optional
        What the numbers are, if the variable's name does not say. Only counts are added up.
    age_groups : list of str, optional
        The groups, such as ["0-14", "15-64", "65+"], if the table gives only their first ages.
    day : str, optional
        The month and day of a population's counts, such as "12-31", if its labels do not give it.
    absent : {"zero", "unknown"}, optional
        What a cell without a number means.
    sheet : str, optional
        The sheet of a workbook, or the file in an archive.
    cells : str, optional
        The cells or lines that hold the table and its headings: "B4:K30", "4:30", "4:9, 12:".
    header : int or pair of int, optional
        The line of the headings, counting from 1, or their first and last line.
    separator, decimal, encoding : str, optional
        Needed only where the file does not show them.

    Returns
    -------
    xarray.DataArray
        In the table's own unit, times `scale`. Dimensions of the user's own come first, and then
        period or year, sex, age, and region or origin and destination. Dropped totals of regions
        remain as the coordinates `parent`, `level_1`, `level_2`, ... The attributes `holds`,
        `age_groups`, `day` and `absent` keep what the table or the options say.

    See Also
    --------
    mrxr.load : A folder or workbook with a table for each variable.

    Examples
    --------
    >>> wide = pd.DataFrame({"Edad": ["0-4", "5 y más"], "Hombres": [7, 20], "Mujeres": [6, 23]})
    >>> read_table(wide).sel(sex="female").to_series().to_dict()
    {0: 6.0, 5: 23.0}
    """
    checked = TableOptions.validate(options)
    if isinstance(path, pd.DataFrame | pd.Series):
        source = Source(Path("the DataFrame"), checked)
        if idle := [name for name in ("sheet", "separator", "encoding") if options.get(name)]:
            raise InputError(f"the option {listing(idle)} applies to files, and not to a DataFrame")
        table = assemble(read_frame(path, source), source, variable)
    else:
        table = read_source(Source(Path(path).expanduser(), checked), variable)
    warn(list_remarks(table))
    return table.array


def read_source(
    source: Source, variable: str | None, population: ParsedTable | None = None
) -> ParsedTable:
    """Read a file; the `population` of its set shows which labels are regions, and which totals."""
    grid = read_grid(source, variable)
    return assemble(
        grid, source, variable or headings.find_variable(plain_stem(source.path)), population
    )


def list_remarks(table: ParsedTable) -> list[str]:
    """List all that the user should know of a table that is read on its own."""
    source, array = table.source, table.array
    found = [*source.notes, *filter(None, [table.missing])]
    known = headings.look_up_variable(table.variable)
    if known and not known.signed and table.negative_lines:
        lowest = float(array.min()) / (source.options.scale or 1)
        advice = source.advice("missing", [int(lowest) if lowest.is_integer() else lowest])
        where = f"{array.name} is negative on line {listing(table.negative_lines)}"
        found.append(f"{source}: {where}; if that marks a missing value, {advice}")
    if array.name in INPUTS:
        # Totals have been searched for already, and more thoroughly.
        inputs = array.to_dataset()
        again = [*describe_totals_among_parts(inputs)]
        found += [f"{source}: {d}" for d in plausibility_warnings(inputs) if d not in again]
    return found


def read_coordinates(source: Source, dim: str) -> xr.Dataset:
    """Read every column as a coordinate on the dimension."""
    grid = crop(read_grid(source), source)
    layout = find_label_columns(grid, source)
    rows = np.arange(layout.header + 1, len(grid.codes))
    check_fields(grid, layout, rows, source)
    if dim not in layout.dims:
        raise source.error(f"no column {dim!r} among {listing(layout.names)}")
    texts = [grid.texts(column) for column in grid.codes[rows].T]
    index, seen = [labels.parse_label(dim, text) for text in texts[layout.dims[dim]]], set()
    for label, line in zip(index, grid.lines[rows], strict=True):
        if label is None or label in seen:
            raise source.error(f"the {dim} is blank, unreadable or repeated", line)
        seen.add(label)
    note_encoding(grid, (text for column in texts for text in column), source)
    names = (name.lower() if name.lower() in _USUAL else name for name in layout.names)
    others = {
        name: (dim, labels.with_number_types(texts[column]))
        for column, name in enumerate(names)
        if name and column != layout.dims[dim] and name not in DIMENSIONS | INPUTS | RESULTS
    }
    return xr.Dataset(coords={dim: labels.make_coordinate(dim, index), **others})
