"""Migrants for one corridor matrix: the off-diagonal of diag(k) S, without forming S.

Totals by region need only series of vectors, and are exact. By corridor, `FirstMoves` leaves out
the long paths: third and later moves, and how each cohort's second moves differ from the average.
They take a few matrix products, but are so few that they can be reused while the rates change a
little.

Axes: (cohort, region), and (origin, destination). C holds each origin's shares of destinations, and
h the share of a cell's arrivals who move on.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.cells import precision
from mrxr.engine.solve.series import FEW_CELLS
from mrxr.engine.step.contract import Events, Movement
from mrxr.engine.targets.first_moves import FirstMoves
from mrxr.engine.targets.rates import ProposedRates
from mrxr.numerics.arrays import TINY, Array, diagonal, divide
from mrxr.numerics.margins import fit_margins

#: Beyond these numbers of terms a direct solve is the cheaper way to sum a cohort's series.
MOST_VECTOR_TERMS = 60
MOST_MATRIX_TERMS = 16

#: Corridors that these sweeps do not fit to their totals are left to written-out matrices.
MOST_SWEEPS = 60

#: The flows add up to each origin's emigrants within this share of the tolerance.
MARGINS_WITHIN = 1e-3

#: Long paths only place migrants whose totals are exact, and the search allows an origin's
#: corridors 100 tolerances in all. Reusing old paths and mixing cohorts may take this many each.
STALE_BEYOND = 10
MIXED_WITHIN = 30

#: An error of this many persons is allowed however few the migrants are.
FEW_PERSONS = 1e-9

#: Totals are summed down to terms of this share of the tolerance, or of the usual one if that is
#: tighter, so that the accounts close.
LAST_TERM, USUAL_TOLERANCE = 1e-4, 1e-6


class LongPaths(NamedTuple):
    """What first moves and the average cohort's second moves leave out."""

    shares: Array  # by corridor, as in `FirstMoves`
    returned: Array  # those back home after three moves or more, per person who moves
    direct: Array  # the direct migrants that they were found for


class RepeatMoves:
    """Follows the movers of `FirstMoves` through their further moves.

    `before` is the same for earlier rates. Its sums are built on, and its long paths serve if the
    rates have changed little.
    """

    def __init__(self, first: FirstMoves, tolerance: float, before: "RepeatMoves | None") -> None:
        self._first, self._tolerance, regions = first, tolerance, first.entering.shape[-1]
        self._shares, self._movers, self._onward, self._settling = (
            values.reshape(-1, regions)
            for values in (first.rates.shares, first.movers, first.onward, first.settling)
        )
        C, h = self._shares, self._onward
        arriving, surviving = (before._arriving, before._surviving) if before else (None, None)
        #: All arrivals in each cell, and the share of them who are alive anywhere at the end.
        self._arriving: Array = self._sum(
            self._movers @ C, lambda v: (h * v) @ C, arriving, forwards=True
        )
        self._surviving: Array = self._sum(
            self._settling, lambda v: h * (v @ C.T), surviving, forwards=False
        )
        known = before._long_paths if before else None
        self._long_paths: LongPaths = (
            known if known and self._still_hold(known) else self._find_long_paths()
        )

    @staticmethod
    def applies(rates: ProposedRates) -> bool:
        """Tell whether one matrix moves everybody, and the series is valid and worth its cost."""
        step, regions = rates.pattern.step, rates.level.shape[-1]
        is_one_matrix = rates.level.size == regions == np.prod(step.detail) and not step.changes
        is_signed = rates.unit.end[:, :, -1].min() < 0
        return is_one_matrix and not is_signed and regions > FEW_CELLS

    def events(self) -> Events | None:
        """Count the events, unless the corridors cannot be fitted to the regions' totals."""
        first, C, paths = self._first, self._shares, self._long_paths
        arrived, alive = self._settling * self._arriving, self._movers * (self._surviving @ C.T)
        returned = self._back_in_two + self._movers * paths.returned
        emigrants, immigrants = alive - returned, arrived - returned

        # Fitting to the exact margins also places the terms that were cut off.
        direct, shares = first.direct.reshape(C.shape), first.second_shares + paths.shares
        indirect = np.maximum(first.per_share * shares, 0).reshape(C.shape)
        out = np.maximum(emigrants.sum(0) - first.direct_total.ravel(), 0)
        into = np.maximum(immigrants.sum(0) - direct.sum(0), 0)
        leaving = first.direct_total.ravel() + out
        allowed = MARGINS_WITHIN * self._tolerance * leaving + FEW_PERSONS
        indirect, misses = fit_margins(indirect, out, into, allowed, MOST_SWEEPS)
        if misses.any():
            return None
        flows = (direct + indirect).reshape(first.direct.shape[1:])

        cells, stayed = first.entering.shape, first.staying * first.entering
        moved = Movement(emigrants.reshape(cells), immigrants.reshape(cells), lambda: flows)
        deaths = first.entering - stayed - alive.reshape(cells)
        return Events(stayed + arrived.reshape(cells), deaths, [moved], [])

    def _still_hold(self, paths: LongPaths) -> bool:
        """Tell whether the direct migrants have stayed close enough since these were found."""
        now = self._first
        error = np.abs(now.direct - paths.direct).sum(-1) * np.abs(paths.shares).sum(-1)
        allowed = STALE_BEYOND * self._tolerance * now.direct_total + FEW_PERSONS
        return bool((error <= allowed).all())

    def _find_long_paths(self) -> LongPaths:
        """Follow the further moves of a few cohorts, and take the others' as mixtures of theirs."""
        first, movers, onward, settling = self._first, self._movers, self._onward, self._settling
        chosen, mixtures = self._representatives()
        kind = precision(self._tolerance)
        C, settles = self._shares.astype(kind), settling.astype(kind)
        flows, returned = np.zeros_like(C), np.zeros_like(movers)
        for cohort, mixture, terms in zip(
            chosen, mixtures, self._terms_needed(chosen), strict=True
        ):
            twice, later = self._further_paths(C, cohort, terms)
            flows += (twice + later) * ((mixture[:, None] * movers).astype(kind).T @ settles)
            returned += mixture[:, None] * diagonal(later)
        # What the mixtures miss matters only for second moves, and there survival may be averaged.
        missed = onward - mixtures.T @ onward[chosen]
        weight = np.abs(missed).mean(1) * movers.sum(1) + TINY
        by_cohort = settling.mean(1, keepdims=True)
        passing = (movers * by_cohort).astype(kind).T @ missed.astype(kind)
        flows += (C * passing) @ C * np.average(settling / by_cohort, 0, weight).astype(kind)
        diagonal(flows)[:] = 0
        shares = first.as_shares(flows) - first.second_shares
        return LongPaths(shares, returned * settling, first.direct)

    def _representatives(self) -> tuple[list[int], Array]:
        """Choose cohorts whose paths span all the others', and give each cohort's mixture of them.

        Paths of p + 1 moves are linear in the p-th tensor power of a cohort's onward shares. So
        two cohorts' paths have the inner product t + t² + ..., where t is that of their shares,
        and a pivoted Cholesky factorisation of these products finds the cohorts.
        """
        onward, count = self._onward, len(self._onward)
        if precision(self._tolerance) is np.float64:
            return list(range(count)), np.eye(count)
        t = onward @ onward.T / onward.shape[1]
        products = t / (1 - t)
        importance = divide(self._movers, self._movers.sum(0)).max(1)
        chosen, rest = [], products.copy()
        allowed = MIXED_WITHIN * self._tolerance
        while (errors := importance * np.sqrt(diagonal(rest).clip(0))).sum() > allowed:
            chosen.append(cohort := int(errors.argmax()))
            rest -= np.outer(rest[cohort], rest[cohort] / rest[cohort, cohort])
        return chosen, np.linalg.solve(products[np.ix_(chosen, chosen)], products[chosen])

    def _further_paths(self, C: Array, cohort: int, terms: int) -> tuple[Array, Array]:
        """Return where a cohort's movers arrive after two moves, and after more."""
        onward = self._onward[cohort].astype(C.dtype)
        twice = (C * onward) @ C
        if terms > MOST_MATRIX_TERMS:
            return twice, self._shares @ np.linalg.inv(self._passing(cohort)) - self._shares - twice
        pair, later = C + twice, np.zeros_like(C)
        for _ in range(2, terms, 2):  # each product adds two terms
            pair *= onward
            pair = pair @ twice
            later += pair
        return twice, later

    def _passing(self, cohort: int) -> Array:
        """Return I - diag(onward) C, whose inverse sums a cohort's series."""
        return np.eye(len(self._shares)) - self._onward[cohort][:, None] * self._shares

    @cached_property
    def _back_in_two(self) -> Array:
        there_and_back = self._shares * self._shares.T
        return self._movers * self._settling * (self._onward @ there_and_back)

    def _terms_needed(self, cohorts: list[int]) -> list[int]:
        """Return how many moves of each cohort to follow, until too few people are left."""
        onward = self._onward[cohorts]
        terms, moving = np.full(len(cohorts), 2), onward @ self._shares.T
        for _ in range(MOST_MATRIX_TERMS):
            moving = (onward * moving) @ self._shares.T
            if not (more := moving.max(-1, initial=0) > self._tolerance).any():
                break
            terms += more
        return terms.tolist()

    def _sum(
        self, first: Array, move: Callable[[Array], Array], guess: Array | None, forwards: bool
    ) -> Array:
        """Sum first + move(first) + ... to rounding, solving slow cohorts directly."""
        guess = first if guess is None else guess
        total = first + move(guess)
        term = total - guess
        share = LAST_TERM * min(self._tolerance, USUAL_TOLERANCE)
        small = share * np.abs(first).max(-1, keepdims=True)
        for _ in range(MOST_VECTOR_TERMS):
            if not (is_large := np.abs(term) > small).any():
                return total
            total += (term := move(term))
        slow = is_large.any(-1)
        for cohort in np.flatnonzero(slow).tolist():
            passing = self._passing(cohort)
            total[cohort] = np.linalg.solve(passing.T if forwards else passing, first[cohort])
        return total
