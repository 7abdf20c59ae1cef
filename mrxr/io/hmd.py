"""The text tables of the Human Mortality Database."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr.tables.cells import Grid
from mrxr.tables.formats import read_grid
from mrxr.tables.reading import assemble
from mrxr.tables.source import Options, PathLike, Source

_TITLES = {"Death rates": "mortality", "Life tables": "mortality", "Population size": "population"}


def read_hmd(path: PathLike, value: str | None = None) -> xr.DataArray:
    """Read a period table of the Human Mortality Database, such as Mx_5x5.txt.

    Death rates are by `period`, and populations by `year`. Totals over the sexes are left out,
    and undefined cells are NaN. Where a territory changed, the population is that after the change.

    Parameters
    ----------
    path : str or path
    value : str, optional
        The column of a life table. Default: "mx".
    """
    source = Source(Path(path).expanduser(), Options(value=value, separator=" ", decimal="."))
    grid = read_grid(source)
    title = " ".join(grid.texts(grid.codes[0]))
    if "(cohort" in title:
        raise source.error("a table by cohort; use the one by period")
    variable = next((name for words, name in _TITLES.items() if words in title), None)
    table = assemble(_after_changes(grid), source, variable if value in (None, "mx") else None)
    return table.array.assign_attrs(source=f"Human Mortality Database: {title.strip()}")


def _after_changes(grid: Grid) -> Grid:
    """Of the two counts in a year when a territory changed, 1959- and 1959+, keep the second."""
    before = [i for i, cell in enumerate(grid.cells) if re.fullmatch(r"\d{4}-", str(cell))]
    kept = ~np.isin(grid.codes[:, 0], before)
    cells = [re.sub(r"^(\d{4})\+$", r"\1", str(cell)) for cell in grid.cells]
    return Grid(cells, grid.codes[kept], grid.lines[kept], grid.fields[kept], grid.separator)
