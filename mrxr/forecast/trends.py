"""What the forecasts of mortality and fertility share: common trends over shrunk regional rates.

    log rate(t, x, i) = log pooled rate(x, i) + Σ B(x) K(t) + c(t, x) + k(t, i)

Each K is a trend that all regions share. The deviations c of an age group and k of a region fade,
so that the regions do not drift apart (Li and Lee 2005). All start from their last values.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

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
    forecast_change,
    sum_errors,
)
from mrxr.numerics.seeding import Purpose
from mrxr.schema.counts import totals_by
from mrxr.schema.draws import draw_numbers, map_draws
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
    """The median rates over future periods, their errors, and past shocks.

    Attributes
    ----------
    pooled : xarray.DataArray
        The rates of the past, which have no period.
    changes : tuple of xarray.DataArray
        The factors on them by period: one for all regions, and any for each region.
    errors : tuple of ForecastError
        Those of the rates' logarithms.
    """

    pooled: xr.DataArray
    changes: tuple[xr.DataArray, ...]
    errors: tuple[ForecastError, ...]
    purpose: Purpose
    breaks: list[Break]

    @property
    def periods(self) -> np.ndarray:
        """The periods that are forecast."""
        return self.changes[0]["period"].values

    def median(self, periods: np.ndarray | slice = slice(None)) -> xr.DataArray:
        """Return the median rates in some periods, by default in all."""
        changes = [change.sel(period=periods) for change in self.changes]
        rates = xr.dot(*changes, self.pooled, dim=[])
        return without_metadata(rates.transpose("period", *self.pooled.dims))

    def factors(self, number: xr.DataArray, seed: int) -> xr.DataArray:
        """Return what each numbered draw multiplies the rates by, lazily if `number` is lazy."""
        labels = {"period": self.periods} | {
            str(d): self.pooled[d].values for d in self.pooled.dims
        }
        sizes = {dim: len(along) for dim, along in labels.items()}
        draw = partial(sum_errors, self.errors, sizes, seed, self.purpose)
        return xr.ufuncs.exp(map_draws(draw, number, labels))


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
    if len(horizon.past) < exposure.sizes["period"]:
        exposure = exposure.sel(period=horizon.past)
    weights = pooling.weights(events["period"])
    within = [dim for dim in events.dims if dim not in ("period", "region")]
    pooled, O, by_region = _observed_totals(events.where(exposure > 0, 0), pooling)
    # Against each region's own rates, a shift of people between regions is not taken for a trend.
    E = xr.dot(exposure, ratio(pooled, pooling.pool(exposure)), dim="region")
    past = xr.zeros_like(O)
    future = xr.DataArray(np.zeros(len(horizon.future)), {"period": horizon.future})
    for pattern, family in model.trends(O, E):
        index, noise = fit_index(O, E * np.exp(past), pattern)
        change = forecast_change(index, noise, weights, family, horizon)
        past = past + pattern * (index - index.weighted(weights).mean())
        future = future + pattern * change.mean
        errors.append(ForecastError((change.spread, pattern), ("shock",)))

    adjusted = exposure * np.exp(past)
    at_risk = adjusted if trend else exposure
    shrunk = pooling.rates(events, at_risk, model.standard, is_mortality=model.is_mortality)
    errors.append(ForecastError(shrunk.loadings, ("region", "component")))
    own_rates = ratio(pooled, pooling.pool(adjusted))

    def deviation(observed: xr.DataArray, summed: list[Hashable]) -> xr.DataArray:
        expected = xr.dot(adjusted, own_rates, dim=summed)
        noise = 1 / (expected + _LEAST_EXPECTED)
        excess = ratio(observed - expected, expected)
        change = forecast_change(excess, noise, weights, _DEVIATIONS, horizon)
        errors.append(ForecastError((change.spread,), ("shock", *map(str, observed.dims[1:]))))
        return change.mean

    logs = [future + deviation(O, ["region"])]
    if events.sizes["region"] > 1:
        logs.append(deviation(by_region, within))
    changes = tuple(xr.ufuncs.exp(log * trend) for log in logs)
    rates = shrunk.rates.transpose(*events.dims[1:]).copy()
    return RateForecast(rates, changes, tuple(errors), model.purpose, breaks)


def _observed_totals(
    events: xr.DataArray, pooling: Pooling
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the events pooled over the periods, those of all regions, and each region's in all."""
    national = events.sum("region", skipna=False)
    return pooling.pool(events), national, totals_by(events, "period", "region")


def _errors_of_shocks(
    breaks: list[Break], horizon: Horizon, region: xr.DataArray
) -> list[ForecastError]:
    """Let shocks like those of the past recur as often, in the whole country and in each region."""
    whole, own = 0.0, dict.fromkeys(region.values, 0.0)
    for shock in breaks:
        if shock.region is None:
            whole += np.log1p(shock.size) ** 2
        else:
            own[shock.region] += np.log1p(shock.size) ** 2
    share = min(horizon.interval / horizon.step, 1) / len(horizon.past)
    each_step = xr.DataArray(np.full(len(horizon.future), share**0.5), {"period": horizon.future})
    return [
        ForecastError((whole**0.5 * each_step,), ("period",)),
        ForecastError(
            (region.copy(data=[*own.values()]) ** 0.5 * each_step,), ("period", "region")
        ),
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
    rates = fitted.median()
    if draws is not None:
        rates = fitted.factors(draw_numbers(draws, seed, chunk), seed) * rates
    return rates.assign_attrs(breaks_attribute(fitted.breaks))
