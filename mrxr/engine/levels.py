"""The factor on death rates that gives a life expectancy.

Axes: (age, schedule).
"""

import numpy as np
from numpy.typing import NDArray

from mrxr.engine.arrays import Array
from mrxr.engine.durations import death_duration, expectancy

_YEARS = 1e-7
_TOGETHER = 2048  # schedules that fit in the cache


def mortality_factor(
    rate: Array, age: NDArray[np.integer], male: Array, target: Array, method: str
) -> Array:
    """Return each schedule's factor, or NaN where none is found."""
    parts = [slice(i, i + _TOGETHER) for i in range(0, len(target), _TOGETHER)]
    return np.concatenate([_solve(rate[:, p], age, male[p], target[p], method) for p in parts])


def _solve(rate: Array, age: NDArray[np.integer], male: Array, target: Array, method: str) -> Array:
    """Take secant steps on the log factor, and bisect when one leaves the known bracket."""
    found, left = np.full(len(target), np.nan), np.arange(len(target))
    x, low, high = (np.full(len(target), start) for start in (0.0, -20.0, 20.0))
    slope = np.full(len(target), -10.0)  # years per unit of log mortality, in most life tables
    before = None
    for _ in range(100):
        m = rate[:, left] * np.exp(x)
        gap = expectancy(m, death_duration(m, age, male[left], method), age)[0] - target[left]
        low, high = np.where(gap > 0, x, low), np.where(gap > 0, high, x)
        # The duration rules have small jumps, which a target may fall into.
        in_jump = (high - low < 1e-13) & (np.abs(x) < 19) & (np.abs(gap) < 1e-6)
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
