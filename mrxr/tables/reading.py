"""One table into one labelled array."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.schema.labels import ByLabel
from mrxr.schema.plausibility import describe_totals_among_parts, plausibility_warnings
from mrxr.schema.variables import INPUTS
from mrxr.tables import headings
from mrxr.tables.assembling import ParsedTable, assemble
from mrxr.tables.formats import read_grid
from mrxr.tables.formats.unpacking import plain_stem
from mrxr.tables.frames import read_frame
from mrxr.tables.source import PathLike, Source, TableOptions


def read_table(
    path: PathLike | pd.DataFrame | pd.Series,
    variable: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    value: str | None = None,
    across: str | None = None,
    select: Mapping[str, object] | None = None,
    drop: Mapping[str, object] | None = None,
    labels: Mapping[str, ByLabel[object]] | None = None,
    totals: Sequence[str] | None = None,
    missing: Sequence[str | float] | None = None,
    fill: float | None = None,
    scale: float | None = None,
    sheet: str | None = None,
    cells: str | None = None,
    header: int | Sequence[int] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **unknown: object,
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
    sheet : str, optional
        The sheet of a workbook, or the file in an archive.
    cells : str, optional
        The cells or lines that hold the table and its headings: "B4:K30", "4:30", "4:9, 12:".
    header : int or pair of int, optional
        The line of the headings, counting from 1, or their first and last line.
    separator, decimal, encoding : str, optional
        Needed only where the file does not show them.
    **unknown
        Refused with an `InputError` that lists the options.

    Returns
    -------
    xarray.DataArray
        In the table's own unit, times `scale`. Dimensions of the user's own come first, and then
        period or year, sex, age, and region or origin and destination. Dropped totals of regions
        remain as the coordinates `parent`, `level_1`, `level_2`, ...

    See Also
    --------
    mrxr.load : A folder or workbook with a table for each variable.

    Examples
    --------
    >>> wide = pd.DataFrame({"Edad": ["0-4", "5 y más"], "Hombres": [7, 20], "Mujeres": [6, 23]})
    >>> read_table(wide).sel(sex="female").to_series().to_dict()
    {0: 6.0, 5: 23.0}
    """
    given = {
        name: option for name, option in locals().items() if name in TableOptions.__annotations__
    }
    options = TableOptions.validate(given | unknown)
    if isinstance(path, pd.DataFrame | pd.Series):
        source = Source(Path("the DataFrame"), options)
        if idle := [name for name in ("sheet", "separator", "encoding") if given[name]]:
            raise InputError(f"the option {listing(idle)} applies to files, and not to a DataFrame")
        table = assemble(read_frame(path, source), source, variable)
    else:
        table = read_source(Source(Path(path).expanduser(), options), variable)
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
