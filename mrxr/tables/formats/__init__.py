"""Turning a file into a grid of cells. What the cells mean is for the rest of `tables` to find.

A format is told by its content, never by the file's name.
"""

from mrxr.tables.formats.opening import SUFFIXES, read_grid

__all__ = ["SUFFIXES", "read_grid"]
