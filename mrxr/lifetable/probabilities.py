"""Life expectancy from probabilities of dying by the age reached, as in the method "probability".

One less each probability is a survivorship, so their running product is the life table's L.
"""

import numpy as np
import xarray as xr

from mrxr.lifetable.matrices import apply_over_dims
from mrxr.lifetable.survival import require_probabilities
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import age_width


def expectancy_of_probabilities(q: xr.DataArray) -> xr.DataArray:
    """Return the years left at each exact age, T / l.

    Above age 0, l is the mean of L / n in the groups on either side.
    """
    q = require_probabilities(q, q, "mortality")
    return age_width(q) * apply_over_dims(_steps_left, q, dims=("age",))


def scale_to_expectancy(q: xr.DataArray, years: xr.DataArray) -> xr.DataArray:
    """Return the probabilities whose hazards are a multiple of q's and give a life expectancy.

    They stay where `years` is NaN, and are NaN where no multiple gives it.
    """
    q = require_probabilities(q, q, "mortality")
    return apply_over_dims(_scale_hazards, *xr.broadcast(q, years / age_width(q)), dims=("age",))


def _steps_left(q: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        after = np.array(1 / q - 1)  # T(x) / L(x - n), which this is in the open group
        for x in reversed(range(q.shape[-1] - 1)):
            after[..., x] = (1 - q[..., x]) * (1 + after[..., x + 1])
    after[..., 1:] /= 1 - q[..., 1:] / 2
    return after


def _scale_hazards(q: Array, steps: Array) -> Array:
    """Bisect on the logarithm of the multiple."""
    target = steps[..., :1]
    low, high = np.full(target.shape, -20.0), np.full(target.shape, 20.0)
    for _ in range(48):
        middle = (low + high) / 2
        scaled = 1 - (1 - q) ** np.exp(middle)
        gap = _steps_left(scaled)[..., :1] - target
        low, high = np.where(gap > 0, middle, low), np.where(gap > 0, high, middle)
    return np.where(np.isnan(target), q, np.where(abs(gap) < 1e-7, scaled, np.nan))
