"""Forecasting short, noisy series, such as a level of mortality, and drawing their errors.

Ten values cannot pick one time-series model, so the forecast is the mean over a family of Gaussian
processes, each weighted by its likelihood (Rasmussen and Williams 2006, chapters 2 and 5).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.numerics.arrays import Array
from mrxr.numerics.seeding import Purpose, random_for
from mrxr.schema.draws import label_ranks

#: A half-life, in years, so long that a shock stays for good: a random walk.
LASTING = 1e4
#: A variance that keeps the likelihood finite for a series with neither shocks nor noise.
_LEAST_VARIANCE = 1e-14
#: A covariance needs a triangular root even where rounding has made it singular, so its diagonal
#: is raised by this share of the prior variance, and by a trifle where that is zero.
_JITTER, _LEAST_JITTER = 1e-7, 1e-16
#: Each series weighs the processes once alone, and then 30 times by what the others have shown.
_WEIGHING_ROUNDS = 31


@dataclass(frozen=True)
class ProcessFamily:
    """Processes that add an unknown mean, a drift, fading shocks and passing noise.

    Attributes
    ----------
    shocks : tuple of float
        The standard deviations of a year's shock that are tried.
    half_lives : tuple of float
        The years in which a shock fades to half.
    passing : tuple of float
        The noise that lasts for one period only, as multiples of the shock.
    drifts : tuple of float
        The prior standard deviations of the drift per year.
    drift_half_life : float
        The years in which the drift fades to half in the future.
    """

    shocks: tuple[float, ...]
    half_lives: tuple[float, ...]
    passing: tuple[float, ...] = (0,)
    drifts: tuple[float, ...] = (0,)
    drift_half_life: float = LASTING

    def covariances(self, time: Array) -> Iterator[Array]:
        """Yield each process's covariance at some times, in years after the last observation."""
        apart, fading = abs(time - time[:, None]), np.log(2) / self.drift_half_life
        line = np.where(time > 0, -np.expm1(-fading * time) / fading, time)
        tried = product(self.shocks, self.half_lives, self.passing, self.drifts)
        for shock, life, passing, drift in tried:
            kept = 0.5 ** (1 / life)
            shocks = kept**apart / (1 - kept**2) + passing**2 * (apart == 0)
            yield shock**2 * shocks + drift**2 * np.outer(line, line)


@dataclass(frozen=True)
class Horizon:
    """The periods observed, of `interval` years each, and those to forecast, of `step` years."""

    past: Array
    interval: int
    future: Array
    step: int

    def times(self) -> tuple[Array, Array]:
        """Return the middles of the past and future intervals, and each period's mean of them."""
        parts = max(self.step // self.interval, 1)
        ahead = self.future[:, None] + (np.arange(parts) + 0.5) * self.step / parts
        time = np.append(self.past + self.interval / 2, ahead)
        return time - time[len(self.past) - 1], np.repeat(np.eye(len(ahead)), parts, 1) / parts


@dataclass(frozen=True)
class ChangeForecast:
    """A forecast over `period`, and the matrix over `period` and `shock` that makes its errors."""

    mean: xr.DataArray
    spread: xr.DataArray


def forecast_change(
    values: xr.DataArray,
    noise: xr.DataArray,
    weights: xr.DataArray,
    family: ProcessFamily,
    horizon: Horizon,
) -> ChangeForecast:
    """Forecast how far each series will lie from its weighted mean of the past.

    Parameters
    ----------
    values, noise : xarray.DataArray
        The series over `period`, and their sampling variance. Series along other dimensions
        share what they show about which processes are likely.
    weights : xarray.DataArray
        Over `period`.
    """
    like = values.transpose(..., "period")
    T, F = len(horizon.past), len(horizon.future)
    time, averaging = horizon.times()
    # Contrasts of the past take the unknown mean out of the likelihood.
    contrasts = np.linalg.svd(np.eye(T) - 1 / T)[0][:, :-1]
    observed = np.vstack([contrasts, np.zeros((len(time) - T, T - 1))])
    wanted = np.vstack([np.tile(-(weights / weights.sum()).values[:, None], F), averaging.T])
    K = np.array(list(family.covariances(time)))
    variances, axes = np.linalg.eigh(observed.T @ K @ observed)
    link, prior = wanted.T @ K @ observed @ axes, wanted.T @ K @ wanted

    # Axes from here on: (process, series, contrast).
    y = like.values.reshape(-1, T) @ contrasts @ axes
    sampling = noise.broadcast_like(like).transpose(*like.dims).values.reshape(-1, T).mean(1)
    total = variances.clip(0)[:, None] + sampling[:, None] + _LEAST_VARIANCE
    chance = _weigh_processes(-(y**2 / total + np.log(total)).sum(-1) / 2)
    mean, between = _mix((y / total) @ link.mT, chance)
    # The variance is that within the processes, less what the past has taught, and that between.
    covariance = np.tensordot(chance, prior, (0, 0)) + between
    learnt = np.einsum("pft,pgt->ptfg", link, link)
    covariance -= np.tensordot(chance[..., None] / total, learnt, ([0, 2], [0, 1]))
    # A triangular root leaves the errors of the first periods alone if more periods are asked for.
    jitter = _LEAST_JITTER + _JITTER * np.einsum("ps,pff->sf", chance, prior)
    spread = np.linalg.cholesky(covariance + jitter[..., None] * np.eye(F))

    coords = {dim: like[dim].values for dim in like.dims[:-1]} | {"period": horizon.future}
    return ChangeForecast(
        xr.DataArray(mean.reshape(*like.shape[:-1], F), coords, like.dims),
        xr.DataArray(spread.reshape(*like.shape[:-1], F, F), coords, (*like.dims, "shock")),
    )


def _mix(means: Array, chance: Array) -> tuple[Array, Array]:
    """Return the mean and the covariance of the processes' forecasts, whose memory is reused."""
    mean = np.einsum("ps,psf->sf", chance, means)
    means -= mean
    means *= np.sqrt(chance)[..., None]
    apart = means.transpose(1, 2, 0)
    return mean, apart @ apart.mT


def _weigh_processes(log_likelihood: Array) -> Array:
    """Weigh the processes for each series, under a prior that all the series fit together."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(0))
    chance = np.zeros_like(likelihood)
    for _ in range(_WEIGHING_ROUNDS):
        others = chance.sum(1, keepdims=True) - chance + 1 / len(chance)
        chance = others * likelihood / (others * likelihood).sum(0)
    return chance


@dataclass(frozen=True)
class ForecastError:
    """A sum of independent standard normal numbers, each times some fixed factors.

    Attributes
    ----------
    factors : tuple of xarray.DataArray
        Their product is summed over the dimensions `shock`, `component` and `effect`.
    independent : tuple of str
        The factors' dimensions along which the normal numbers differ; time comes first, so that
        a longer forecast starts with the same numbers.
    """

    factors: tuple[xr.DataArray, ...]
    independent: tuple[str, ...]

    def draw(self, generators: Sequence[np.random.Generator]) -> xr.DataArray:
        """Return one error for each generator, over `draw`."""
        along = {dim: f[dim] for f in self.factors for dim in self.independent if dim in f.dims}
        error = standard_normal(
            generators, [along[dim] for dim in self.independent if dim in along]
        )
        for factor in self.factors:
            summed = {"shock", "component", "effect"} & {*error.dims} & {*factor.dims}
            error = xr.dot(error, factor, dim=summed, optimize=True)
        return error


def standard_normal(
    generators: Sequence[np.random.Generator], along: Sequence[xr.DataArray]
) -> xr.DataArray:
    """Return independent numbers over `draw`, one for each generator, and some coordinates."""
    shape = [labels.size for labels in along]
    normal = np.array([random.standard_normal(shape) for random in generators])
    ranks = {labels.name: label_ranks(labels.values) for labels in along}
    return xr.DataArray(normal, dims=("draw", *ranks)).isel(ranks)


def sum_errors(
    errors: Sequence[ForecastError],
    sizes: Mapping[str, int],
    seed: int,
    purpose: Purpose,
    numbers: NDArray[np.integer],
) -> Array:
    """Return the sum of the errors in some numbered draws, over `draw` and then `sizes`."""
    total = xr.Variable(("draw", *sizes), np.zeros((len(numbers), *sizes.values())))
    for term, error in enumerate(errors):
        total += error.draw([random_for(seed, purpose, n, term=term) for n in numbers]).variable
    return total.values
