"""Reading and writing files."""

from mrxr.io.countries import country_codes
from mrxr.io.flows import read_flows
from mrxr.io.loading import load
from mrxr.io.netcdf import save
from mrxr.io.wpp import read_wpp, read_wpp_table

__all__ = ["country_codes", "load", "read_flows", "read_wpp", "read_wpp_table", "save"]
