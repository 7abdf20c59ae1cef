"""Reading one table: as a labelled array, or as a list of a dimension's labels."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.keywords import spelt_out
from mrxr.schema.labels import with_plain_labels
from mrxr.schema.plausibility import describe_likely_slips
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS
from mrxr.tables.assembling import ParsedTable, assemble
from mrxr.tables.formats.dataframe import read_frame
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.formats.unpacking import plain_stem
from mrxr.tables.grid import note_encoding
from mrxr.tables.layout.description import crop
from mrxr.tables.layout.header import find_header
from mrxr.tables.layout.label_columns import find_label_columns
from mrxr.tables.layout.rows import check_fields
from mrxr.tables.options import TableKeywords, TableOptions
from mrxr.tables.source import PathLike, Source, read_or_advise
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
        What a column holds, by its heading or its letter: a dimension, a pattern such as
        "From {origin}", or "ignore". A key such as "C1" or "A6, A114" names cells that head blocks.
    value : str, optional
        The heading of the values, or the stem of headings such as "births_2020".
    across : str or mapping, optional
        The dimension across the top: "destination" for a matrix whose rows are origins. A pattern
        splits each heading, as "{age} to {destination}" does, and a mapping gives a dimension or a
        pattern for each line of headings: ``{7: "year", 8: "sex"}``.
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
    holds : {"count", "difference", "rate", "probability", "mean", "quantile"}, optional
        What the numbers are, if the variable's name does not say. Only counts are added up.
    age_groups : list of str, optional
        The groups, such as ["0-14", "15-64", "65+"], if the table gives only their first ages.
    day : str, optional
        The month and day of a population's counts, such as "12-31", if its labels do not give it.
    absent : {"zero", "unknown"}, optional
        What a cell without a number means.
    sheet : str, optional
        The sheet of a workbook, or the file in an archive.
    cells : str or mapping, optional
        The cells or lines that hold the table and its headings: "B4:K30", "4:30", "4:9, 12:". A
        mapping joins blocks or sheets: ``{"sex": {"female": "Women!4:30", "male": "Men!4:30"}}``.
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

    Raises
    ------
    InputError
        If the table is refused. Its `choices` are the options with which the reading gets further.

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
        if isinstance(checked.cells, Mapping):
            raise InputError("the option cells takes blocks from files, and not from a DataFrame")
        if idle := [name for name in ("sheet", "separator", "encoding") if options.get(name)]:
            raise InputError(f"the option {listing(idle)} applies to files, and not to a DataFrame")
        grid = read_frame(path, source)
        table = read_or_advise(lambda tried: assemble(grid, tried, variable), source)
    else:
        table = read_source(Source(Path(path).expanduser(), checked), variable)
    warn(list_remarks(table))
    return table.array


def read_source(
    source: Source, variable: str | None, population: ParsedTable | None = None
) -> ParsedTable:
    """Read a file; the `population` of its set shows which labels are regions, and which totals."""
    if isinstance(source.options.cells, Mapping):
        blocks = source.options.cells
        return read_or_advise(
            lambda tried: _join_blocks(tried, blocks, variable, population), source
        )
    grid = read_grid(source, variable)
    held = variable or headings.find_variable(plain_stem(source.path))
    return read_or_advise(lambda tried: assemble(grid, tried, held, population), source)


def _join_blocks(
    source: Source,
    blocks: Mapping[str, Mapping[str, str]],
    variable: str | None,
    population: ParsedTable | None,
) -> ParsedTable:
    """Read each range of the option `cells` as a table, for one label of a further dimension."""
    if len(blocks) != 1 or not all(blocks.values()):
        raise source.error("the option cells takes the ranges of one dimension's labels")
    ((dim, ranges),) = blocks.items()
    index = labels.parse_all(dim, list(ranges))
    if None in index or len({*index}) < len(index):
        raise source.error(f"the option cells must name each {dim} once, not {listing(ranges)}")
    tables = []
    for place in ranges.values():
        sheet, _, cells = place.rpartition("!")
        options = replace(source.options, sheet=sheet or source.options.sheet, cells=cells or None)
        tables.append(read_source(replace(source, options=options), variable, population))

    def joined(arrays: list[xr.DataArray]) -> xr.DataArray:
        array = xr.concat(
            [array.reindex_like(arrays[0]) for array in arrays],
            dim,
            coords="minimal",
            compat="override",
        )
        array = array.assign_coords({dim: labels.make_coordinate(dim, index)})
        array = array.sortby(dim) if dim in labels.ORDERED else array
        return array.transpose(..., *(dim for dim in DIMENSIONS if dim in array.dims))

    arrays = [table.array for table in tables]
    held = [{name: {*index} for name, index in array.indexes.items()} for array in arrays]
    if dim in held[0] or any(own != held[0] for own in held):
        raise source.error(
            f"the blocks of the option cells must have the same labels, and no {dim}"
        )
    return replace(
        tables[0],
        array=joined(arrays),
        marked=joined([table.marked for table in tables]),
        missing=next(filter(None, (table.missing for table in tables)), None),
        negative_lines=[line for table in tables for line in table.negative_lines],
        source=source,
    )


def list_remarks(table: ParsedTable) -> list[str]:
    """List all that the user should know of a table that is read on its own."""
    source, array = table.source, table.array
    found = [*source.notes, *filter(None, [table.missing])]
    known = headings.look_up_variable(table.variable)
    if known and not known.signed and table.negative_lines:
        lowest = float(array.min()) / (source.options.scale or 1)
        mark = int(lowest) if lowest.is_integer() else lowest
        advice = source.advice("if that marks a missing value", {"missing": [mark]})
        where = listing(table.negative_lines)
        found.append(f"{source}: {array.name} is negative on line {where}{advice}")
    if array.name in INPUTS:
        # Totals have been searched for already, and more thoroughly.
        slips = describe_likely_slips(with_plain_labels(array.to_dataset()))
        found += [f"{source}: {slip}" for slip in slips]
    return found


def read_coordinates(source: Source, dim: str) -> xr.Dataset:
    """Read every column as a coordinate on the dimension."""
    grid = crop(read_grid(source), source)
    layout = find_header(grid, source, None)
    find_label_columns(layout)
    rows = np.arange(layout.header.stop, len(grid.codes))
    check_fields(layout, rows)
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
