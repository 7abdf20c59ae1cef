"""Mortality: Lee and Carter's trend, common to all regions and both sexes."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.forecast.outliers import BreakChoices, Entries, ShockRule
from mrxr.forecast.pooling import smooth_around
from mrxr.forecast.series import LASTING, ProcessFamily
from mrxr.forecast.trends import ComponentModel, fit_index, forecast_component
from mrxr.numerics.seeding import Purpose
from mrxr.schedules.shrinkage import ShrunkRates
from mrxr.schema.labels import age_width, shares_of

_RANDOM_WALK = ProcessFamily(
    shocks=(0, 0.004, 0.008, 0.016, 0.03, 0.06),
    half_lives=(LASTING,),
    passing=(0, 2),
    drifts=(0.04,),
)
#: A winter of influenza adds up to 5% to a year's deaths, and a pandemic may take years to pass.
_SHOCKS = ShockRule(least=0.05, longest=6)
#: Mortality has fallen ever more slowly from age 75 to 100 (Kannisto and others 1994).
_USUAL_PATTERN = ([75, 100], [1, 0.2])
#: The prior standard deviation of B around that, and the years of age over which it is correlated.
_PATTERN_SPREAD, _PATTERN_CORRELATION = 0.5, 40
#: B is at least this, since no age moves against the trend for ever.
_LEAST_PATTERN = 0.01
#: K and B are fitted in turn this many times.
_PATTERN_ROUNDS = 4
#: Kannisto's law is fitted from the first of these ages, and used from the second.
_LAW_FITTED_FROM, _LAW_USED_FROM = 70, 85
#: The law needs rates below 1 to have a logit, and rises by at least this slope per year of age.
_HIGHEST_RATE, _LEAST_SLOPE = 0.95, 0.05
#: The years beyond the open age over which the law's survivors are summed.
_YEARS_BEYOND = 50
#: The law weighs as much as this many deaths in a cell, so it is trusted to within a tenth.
_LAW_WEIGHT = 100


def mortality(
    deaths: xr.DataArray,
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
    """Forecast death rates, with one trend for all regions and both sexes.

    Parameters
    ----------
    deaths, exposure : xarray.DataArray
        Persons and person-years, over period, age, region, and optionally sex and states. A period
        reaches to the next, and may be shorter than the age groups are wide.
    steps : int
        The periods to forecast, each as long as the age groups are wide.
    draws : int or iterable of int, optional
        How many draws of the fitted errors, or which numbers. By default, the median alone.
    seed : int
        The same seed gives the same draws.
    half_life : float
        The years over which a period's weight in the pooled rates falls to half.
    chunk : int or None
        Draws in each dask chunk. None computes them at once.
    breaks, ignore_breaks : list, optional
        Periods to keep out of the trend beside the shocks that are found, and periods to keep in
        it all the same: such as 2020, or "2020 North" for one region. "all" ignores all found.

    Returns
    -------
    xarray.DataArray
        Deaths per person-year, over the dimensions of `deaths` and any `draw`, for the periods that
        follow the last one observed. The attribute `breaks` lists any shocks, such as a pandemic.
        They are kept out of the trend, and widen the draws.

    See Also
    --------
    fertility, mrxr.estimate.exposure, mrxr.estimate.from_counts

    Notes
    -----
    log m(t, x, i) = a(x, i) + B(x) K(t) + k(t, i). K is a random walk with drift, which starts from
    its last value; k fades. The regions' a are shrunk towards the country's, and Kannisto's law
    closes the old ages. The likelihood is Poisson.

    References
    ----------
    Lee and Carter (1992). Li and Lee (2005). Thatcher, Kannisto and Vaupel (1998).

    Examples
    --------
    >>> exposure = xr.DataArray(1e8).expand_dims(period=range(2010, 2020), age=[0, 1], region=["A"])
    >>> deaths = exposure * 0.01 * 0.98 ** (exposure.period - 2019)
    >>> mortality(deaths, exposure, steps=2).sel(age=0, region="A").round(5).values
    array([0.0098, 0.0096])
    """
    choices = BreakChoices.read(breaks, ignore_breaks, "deaths")
    rates = forecast_component(
        MORTALITY, deaths, exposure, steps, draws, seed, half_life, chunk, choices
    )
    return rates.rename("mortality")


def _mortality_trends(
    observed: xr.DataArray, expected: xr.DataArray
) -> Iterator[tuple[xr.DataArray, ProcessFamily]]:
    """Fit B(x), as a smooth departure from a pattern that is level and fades at the oldest ages."""
    age = observed["age"].values
    usual = np.interp(np.append((age[:-1] + age[1:]) / 2, age[-1] + 5), *_USUAL_PATTERN)
    prior = _PATTERN_SPREAD**2 * np.exp(-abs(age - age[:, None]) / _PATTERN_CORRELATION)
    others = [dim for dim in observed.dims if dim not in ("period", "age")]
    O, E = observed.sum(others), expected.sum(others)
    pattern = xr.ones_like(O["age"], float)
    for _ in range(_PATTERN_ROUNDS):
        index, _noise = fit_index(O, E, pattern)
        index = index - index.mean()
        mean = O.sum("period") * shares_of(E * np.exp(pattern * index), ["period"])
        information = (mean * index**2).sum("period").values
        score = ((O - mean) * index).sum("period").values + information * (pattern.values - usual)
        B = usual + np.linalg.solve(np.linalg.inv(prior) + np.diag(information), score)
        pattern = pattern.copy(data=B.clip(_LEAST_PATTERN))
        # With this scale, K is the change at the ages of most deaths.
        pattern = pattern / xr.dot(pattern, shares_of(O.sum("period"), ["age"]))
    yield pattern, _RANDOM_WALK


def usual_mortality(age: xr.DataArray, middle: xr.DataArray) -> xr.DataArray:
    """Return an outline of mortality in groups with these middles: infancy, a floor and a rise."""
    return 0.004 / age_width(age) * (age == 0) + 1e-4 + 1 / (1 + np.exp(11 - 0.1 * middle) / 2)


def _smooth_mortality(deaths: xr.DataArray, exposure: xr.DataArray) -> ShrunkRates:
    """Smooth a country's death rates, and lean on the law where the old are few."""
    if not deaths.sum() > 0:
        raise InputError("the counts hold no deaths, so mortality cannot be estimated")
    age, n = deaths["age"], age_width(deaths)
    x = age + n / 2
    smooth = smooth_around(usual_mortality(age, x))(deaths, exposure)
    is_fitted = (age >= _LAW_FITTED_FROM) & (age < age[-1])
    if is_fitted.sum() < 2:
        return smooth
    m = smooth.rates.clip(max=_HIGHEST_RATE)
    logit, weight = xr.ufuncs.log(m / (1 - m)), (deaths + 0.5) * is_fitted
    centred = x - x.weighted(weight).mean("age")
    slope = (weight * centred * logit).sum("age") / (weight * centred**2).sum("age")
    slope = slope.clip(min=_LEAST_SLOPE)
    at_zero = (logit - slope * x).weighted(weight).mean("age")

    def kannisto(x: xr.DataArray) -> xr.DataArray:
        return 1 / (1 + xr.ufuncs.exp(-at_zero - slope * x))

    beyond = kannisto(xr.DataArray(int(age[-1]) + np.arange(0.5, _YEARS_BEYOND), dims="beyond"))
    years_left = xr.ufuncs.exp(beyond / 2 - beyond.cumsum("beyond")).sum("beyond")
    law = kannisto(x).where(age < age[-1], 1 / years_left)
    closed = (deaths + _LAW_WEIGHT) / (exposure + _LAW_WEIGHT / law)
    return ShrunkRates(
        smooth.rates.where(age < min(_LAW_USED_FROM, int(age[-1])), closed), smooth.loadings
    )


MORTALITY = ComponentModel(
    "deaths",
    _SHOCKS,
    _smooth_mortality,
    _mortality_trends,
    Purpose.MORTALITY_FORECAST,
    is_mortality=True,
)
