"""One period's cohorts at fixed rates, solved directly.

Each system solves k' A = k B for the people k' at the step's end, and counts the events.

Axes: (sex, age, region) by age reached; matrices add (origin, destination), so that people move
by multiplying from the left.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.arrays import Array, diagonal
from mrxr.engine.exponential import duration_matrix
from mrxr.engine.plans import AgePeriodPlan, older, surviving


class Events(NamedTuple):
    """A step's accounts: end = entering - deaths + immigrants - emigrants."""

    end: Array
    deaths: Array
    emigrants: Array
    immigrants: Array
    flows: Callable[[], Array] | None  # (origin, destination), summed only when asked for

    def lowest(self, measure: str) -> float:
        """Return the smallest count. Flows of moves are negative only where emigrants are."""
        flows = [self.flows()] if self.flows and measure == "migrants" else []
        return min(
            n.min() for n in (self.end, self.deaths, self.emigrants, self.immigrants, *flows)
        )


def carry(people: Array, matrices: Array) -> Array:
    """Multiply each cohort by its own matrix."""
    return (people[..., None, :] @ matrices)[..., 0, :]


class ClosedSystem:
    """Regions that exchange nobody."""

    def __init__(self, plan: AgePeriodPlan) -> None:
        self.plan, self.surviving = plan, surviving(plan)

    def advance(self, entering: Array) -> Array:
        """Return the survivors."""
        return self.surviving * entering

    def events(self, measure: str, entering: Array) -> Events:
        """Count the deaths."""
        end, nobody = self.advance(entering), np.zeros_like(entering)
        return Events(end, entering - end, nobody, nobody, None)

    def dense(self) -> "DenseSystem":
        """Return the same system with its matrices written out."""
        shape = self.surviving.shape
        return DenseSystem(self.plan, np.zeros((*shape, shape[-1])))


class DenseSystem:
    """Any rates by sex, age, origin and destination, with an empty diagonal."""

    def __init__(self, plan: AgePeriodPlan, rate: Array) -> None:
        self.plan, self.rate = plan, rate

    @cached_property
    def _moves(self) -> tuple[Array, Array]:
        return self.plan.moves(self.rate, self.rate.sum(-1))

    def _factors(self) -> tuple[Array, Array]:
        """Return B and A."""
        start, end = self._moves
        B, A = start.copy(), -end
        diagonal(B)[:] = np.maximum(1 - self.plan.deaths.start - start.sum(-1), 0)
        diagonal(A)[:] = 1 + self.plan.deaths.end + end.sum(-1)
        return B, A

    @cached_property
    def survivorship(self) -> Array:
        """The matrices S = B A⁻¹."""
        B, A = self._factors()
        return np.linalg.solve(A.mT, B.mT).mT

    def advance(self, entering: Array) -> Array:
        """Return the people at the end."""
        return carry(entering, self.survivorship)

    def by_cohort(self, measure: str, entering: Array) -> tuple[Array, Array]:
        """Return deaths, and flows by cohort, origin and destination."""
        if measure == "moves":
            return self._occurrences(entering, carry(entering, self.survivorship))
        flows = entering[..., None] * self.survivorship
        deaths = entering - flows.sum(-1)
        diagonal(flows)[:] = 0
        return deaths, flows

    def _occurrences(self, entering: Array, end: Array) -> tuple[Array, Array]:
        before, after = self._moves
        moves = before * entering[..., None] + after * end[..., None]
        return self.plan.deaths.events(entering, end), moves

    def events(self, measure: str, entering: Array) -> Events:
        """Count the events."""
        deaths, flows = self.by_cohort(measure, entering)
        end = self.advance(entering)
        return Events(end, deaths, flows.sum(-1), flows.sum(-2), lambda: flows.sum((0, 1)))

    def dense(self) -> "DenseSystem":
        """Return this system."""
        return self


class _Spell(NamedTuple):
    """The rates of one part of each cohort's step, with their matrices M and W."""

    mortality: Array
    rate: Array
    M: Array
    W: Array


class ExponentialSystem(DenseSystem):
    """Constant intensities within each age group, where the duration is a matrix W."""

    @cached_property
    def _spells(self) -> tuple[_Spell, _Spell]:
        """The age group that each cohort leaves, and the one that it reaches."""
        reached = self._spell(self.plan.mortality, self.rate)
        left = _Spell(*map(older, reached))
        reached.W[:, -1] = 0
        if self.plan.is_tempered:
            lower = (
                np.minimum(a[:, -1:], b[:, -1:]) for a, b in zip(left[:2], reached[:2], strict=True)
            )
            for whole, last in zip(left, self._spell(*lower), strict=True):
                whole[:, -1:] = last
        return left, reached

    def _spell(self, mortality: Array, rate: Array) -> _Spell:
        M, W = -rate, np.empty_like(rate)
        diagonal(M)[:] = mortality + rate.sum(-1)
        for group in np.ndindex(M.shape[:2]):  # one by one, since the young need fewer doublings
            W[group] = duration_matrix(M[group], self.plan.n)
        return _Spell(mortality, rate, M, W)

    @cached_property
    def _spared(self) -> Array:
        """The last cohort's earlier deaths that are left out; see the plan's `immortal`."""
        left = self._spells[0]
        return (left.W[:, -1] @ left.M[:, -1]).sum(-1) * self.plan.immortal

    def _factors(self) -> tuple[Array, Array]:
        left, reached = self._spells
        I = np.eye(self.rate.shape[-1])
        B, A = I - left.W @ left.M, I + self.plan.n * reached.M - reached.W @ reached.M
        B[:, -1] += I * self._spared[..., None]
        A[:, -1] += B[:, -1] - I
        return B, A

    def _occurrences(self, entering: Array, end: Array) -> tuple[Array, Array]:
        left, reached = self._spells
        passing = entering.copy()
        passing[:, -1] -= end[:, -1]
        upper, lower = carry(passing, left.W), self.plan.n * end - carry(end, reached.W)
        deaths = left.mortality * upper + reached.mortality * lower
        deaths[:, -1] -= self._spared * passing[:, -1]
        return deaths, left.rate * upper[..., None] + reached.rate * lower[..., None]
