"""Fertility: a level that reverts to its mean, and a timing whose trend is damped."""

from collections.abc import Iterable, Iterator

import xarray as xr

from mrxr.errors import InputError
from mrxr.forecast.outliers import BreakChoices, Entries, ShockRule
from mrxr.forecast.pooling import smooth_around
from mrxr.forecast.series import LASTING, ProcessFamily
from mrxr.forecast.trends import ComponentModel, forecast_component
from mrxr.numerics.seeding import Purpose
from mrxr.schedules.shrinkage import ShrunkRates
from mrxr.schema.labels import age_width

_SHOCKS = (0, 0.005, 0.01, 0.02, 0.04, 0.08)
_LEVEL = ProcessFamily(_SHOCKS, half_lives=(10, LASTING), drifts=(0, 0.02), drift_half_life=3)
_TIMING = ProcessFamily(_SHOCKS, half_lives=(LASTING,), drifts=(0.02,), drift_half_life=10)
#: Fertility often moves by some percent in a year and stays there, so a shock is large and short.
_PASSING = ShockRule(least=0.08, longest=2)
#: The few births more than this many standard deviations from the mothers' mean age do not follow
#: the trend in timing any further.
_FARTHEST_AGE = 2.5
#: Rates are smoothed around a bell with this mean age and standard deviation, in years.
_USUAL_AGE, _USUAL_SPREAD = 29, 6
#: The bell's tails end at this share of its peak, so that births at any age can be fitted.
_LOWEST_OUTLINE = 1e-4


def fertility(
    births: xr.DataArray,
    exposure: xr.DataArray,
    *,
    steps: int,
    draws: int | Iterable[int] | None = None,
    seed: int = 0,
    half_life: float = 5,
    chunk: int | None = 10,
    breaks: Entries = (),
    ignore_breaks: Entries = (),
) -> xr.DataArray:
    """Forecast fertility rates from their last level, which reverts slowly to its mean.

    Parameters
    ----------
    births, exposure : xarray.DataArray
        Births and woman-years, over period, age of mother, region, and optionally states.
    steps, draws, seed, half_life, chunk, breaks, ignore_breaks
        As for `mortality`.

    Returns
    -------
    xarray.DataArray
        Births per woman-year, for the periods that follow the last one observed.

    See Also
    --------
    mortality, mrxr.estimate.exposure, mrxr.estimate.from_counts

    Notes
    -----
    log f(t, x, i) = a(x, i) + K(t) + z(x) T(t) + k(t, i), where z is the mother's age in standard
    deviations from its mean. The level K and the regions' k are autoregressions. The timing T is a
    random walk whose drift halves every ten years.

    References
    ----------
    Lee (1993). Gardner and McKenzie (1985).

    Examples
    --------
    >>> women = xr.DataArray(1e6).expand_dims(period=[2000, 2020], age=[0, 20, 40], region=["A"])
    >>> births = women * 0.1 * (women.age == 20)
    >>> fertility(births, women, steps=1).squeeze().round(3).values
    array([0. , 0.1, 0. ])
    """
    choices = BreakChoices.read(breaks, ignore_breaks, "births")
    rates = forecast_component(
        FERTILITY, births, exposure, steps, draws, seed, half_life, chunk, choices
    )
    return rates.rename("fertility")


def _fertility_trends(
    observed: xr.DataArray, expected: xr.DataArray
) -> Iterator[tuple[xr.DataArray, ProcessFamily]]:
    age = observed["age"]
    births = observed.sum([dim for dim in observed.dims if dim != "age"])
    if not births.sum() > 0:
        raise InputError("the counts hold no births, so fertility cannot be estimated")
    yield xr.ones_like(age, float), _LEVEL
    ages = age.weighted(births)
    standardised = (age - ages.mean()) / ages.std().clip(min=1)
    yield standardised.clip(-_FARTHEST_AGE, _FARTHEST_AGE), _TIMING


def usual_fertility(age: xr.DataArray) -> xr.DataArray:
    """Return an outline of fertility: a bell whose peak is 1."""
    z = (age + age_width(age) / 2 - _USUAL_AGE) / _USUAL_SPREAD
    return xr.ufuncs.exp(-(z**2) / 2).clip(min=_LOWEST_OUTLINE)


def _smooth_fertility(births: xr.DataArray, exposure: xr.DataArray) -> ShrunkRates:
    """Smooth a country's fertility between the youngest and the oldest mothers."""
    age = births["age"]
    bearing = age[births.sum([dim for dim in births.dims if dim != "age"]) > 0]
    outline = usual_fertility(age).where((age >= bearing[0]) & (age <= bearing[-1]), 0)
    return smooth_around(outline)(births, exposure)


FERTILITY = ComponentModel(
    "births", _PASSING, _smooth_fertility, _fertility_trends, Purpose.FERTILITY_FORECAST
)
