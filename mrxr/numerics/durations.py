"""Mean durations at transfer, and the ordinary life table that follows from them.

Axes: age first, then any. The last age group is open.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrxr.methods import Method
from mrxr.numerics.arrays import TINY, Array, divide

#: Below this n × rate, two terms of a series are more exact than the formula, whose terms cancel.
_SMALL_HAZARD = 1e-3
_LARGEST_EXPONENT = 700  # exp overflows just above it


def widths(age: NDArray[np.integer], ndim: int) -> Array:
    """Return the widths of the closed groups, shaped to broadcast."""
    return np.diff(age).astype(float).reshape(-1, *[1] * (ndim - 1))


def constant_intensity(rate: Array, n: ArrayLike) -> Array:
    """Return the years lived in an interval by those who leave it at a constant intensity."""
    y = np.multiply(n, rate)
    large = np.clip(y, _SMALL_HAZARD, None)
    exact = 1 / large - 1 / np.expm1(np.minimum(large, _LARGEST_EXPONENT))
    return np.multiply(n, np.where(y < _SMALL_HAZARD, 0.5 - y / 12, exact))


def feasible(duration: Array, rate: Array, n: Array) -> Array:
    """Fall back to constant intensity where a duration is undefined or leaves no survivors."""
    with np.errstate(invalid="ignore"):
        wrong = ~((duration > 0) & (duration < n) & (duration * rate < 1))
    duration = np.broadcast_to(duration, wrong.shape).copy(order="K")
    if wrong.any():
        duration[wrong] = constant_intensity(rate[wrong], np.broadcast_to(n, wrong.shape)[wrong])
    return duration


def greville(rate: Array, age: NDArray[np.integer]) -> Array:
    """Return Greville's durations for the closed groups; not finite where they are undefined.

    Buettner and Muenz (2018b), eqs. 49-50.
    """
    closed, n = rate[:-1], widths(age, rate.ndim)
    if len(closed) < 3:
        return np.full_like(closed, np.nan)
    slope = np.empty_like(closed)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        slope[1:-1] = np.log(closed[2:] / closed[:-2]) / (n[:-2] / 2 + n[1:-1] + n[2:] / 2)
        slope[0], slope[-1] = slope[1], slope[-2]
        return n / 2 - n**2 / 12 * (closed - slope)


def _infants(m: Array, age: NDArray[np.integer]) -> list[tuple[Array, Array]]:
    """Return the female and the male duration of each leading group that has a published rule."""
    if list(age[:2]) == [0, 5]:  # Buettner and Muenz (2018b), eqs. 47-48
        female = np.polyval([4825.5, -768.63, 40.828, 0.3264], m)
        male = np.polyval([4768.1, -735.36, 38.319, 0.2703], m)
        low = m < 0.06
        return [
            (np.where(low, female, 1.1002 - 0.8145 * m), np.where(low, male, 0.9966 - 0.7427 * m))
        ]
    # Coale and Demeny's rules, as in Preston, Heuveline and Guillot (2001), table 3.3
    low = m < 0.107
    under_1 = np.where(low, 0.053 + 2.800 * m, 0.350), np.where(low, 0.045 + 2.684 * m, 0.330)
    from_1_to_4 = np.where(low, 1.522 - 1.518 * m, 1.361), np.where(low, 1.651 - 2.816 * m, 1.352)
    if list(age[:3]) == [0, 1, 5]:
        return [under_1, from_1_to_4]
    return [under_1] if list(age[:2]) == [0, 1] else []


def years_before_death(
    rate: Array, age: NDArray[np.integer], male: ArrayLike, method: Method
) -> Array:
    """Return the years lived in each group by those who die in it; 0 for the open group.

    `male` is the share of males, and broadcasts against one age group. `method` has a life table.
    """
    closed, n = rate[:-1], widths(age, rate.ndim)
    duration = np.zeros_like(rate)
    if method.has_constant_intensities:
        duration[:-1] = constant_intensity(closed, n)
    elif method.deaths_at_midpoint:
        duration[:-1] = feasible(n / 2, closed, n)
    else:
        fitted = greville(rate, age)
        for group, (girls, boys) in enumerate(_infants(rate[0], age)):
            fitted[group] = girls + np.multiply(male, boys - girls)
        duration[:-1] = feasible(fitted, closed, n)
    return duration


def move_duration(n: ArrayLike, remaining: Array, leaving: Array) -> Array:
    """Return n/2, or less where movers at rate `leaving` would exceed the share `remaining`."""
    return np.minimum(np.divide(n, 2), divide(np.maximum(remaining, 0), leaving, np.inf))


def expectancy(rate: Array, duration: Array, age: NDArray[np.integer]) -> Array:
    """Return life expectancy at each age, summed backwards so that nothing divides by survivors."""
    n = widths(age, rate.ndim)
    years = n / (1 + (n - duration[:-1]) * rate[:-1])
    surviving = np.maximum(1 - rate[:-1] * years, 0)
    left = np.empty_like(rate)
    left[-1] = 1 / np.maximum(rate[-1], TINY)
    for x in reversed(range(len(years))):
        left[x] = years[x] + surviving[x] * left[x + 1]
    return left
