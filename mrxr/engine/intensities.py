"""The exponential method: constant intensities within each age group.

The mean duration is then a matrix W, so every cohort's matrices are written out.
Axes of matrices: as in `layout`.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mrxr.engine.arrays import Array, Block, diagonal, select
from mrxr.engine.exits import Exit, Rate
from mrxr.engine.exponential import duration_matrix
from mrxr.engine.layout import Layout
from mrxr.engine.plans import AgePeriodPlan
from mrxr.engine.system import Legs
from mrxr.engine.transitions import right_divide


class ExponentialSystem:
    """Keeps the contract of `System`, with B = I - W M and A = B + n M for each age group."""

    def __init__(self, plan: AgePeriodPlan, exits: Sequence[Exit], layout: Layout) -> None:
        self.plan, self.layout = plan, layout
        self._spells = [way.spells(plan) for way in exits]
        self._mortality = [plan.earlier(plan.mortality), plan.mortality]
        if plan.is_tempered:
            self._spells = [(first.lowered_to(then, 1.0), then) for first, then in self._spells]
            self._mortality[0][:, -1] = np.minimum(*(m[:, -1] for m in self._mortality))
        self._is_by_cohort = any(way.by_cohort for way in exits)

    def _generator(self, spell: int, block: Block) -> Array:
        """Return M for one spell of some cohorts."""
        rates: list[Rate] = [spells[spell] for spells in self._spells]
        terms = [(route.select(block), -select(level, block)) for level, route in rates]
        M = self.layout.write_out(terms, tuple(part.stop - part.start for part in block))
        diagonal(M)[:] = self.layout.join(select(self._mortality[spell], block)) - M.sum(-1)
        return M

    @cached_property
    def _cohorts(self) -> list[tuple[Block, Array, Array, Array, Array]]:
        """Each cohort's W of the earlier and the later spell, and its B and A."""
        (sexes, ages), n = self.layout.shape[:2], self.plan.n
        I, found = np.eye(self.layout.size), []
        for sex, age in np.ndindex(sexes, ages):
            block, is_last = (slice(sex, sex + 1), slice(age, age + 1)), age == ages - 1
            M = self._generator(1, block)
            if age == 0:
                earlier, B = np.zeros_like(M), np.broadcast_to(I, M.shape)
            elif self._is_by_cohort or (is_last and self.plan.is_tempered):
                earlier, B = _stay(self._generator(0, block), n)
            if is_last:  # eq. 15: the open group
                immortal = self.layout.join(select(self.plan.immortal[:, None], block))
                B = B + I * (immortal * (1 - B.sum(-1)))[..., None]
                found.append((block, earlier, np.zeros_like(M), B, B + n * M))
                continue
            later, next_B = _stay(M, n)
            found.append((block, earlier, later, B, next_B + n * M))
            earlier, B = later, next_B
        return found

    @cached_property
    def survivorship(self) -> Array:
        """The matrices S = B A⁻¹ of all cohorts."""
        size = self.layout.size
        S = np.empty((*np.delete(self.layout.shape, self.layout.axes), size, size))
        for block, _, _, B, A in self._cohorts:
            S[block] = right_divide(B, A)
        return S

    def solve(self, entering: Array) -> Array:
        """Return the people at the end."""
        return self.layout.carry(entering, self.survivorship)

    def transitions(self, block: Block, entering: Array, tolerance: float) -> Array:
        """Return diag(k) S for some cohorts."""
        return self.layout.join(entering[block])[..., None] * self.survivorship[block]

    def occurrences(self, entering: Array, end: Array) -> list[Legs]:
        """Return the people who take each exit's routes: rates times person-years."""
        passing = entering.copy()
        passing[:, -1] -= end[:, -1]
        years = np.empty(end.shape), self.plan.n * end
        for block, earlier, later, _, _ in self._cohorts:
            years[0][block] = self.layout.carry(passing[block], earlier)
            years[1][block] -= self.layout.carry(end[block], later)
        return [
            [(route, level * lived) for (level, route), lived in zip(spells, years, strict=True)]
            for spells in self._spells
        ]

    def close_accounts(self, entering: Array, end: Array, net: Array) -> tuple[Array, Array]:
        """Return survivors and deaths, given the net arrivals at the exact `end`."""
        return end, entering + net - end


def _stay(M: Array, n: int) -> tuple[Array, Array]:
    """Return W and B for an age group."""
    W = duration_matrix(M, n)
    return W, np.eye(M.shape[-1]) - W @ M
