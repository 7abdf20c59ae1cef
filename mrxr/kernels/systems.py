"""One period's cohorts at fixed rates, solved directly.

Each system solves k' A = k B for the people k' at the step's end, and counts the events.

Axes: (sex, age, region) by age reached; matrices add (origin, destination), so that people move
by multiplying from the left.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.kernels.arrays import Array, diagonal
from mrxr.kernels.exponential import duration_matrix
from mrxr.kernels.plans import AgePeriodPlan, older, surviving


class Events(NamedTuple):
    """A step's accounts: end = entering - deaths + immigrants - emigrants."""

    end: Array
    deaths: Array
    emigrants: Array
    immigrants: Array
    flows: Callable[[], Array] | None  # (origin, destination), summed only when asked for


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


class ExponentialSystem(DenseSystem):
    """Constant intensities within each age group, where the duration is a matrix W."""

    @cached_property
    def _generator(self) -> tuple[Array, Array]:
        M = -self.rate
        diagonal(M)[:] = self.plan.mortality + self.rate.sum(-1)
        W = np.zeros_like(M)
        for group in np.ndindex(*M[:, :-1].shape[:2]):  # young ages need fewer doublings
            W[group] = duration_matrix(M[group], self.plan.n)
        return M, W

    def _factors(self) -> tuple[Array, Array]:
        M, W = self._generator
        start, end = self.plan.arrange(W @ M, self.plan.n * M)
        I = np.eye(M.shape[-1])
        spared = I * self._spared[..., None]
        start[:, -1] -= spared
        end[:, -1] += spared
        return I - start, I + end

    @cached_property
    def _spared(self) -> Array:
        """The last cohort's earlier deaths that are left out; see the plan's `immortal`."""
        M, W = self._generator
        return (W[:, -2] @ M[:, -2]).sum(-1) * self.plan.immortal

    def _occurrences(self, entering: Array, end: Array) -> tuple[Array, Array]:
        _, W = self._generator
        passing = entering.copy()
        passing[:, -1] -= end[:, -1]
        # Person-years in the age group that the cohort leaves, and in the one that it reaches.
        upper, lower = carry(passing, older(W)), self.plan.n * end - carry(end, W)
        deaths = older(self.plan.mortality) * upper + self.plan.mortality * lower
        deaths[:, -1] -= self._spared * passing[:, -1]
        return deaths, older(self.rate) * upper[..., None] + self.rate * lower[..., None]
