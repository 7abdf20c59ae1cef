"""Migrants in the corridor system: the off-diagonal of diag(k) S, without forming S.

A migrant is alive in another region at the step's end (Buettner and Muenz 2018b, eq. 46), after
one move or several. Totals by region need only vector series, and are exact. By corridor, first
moves are one small product, and second moves nearly one more, for an average cohort. The rest,
the detours, take a few products for every cohort, but are so few that they can be reused while
the rates change a little.

Axes: as in `systems`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrxr.engine.arrays import TINY, Array, diagonal, divide
from mrxr.engine.corridors import CorridorSystem
from mrxr.engine.systems import Events

#: Beyond these numbers of terms a direct solve is the cheaper way to sum a cohort's series.
MOST_VECTOR_TERMS = 60
MOST_MATRIX_TERMS = 16


class Detours(NamedTuple):
    """What first moves and the average cohort's second moves leave out."""

    flows: Array  # (origin, destination), per migrant of the origin who moves once
    returned: Array  # those back home after three moves or more, per person who moves


class Migrants:
    """The migrants of given cohorts.

    Attributes
    ----------
    paths
        Where two moves lead in the average cohort; those of similar rates may be passed in.
    reach
        Migrants who move once, per unit of each corridor's rate.
    direct, second
        Migrants by corridor who move once, and roughly those who move twice.
    """

    def __init__(
        self, system: CorridorSystem, entering: Array, tolerance: float, paths: Array | None = None
    ) -> None:
        self._system, self._entering, self._tolerance = system, entering, tolerance
        first, regions = system.first_moves(entering), len(system.level)
        self._movers = first * system.level
        self.paths = self._average_paths() if paths is None else paths
        self.reach = first.reshape(-1, regions).T @ system.settling.reshape(-1, regions)
        arriving = self.reach * system.level[:, None]
        self.direct, self.second = arriving * system.shares, arriving * self.paths
        self.once = self.direct.sum(1)

    def _average_paths(self) -> Array:
        system, weights = self._system, self._movers.sum(-1)
        onward = np.tensordot(weights, system.onward) / max(weights.sum(), TINY)
        paths = (system.shares * onward) @ system.shares
        diagonal(paths)[:] = 0
        return paths

    def per_migrant(self, indirect: Array) -> Array:
        """Return `Detours.flows` for the migrants who truly move more than once."""
        return (indirect - self.second) * divide(1, self.once)[:, None]

    def events(self, detours: Detours) -> Events:
        """Count the events."""
        system, movers = self._system, self._movers
        g, h = system.settling, system.onward
        arrived = g * self._series(system.send(movers), lambda v: system.send(h * v), forwards=True)
        alive = movers * system.expect(self._series(g, lambda v: h * system.expect(v)))
        returned = self._back_in_two() + movers * detours.returned
        emigrants, immigrants = alive - returned, arrived - returned
        stayed = system.staying * self._entering

        # Fitting to the exact margins also places the terms that were cut off.
        indirect = np.maximum(self.second + detours.flows * self.once[:, None], 0)
        out = np.maximum(emigrants.sum((0, 1)) - self.once, 0)
        into = np.maximum(immigrants.sum((0, 1)) - self.direct.sum(0), 0)
        rows = np.ones_like(out)
        for _ in range(10):
            columns = divide(into, rows @ indirect)
            rows = divide(out, indirect @ columns)
        flows = self.direct + rows[:, None] * indirect * columns
        deaths = self._entering - stayed - alive
        return Events(stayed + arrived, deaths, emigrants, immigrants, lambda: flows)

    def detours(self) -> Detours:
        """Follow each cohort's further moves until too few are left to matter."""
        system = self._system
        # About 1% of migrants move again, so single precision for them errs by about 1e-9.
        C = system.shares.astype(np.float32 if self._tolerance >= 1e-7 else np.float64)
        onward, settling = system.onward.astype(C.dtype), system.settling.astype(C.dtype)
        flows, returned = np.zeros_like(C), np.zeros_like(self._movers)
        terms = self._terms_needed()
        for cohort in zip(*np.nonzero(terms), strict=True):
            if terms[cohort] > MOST_MATRIX_TERMS:
                paths = system.shares @ np.linalg.inv(system.passing(cohort)) - system.shares
            else:
                paths = twice = (C * onward[cohort]) @ C
                pair = C + twice
                for _ in range(2, terms[cohort], 2):  # each product adds two terms
                    pair *= onward[cohort]
                    pair = pair @ twice
                    paths = paths + pair
            paths *= settling[cohort]
            paths *= self._movers[cohort].astype(paths.dtype)[:, None]
            returned[cohort] = diagonal(paths)
            flows += paths
        diagonal(flows)[:] = 0
        later = divide(returned - self._back_in_two(), self._movers)
        return Detours(self.per_migrant(flows), later)

    def _back_in_two(self) -> Array:
        system = self._system
        there_and_back = system.shares * system.shares.T
        return self._movers * system.settling * (system.onward @ there_and_back)

    def _terms_needed(self) -> Array:
        allowed = self._tolerance * self._movers.sum((0, 1))
        terms, moving = np.zeros(self._movers.shape[:2], int), np.ones_like(self._movers)
        for count in range(MOST_MATRIX_TERMS):
            moving = self._system.expect(self._system.onward * moving)
            # Second moves always count, so that every corridor that they reach is known.
            if not (more := (self._movers * moving > allowed * (count > 0)).any(-1)).any():
                break
            terms[more] = count + 2
        return terms

    def _series(
        self, first: Array, step: Callable[[Array], Array], forwards: bool = False
    ) -> Array:
        """Sum first + step(first) + ... to rounding, solving slow cohorts directly."""
        total, term = first.copy(), first
        small = min(1e-4 * self._tolerance, 1e-10) * np.abs(first).max(-1)
        for _ in range(MOST_VECTOR_TERMS):
            total += (term := step(term))
            if not (slow := np.abs(term).max(-1) > small).any():
                return total
        for cohort in zip(*np.nonzero(slow), strict=True):
            passing = self._system.passing(cohort)
            total[cohort] = np.linalg.solve(passing.T if forwards else passing, first[cohort])
        return total
