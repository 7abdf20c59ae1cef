"""The errors of a flow forecast: their sizes in the past, and draws of future ones.

A flow is hit by four shocks: to the total, to its origin's outflow, to its destination's inflow,
and to the corridor alone. Each is a factor with mean 1, whose logarithm is an autoregression with
Laplace innovations. Axes: (origin, destination), after period where there is one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrxr.forecast.flow_path import HoldOut, weighted_mean
from mrxr.numerics.arrays import Array
from mrxr.numerics.seeding import Purpose, random_for

#: 256 equally likely values of the Laplace distribution, so that one random byte makes a shock.
#: They end at 5.5, without which a factor's mean could be infinite.
_RANKS = (np.arange(256) - 127.5) / 128
SHOCKS = -np.sign(_RANKS) * np.log1p(-abs(_RANKS))
#: Beyond this scale a factor with mean 1 is nearly always close to 0.
WIDEST = 1.0
#: Errors are divided by their scale, so it stays above zero.
_NARROWEST = 1e-6
_SCALES = np.linspace(0, WIDEST, 1001)
_LOG_MEANS = np.log(np.exp(np.outer(_SCALES, SHOCKS)).mean(1))
#: The bounds of the 80% and 95% intervals, to which the scales are fitted.
_QUANTILES = np.array([0.025, 0.1, 0.9, 0.975])[:, None]
#: A scale has three numbers to fit, for which more errors than this add only time.
_MOST_ERRORS = 100_000


class Spreads(NamedTuple):
    """The Laplace scales of one period's shocks, and how the shocks hang together."""

    total_spread: Array
    outflow_spread: Array
    inflow_spread: Array
    corridor_spread: Array
    shock_correlation: Array
    shock_persistence: Array


def fit_spreads(
    trials: list[HoldOut], forecasts: list[Array], last: HoldOut, path: Array
) -> Spreads:
    """Fit the trials' errors, and return the spreads around `path`, which follows `last`."""
    errors = [_errors(f, t.outcome) for t, f in zip(trials, forecasts, strict=True)]
    predictors = [_size_and_volatility(t, f[0]) for t, f in zip(trials, forecasts, strict=True)]
    scales, standard = [], []
    for kind, now in enumerate(_size_and_volatility(last, path[0])):
        size, volatility = np.stack([s[kind] for s in predictors], 1)
        error = np.stack([e[kind + 1][0] for e in errors])
        used = size > 0
        # A single known period shows no volatility; such a trial only tells of persistence.
        used[[len(trial.past) == 1 for trial in trials]] = False
        numbers = _fit_scale(error[used], size[used], volatility[used])
        scales.append(_scale(numbers, *now) * (now[0] > 0))
        scale = _scale(numbers, size, volatility)
        standard.append(np.where(used, error / scale, 0).clip(SHOCKS[0], SHOCKS[-1]))
    out, into, _ = standard
    correlation = (out * into).sum() / (np.sqrt((out**2).sum() * (into**2).sum()) or 1)
    total = np.sqrt(np.mean([e[0][0] ** 2 for e in errors]) / 2)  # Laplace's variance is 2 scale²
    first, second = np.hstack([np.hstack(e[1:3]) for e in errors if len(e[0]) == 2])
    persistence = np.clip(first @ second / (first @ first or 1), 0, 1)
    return Spreads._make([np.minimum(total, WIDEST), *scales, correlation, persistence])


def draw_flows(path: Array, spreads: Spreads, seed: int, numbers: NDArray[np.integer]) -> Array:
    """Return flows over (draw, period, origin, destination), whose mean is the path."""
    steps, regions, _ = path.shape
    total, out, into, corridor, rho, phi = spreads
    # An inflow's shock is partly that of the region's outflow, and partly its own.
    parts = np.stack(np.broadcast_arrays(total, out, rho * into, np.sqrt(1 - rho**2) * into))
    decay = phi ** np.arange(steps)
    regional_excess = _log_mean(np.multiply.outer(decay, parts)).cumsum(0)
    # A corridor takes the nearest tabulated scale, and single precision: both are ample, and fast.
    nearest = np.rint(corridor / _SCALES[1]).astype(int)
    corridor_excess = _log_mean(np.outer(decay, _SCALES)).cumsum(0).astype("f4").take(nearest, 1)
    shocks, scale, central = (a.astype("f4") for a in (SHOCKS, _SCALES[nearest], path))
    drawn = np.empty((len(numbers), *path.shape))
    for flows, number in zip(drawn, numbers, strict=True):
        random = random_for(seed, Purpose.FLOW_FORECAST, number)
        regional, own = np.zeros_like(parts), np.zeros_like(scale)
        for t in range(steps):
            picks = random.integers(256, size=(regions + 3, regions), dtype=np.uint8)
            regional = phi * regional + parts * SHOCKS[picks[[0, 1, 1, 2]]]
            factor = np.exp(regional - regional_excess[t]).astype("f4")
            own *= np.float32(phi)
            own += scale * shocks.take(picks[3:])
            # The one person who is added and taken off again lets a small flow fall to zero.
            flow = central[t] * (factor[0, 0] * factor[1])[:, None] * (factor[2] * factor[3]) + 1
            flow *= np.exp(own - corridor_excess[t])
            flows[t] = np.maximum(flow - 1, 0)
    return drawn


def _log_mean(scale: Array) -> Array:
    """Return the logarithm of the mean of exp(scale × shock)."""
    return np.interp(abs(scale), _SCALES, _LOG_MEANS)


def _errors(forecast: Array, outcome: Array) -> tuple[Array, Array, Array, Array]:
    """Split log errors into those of the total, the outflows, the inflows and the corridors."""

    def error(axes: tuple[int, ...]) -> Array:
        found, expected = (a.sum(axes, keepdims=True) for a in (outcome, forecast))
        return np.log1p(found) - np.log1p(expected)

    total = error((1, 2))
    forecast = forecast * np.exp(total)
    out = error((2,))
    forecast = forecast * np.exp(out)
    into = error((1,))
    forecast = forecast * np.exp(into)
    return total[:, 0, 0], out[:, :, 0], into[:, 0], error(())


def _size_and_volatility(trial: HoldOut, forecast: Array) -> list[Array]:
    """Return the size and the mean squared past change of outflows, inflows and corridors."""
    # A corridor that appears with a new region is no change.
    before, after = trial.past[:-1], trial.past[1:] * trial.observed[:-1]
    predictors = []
    for axes in ((-1,), (-2,), ()):
        change = np.log1p(after.sum(axes)) - np.log1p(before.sum(axes))
        seen = trial.observed[:-1].max(axes)
        volatility = weighted_mean(change**2, seen)
        typical = volatility[volatility > 0].mean() if volatility.any() else 0
        predictors.append(
            np.stack([forecast.sum(axes), np.where(seen.any(0), volatility, typical)])
        )
    return predictors


def _scale(numbers: Array, size: Array, volatility: Array) -> Array:
    """Return Laplace scales that rise with a flow's past volatility, and fall with its size."""
    floor, weight, by_size, typical = numbers
    scale = np.sqrt(floor**2 + weight**2 * volatility) * (1 + size / typical) ** -abs(by_size)
    return scale.clip(_NARROWEST, WIDEST)


def _fit_scale(error: Array, size: Array, volatility: Array) -> Array:
    """Return the numbers of `_scale` that give the best 80% and 95% intervals."""
    from scipy.optimize import minimize

    if not error.size:
        return np.array([WIDEST, 0, 0, 1])
    every = slice(None, None, 1 + len(error) // _MOST_ERRORS)
    error, size, volatility, typical = error[every], size[every], volatility[every], np.median(size)
    # Unweighted, the many tiny flows would set the spread of the few that matter.
    weights = np.sqrt(size) / np.sqrt(size).sum()
    bounds = np.quantile(SHOCKS, _QUANTILES[:, 0])[:, None]

    def quantile_loss(x: Array) -> float:
        scale = _scale(np.append(x, typical), size, volatility)
        miss = error - (scale * bounds - _log_mean(scale))
        return float((miss * (_QUANTILES - (miss < 0))).mean(0) @ weights)

    start = [abs(error).mean() / 2, 0.3, 0.1]
    stop = {"xatol": 1e-3, "fatol": 1e-6}
    return np.append(minimize(quantile_loss, start, method="Nelder-Mead", options=stop).x, typical)
