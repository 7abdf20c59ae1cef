"""What figures and reports show of draws: their mean, or their median and interval."""

import xarray as xr

from mrxr.indicators import quantiles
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
    found = quantiles(values, [0.5, 0.5 - coverage / 2, 0.5 + coverage / 2])
    return found.drop_vars("quantile").transpose(..., "quantile")
