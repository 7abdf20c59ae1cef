"""A table that lists the labels of one dimension, with what is known of each."""

import numpy as np
import xarray as xr

from mrxr.errors import listing
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS
from mrxr.tables import labels
from mrxr.tables.cells import note_encoding
from mrxr.tables.cropping import crop
from mrxr.tables.formats import read_grid
from mrxr.tables.layout import find_label_columns
from mrxr.tables.rows import check_fields
from mrxr.tables.source import Source

_USUAL = ("name", "area", "code")


def read_coordinates(source: Source, dim: str) -> xr.Dataset:
    """Read every column as a coordinate on the dimension."""
    grid = crop(read_grid(source), source)
    layout = find_label_columns(grid, source)
    rows = np.arange(layout.header + 1, len(grid.codes))
    check_fields(grid, layout, rows, source)
    if dim not in layout.dims:
        raise source.error(f"no column {dim!r} among {listing(layout.names)}")
    texts = [grid.texts(column) for column in grid.codes[rows].T]
    index, seen = [labels.parse_label(dim, text) for text in texts[layout.dims[dim]]], set()
    for label, line in zip(index, grid.lines[rows], strict=True):
        if label is None or label in seen:
            raise source.error(f"the {dim} is blank, unreadable or repeated", line)
        seen.add(label)
    note_encoding(grid, (text for column in texts for text in column), source)
    names = (name.lower() if name.lower() in _USUAL else name for name in layout.names)
    others = {
        name: (dim, labels.with_number_types(texts[column]))
        for column, name in enumerate(names)
        if name and column != layout.dims[dim] and name not in DIMENSIONS | INPUTS | RESULTS
    }
    return xr.Dataset(coords={dim: labels.make_coordinate(dim, index), **others})
