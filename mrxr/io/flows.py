"""Estimates of migration between countries."""

from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.keywords import spelt_out, with_defaults
from mrxr.schema.variables import PAIR
from mrxr.tables.options import TableKeywords
from mrxr.tables.reading import read_table
from mrxr.tables.source import PathLike
from mrxr.tables.vocabulary.countries import country_codes


@spelt_out
def read_flows(path: PathLike, **options: Unpack[TableKeywords]) -> xr.DataArray:
    r"""Read flows between countries, by ISO alpha-3 code in alphabetical order.

    Parameters
    ----------
    path : str or path
        A table such as that of Abel and Sander (2014) or Abel and Cohen (2019).
    columns, value, across, select, drop, labels, totals, missing, fill, scale
        What the table holds, as for `read_table`.
    holds, age_groups, day, absent
        What the numbers mean, likewise.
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
    flows = read_table(path, "flows", **with_defaults(TableKeywords, options, "read_flows"))
    for dim in PAIR:
        if dim not in flows.dims:
            raise InputError(f"{Path(path)} has no column for the {dim}")
        codes = pd.Index(country_codes(flows[dim].values))
        if codes.has_duplicates:
            twice = flows[dim].values[codes.duplicated(keep=False)]
            raise InputError(f"{Path(path)} spells a country in two ways: {listing(twice)}")
        flows = flows.assign_coords({dim: np.array(codes, dtype=object)}).sortby(dim)
    return flows
