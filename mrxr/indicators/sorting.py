"""Sorting draws for their quantiles, even where there are more than memory holds."""

import os
import tempfile
import weakref
from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from mrxr.numerics.arrays import Array

#: So many numbers are sorted at once, which takes about three times their 64 MB.
BLOCK_NUMBERS = 2**23
#: Up to so many numbers, the chunks of all draws are joined in memory.
MOST_IN_MEMORY = 2**25


def quantiles_over_last_axis(draws: Any, levels: Array) -> Any:
    """Return the quantiles of a NumPy or dask array in place of its draws, leaving out NaN."""
    if isinstance(draws, np.ndarray):
        return _sorted_quantiles(draws, levels)
    from dask.array import blockwise

    is_small = prod(draws.chunksize[:-1]) * draws.shape[-1] <= MOST_IN_MEMORY
    meta = np.empty((0,) * draws.ndim)
    chunks = draws if is_small else draws.map_blocks(_DrawsOnDisk, meta=meta)
    find = _sorted_quantiles if is_small else _quantiles_from_disk
    *cells, draw, level = range(draws.ndim + 1)
    return blockwise(
        partial(find, levels=levels),
        (*cells, level),
        chunks,
        (*cells, draw),
        new_axes={level: len(levels)},
        concatenate=is_small,
        meta=meta,
    )


def _sorted_quantiles(draws: Array, levels: Array) -> Array:
    # As `numpy.nanquantile`, which loops in Python over many thousands of cells.
    ordered = np.sort(draws.astype(float, copy=False))  # NaN goes last
    last = (~np.isnan(ordered)).sum(-1, keepdims=True).clip(min=1) - 1
    place = last * levels
    below, above = (
        np.take_along_axis(ordered, to_whole(place).astype(int), -1)
        for to_whole in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)


class _DrawsOnDisk:
    """A chunk of draws in a temporary file, which lasts as long as this object.

    A quantile needs every draw of a cell, while each task makes every cell of a few draws. So the
    draws wait on disk, and are read back a block of cells at a time.
    """

    def __init__(self, draws: Array) -> None:
        *self.cells, self.count = draws.shape
        handle, self._path = tempfile.mkstemp(prefix="mrxr-draws-")
        weakref.finalize(self, os.unlink, self._path)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(np.ascontiguousarray(draws, float).data)
        except OSError as error:
            raise OSError(
                f"the draws wait for their quantiles in {tempfile.gettempdir()}, which cannot take "
                f"them ({error.strerror}); name another folder in the environment variable TMPDIR"
            ) from error

    def read(self, first: int, cells: int) -> Array:
        """Return the draws of some cells, which are numbered in C's order. -1 reads to the end."""
        offset = first * self.count * np.dtype(float).itemsize
        numbers = np.fromfile(self._path, float, max(cells * self.count, -1), offset=offset)
        return numbers.reshape(-1, self.count)

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the numbers, since another process may not see this disk."""
        return _DrawsOnDisk, (self.read(0, -1).reshape(*self.cells, self.count),)


def _quantiles_from_disk(chunks: Sequence[_DrawsOnDisk], levels: Array) -> Array:
    """Return the quantiles over the draws of all the chunks, along a last axis."""
    found = np.empty((*chunks[0].cells, len(levels)))
    rows = found.reshape(-1, len(levels))
    block = max(BLOCK_NUMBERS // sum(chunk.count for chunk in chunks), 1)
    for first in range(0, len(rows), block):
        draws = np.concatenate([chunk.read(first, block) for chunk in chunks], axis=1)
        rows[first : first + block] = _sorted_quantiles(draws, levels)
    return found
