"""Estimates of migration between all countries."""

import pandas as pd
import xarray as xr

from mrxr.io.atomic import PathLike
from mrxr.io.countries import country_codes


def read_flows(path: PathLike) -> xr.DataArray:
    """Read the flows of Abel and Sander (2014) or Abel and Cohen (2019), by ISO alpha-3 code."""
    frame = pd.read_csv(path, keep_default_na=False)
    if "country_orig_id" in frame:
        frame = frame.rename(columns={"country_orig_id": "orig", "country_dest_id": "dest"})
        wide = frame.set_index(["orig", "dest"]).filter(like="countryflow_")
        frame = wide.rename(columns=lambda name: int(name[-4:])).rename_axis(columns="year0")
        frame = frame.stack().rename("flow").reset_index()
    frame = frame.assign(
        origin=country_codes(frame["orig"]), destination=country_codes(frame["dest"])
    )
    cells = frame.rename(columns={"year0": "period"}).set_index(["period", "origin", "destination"])
    flows = cells["flow"].astype(float).to_xarray().fillna(0).rename("flows")
    return flows.sortby(list(flows.dims))
