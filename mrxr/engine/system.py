"""The linear system of one step, k' A = k B, applied without forming A or B.

Each is a diagonal, less or plus a sum of rules. A is diagonally dominant, so A⁻¹ is a short series
whose terms are people's first, second and further moves within the step.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mrxr.engine.cells import Block, blocks, select
from mrxr.engine.changes import ChangeSolver
from mrxr.engine.exits import REGION, Route, Rule
from mrxr.engine.layout import Layout
from mrxr.engine.plans import AgePeriodPlan
from mrxr.engine.transitions import right_divide, solve_survivors
from mrxr.numerics.arrays import Array, diagonal

#: With up to this many rows, writing the matrices out is faster than the series.
FEW_CELLS = 40

#: A cohort in which some region passes on this share of its arrivals is solved directly.
STRONG_COUPLING = 0.75

#: A cohort whose series has not converged after this many terms is solved directly.
MOST_TERMS = 40

#: A term of the series that is below this share of its cell ends it.
LAST_TERM = 1e-12

#: The people whom one exit sends along each of its routes.
Legs = list[tuple[Route, Array]]


class Equations(ABC):
    """The equations of all cohorts in one step, at fixed rates."""

    plan: AgePeriodPlan
    layout: Layout

    @abstractmethod
    def solve(self, entering: Array) -> Array:
        """Return the people at the end."""

    @abstractmethod
    def write_out(self, block: Block) -> tuple[Array, Array]:
        """Return the matrices B and A of some cohorts."""

    @abstractmethod
    def occurrences(self, entering: Array, end: Array) -> list[Legs]:
        """Return the people who take each exit's routes."""

    @abstractmethod
    def close_accounts(self, entering: Array, end: Array, net: Array) -> tuple[Array, Array]:
        """Return survivors and deaths, given the net arrivals at a close estimate `end`."""

    @cached_property
    def survivorship(self) -> Array:
        """The matrices S = B A⁻¹ of all cohorts (Buettner and Muenz 2018b, eqs. 13-15)."""
        shape, size = self.layout.shape, self.layout.size
        S = np.empty((*np.delete(shape, self.layout.axes), size, size))
        for block in blocks(shape, self.layout.numbers_per_cohort):
            S[block] = right_divide(*self.write_out(block))
        return S

    def transitions(self, block: Block, entering: Array, tolerance: float) -> Array:
        """Return diag(k) S for some cohorts: survivors by cell at the start and at the end."""
        k = self.layout.join(entering[block])
        if "survivorship" in vars(self):
            return k[..., None] * self.survivorship[block]
        return solve_survivors(k, *self.write_out(block), tolerance)


class System(Equations):
    """The equations for the rules of each exit.

    `similar` is a system with nearly the same rates, whose preparations may be reused.
    """

    def __init__(
        self,
        plan: AgePeriodPlan,
        exits: Sequence[Sequence[Rule]],
        layout: Layout,
        similar: "System | None" = None,
    ) -> None:
        self.plan, self.exits, self.layout = plan, exits, layout
        self.rules = [rule for rules in exits for rule in rules]
        self.b, self.a = plan.without_moves
        self._moving_on: Array | None = None
        for route, (start, end) in self.rules:
            late = end * route.totals
            self.b, self.a = self.b - start * route.totals, self.a + late
            if route.axis == REGION:
                self._moving_on = late if self._moving_on is None else self._moving_on + late
        self._changes = None
        if any(route.axis != REGION for route, _ in self.rules):
            known = similar._changes if similar else None
            self._changes = (
                known if known and known.fits(self.a) else ChangeSolver(self.rules, self.a)
            )
        self._solved: tuple[Array, Array] | None = None

    def advance(self, entering: Array, guess: Array) -> Array:
        """Add one term of the series, so that the solve can share its passes with a search."""
        known = self.b * entering
        for route, weights in self.rules:
            known += route.send(weights.events(entering, guess))
        end = self._changes.correct(guess, known, self.a) if self._changes else known / self.a
        if self._moving_on is not None and self._moving_on.max() > 1:
            strong = self._moving_on > STRONG_COUPLING * (
                self.plan.without_moves[1] + self._moving_on
            )
            self._solve_directly(np.broadcast_to(strong, end.shape), entering, end)
        return end

    def solve(self, entering: Array) -> Array:
        """Return the people at the end. Cohorts that are as in the last call cost nothing."""
        if not self.rules:
            return self.plan.surviving * entering
        if self.layout.size <= FEW_CELLS:
            return self.layout.carry(entering, self.survivorship)
        before, end = self._solved or (np.nan, self.plan.surviving * entering)
        is_new, unsolved = entering != before, np.zeros(entering.shape, bool)
        # One block at a time, so that its matrices stay in the cache through all the terms.
        numbers = max(
            route.matrix[0, 0].size * (route.matrix.shape[1] > 1) for route, _ in self.rules
        )
        for block in blocks(entering.shape, numbers):
            if is_new[block].any():
                end[block], unsolved[block] = self._sum_series(block, entering[block], end[block])
        self._solve_directly(unsolved, entering, end)
        self._solved = entering.copy(), end
        return end.copy()

    def _sum_series(self, block: Block, entering: Array, end: Array) -> tuple[Array, Array]:
        """Return a block's people at the end, and the cells that have not converged."""
        known, a = select(self.b, block) * entering, select(self.a, block)
        for route, early in self._terms(block, "start"):
            known += route.send(early * entering)
        terms, changes = self._terms(block, "end"), self._changes and self._changes.select(block)
        for count in range(MOST_TERMS):
            before, total = end, known
            for route, late in terms:
                total = total + route.send(late * before)
            end = changes.correct(before, total, a) if changes else total / a
            if count % 2 and (np.abs(end - before) <= LAST_TERM * np.abs(end)).all():
                return end, np.zeros((), bool)
        return end, ~(np.abs(end - before) <= LAST_TERM * np.abs(end))

    def _terms(self, block: Block, side: str) -> Legs:
        """Return a block's routes with their weights at the "start" or "end", unless all zero."""
        weights = (select(getattr(rule.weights, side), block) for rule in self.rules)
        pairs = zip(self.rules, weights, strict=True)
        return [(rule.route.select(block), weight) for rule, weight in pairs if weight.any()]

    def _solve_directly(self, cells: NDArray[np.bool_], entering: Array, end: Array) -> None:
        """Put the exact solution into `end`, for each cohort that has any of the cells."""
        if not cells.any():
            return
        for sex, age in np.argwhere(cells.reshape(*cells.shape[:2], -1).any(-1)):
            block = slice(sex, sex + 1), slice(age, age + 1)
            end[block] = self.layout.solve(entering[block], *self.write_out(block))

    def write_out(self, block: Block) -> tuple[Array, Array]:
        """Return the matrices B and A of some cohorts."""
        cohorts = tuple(part.stop - part.start for part in block)
        B = self.layout.write_out(self._terms(block, "start"), cohorts)
        A = self.layout.write_out([(r, -late) for r, late in self._terms(block, "end")], cohorts)
        diagonal(B)[:] = self.layout.join(select(self.b, block))
        diagonal(A)[:] = self.layout.join(select(self.a, block))
        return B, A

    def occurrences(self, entering: Array, end: Array) -> list[Legs]:
        """Return the people who take each exit's routes."""
        return [[(r.route, r.weights.events(entering, end)) for r in rules] for rules in self.exits]

    def close_accounts(self, entering: Array, end: Array, net: Array) -> tuple[Array, Array]:
        """Return survivors and deaths, given the net arrivals at a close estimate `end`."""
        # Taking the end from the events closes the accounts whatever the tolerance.
        b, a = self.plan.without_moves
        end = (b * entering + net) / a
        return end, self.plan.deaths.events(entering, end)
