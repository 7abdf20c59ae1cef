"""Life expectancy from rates or from probabilities, and the mortality that gives a wanted one.

Probabilities of dying are by the age reached. One less each is a survivorship, so their running
product is the life table's L.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.lifetable.durations import closed_duration, male_share
from mrxr.lifetable.matrices import apply_along_ages
from mrxr.lifetable.ordinary import checked_probabilities, require_mortal, years_left
from mrxr.lifetable.survival import require_probabilities
from mrxr.methods import Method
from mrxr.numerics.arrays import Array
from mrxr.numerics.durations import expectancy, years_before_death
from mrxr.schema.labels import age_width
from mrxr.schema.values import align_and_validate, raise_unless

Values = TypeVar("Values", xr.DataArray, Array)
Integers = NDArray[np.integer]
#: Life expectancy at birth, from the logarithm x of a factor on some numbered age schedules.
LifeTable = Callable[[Array | float, Integers], Array]

_WITHIN_YEARS = 1e-7  # three seconds
#: The duration rules jump a little where one takes over from another, and a target may fall into
#: the gap. In the UN's tables, the jumps at the oldest ages reach about 0.02 years.
_WIDEST_JUMP = 0.05
_SCHEDULES_AT_ONCE = 2048  # so many fit in the processor's cache
#: The x at which each schedule is tabulated: from half its mortality to twice. They are fixed, so
#: that the answer for one target does not depend on the others that are solved with it.
_NODES = np.linspace(-0.7, 0.7, 6)
_FARTHEST_X = 20.0  # a factor of 500 million, beyond which a target counts as out of reach
_LONGEST_STEP = 2.0  # in x; neither a secant nor the tabulated polynomial is trusted further
_USUAL_SLOPE = -10.0  # most life tables lose about 10 years for each unit of x
_NARROWEST_BRACKET = 1e-13  # in x; what is left of the gap then is a jump
_MOST_STEPS = 100  # twice as many as bisection alone needs to close the bracket


def expectancy_by_age(mortality: xr.DataArray, method: Method) -> xr.DataArray:
    """Check the rates or probabilities, and return the years left at each exact age, T / l."""
    if method.takes_probabilities:
        q = checked_probabilities(mortality)
        q = require_mortal(q, q)
        return age_width(q) * apply_along_ages(_steps_left, q)
    (m,) = align_and_validate(mortality=mortality)
    return years_left(require_mortal(m, m), closed_duration(m, method))


def scale_to_expectancy(
    mortality: xr.DataArray, years: xr.DataArray, method: Method
) -> xr.DataArray:
    """Multiply the hazards of all ages alike, so that they give a life expectancy at birth.

    `mortality` is checked already, and is by sex and age. It stays as it is where `years` is NaN.
    """
    if method.takes_probabilities:
        mortality = require_probabilities(mortality, mortality, "mortality")
    sex = mortality["sex"].reset_coords(drop=True)
    factor = xr.apply_ufunc(
        partial(_factors_of_cells, mortality["age"].values, method),
        mortality.chunk(age=-1) if mortality.chunks else mortality,
        sex.copy(data=male_share(sex.values)),
        years,
        input_core_dims=[["age"], [], []],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    scaled = _with_hazards_times(mortality, factor, method)
    return raise_unless(scaled, factor > 0, "no level of mortality gives the life expectancy {at}")


def _with_hazards_times(mortality: Values, factor: Values, method: Method) -> Values:
    """Multiply rates, or the hazards -log(1 - q) of probabilities. A factor of 1 changes no bit."""
    if method.takes_probabilities:
        return mortality + ((1 - mortality) - (1 - mortality) ** factor)
    return mortality * factor


def _steps_left(q: Array) -> Array:
    """Return T / (n l), with ages first. Above age 0, l is the mean of L / n on either side."""
    with np.errstate(divide="ignore", invalid="ignore"):
        after = np.array(1 / q - 1)  # T(x) / L(x - n), which this is in the open group
        for x in reversed(range(len(q) - 1)):
            after[x] = (1 - q[x]) * (1 + after[x + 1])
    after[1:] /= 1 - q[1:] / 2
    return after


def _factors_of_cells(
    age: Integers, method: Method, mortality: Array, male: Array, target: Array
) -> Array:
    """Return the factor for each cell of `target`, or 1 where it is NaN. Ages come last."""
    own = np.broadcast_shapes(mortality.shape[:-1], np.shape(male))
    schedule, target = np.broadcast_arrays(np.arange(np.prod(own, dtype=int)).reshape(own), target)
    by_age = np.broadcast_to(mortality, (*own, len(age))).reshape(-1, len(age)).T.copy()
    males = np.broadcast_to(male, own).ravel()

    def life_table(x: Array | float, schedules: Integers) -> Array:
        # Unlike indexing, take keeps each age's row together.
        scaled = _with_hazards_times(by_age.take(schedules, 1), np.exp(x), method)
        if method.takes_probabilities:
            return (age[1] - age[0]) * _steps_left(scaled)[0]
        return expectancy(scaled, years_before_death(scaled, age, males[schedules], method), age)[0]

    factor = np.ones(target.shape)
    if (given := ~np.isnan(target)).any():
        factor[given] = search_factors(life_table, target[given], schedule[given])
    return factor


def search_factors(life_table: LifeTable, target: Array, schedule: Integers) -> Array:
    """Return the factor that gives each target life expectancy, or NaN where none is found.

    `schedule` numbers the age schedule that a target is for. Many draws share one, so each is
    tabulated once, which gives all its targets a first guess that needs a step or two at most.
    """

    def parts(values: Array) -> list[Array]:
        return np.array_split(values, 1 + len(values) // _SCHEDULES_AT_ONCE)

    schedules = parts(np.arange(schedule.max() + 1))
    table = np.block([[life_table(x, part) for part in schedules] for x in _NODES])
    differences = _divided_differences(table)
    found = [
        _find_roots(life_table, at, wanted, *_first_guess(table[:, at], differences[:, at], wanted))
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
        is_sound = (abs(x) < _LONGEST_STEP) & (per_year < 0)
        return np.where(is_sound, x, 0), np.where(is_sound, 1 / per_year, _USUAL_SLOPE)


def _find_roots(
    life_table: LifeTable, schedule: Integers, target: Array, x: Array, slope: Array
) -> Array:
    """Take secant steps, and bisect when one leaves the known bracket."""
    found, left = np.full(len(target), np.nan), np.arange(len(target))
    low, high = np.full(len(target), -_FARTHEST_X), np.full(len(target), _FARTHEST_X)
    before = None
    for _ in range(_MOST_STEPS):
        gap = life_table(x, schedule[left]) - target[left]
        low, high = np.where(gap > 0, x, low), np.where(gap > 0, high, x)
        is_closed_in = (high - low < _NARROWEST_BRACKET) & (np.abs(x) < _FARTHEST_X - 1)
        done = np.abs(gap) < np.where(is_closed_in, _WIDEST_JUMP, _WITHIN_YEARS)
        found[left[done]] = np.exp(x[done])
        if done.all():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = slope if before is None else (gap - before[1]) / (x - before[0])
            step = x - np.clip(gap / slope, -_LONGEST_STEP, _LONGEST_STEP)
        step = np.where((step > low) & (step < high), step, (low + high) / 2)
        before = x[~done], gap[~done]
        left, x, low, high = left[~done], step[~done], low[~done], high[~done]
    return found
