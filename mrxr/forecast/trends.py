"""What the forecasts of mortality and fertility share: common trends over shrunk regional rates.

    log rate(t, x, i) = log pooled rate(x, i) + Σ B(x) K(t) + c(t, x) + k(t, i)

Each K is a trend that all regions share. The deviations c of an age group and k of a region fade,
so that the regions do not drift apart (Li and Lee 2005). All start from their last values.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mrxr.errors import InputError, warn
from mrxr.forecast.outliers import (
    Break,
    BreakChoices,
    ShockRule,
    breaks_attribute,
    describe_latest,
    without_shocks,
)
from mrxr.forecast.pooling import Pooling, Standard
from mrxr.forecast.series import (
    ForecastError,
    Horizon,
    ProcessFamily,
    draw_deviations,
    forecast_change,
)
from mrxr.numerics.seeding import Purpose
from mrxr.schema.draws import draw_numbers
from mrxr.schema.labels import age_width, numeric_labels, ratio, require_dims, without_metadata
from mrxr.schema.values import align_and_validate

_DEVIATIONS = ProcessFamily(shocks=(0, 0.005, 0.01, 0.02, 0.04, 0.08), half_lives=(1, 5, 20))
#: A series that expects no events gets a sampling variance of 1 over this, and so says nothing.
_LEAST_EXPECTED = 1e-6
#: Newton's method finds an index in this many steps, each of at most 1 in the log rates.
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class ComponentModel:
    """One component's own parts.

    Attributes
    ----------
    events : str
        The name of its counts.
    shocks : ShockRule
        Which jumps in them are kept out of the trends.
    standard : callable
        Smooths the whole country's rates, towards which the regions are shrunk.
    trends : callable
        Takes the country's observed and expected events by period, and yields each common trend's
        pattern B with the processes that its K may follow.
    purpose : Purpose
        Keeps its random numbers apart from those of the other components.
    is_mortality : bool
        Whether the open age group must have a rate above zero.
    """

    events: str
    shocks: ShockRule
    standard: Standard
    trends: Callable[[xr.DataArray, xr.DataArray], Iterator[tuple[xr.DataArray, ProcessFamily]]]
    purpose: Purpose
    is_mortality: bool = False


@dataclass(frozen=True)
class RateForecast:
    """The median rates over future periods, the errors of their logarithms, and past shocks."""

    rates: xr.DataArray
    errors: tuple[ForecastError, ...]
    purpose: Purpose
    breaks: list[Break]

    def factors(self, number: xr.DataArray, seed: int) -> xr.DataArray:
        """Return what each numbered draw multiplies the rates by."""
        return xr.ufuncs.exp(draw_deviations(self.errors, self.rates, number, seed, self.purpose))


def forecast_rates(
    model: ComponentModel,
    events: xr.DataArray,
    exposure: xr.DataArray,
    horizon: Horizon,
    pooling: Pooling,
    choices: BreakChoices,
    trend: bool = True,
) -> RateForecast:
    """Fit a model to aligned counts; without `trend`, the median is the pooled rate throughout."""
    events, breaks = without_shocks(model.events, events, exposure, model.shocks, choices)
    errors = _errors_of_shocks(breaks, horizon, events["region"])
    horizon = replace(horizon, past=events["period"].values)
    exposure = exposure.sel(period=horizon.past)
    weights = pooling.weights(events["period"])
    observed = events.where(exposure > 0, 0)
    pooled = pooling.pool(observed)
    # Against each region's own rates, a shift of people between regions is not taken for a trend.
    expected = exposure * ratio(pooled, pooling.pool(exposure))
    O, E = observed.sum("region"), expected.sum("region")
    past = xr.zeros_like(O)
    future = xr.DataArray(np.zeros(len(horizon.future)), {"period": horizon.future})
    for pattern, family in model.trends(O, E):
        index, noise = fit_index(O, E * np.exp(past), pattern)
        change = forecast_change(index, noise, weights, family, horizon)
        past = past + pattern * (index - index.weighted(weights).mean())
        future = future + pattern * change.mean
        errors.append(ForecastError((change.spread, pattern), ("shock",)))

    by_trends = np.exp(past)
    if trend:
        exposure = exposure * by_trends
    shrunk = pooling.rates(events, exposure, model.standard, is_mortality=model.is_mortality)
    errors.append(ForecastError((shrunk.loadings,), ("region", "component")))
    expected = expected * by_trends
    expected = expected * ratio(pooled, pooling.pool(expected))
    # The deviations: first each age group's, and then each region's.
    within = [dim for dim in events.dims if dim not in ("period", "region")]
    for summed in (["region"], within) if events.sizes["region"] > 1 else (["region"],):
        O, E = observed.sum(summed), expected.sum(summed)
        noise = 1 / (E + _LEAST_EXPECTED)
        change = forecast_change(ratio(O - E, E), noise, weights, _DEVIATIONS, horizon)
        future = future + change.mean
        errors.append(ForecastError((change.spread,), ("shock", *map(str, O.dims[1:]))))
    rates = (shrunk.rates * np.exp(future * trend)).transpose(*events.dims)
    return RateForecast(without_metadata(rates), tuple(errors), model.purpose, breaks)


def _errors_of_shocks(
    breaks: list[Break], horizon: Horizon, region: xr.DataArray
) -> list[ForecastError]:
    """Let shocks like those of the past recur as often, in the whole country and in each region."""
    whole, own = 0.0, xr.zeros_like(region, float)
    for shock in breaks:
        if shock.region is None:
            whole += np.log1p(shock.size) ** 2
        else:
            own = own + np.log1p(shock.size) ** 2 * (region == shock.region)
    share = min(horizon.interval / horizon.step, 1) / len(horizon.past)
    each_step = xr.DataArray(np.full(len(horizon.future), share**0.5), {"period": horizon.future})
    return [
        ForecastError((whole**0.5 * each_step,), ("period",)),
        ForecastError((own**0.5 * each_step,), ("period", "region")),
    ]


def fit_index(
    observed: xr.DataArray, expected: xr.DataArray, pattern: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the K(t) under which expected × exp(B K) fits the counts best, and its variance."""
    K = np.zeros(len(observed))  # period is the first dimension
    B = pattern.variable.set_dims(observed[0].sizes).values.ravel()
    O, E = (a.transpose(*observed.dims).values.reshape(len(K), -1) for a in (observed, expected))
    for _ in range(_NEWTON_STEPS):
        mean = E * np.exp(np.outer(K, B))
        # The half keeps the index finite in a year with no events.
        information = mean @ B**2 + 0.5
        K += (((O - mean) @ B - K / 2) / information).clip(-1, 1)
    period = [observed["period"]]
    return xr.DataArray(K, period), xr.DataArray(1 / information, period)


def forecast_component(
    model: ComponentModel,
    events: xr.DataArray,
    exposure: xr.DataArray,
    steps: int,
    draws: int | Iterable[int] | None,
    seed: int,
    half_life: float,
    chunk: int | None,
    choices: BreakChoices,
) -> xr.DataArray:
    """Check a user's counts, and forecast from the end of their last period."""
    name = model.events
    D, N = align_and_validate(**{name: events}, exposure=exposure)
    require_dims(name, D, "period", "age", "region", *map(str, N.dims))
    require_dims("exposure", N, *map(str, D.dims))
    periods = np.sort(numeric_labels("period", D["period"]))
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"steps must be a whole number from 1, not {steps!r}")
    order = [dim for dim in D.indexes if dim != "region"]
    D, N = (a.compute().sortby(order).transpose("period", ..., "age", "region") for a in (D, N))
    n = age_width(D)
    interval = np.diff(periods).min() if len(periods) > 1 else n
    horizon = Horizon(periods, interval, periods[-1] + interval + n * np.arange(steps), n)
    choices.require_among({name: periods}, D["region"].values)
    fitted = forecast_rates(model, D, N.transpose(*D.dims), horizon, Pooling(half_life), choices)
    warn(describe_latest(fitted.breaks, {name: periods[-1]}, choices), stacklevel=4)
    rates = fitted.rates
    if draws is not None:
        rates = fitted.factors(draw_numbers(draws, seed, chunk), seed) * rates
    return rates.assign_attrs(breaks_attribute(fitted.breaks))
