"""The fast system, for rates that are one corridor matrix times an age pattern.

The off-diagonal of every cohort's A and B is then that one matrix with its rows scaled, so a
single small product moves all ages and sexes. A is diagonally dominant, and A⁻¹ is a short series
whose terms are people's first, second and further moves within the step.

Axes: as in `systems`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrxr.kernels.arrays import TINY, Array, diagonal, divide
from mrxr.kernels.plans import AgePeriodPlan, Weights
from mrxr.kernels.systems import DenseSystem, Events, ExponentialSystem

#: Beyond these numbers of terms a direct solve is the cheaper way to sum a cohort's series.
MOST_VECTOR_TERMS = 60
MOST_MATRIX_TERMS = 16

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
        self.before, self.after = 1 - plan.deaths.start, 1 + plan.deaths.end
        self._free = 1 / (self.weights.start / (self.before + TINY)).max((0, 1)).clip(TINY)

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
    tolerance: float

    def __post_init__(self) -> None:
        self.unit = self.pattern.at(self.level)
        self._start, self._end = self.unit.start * self.level, self.unit.end * self.level
        self._b = self.pattern.before - self._start
        self._a = self.pattern.after + self._end
        self._share = divide(1, self.totals)

    def _send(self, movers: Array) -> Array:
        """Distribute movers over their destinations."""
        scaled = (movers * self._share).reshape(-1, len(self.level))
        return (scaled @ self.corridors).reshape(movers.shape)

    def _expect(self, values: Array) -> Array:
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

    def first_moves(self, entering: Array) -> Array:
        """Return the people who move at all, per unit of level."""
        return (self.unit.start + self.unit.end * self._b * self.settling) * entering

    def advance(self, entering: Array, guess: Array) -> Array:
        """Add one term of the series, so that the solve shares its loop with the calibration."""
        arriving = self._send(self._start * entering + self._end * guess)
        end = (self._b * entering + arriving) / self._a
        if self.level.max() * self.pattern.plan.n > 1 and self.onward.max() > STRONG_COUPLING:
            strong = self.onward.max(-1) > STRONG_COUPLING
            known = self._b * entering + self._send(self._start * entering)
            for cohort in zip(*np.nonzero(strong), strict=True):
                end[cohort] = (
                    np.linalg.solve(self._passing(cohort).T, known[cohort]) / self._a[cohort]
                )
        return end

    def _passing(self, cohort: tuple[int, ...]) -> Array:
        """Return I - diag(onward) C, whose inverse sums a cohort's series."""
        return np.eye(len(self.level)) - self.onward[cohort][:, None] * self.shares

    def events(self, measure: str, entering: Array, end: Array) -> Events:
        """Count the events."""
        return self._moves(entering, end) if measure == "moves" else self._migrants(entering)

    def _moves(self, entering: Array, end: Array) -> Events:
        emigrants = self._start * entering + self._end * end
        immigrants = self._send(emigrants)
        # Taking the end from the events closes the accounts whatever the tolerance.
        end = (self.pattern.before * entering - emigrants + immigrants) / self.pattern.after
        deaths = self.pattern.plan.deaths.events(entering, end)
        met = emigrants.sum((0, 1)) * self._share
        return Events(end, deaths, emigrants, immigrants, lambda: self.corridors * met[:, None])

    def _migrants(self, entering: Array) -> Events:
        """Sum the off-diagonal of diag(k) S; Buettner and Muenz (2018b), eq. 46."""
        movers, g, h = self.first_moves(entering) * self.level, self.settling, self.onward
        arrived = g * self._series(self._send(movers), lambda v: self._send(h * v), transposed=True)
        alive = movers * self._expect(self._series(g, lambda v: h * self._expect(v)))
        indirect, returned = self._further_moves(movers)
        emigrants, immigrants = alive - returned, arrived - returned
        stayed = self._b * entering * g

        regions = len(self.level)
        direct = self.shares * (movers.reshape(-1, regions).T @ g.reshape(-1, regions))
        # The margins are exact, and give the terms that were cut off their place.
        out = np.maximum(emigrants.sum((0, 1)) - direct.sum(1), 0)
        into = np.maximum(immigrants.sum((0, 1)) - direct.sum(0), 0)
        rows = np.ones(regions)
        for _ in range(10):
            columns = divide(into, rows @ indirect)
            rows = divide(out, indirect @ columns)
        flows = direct + rows[:, None] * indirect * columns
        return Events(
            stayed + arrived, entering - stayed - alive, emigrants, immigrants, lambda: flows
        )

    def _series(
        self, first: Array, step: Callable[[Array], Array], transposed: bool = False
    ) -> Array:
        """Sum first + step(first) + ... to rounding, solving slow cohorts directly."""
        total, term = first.copy(), first
        small = 1e-14 * np.abs(first).max(-1)
        for _ in range(MOST_VECTOR_TERMS):
            total += (term := step(term))
            if not (slow := np.abs(term).max(-1) > small).any():
                return total
        for cohort in zip(*np.nonzero(slow), strict=True):
            passing = self._passing(cohort)
            total[cohort] = np.linalg.solve(passing.T if transposed else passing, first[cohort])
        return total

    def _terms_needed(self, movers: Array) -> Array:
        """Count, for each cohort, the moves after which too few are still moving to matter."""
        allowed = self.tolerance / 2 * movers.sum((0, 1))
        terms, moving = np.zeros(movers.shape[:2]), np.ones_like(movers)
        for count in range(MOST_MATRIX_TERMS + 1):
            moving = self._expect(np.abs(self.onward) * moving)
            # Second moves always count, so that every reachable corridor is known.
            if not (more := (np.abs(movers) * moving > allowed * (count > 0)).any(-1)).any():
                break
            terms[more] = count + 2
        return terms

    def _further_moves(self, movers: Array) -> tuple[Array, Array]:
        """Return those who move twice or more: by corridor, and by cohort if they come back."""
        # These are about 1% of all migrants, so single precision leaves errors near 1e-9.
        dtype = np.float32 if self.tolerance >= 1e-7 else np.float64
        C, onward, settling = (a.astype(dtype) for a in (self.shares, self.onward, self.settling))
        flows, returned = np.zeros(C.shape), np.zeros_like(movers)
        terms = self._terms_needed(movers)
        for cohort in zip(*np.nonzero(terms), strict=True):
            h = onward[cohort]
            if terms[cohort] > MOST_MATRIX_TERMS:
                paths = self.shares @ np.linalg.inv(self._passing(cohort)) - self.shares
            else:
                twice = (C * h) @ C
                paths, pair = twice, C + twice
                for _ in range(2, int(terms[cohort]), 2):  # each product adds two terms
                    pair *= h
                    pair = pair @ twice
                    paths = paths + pair
            paths *= settling[cohort]
            paths *= movers[cohort].astype(paths.dtype)[:, None]
            returned[cohort] = diagonal(paths)
            flows += paths
        diagonal(flows)[:] = 0
        return flows, returned

    def dense(self) -> DenseSystem:
        """Return the same system with its matrices written out."""
        rate = (self.pattern.rate * self.level)[..., None] * self.shares
        kind = ExponentialSystem if self.pattern.exponential else DenseSystem
        return kind(self.pattern.plan, rate)
