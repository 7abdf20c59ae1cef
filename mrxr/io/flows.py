"""Estimates of migration between countries."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.io.keywords import given_options
from mrxr.schema.labels import ByLabel
from mrxr.schema.variables import PAIR
from mrxr.tables.countries import country_codes
from mrxr.tables.reading import read_table
from mrxr.tables.source import PathLike


def read_flows(
    path: PathLike,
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
) -> xr.DataArray:
    r"""Read flows between countries, by ISO alpha-3 code in alphabetical order.

    Parameters
    ----------
    path : str or path
        A table such as that of Abel and Sander (2014) or Abel and Cohen (2019).
    columns, value, across, select, drop, labels, totals, missing, fill, scale
        What the table holds, as for `read_table`.
    sheet, cells, header, separator, decimal, encoding
        Where it stands and how it is written, as for `read_table`.

    Returns
    -------
    xarray.DataArray
        Persons, over origin and destination, and period if the table has it.

    See Also
    --------
    read_table : Flows between any regions, under their own labels.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "flows.csv")
    ...     _ = path.write_text("orig,dest,flow\nMali,France,7")
    ...     read_flows(path).sel(origin="MLI", destination="FRA").item()
    7.0
    """
    flows = read_table(path, "flows", **given_options(locals()))
    for dim in PAIR:
        if dim not in flows.dims:
            raise InputError(f"{Path(path)} has no column for the {dim}")
        codes = pd.Index(country_codes(flows[dim].values))
        if codes.has_duplicates:
            twice = flows[dim].values[codes.duplicated(keep=False)]
            raise InputError(f"{Path(path)} spells a country in two ways: {listing(twice)}")
        flows = flows.assign_coords({dim: np.array(codes, dtype=object)}).sortby(dim)
    return flows
