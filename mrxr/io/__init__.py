"""Reading and writing files.

Begin with `loading`, which tells what a path holds: `netcdf`, one of the `zarr_stores`, one of the
`table_sets` or the `batch_parts` of a run. `exporting` writes tables and Zarr, and `wpp`, `hmd` and
`flows` read the files of particular publishers. Every writer checks its name against the `suffixes`
and is `atomic`, with the help of `locks`.
"""

from mrxr.io.exporting import export
from mrxr.io.flows import read_flows
from mrxr.io.hmd import read_hmd
from mrxr.io.loading import load
from mrxr.io.netcdf.write import save
from mrxr.io.table_sets.counts import read_counts
from mrxr.io.wpp.packages import read_wpp_table
from mrxr.io.wpp.reading import read_wpp
from mrxr.tables.reading import read_table
from mrxr.tables.vocabulary.countries import country_codes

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
