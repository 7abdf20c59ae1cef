"""The linear system of one step, k' A = k B, solved without forming A or B.

Each is a diagonal, less or plus the terms of the exits. A is diagonally dominant, so A⁻¹ is a short
series of people's first, second and further moves within the step.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from mrxr.engine.cells import Block, blocks, select
from mrxr.engine.solve.direct import LinearSystem
from mrxr.engine.step.exits import REGION, Legs, Route, Term
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import AgePeriodPlan
from mrxr.numerics.arrays import Array, diagonal

#: With up to this many rows, writing the matrices out is faster than the series.
FEW_CELLS = 40

#: A cohort in which some region passes on this share of its arrivals is solved directly.
STRONG_COUPLING = 0.75

#: A cohort whose series has not converged after this many terms is solved directly.
MOST_TERMS = 40

#: A term of the series that is below this share of its cell ends it.
LAST_TERM = 1e-12

#: A solver of changes for a diagonal this far off leaves that share of a pass's error to the next.
SIMILAR_DIAGONAL = 0.05


class SeriesSystem(LinearSystem):
    """The equations for the terms of each exit. `b` and `a` are the diagonals of B and A.

    `similar` is a system with nearly the same rates, whose solver of changes may serve again.
    """

    def __init__(
        self,
        plan: AgePeriodPlan,
        exits: Sequence[Sequence[Term]],
        layout: Layout,
        similar: "SeriesSystem | None" = None,
    ) -> None:
        self.plan, self.exits, self.layout = plan, exits, layout
        self.terms = [term for terms in exits for term in terms]
        self.b, self.a = plan.without_moves
        self._moving_on: Array | None = None
        for route, (start, end) in self.terms:
            late = end * route.totals
            self.b, self.a = self.b - start * route.totals, self.a + late
            if route.axis == REGION:
                self._moving_on = late if self._moving_on is None else self._moving_on + late
        self._changes: ChangeSolver | None = None
        if similar and similar._changes and similar._changes.serves(self.a):
            self._changes = similar._changes
        elif any(route.axis != REGION for route, _ in self.terms):
            self._changes = ChangeSolver(self.terms, self.a)
        self._solved: tuple[Array, Array] | None = None

    def advance(self, entering: Array, guess: Array) -> Array:
        """Add one term of the series, so that the solve can share its passes with a search."""
        known = self.b * entering
        for route, weights in self.terms:
            known += route.send(weights.events(entering, guess))
        end = self._changes.correct(guess, known, self.a) if self._changes else known / self.a
        if self._moving_on is not None and self._moving_on.max() > 1:
            without_changes = self.plan.without_moves[1] + self._moving_on
            strong = self._moving_on > STRONG_COUPLING * without_changes
            self._solve_directly(np.broadcast_to(strong, end.shape), entering, end)
        return end

    def solve(self, entering: Array) -> Array:
        """Return the people at the end. Cohorts that are as in the last call cost nothing."""
        if not self.terms:
            return self.plan.surviving * entering
        if self.layout.size <= FEW_CELLS:
            return self.layout.carry(entering, self.survivorship)
        before, end = self._solved or (np.nan, self.plan.surviving * entering)
        is_new, unsolved = entering != before, np.zeros(entering.shape, bool)
        # One block at a time, so that its matrices stay in the cache through all the terms.
        numbers = max(
            route.matrix[0, 0].size * (route.matrix.shape[1] > 1) for route, _ in self.terms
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
        for route, early in self._sent_at(block, "start"):
            known += route.send(early * entering)
        terms, changes = self._sent_at(block, "end"), self._changes and self._changes.select(block)
        for count in range(MOST_TERMS):
            before, total = end, known
            for route, late in terms:
                total = total + route.send(late * before)
            end = changes.correct(before, total, a) if changes else total / a
            # To save time, only every other term is tested.
            if count % 2 and (np.abs(end - before) <= LAST_TERM * np.abs(end)).all():
                return end, np.zeros((), bool)
        return end, ~(np.abs(end - before) <= LAST_TERM * np.abs(end))

    def _sent_at(self, block: Block, side: str) -> Legs:
        """Return a block's routes with their weights at the "start" or "end", unless all zero."""
        weights = (select(getattr(term.weights, side), block) for term in self.terms)
        pairs = zip(self.terms, weights, strict=True)
        return [(term.route.select(block), weight) for term, weight in pairs if weight.any()]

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
        B = self.layout.write_out(self._sent_at(block, "start"), cohorts)
        A = self.layout.write_out([(r, -late) for r, late in self._sent_at(block, "end")], cohorts)
        diagonal(B)[:] = self.layout.join(select(self.b, block))
        diagonal(A)[:] = self.layout.join(select(self.a, block))
        return B, A

    def occurrences(self, entering: Array, end: Array) -> list[Legs]:
        """Return the people who take each exit's routes."""
        return [[(t.route, t.weights.events(entering, end)) for t in terms] for terms in self.exits]

    def close_accounts(self, entering: Array, end: Array, net: Array) -> tuple[Array, Array]:
        """Return survivors and deaths, given the net arrivals at a close estimate `end`."""
        # Taking the end from the events closes the accounts whatever the tolerance.
        b, a = self.plan.without_moves
        end = (b * entering + net) / a
        return end, self.plan.deaths.events(entering, end)


class ChangeSolver:
    """Inverts A without its migration, one state at a time; `a` is its diagonal.

    Changes of state often have rates far above those of migration, and would make the series long.
    """

    def __init__(self, terms: Sequence[Term], a: Array) -> None:
        self._a, self._routes = a, []
        for axis in sorted({term.route.axis for term in terms} - {REGION}):
            onward = sum(
                np.moveaxis(late / a, axis, -2)[..., None, :] * route.by_region
                for route, (_, late) in terms
                if route.axis == axis
            )
            inverse = _sum_of_powers(np.asarray(onward))
            self._routes.append(Route(np.moveaxis(inverse.mT, -3, axis - 1), axis))

    def serves(self, a: Array) -> bool:
        """Tell whether this serves a system with the diagonal `a` too."""
        return bool(np.abs(a - self._a).max() < SIMILAR_DIAGONAL)

    def correct(self, guess: Array, total: Array, a: Array) -> Array:
        """Return a better estimate of the end, given the `total` that a × end should be."""
        residual = total - a * guess
        for route in self._routes:
            residual = route.send(residual)
        return guess + residual / self._a

    def select(self, block: Block) -> "ChangeSolver":
        """Return the same for some cohorts."""
        part = copy(self)
        part._a, part._routes = select(self._a, block), [r.select(block) for r in self._routes]
        return part


def _sum_of_powers(H: Array) -> Array:
    """Return (I - H)⁻¹ over (..., from, to, region), by elimination for all regions at once.

    LAPACK would take ten times as long over so many tiny matrices. No pivots are needed, since
    I - H is diagonally dominant.
    """
    labels = np.arange(H.shape[-2])
    for k in labels:
        through = H[..., k : k + 1, :] / (1 - H[..., k : k + 1, k : k + 1, :])
        H += through * H[..., k : k + 1, :, :]
    H[..., labels, labels, :] += 1
    return H
