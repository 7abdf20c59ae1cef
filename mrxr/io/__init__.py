"""Reading and writing files."""

from mrxr.io.counts import read_counts
from mrxr.io.exporting import export
from mrxr.io.flows import read_flows
from mrxr.io.hmd import read_hmd
from mrxr.io.loading import load
from mrxr.io.netcdf import save
from mrxr.io.wpp import read_wpp, read_wpp_table
from mrxr.tables.countries import country_codes
from mrxr.tables.reading import read_table

__all__ = [
    "country_codes",
    "export",
    "load",
    "read_counts",
    "read_flows",
    "read_hmd",
    "read_table",
    "read_wpp",
    "read_wpp_table",
    "save",
]
__dir__ = __all__.copy  # tab completion shows the public names only
