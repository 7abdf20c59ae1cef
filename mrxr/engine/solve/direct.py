"""What any system k' A = k B offers, and its survivors from written-out matrices.

Axes of matrices: (..., from, to), as in `step.layout`.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mrxr.engine.cells import Block, blocks, precision
from mrxr.engine.step.exits import Legs
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import AgePeriodPlan
from mrxr.numerics.arrays import Array, diagonal, divide

#: From this many rows, a few products in single precision are clearly faster than a solve.
MANY_CELLS = 100

#: The series is used while no cell passes on more than this share of its arrivals.
WEAK_COUPLING = 0.2

#: After this many products, such a series has no term left above rounding.
MOST_PRODUCTS = 12

#: Further moves are taken as independent of their origins once they are below this many
#: tolerances, since that misplaces only a few in a hundred of them.
SPREAD_BELOW = 30


class LinearSystem(ABC):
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


def right_divide(B: Array, A: Array) -> Array:
    """Return B A⁻¹."""
    return np.linalg.solve(A.mT, B.mT).mT


def precision_for(rows: int, tolerance: float) -> type[np.floating]:
    """Return the type of number for the later terms of a series of matrices."""
    return precision(tolerance) if rows >= MANY_CELLS else np.float64


def solve_survivors(k: Array, B: Array, A: Array, tolerance: float) -> Array:
    """Return diag(k) B A⁻¹, overwriting A and B.

    With A = diag(a) (I - H), that is diag(k) B (I + H + H² + ...) / a. Stayers and first moves are
    exact; for the rest, and `tolerance`, see `_further_moves`.
    """
    if (kind := precision_for(k.shape[-1], tolerance)) is np.float64:
        return k[..., None] * right_divide(B, A)
    a, b = diagonal(A).copy(), diagonal(B).copy()
    H = np.multiply(A, -1 / a[..., None], out=np.empty(A.shape, kind), casting="same_kind")
    diagonal(H)[:] = 0
    moving_on = float((np.abs(H) @ np.ones(k.shape[-1], kind)).max())
    if not moving_on < WEAK_COUPLING:
        return k[..., None] * right_divide(B, A)
    A *= (b / a)[..., None]
    B -= A  # off the diagonal, these are the first moves
    diagonal(B)[:] = 0
    B += _further_moves(B.astype(kind), H, k, 1 / a, tolerance)
    diagonal(B)[:] += b
    B *= k[..., None]
    B *= 1 / a[..., None, :]
    return B


def _further_moves(first: Array, H: Array, k: Array, settling: Array, tolerance: float) -> Array:
    """Return first × (H + H² + ...).

    Once the moves still to come are below `SPREAD_BELOW` tolerances of each row, their destinations
    are taken as independent of their origins. Their totals by row and by column stay exact.
    """
    settles = settling.astype(H.dtype)[..., None]
    allowed = SPREAD_BELOW * tolerance * np.abs(first @ settles)
    ahead = _after_more_moves(H, settles)
    total = term = first @ H
    for _ in range(MOST_PRODUCTS):
        if (np.abs(rest := term @ ahead) <= allowed).all():
            break
        term = term @ H
        total += term
    weights = divide(k, k.max(-1, keepdims=True)).astype(H.dtype)
    arriving = _after_more_moves(H.mT, term.mT @ weights[..., None]).mT
    shares = divide(arriving, (arriving * settling[..., None, :]).sum(-1, keepdims=True))
    total += rest * shares.astype(H.dtype)
    return total


def _after_more_moves(H: Array, column: Array) -> Array:
    """Return (H + H² + ...) × column; five terms suffice for what is itself a remainder."""
    total = H @ column
    for _ in range(4):
        total = H @ (column + total)
    return total
