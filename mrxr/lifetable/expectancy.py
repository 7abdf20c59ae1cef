"""Life expectancy from probabilities of dying by the age reached, as in the method "probability".

One less each probability is a survivorship, so their running product is the life table's L.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.lifetable.matrices import apply_over_dims
from mrxr.lifetable.survival import require_probabilities
from mrxr.numerics.arrays import Array
from mrxr.numerics.durations import expectancy, years_before_death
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


_YEARS = 1e-7
_WIDEST_JUMP = 0.05  # years; in the UN's tables, those at the oldest ages reach about 0.02
_TOGETHER = 2048  # schedules that fit in the cache
#: The x at which each schedule is tabulated. They are fixed, so that the answer for one target
#: does not depend on the others that are solved with it.
_NODES = np.linspace(-0.7, 0.7, 6)


def mortality_factor(
    rate: Array,
    age: NDArray[np.integer],
    male: Array,
    target: Array,
    schedule: NDArray[np.integer],
    method: str,
) -> Array:
    """Return the factor for each target, or NaN where none is found.

    `schedule` is the column of `rate` that a target is for; many draws share one.
    """

    def years(x: Array | float, columns: NDArray[np.integer]) -> Array:
        m = rate.take(columns, 1) * np.exp(x)  # unlike indexing, take keeps each age's row together
        return expectancy(m, years_before_death(m, age, male[columns], method), age)[0]

    def parts(values: Array) -> list[Array]:
        return np.array_split(values, 1 + len(values) // _TOGETHER)

    table = np.block([[years(x, part) for part in parts(np.arange(len(male)))] for x in _NODES])
    differences = _divided_differences(table)
    found = [
        _find_roots(years, at, wanted, *_first_guess(table[:, at], differences[:, at], wanted))
        for at, wanted in zip(parts(schedule), parts(target), strict=True)
    ]
    return np.concatenate(found)


def _divided_differences(table: Array) -> Array:
    """Return the coefficients of Newton's polynomial for x through each column of the table."""
    differences = [np.broadcast_to(_NODES[:, None], table.shape)]
    with np.errstate(all="ignore"):
        for k in range(1, len(_NODES)):
            differences.append(np.diff(differences[-1], axis=0) / (table[k:] - table[:-k]))
    return np.stack([difference[0] for difference in differences])


def _first_guess(table: Array, differences: Array, target: Array) -> tuple[Array, Array]:
    """Return x and the years per unit of x, from that polynomial."""
    with np.errstate(all="ignore"):
        x, per_year = np.zeros_like(target), np.zeros_like(target)
        for difference, node in zip(differences[::-1], table[::-1], strict=True):
            x, per_year = difference + (target - node) * x, x + (target - node) * per_year
        is_sound = (abs(x) < 2) & (per_year < 0)
        # Most life tables lose about 10 years for each unit of x.
        return np.where(is_sound, x, 0), np.where(is_sound, 1 / per_year, -10)


def _find_roots(
    years: Callable[[Array, NDArray[np.integer]], Array],
    columns: NDArray[np.integer],
    target: Array,
    x: Array,
    slope: Array,
) -> Array:
    """Take secant steps, and bisect when one leaves the known bracket."""
    found, left = np.full(len(target), np.nan), np.arange(len(target))
    low, high = np.full(len(target), -20.0), np.full(len(target), 20.0)
    before = None
    for _ in range(100):
        gap = years(x, columns[left]) - target[left]
        low, high = np.where(gap > 0, x, low), np.where(gap > 0, high, x)
        # The duration rules have small jumps, which a target may fall into.
        in_jump = (high - low < 1e-13) & (np.abs(x) < 19) & (np.abs(gap) < _WIDEST_JUMP)
        done = (np.abs(gap) < _YEARS) | in_jump
        found[left[done]] = np.exp(x[done])
        if done.all():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = slope if before is None else (gap - before[1]) / (x - before[0])
            step = x - np.clip(gap / slope, -2, 2)
        step = np.where((step > low) & (step < high), step, (low + high) / 2)
        before = x[~done], gap[~done]
        left, x, low, high = left[~done], step[~done], low[~done], high[~done]
    return found
