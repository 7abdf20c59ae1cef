"""Fitted errors, and seeded draws of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.numerics.arrays import Array


@dataclass(frozen=True)
class ForecastError:
    """A sum of independent standard normal numbers, each times some fixed factors.

    Attributes
    ----------
    factors : tuple of xarray.DataArray
        Their product is summed over the dimensions `shock` and `component`.
    independent : tuple of str
        The factors' dimensions along which the normal numbers differ; time comes first, so that
        a longer forecast starts with the same numbers.
    """

    factors: tuple[xr.DataArray, ...]
    independent: tuple[str, ...]

    def draw(self, seeds: Sequence[Sequence[int]]) -> xr.DataArray:
        """Return one error for each seed, over `draw`."""
        along = {dim: f[dim] for f in self.factors for dim in self.independent if dim in f.dims}
        dims = [dim for dim in self.independent if dim in along]
        shape = [along[dim].size for dim in dims]
        normal = np.array([np.random.default_rng(seed).standard_normal(shape) for seed in seeds])
        # Numbers are dealt in the order of the labels, so that the order of a table is immaterial.
        ranks = {dim: np.argsort(np.argsort(along[dim].values)) for dim in dims}
        error = xr.DataArray(normal, dims=("draw", *dims)).isel(ranks)
        for factor in self.factors:
            summed = [dim for dim in ("shock", "component") if dim in factor.dims]
            error = xr.dot(error, factor, dim=summed, optimize=True)
        return error


def draw_deviations(
    errors: Sequence[ForecastError],
    like: xr.DataArray,
    number: xr.DataArray,
    seed: int,
    seed_key: int,
) -> xr.DataArray:
    """Return the sum of the errors over `draw` and the dimensions of `like`, lazily if `number` is.

    A draw depends on the seed, its number, and the `seed_key` that sets each component apart.
    """
    drawn = xr.apply_ufunc(
        partial(_sum_errors, tuple(errors), dict(like.sizes), seed, seed_key),
        number,
        output_core_dims=[list(like.dims)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": dict(like.sizes)},
    )
    return drawn.assign_coords({dim: like[dim].values for dim in like.dims})


def _sum_errors(
    errors: tuple[ForecastError, ...],
    sizes: dict,
    seed: int,
    seed_key: int,
    numbers: NDArray[np.integer],
) -> Array:
    total = xr.Variable(("draw", *sizes), np.zeros((len(numbers), *sizes.values())))
    for term, error in enumerate(errors):
        total += error.draw([(seed, seed_key, term, number) for number in numbers]).variable
    return total.values
