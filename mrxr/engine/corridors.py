"""The fast system, for rates that are one corridor matrix times an age pattern.

The off-diagonal of every cohort's A and B is then that one matrix with its rows scaled, so a
single small product moves all ages and sexes. A is diagonally dominant, and A⁻¹ is a short series
whose terms are people's first, second and further moves within the step.

Axes: as in `systems`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrxr.engine.arrays import TINY, Array, divide
from mrxr.engine.plans import AgePeriodPlan, Weights
from mrxr.engine.systems import DenseSystem, Events, ExponentialSystem

#: A cohort in which some region passes on this share of its arrivals is solved directly.
STRONG_COUPLING = 0.75


class Pattern:
    """One period's plan and age pattern: all that does not depend on the level of migration."""

    def __init__(self, plan: AgePeriodPlan, schedule: Array, exponential: bool) -> None:
        self.plan, self.exponential = plan, exponential
        rate = plan.pattern(schedule)
        self.cap = plan.most_moves(rate)
        self.rate = np.broadcast_to(rate, plan.mortality.shape)
        self.weights = Weights(*map(self._filled, plan.moves(rate)))
        #: Whether the series has negative terms, which only the written-out matrices can follow.
        self.is_signed = bool(self.weights.end[:, -1].min() < 0)
        self.before, self.after = 1 - plan.deaths.start, 1 + plan.deaths.end
        self._free = 1 / (plan.midpoint * rate / (plan.remaining + TINY)).max((0, 1)).clip(TINY)

    def _filled(self, values: Array) -> Array:
        return np.ascontiguousarray(np.broadcast_to(values, self.rate.shape))

    def at(self, level: Array) -> Weights:
        """Return the weights of moves per unit of level, which change only at high levels."""
        if (level <= self._free).all():
            return self.weights
        return self.plan.moves(self.rate, self.rate * level)


@dataclass
class CorridorSystem:
    """Rates of pattern[sex, age, i] × level[i] × corridors[i, j] / totals[i]."""

    pattern: Pattern
    level: Array
    corridors: Array
    totals: Array

    def __post_init__(self) -> None:
        self.unit = self.pattern.at(self.level)
        self._start, self._end = self.unit.start * self.level, self.unit.end * self.level
        self._b = self.pattern.before - self._start
        self._a = self.pattern.after + self._end
        self._share = divide(1, self.totals)

    def send(self, movers: Array) -> Array:
        """Distribute movers over their destinations."""
        scaled = (movers * self._share).reshape(-1, len(self.level))
        return (scaled @ self.corridors).reshape(movers.shape)

    def expect(self, values: Array) -> Array:
        """Average a value over the destinations of each origin."""
        flat = values.reshape(-1, len(self.level))
        return (flat @ self.corridors.T).reshape(values.shape) * self._share

    @cached_property
    def shares(self) -> Array:
        """The corridors, with rows that sum to 1."""
        return self.corridors * self._share[:, None]

    @cached_property
    def onward(self) -> Array:
        """The share of the people arriving in a region who move again."""
        return self._end / self._a

    @cached_property
    def settling(self) -> Array:
        """The share of the people arriving in a region who are there at the end."""
        return 1 / self._a

    @cached_property
    def staying(self) -> Array:
        """The share of the people entering who never move, and survive."""
        return self._b * self.settling

    def first_moves(self, entering: Array) -> Array:
        """Return the people who move at all, per unit of level."""
        return (self.unit.start + self.unit.end * self.staying) * entering

    def advance(self, entering: Array, guess: Array) -> Array:
        """Add one term of the series, so that the solve shares its loop with the calibration."""
        arriving = self.send(self._start * entering + self._end * guess)
        end = (self._b * entering + arriving) / self._a
        if self.level.max() * self.pattern.plan.n > 1 and self.onward.max() > STRONG_COUPLING:
            strong = self.onward.max(-1) > STRONG_COUPLING
            known = self._b * entering + self.send(self._start * entering)
            for cohort in zip(*np.nonzero(strong), strict=True):
                end[cohort] = (
                    np.linalg.solve(self.passing(cohort).T, known[cohort]) / self._a[cohort]
                )
        return end

    def passing(self, cohort: tuple[int, ...]) -> Array:
        """Return I - diag(onward) C, whose inverse sums a cohort's series."""
        return np.eye(len(self.level)) - self.onward[cohort][:, None] * self.shares

    def events(self, entering: Array, end: Array) -> Events:
        """Count the moves, given a close estimate of the people at the end."""
        emigrants = self._start * entering + self._end * end
        immigrants = self.send(emigrants)
        # Taking the end from the events closes the accounts whatever the tolerance.
        end = (self.pattern.before * entering - emigrants + immigrants) / self.pattern.after
        deaths = self.pattern.plan.deaths.events(entering, end)
        met = emigrants.sum((0, 1)) * self._share
        return Events(end, deaths, emigrants, immigrants, lambda: self.corridors * met[:, None])

    def dense(self) -> DenseSystem:
        """Return the same system with its matrices written out."""
        rate = (self.pattern.rate * self.level)[..., None] * self.shares
        kind = ExponentialSystem if self.pattern.exponential else DenseSystem
        return kind(self.pattern.plan, rate)
