"""Reading and writing files."""

from mrxr.io.loading import load
from mrxr.io.netcdf import save

__all__ = ["load", "save"]
