"""What the report shows of draws: their mean, or their median and interval."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.plot.series import COVERAGE
from mrxr.schema.labels import Labelled

_LEVELS = np.array([0.5, 0.5 - COVERAGE / 2, 0.5 + COVERAGE / 2])


def mean_of_draws(values: Labelled) -> Labelled:
    """Average the draws that did not fail. Unlike medians, means still add up."""
    return values.mean("draw", keep_attrs=True) if "draw" in values.dims else values


def median_and_bounds(values: xr.DataArray) -> xr.DataArray:
    """Replace the draws by `quantile`: the median, lower and upper bound of those not failed."""
    if "draw" not in values.dims:
        return values
    return xr.apply_ufunc(
        _nan_quantiles,
        values,
        input_core_dims=[["draw"]],
        output_core_dims=[["quantile"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {"quantile": len(_LEVELS)}},
    )


def _nan_quantiles(draws: NDArray[np.float64]) -> NDArray[np.float64]:
    # As `numpy.nanquantile`, which loops in Python over the explorer's many thousands of cells.
    ordered = np.sort(draws)  # NaN goes last
    last = (~np.isnan(ordered)).sum(-1, keepdims=True).clip(min=1) - 1
    place = last * _LEVELS
    below, above = (
        np.take_along_axis(ordered, to_whole(place).astype(int), -1)
        for to_whole in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)
