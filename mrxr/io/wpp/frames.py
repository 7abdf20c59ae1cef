"""The data frames of the UN's R package wpp2024, and one of its migrant stocks.

They are known by their checksums, so they are spared the guesses and checks of `read_table`.
"""

import bz2
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from rdata.conversion import convert
from rdata.parser import RObjectType

from mrxr.tables.formats.r_parser import parse_r_data


def read_wpp_frame(path: Path, countries: xr.Dataset) -> xr.Dataset:
    """Return a table's columns in its own units, over year or period, any age, and region."""
    frame = read_frame(path)
    iso = pd.Series(countries["region"].values, countries["code"].values)
    frame = frame.assign(region=frame.pop("country_code").map(iso)).dropna(subset="region")
    if "period" in frame:
        del frame["year"]  # the middle of the period
    dims = [dim for dim in ("period", "year", "age") if dim in frame]
    for dim in dims:
        frame[dim] = _first_numbers(frame[dim])
    return _as_dataset(frame, [*dims, "region"])


def read_stocks(path: Path) -> xr.DataArray:
    """Return the UN's migrants of both sexes together, over year, birthplace and region."""
    names = {"t": "year", "from": "birthplace", "to": "region", "v": "stocks"}
    frame = read_frame(path).query("sex == 'Total'").rename(columns=names)
    frame = frame[list(names.values())].astype({"year": np.int64})
    return _as_dataset(frame, ["year", "birthplace", "region"])["stocks"].fillna(0)


def read_frame(path: Path) -> pd.DataFrame:
    """Return the one data frame of a workspace."""
    table, _ = parse_r_data(bz2.decompress(path.read_bytes())).value
    names = convert(table.attributes)["names"]
    columns = [
        [text.value.decode() for text in column.value]
        if column.info.type is RObjectType.STR
        else column.value
        for column in table.value
    ]
    return pd.DataFrame(dict(zip(names.tolist(), columns, strict=True)))


def _first_numbers(labels: pd.Series) -> pd.Series:
    """Read "2025-2030" as 2025, and "100+" as 100."""
    numbers = {label: int(str(label).split("-")[0].rstrip("+")) for label in labels.unique()}
    return labels.map(numbers)


def _as_dataset(frame: pd.DataFrame, dims: list[str]) -> xr.Dataset:
    data = xr.Dataset.from_dataframe(frame.set_index(dims)).sortby(dims)
    places = [dim for dim in ("birthplace", "region") if dim in dims]
    return data.assign_coords({dim: data[dim].values.astype(object) for dim in places})
