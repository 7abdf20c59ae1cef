"""Migrants for one corridor matrix: the off-diagonal of diag(k) S, without forming S.

Totals by region need only series of vectors, and are exact. By corridor, `FirstMoves` leaves out
the detours: third and later moves, and how each cohort's second moves differ from the average.
They take a few matrix products, but are so few that they can be reused while the rates change a
little.

Axes: (cohort, region), and (origin, destination).
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.arrays import Array, diagonal, divide
from mrxr.engine.corridors import Corridors
from mrxr.engine.moving import FirstMoves
from mrxr.engine.step import Events, Movement, Step
from mrxr.engine.system import FEW_CELLS

#: Beyond these numbers of terms a direct solve is the cheaper way to sum a cohort's series.
MOST_VECTOR_TERMS = 60
MOST_MATRIX_TERMS = 16


class Detours(NamedTuple):
    """What first moves and the average cohort's second moves leave out."""

    flows: Array  # by corridor, per direct migrant of the origin
    returned: Array  # those back home after three moves or more, per person who moves
    direct: Array  # the direct migrants that they were found for
    tolerance: float

    def still_hold(self, now: FirstMoves, negligible_persons: float) -> bool:
        """Tell whether the direct migrants have stayed close enough since."""
        error = np.abs(now.direct - self.direct).sum(-1) * np.abs(self.flows).sum(-1)
        return bool((error <= 10 * self.tolerance * now.direct_total + negligible_persons).all())


class Series:
    """Follows the movers of `FirstMoves` through their further moves."""

    def __init__(self, first: FirstMoves, tolerance: float) -> None:
        self._first, self._tolerance, regions = first, tolerance, first.entering.shape[-1]
        self._shares, self._movers, self._onward, self._settling = (
            values.reshape(-1, regions)
            for values in (first.rates.shares, first.movers, first.onward, first.settling)
        )

    @staticmethod
    def applies(step: Step, rates: Corridors) -> bool:
        """Tell whether one matrix moves everybody, and the series is valid and worth its cost."""
        regions = step.population.shape[-1]
        is_one_matrix = rates.level.size == regions == np.prod(step.detail) and not step.changes
        is_signed = rates.unit.end[:, :, -1].min() < 0
        is_linear = step.method != "exponential"
        return is_one_matrix and is_linear and not is_signed and regions > FEW_CELLS

    def events(self, detours: Detours, left_out: Array | float) -> Events:
        """Count the events, with `left_out` as the latest estimate of the detours' flows."""
        first, C, g, h = self._first, self._shares, self._settling, self._onward
        arrived = g * self._sum(self._movers @ C, lambda v: (h * v) @ C, forwards=True)
        alive = self._movers * (self._sum(g, lambda v: h * (v @ C.T)) @ C.T)
        returned = self._back_in_two + self._movers * detours.returned
        emigrants, immigrants = alive - returned, arrived - returned

        # Fitting to the exact margins also places the terms that were cut off.
        direct, second = first.direct.reshape(C.shape), first.second
        indirect = np.maximum(second + left_out * first.direct_total[..., None], 0).reshape(C.shape)
        out = np.maximum(emigrants.sum(0) - first.direct_total.ravel(), 0)
        into = np.maximum(immigrants.sum(0) - direct.sum(0), 0)
        rows = np.ones_like(out)
        for _ in range(10):
            columns = divide(into, rows @ indirect)
            rows = divide(out, indirect @ columns)
        flows = (direct + rows[:, None] * indirect * columns).reshape(first.direct.shape[1:])

        cells, stayed = first.entering.shape, first.staying * first.entering
        moved = Movement(emigrants.reshape(cells), immigrants.reshape(cells), lambda: flows)
        deaths = first.entering - stayed - alive.reshape(cells)
        return Events(stayed + arrived.reshape(cells), deaths, [moved], [])

    def detours(self) -> Detours:
        """Follow each cohort's further moves until too few are left to matter."""
        # About 1% of migrants move again, so single precision for them errs by about 1e-9.
        C = self._shares.astype(np.float32 if self._tolerance >= 1e-7 else np.float64)
        flows, returned = np.zeros_like(C), np.zeros_like(self._movers)
        terms = self._terms_needed()
        for cohort in np.flatnonzero(terms).tolist():
            paths = self._later_paths(C, cohort, terms[cohort])
            paths *= self._settling[cohort].astype(paths.dtype)
            paths *= self._movers[cohort].astype(paths.dtype)[:, None]
            returned[cohort] = diagonal(paths)
            flows += paths
        diagonal(flows)[:] = 0
        later = divide(returned - self._back_in_two, self._movers)
        first = self._first
        return Detours(first.per_direct_migrant(flows), later, first.direct, self._tolerance)

    def _later_paths(self, C: Array, cohort: int, terms: int) -> Array:
        """Return where a cohort's movers arrive after two moves or more."""
        if terms > MOST_MATRIX_TERMS:
            return self._shares @ np.linalg.inv(self._passing(cohort)) - self._shares
        onward = self._onward[cohort].astype(C.dtype)
        paths = twice = (C * onward) @ C
        pair = C + twice
        for _ in range(2, terms, 2):  # each product adds two terms
            pair *= onward
            pair = pair @ twice
            paths = paths + pair
        return paths

    def _passing(self, cohort: int) -> Array:
        """Return I - diag(onward) C, whose inverse sums a cohort's series."""
        return np.eye(len(self._shares)) - self._onward[cohort][:, None] * self._shares

    @cached_property
    def _back_in_two(self) -> Array:
        there_and_back = self._shares * self._shares.T
        return self._movers * self._settling * (self._onward @ there_and_back)

    def _terms_needed(self) -> Array:
        allowed = self._tolerance * self._movers.sum(0)
        terms, moving = np.zeros(len(self._movers), int), np.ones_like(self._movers)
        for count in range(MOST_MATRIX_TERMS):
            moving = (self._onward * moving) @ self._shares.T
            # Second moves always count, so that every corridor that they reach is known.
            if not (more := (self._movers * moving > allowed * (count > 0)).any(-1)).any():
                break
            terms[more] = count + 2
        return terms

    def _sum(self, first: Array, move: Callable[[Array], Array], forwards: bool = False) -> Array:
        """Sum first + move(first) + ... to rounding, solving slow cohorts directly."""
        total, term = first.copy(), first
        small = min(1e-4 * self._tolerance, 1e-10) * np.abs(first).max(-1)
        for _ in range(MOST_VECTOR_TERMS):
            total += (term := move(term))
            if not (slow := np.abs(term).max(-1) > small).any():
                return total
        for cohort in np.flatnonzero(slow).tolist():
            passing = self._passing(cohort)
            total[cohort] = np.linalg.solve(passing.T if forwards else passing, first[cohort])
        return total
