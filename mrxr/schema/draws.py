"""The dimension `draw`: numbering the draws, and computing something for each."""

import math
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import TypeVar

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.numerics.arrays import Array
from mrxr.schema.corridors import MOVING
from mrxr.schema.labels import plain_labels
from mrxr.schema.limits import require_draws, require_memory

Chunk = TypeVar("Chunk", int, int | None)

#: Ten draws are worth a task. Of a large system fewer are taken, with so many numbers in each
#: variable; one projection holds about twenty such variables.
USUAL_CHUNK, _MOST_NUMBERS = 10, 2**23


def draws_at_once(chunk: Chunk, inputs: xr.Dataset) -> Chunk | int:
    """Return the draws in a chunk, of which the usual number is lowered for large inputs."""
    if chunk != USUAL_CHUNK or "population" not in inputs:
        return chunk
    people = inputs["population"]
    cells = people.size // people.sizes.get("draw", 1)
    corridors = inputs.sizes.get("region", 1) ** 2 if inputs.keys() & MOVING else 0
    numbers = max(cells, corridors) * inputs.sizes.get("period", 1)
    return min(max(_MOST_NUMBERS // numbers, 1), USUAL_CHUNK)


def draw_numbers(draws: int | Iterable[int], seed: int, chunk: int | None) -> xr.DataArray:
    """Return the numbers of the draws over `draw`, in dask chunks unless `chunk` is None."""
    if isinstance(draws, Iterable) and not isinstance(draws, Sized):
        draws = list(draws)
    require_draws(len(draws) if isinstance(draws, Sized) else draws)
    numbers = plain_labels(draws) if isinstance(draws, Iterable) else np.arange(draws)
    counters = np.append(numbers, seed)
    if numbers.size == 0 or counters.dtype.kind not in "iu" or counters.min() < 0:
        raise InputError("there must be at least one draw; numbers and seed are whole, from 0")
    number = xr.DataArray(numbers, coords={"draw": ("draw", numbers, {"seed": str(seed)})})
    return number if chunk is None else number.chunk(chunk)


def map_draws(
    draw: Callable[[Array], Array], number: xr.DataArray, labels: Mapping[str, Array]
) -> xr.DataArray:
    """Return the values that `draw` makes of some draws' numbers, lazily if `number` is lazy.

    They are over `draw`, and then over the dimensions of `labels` in their order.
    """
    sizes = {dim: len(along) for dim, along in labels.items()}
    at_once = max(number.chunks[0]) if number.chunks else number.size
    needed = 8 * at_once * math.prod(sizes.values())
    require_memory(f"making {at_once:,} draws at once", needed, "pass a smaller chunk, such as 10")
    drawn = xr.apply_ufunc(
        draw,
        number,
        output_core_dims=[list(sizes)],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes, "meta": np.empty((0,) * (1 + len(sizes)))},
    )
    return drawn.assign_coords(labels)


def label_ranks(labels: Array) -> Array:
    """Return each label's place in sorted order.

    Random numbers are dealt by it, so that the order of a table's rows is immaterial.
    """
    return np.argsort(np.argsort(labels))
