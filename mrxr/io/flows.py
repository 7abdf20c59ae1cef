"""Estimates of migration between countries."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema.variables import PAIR
from mrxr.tables.countries import country_codes
from mrxr.tables.reading import read_table
from mrxr.tables.source import PathLike


def read_flows(path: PathLike, **options: Any) -> xr.DataArray:
    """Read flows between countries, by ISO alpha-3 code in alphabetical order.

    Parameters
    ----------
    path : str or path
        A table such as that of Abel and Sander (2014) or Abel and Cohen (2019).
    **options
        As for `read_table`.
    """
    flows = read_table(path, "flows", **options)
    for dim in PAIR:
        if dim not in flows.dims:
            raise InputError(f"{Path(path)} has no column for the {dim}")
        codes = pd.Index(country_codes(flows[dim].values))
        if codes.has_duplicates:
            twice = flows[dim].values[codes.duplicated(keep=False)]
            raise InputError(f"{Path(path)} spells a country in two ways: {listing(twice)}")
        flows = flows.assign_coords({dim: np.array(codes, dtype=object)}).sortby(dim)
    return flows
