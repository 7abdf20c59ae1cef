"""The exponential method: constant intensities within each age group.

The mean duration is then a matrix W, so every cohort's matrices are written out.
Axes of matrices: as in `step.layout`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.cells import Block, select
from mrxr.engine.solve.direct import LinearSystem, precision_for
from mrxr.engine.step.contract import Step
from mrxr.engine.step.exits import Legs, Rate
from mrxr.numerics.arrays import Array, diagonal
from mrxr.numerics.exponential import duration_matrix


class _Cohort(NamedTuple):
    """One cohort's matrices: W of its earlier and of its later spell, and B and A."""

    block: Block
    durations: tuple[Array, ...]  # kept only to count moves
    B: Array
    A: Array


class ExponentialSystem(LinearSystem):
    """The equations with B = I - W M and A = B + n M for each age group."""

    def __init__(self, step: Step) -> None:
        plan, exits = step.plan, step.exits
        self.plan, self.layout = plan, step.layout
        self._kind = precision_for(self.layout.size, step.tolerance)
        self._spells = [way.spells(plan) for way in exits]
        self._mortality = [plan.earlier((plan.of_leavers or plan).mortality), plan.mortality]
        if plan.is_tempered:
            self._spells = [(first.lowered_to(then, 1.0), then) for first, then in self._spells]
            self._mortality[0][:, -1] = np.minimum(*(m[:, -1] for m in self._mortality))
        self._counts_moves = step.measure == "moves"
        self._is_by_cohort = bool(plan.of_leavers) or any(way.has_own_spells for way in exits)

    def _generator(self, spell: int, block: Block) -> Array:
        """Return M for one spell of some cohorts."""
        rates: list[Rate] = [spells[spell] for spells in self._spells]
        terms = [(route.select(block), -select(level, block)) for level, route in rates]
        M = self.layout.write_out(terms, tuple(part.stop - part.start for part in block))
        ones = np.ones(self.layout.size)
        diagonal(M)[:] = self.layout.join(select(self._mortality[spell], block)) - M @ ones
        return M

    @cached_property
    def _cohorts(self) -> dict[tuple[int, int], _Cohort]:
        """The matrices of each sex and age reached."""
        (sexes, ages), n, found = self.layout.shape[:2], self.plan.n, {}
        I = np.eye(self.layout.size)
        for sex, age in np.ndindex(sexes, ages):
            block, is_last = (slice(sex, sex + 1), slice(age, age + 1)), age == ages - 1
            M = self._generator(1, block)
            if age == 0:
                earlier, B = np.zeros_like(M), np.broadcast_to(I, M.shape)
            elif self._is_by_cohort or (is_last and self.plan.is_tempered):
                earlier, B = self._duration_and_B(self._generator(0, block))
            if is_last:  # eq. 15: the open group
                immortal = self.layout.join(select(self.plan.immortal[:, None], block))
                B = B + I * (immortal * (1 - B.sum(-1)))[..., None]
                later, next_B = np.zeros_like(M), B
            else:
                later, next_B = self._duration_and_B(M)
            M *= n
            durations = (earlier, later) if self._counts_moves else ()
            found[sex, age] = _Cohort(block, durations, B, np.add(M, next_B, out=M))
            earlier, B = later, next_B
        return found

    def _duration_and_B(self, M: Array) -> tuple[Array, Array]:
        W = duration_matrix(M, self.plan.n, self._kind)
        B = W @ M
        diagonal(np.negative(B, out=B))[:] += 1
        return W, B

    def write_out(self, block: Block) -> tuple[Array, Array]:
        """Return copies of the matrices B and A of some cohorts."""
        sexes, ages = (range(part.start, part.stop) for part in block)
        cohorts = [self._cohorts[sex, age] for sex in sexes for age in ages]
        shape = (len(sexes), len(ages), *cohorts[0].A.shape[2:])
        B, A = np.stack([one.B for one in cohorts]), np.stack([one.A for one in cohorts])
        return B.reshape(shape), A.reshape(shape)

    def solve(self, entering: Array) -> Array:
        """Return the people at the end."""
        return self.layout.carry(entering, self.survivorship)

    def solve_once(self, entering: Array) -> Array:
        """Return the same without forming S, which pays only if it is used again."""
        end = np.empty(entering.shape)
        for block, _, B, A in self._cohorts.values():
            end[block] = self.layout.solve(entering[block], B, A)
        return end

    def occurrences(self, entering: Array, end: Array) -> list[Legs]:
        """Return the people who take each exit's routes: rates times person-years."""
        passing = entering.copy()
        passing[:, -1] -= end[:, -1]
        years = np.empty(end.shape), self.plan.n * end
        for block, (earlier, later), _, _ in self._cohorts.values():
            years[0][block] = self.layout.carry(passing[block], earlier)
            years[1][block] -= self.layout.carry(end[block], later)
        return [
            [(route, level * lived) for (level, route), lived in zip(spells, years, strict=True)]
            for spells in self._spells
        ]

    def close_accounts(self, entering: Array, end: Array, net: Array) -> tuple[Array, Array]:
        """Return survivors and deaths, given the net arrivals at the exact `end`."""
        return end, entering + net - end
