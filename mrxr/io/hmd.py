"""The period tables of the Human Mortality Database and the Human Fertility Database."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import listing
from mrxr.schema.variables import PERSONS, RESULTS
from mrxr.tables.assembling import assemble
from mrxr.tables.formats.long import Column, grid_of_columns
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.grid import Grid
from mrxr.tables.options import TableOptions
from mrxr.tables.source import PathLike, Refusal, Source, advise

#: The columns of labels. The files that pool all countries start with a code.
_LABELS = {
    "Code": "region",
    "PopName": "region",
    "Year": "year",
    "Sex": "sex",
    "Age": "age",
    "x": "age",
    "ARDY": "age_reached",  # during the year
    "Cohort": "triangle",
}
_SEXES = ("Female", "Male")

#: What a column holds, by its heading, or else by the table's title. Any other keeps its heading.
_BY_HEADING = {"mx": "mortality", "ASFR": "fertility", "Exposure": "exposure"}
_BY_TITLE = {
    "death rates": "mortality",
    "population size": "population",
    "exposure": "exposure",
    "life expectancy": "life_expectancy",
    "deaths": "deaths",
    "birth": "births",
}
_BY_PERIOD = ("mortality", "fertility", "deaths", "exposure", "births_by_age")
_ATTRS = {
    "births": RESULTS["births"].attrs,
    "exposure": {"long_name": "exposure to risk", "units": f"{PERSONS} year"},
    "life_expectancy": {"long_name": "life expectancy at birth", "units": "year"},
}


def read_hmd(path: PathLike, value: str | None = None, *, sheet: str | None = None) -> xr.DataArray:
    """Read a period table of the Human Mortality Database or the Human Fertility Database.

    Totals over the sexes are left out, and undefined cells are NaN. Where a territory changed, the
    population is that after the change. The HFD's ages "12-" and "55+" become 12 and 55.

    Parameters
    ----------
    path : str or path
        A table such as Mx_5x5.txt or SWEasfrRR.txt, which may be compressed.
    value : str, optional
        The column to read, such as "ex" or "ASFR2". Default: the two sexes, or the first column,
        such as "mx", unless that is for one birth order.
    sheet : str, optional
        The file to read, if `path` is a zip archive of several.

    Returns
    -------
    xarray.DataArray
        Counts in persons, and rates per person-year. `mortality`, `fertility`, `deaths`, `exposure`
        and `births_by_age` are by `period`; other tables of single years are by `year`. The other
        dimensions are those that the table has of `sex`, `age` and `region`; `triangle`, which is
        "lower" for those whose birthday has passed and "upper" for the rest; and `age_reached`,
        in the HFD's vertical parallelograms.

    See Also
    --------
    read_table : Tables of any other layout.
    """
    options = TableOptions.validate({"value": value, "sheet": sheet, "decimal": "."})
    source = Source(Path(path).expanduser(), options)
    title, table = _read_titled_table(source)
    try:
        return _read_values(title, table, source)
    except Refusal as refusal:
        if not any("value" in choice for choice in refusal.proposals):
            raise  # the other options are not this reader's
        raise advise(refusal, lambda tried: _read_values(title, table, tried), source) from None


def _read_values(title: str, table: pd.DataFrame, source: Source) -> xr.DataArray:
    columns = _choose_value_columns([name for name in table.columns if name not in _LABELS], source)
    variable = _identify_variable(title, columns[0], "Age" in table)
    tidy = _with_dimensions(table, "period" if variable in _BY_PERIOD else "year", columns)
    if "triangle" in tidy:
        tidy = _with_both_triangles(tidy, columns, "." if "rate" in title else "0")
    array = _assemble_array(tidy, columns, None if variable in _ATTRS else variable, source)
    database = "Mortality" if {*_SEXES, "mx"} & {*table} else "Fertility"
    return array.rename(variable or columns[0]).assign_attrs(
        _ATTRS.get(variable or "", {}), source=f"Human {database} Database: {title}"
    )


def _read_titled_table(source: Source) -> tuple[str, pd.DataFrame]:
    """Return the title, and the cells below it as text, by line."""
    for separator in (" ", None):  # as published, or as a spreadsheet saved it
        source.options = replace(source.options, separator=separator)
        grid = read_grid(source)
        top = [list(filter(None, grid.texts(codes))) for codes in grid.codes[:10]]
        timed = [len(names) > 1 and bool({"Year", "Cohort"} & {*names[:3]}) for names in top]
        if headers := [row for row, names in enumerate(top) if timed[row] and names[0] in _LABELS]:
            break
    else:
        raise source.error("no row of headings starts with Year, as the HMD's and the HFD's do")
    header = headers[-1]
    title = " ".join(word for words in top[:header] for word in words)
    if "(cohort" in title or "Year" not in top[header]:
        raise source.error("a table by cohort; use the one by period")
    return title, _read_below_header(grid, header, source)


def _read_below_header(grid: Grid, header: int, source: Source) -> pd.DataFrame:
    headed, rows = grid.codes[header] != 0, slice(header + 1, None)
    names = grid.texts(grid.codes[header, headed])
    if len(set(names)) < len(names):
        raise source.error(f"a heading is repeated among {listing(names)}", grid.lines[header])
    if header + 1 == len(grid.codes):
        raise source.error("no rows follow the header", grid.lines[header])
    for row in np.flatnonzero(((grid.codes[rows] != 0) != headed).any(axis=1)) + header + 1:
        problem = f"{np.count_nonzero(grid.codes[row])} fields where the header has {len(names)}"
        raise source.error(problem, grid.lines[row])
    texts = np.array(grid.texts(range(len(grid.cells))), dtype=object)
    return pd.DataFrame(texts[grid.codes[rows][:, headed]], grid.lines[rows], names)


def _choose_value_columns(names: list[str], source: Source) -> list[str]:
    if wanted := source.options.value:
        alike = [name for name in names if name.casefold() == wanted.casefold()]
        if wanted in names or len(alike) == 1:  # lx is not Lx
            return [wanted if wanted in names else alike[0]]
        raise source.error(f"no column {wanted!r} among {listing(names, most=40)}")
    if {*_SEXES} <= {*names}:
        return [*_SEXES]
    if not names:
        raise source.error("no column holds values")
    if len(names) > 1 and re.search(r"\d", names[0]):
        problem = f"{listing(names)} are each for one birth order"
        raise source.error(problem, None, [{"value": name} for name in names])
    return names[:1]


def _identify_variable(title: str, column: str, by_age: bool) -> str | None:
    if column not in (*_SEXES, "Total"):
        return _BY_HEADING.get(column)
    found = next((name for words, name in _BY_TITLE.items() if words in title.casefold()), None)
    return "births_by_age" if found == "births" and by_age else found


def _with_dimensions(table: pd.DataFrame, time: str, values: list[str]) -> pd.DataFrame:
    """Name the columns of labels for their dimensions, and tell the triangles by their cohorts."""
    # Of the two counts in a year when a territory changed, 1959- and 1959+, keep the second.
    table = table[~table["Year"].str.fullmatch(r"\d{4}-")]
    labels = {dim: table[name] for name, dim in _LABELS.items() if name in table}
    labels[time] = labels.pop("year").str.removesuffix("+")
    if "age_reached" in labels:
        labels["age_reached"] = labels["age_reached"].str.rstrip("+-")
    # Without an age in completed years, the cohort says nothing more.
    if (cohort := labels.pop("triangle", None)) is not None and "age" in labels:
        year, age, born = (
            pd.to_numeric(texts.str.rstrip("+-"), errors="coerce")
            for texts in (labels[time], labels["age"], cohort)
        )
        labels["triangle"] = (born < year - age).map({False: "lower", True: "upper"})
    return pd.DataFrame(labels).join(table[values])


def _with_both_triangles(table: pd.DataFrame, values: list[str], absent: str) -> pd.DataFrame:
    """Give an open age group, which has one row for all its cohorts, a row for the other half."""
    square = [dim for dim in table if dim not in ("triangle", *values)]
    lone = table[table["age"].str.endswith(("+", "-")) & ~table.duplicated(square, keep=False)]
    other = lone["triangle"].map({"lower": "upper", "upper": "lower"})
    added = lone.assign(triangle=other, **dict.fromkeys(values, absent))
    return pd.concat([table, added]).sort_index(kind="stable")


def _assemble_array(
    table: pd.DataFrame, values: list[str], variable: str | None, source: Source
) -> xr.DataArray:
    dims = {dim: dim for dim in table.columns if dim not in values}
    if "age" in table:
        table = table.assign(age=table["age"].str.removesuffix("-"))
    table = table.rename(columns={values[0]: "value"} if len(values) == 1 else {})
    grid = grid_of_columns([Column.of(name, table[name]) for name in table.columns], source)
    grid.lines = np.append(table.index[:1] - 1, table.index)
    source = replace(source, options=replace(source.options, value=None, columns=dims))
    if "region" in dims:  # the series of pooled countries start in different years
        source.options = replace(source.options, totals=[], fill=np.nan)
    return assemble(grid, source, variable).array
