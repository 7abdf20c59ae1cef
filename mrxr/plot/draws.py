"""What figures and reports show of draws: their mean, or their median and interval."""

import numpy as np
import xarray as xr

from mrxr.numerics.arrays import Array
from mrxr.schema.labels import Labelled

#: The share of the draws that a band or a printed interval covers.
COVERAGE = 0.8


def mean_of_draws(values: Labelled) -> Labelled:
    """Average the draws that did not fail. Unlike medians, means still add up."""
    return values.mean("draw", keep_attrs=True) if "draw" in values.dims else values


def interval(values: xr.DataArray, coverage: float = COVERAGE) -> tuple[xr.DataArray, ...]:
    """Return the lower bound, the median and the upper bound over the draws that did not fail."""
    median, lower, upper = median_and_bounds(values, coverage).transpose("quantile", ...)
    return lower, median, upper


def median_and_bounds(values: xr.DataArray, coverage: float = COVERAGE) -> xr.DataArray:
    """Replace the draws by `quantile`: the median, lower and upper bound of those not failed."""
    if "draw" not in values.dims:
        return values
    levels = np.array([0.5, 0.5 - coverage / 2, 0.5 + coverage / 2])
    return xr.apply_ufunc(
        _nan_quantiles,
        values,
        input_core_dims=[["draw"]],
        output_core_dims=[["quantile"]],
        kwargs={"levels": levels},
        keep_attrs=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {"quantile": len(levels)}},
    )


def _nan_quantiles(draws: Array, levels: Array) -> Array:
    # As `numpy.nanquantile`, which loops in Python over the explorer's many thousands of cells.
    ordered = np.sort(draws)  # NaN goes last
    last = (~np.isnan(ordered)).sum(-1, keepdims=True).clip(min=1) - 1
    place = last * levels
    below, above = (
        np.take_along_axis(ordered, to_whole(place).astype(int), -1)
        for to_whole in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)
