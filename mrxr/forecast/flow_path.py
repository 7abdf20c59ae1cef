"""The central path of flows, and the settings that would have forecast the past best.

Axes: (origin, destination), after period where there is one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrxr.forecast.flow_history import FlowHistory
from mrxr.numerics.arrays import Array, divide
from mrxr.numerics.margins import fit_margins

#: How fast lasting net migration fades: a rate n per period becomes n / (1 + fading × n). A few
#: tables cannot show this, so it comes from the UN's estimates for 1950-2015, in which losses fade
#: far faster than gains; see benchmarks/flows.py.
LOSS_FADING, GAIN_FADING = 10.0, 1.0
#: Only this many of the latest periods are forecast in fitting, which bounds its time.
MOST_HOLD_OUTS = 8
#: The upper ends of smoothing, surge damping and return share.
_HIGHEST = np.array([1, 50, 0.5])
#: The level is scaled this many times towards the last period's outflows and inflows. It is only
#: the start of a forecast, so it need not meet them, as a `proportional_fit` would.
_SWEEPS = 2


class PathSettings(NamedTuple):
    """The fitted numbers of the central path."""

    smoothing: float
    surge_damping: float
    return_share: float
    loss_fading: float = LOSS_FADING
    gain_fading: float = GAIN_FADING


@dataclass(frozen=True)
class PathStart:
    """What a forecast starts from: flows at the last population."""

    level: Array
    usual: Array
    total: float
    population: Array

    def path(self, settings: PathSettings, steps: int) -> Array:
        """Return the flows of the coming periods."""
        one_way, usual = _one_way(self.level), _one_way(self.usual)
        exchange = self.level - one_way + settings.return_share * (one_way + one_way.T)
        exchange = exchange / (exchange.sum() or 1)
        surge = np.add.outer(*self._losses_and_gains(self.level - self.usual))
        path, left = np.empty((steps, *self.level.shape)), np.ones_like(self.level)
        for h in range(1, steps + 1):
            net = left * (usual + (one_way - usual) / (1 + settings.surge_damping * h * surge))
            loss, gain = self._losses_and_gains(net)
            left /= np.add.outer(1 + settings.loss_fading * loss, settings.gain_fading * gain)
            # New surges will replace the old, in places and directions that nobody knows. Exchange
            # stands in for them: it keeps the total, and changes no region's net migration.
            flows = net + max(self.total - net.sum(), 0) * exchange
            path[h - 1] = flows * (self.total / (flows.sum() or 1))
        return path

    def _losses_and_gains(self, flows: Array) -> tuple[Array, Array]:
        """Return each region's net loss and net gain per head, one of which is zero."""
        gain = divide(flows.sum(0) - flows.sum(1), self.population)
        return np.maximum(-gain, 0), np.maximum(gain, 0)


class HoldOut:
    """A history cut in two: the periods that a forecast knows, and up to two that follow."""

    def __init__(self, history: FlowHistory, known: int) -> None:
        flows, observed = history.rebased(known), history.observed[:known]
        # The forecast starts from a past without shocks, and is scored on an outcome with them.
        self.shocks, past = history.shocks(known), flows[:known]
        self.past = np.where(self.shocks, ((past + 1) / np.exp(self.shocks) - 1).clip(0), past)
        self.observed = observed
        self.population = history.population[known]
        self.outcome = flows[known : known + 2] * observed[-1]
        self._usual = np.expm1(weighted_mean(np.log1p(self.past), observed))

    def start(self, smoothing: float) -> PathStart:
        """Return the start of a forecast, with each period weighing `smoothing` times the next."""
        last, weights = self.past[-1], smoothing ** np.arange(len(self.past))[::-1]
        level = weighted_mean(self.past, self.observed * weights[:, None, None])
        # Earlier periods steady the pattern. Outflows and inflows are large, and the last are best.
        level, _ = fit_margins(level, last.sum(1), last.sum(0), allowed=0, sweeps=_SWEEPS)
        return PathStart(level, self._usual, float(last.sum()), self.population)

    def forecast(self, settings: PathSettings) -> Array:
        """Return the forecast of the outcome."""
        return self.start(settings.smoothing).path(settings, len(self.outcome))


def fit_settings(trials: list[HoldOut]) -> PathSettings:
    """Minimise the absolute error of the trials' forecasts."""
    from scipy.optimize import minimize

    def settings_at(x: Array) -> PathSettings:
        # Folding the axes keeps each setting in its range; a simplex would stick to a bound.
        return PathSettings(*np.sin(x) ** 2 * _HIGHEST)

    size = sum(trial.outcome.sum() for trial in trials) or 1

    def error(x: Array) -> float:
        # Fading is for the long run; the other settings must not be bent to make up for it.
        settings = settings_at(x)._replace(loss_fading=0, gain_fading=0)
        return sum(abs(t.forecast(settings) - t.outcome).sum() for t in trials) / size

    simplex = 0.2 + 0.3 * np.eye(4, 3, -1)
    stop = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-5, "maxfev": 300}
    return settings_at(minimize(error, simplex[0], method="Nelder-Mead", options=stop).x)


def weighted_mean(values: Array, weights: Array | NDArray[np.bool_]) -> Array:
    """Average over periods, giving zero where there is no weight."""
    return divide((values * weights).sum(0), weights.sum(0, dtype=float))


def _one_way(flows: Array) -> Array:
    """Return the part of each flow that its counterflow does not cancel."""
    return np.maximum(flows - flows.T, 0)
