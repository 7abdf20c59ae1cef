"""Survivors by cell at the start and at the end, diag(k) B A⁻¹, from written-out matrices.

Axes: (..., from, to).
"""

import numpy as np

from mrxr.engine.arrays import Array, diagonal, divide

#: From this many rows, a few products in single precision are clearly faster than a solve.
MANY_CELLS = 100

#: The series is used while no cell passes on more than this share of its arrivals.
WEAK_COUPLING = 0.2


def right_divide(B: Array, A: Array) -> Array:
    """Return B A⁻¹."""
    return np.linalg.solve(A.mT, B.mT).mT


def survivors_by_origin(k: Array, B: Array, A: Array, tolerance: float) -> Array:
    """Return diag(k) B A⁻¹, overwriting A and B.

    With A = diag(a) (I - H), that is diag(k) B (I + H + H² + ...) / a. Stayers and first moves are
    exact. A few in a hundred movers move again, so single precision for them errs by about 1e-9.
    Of `tolerance`, see `_further_moves`.
    """
    a, b = diagonal(A).copy(), diagonal(B).copy()
    if len(a.T) < MANY_CELLS or tolerance < 1e-7 or not _is_weakly_coupled(A, a):
        return k[..., None] * right_divide(B, A)
    H, moved = A, B
    H *= -1 / a[..., None]
    diagonal(H)[:] = diagonal(moved)[:] = 0
    again = H.astype(np.float32)
    H *= b[..., None]
    moved += H
    moved += _further_moves(moved.astype(np.float32), again, k, 1 / a, tolerance)
    diagonal(moved)[:] += b
    moved *= k[..., None]
    moved /= a[..., None, :]
    return moved


def _is_weakly_coupled(A: Array, a: Array) -> bool:
    """Tell whether the series is short, and has no negative terms."""
    moving_on = a - A @ np.ones(A.shape[-1])
    return bool((moving_on < WEAK_COUPLING * a).all() and np.count_nonzero(A > 0) == a.size)


def _further_moves(first: Array, H: Array, k: Array, settling: Array, tolerance: float) -> Array:
    """Return first × (H + H² + ...).

    Once the moves still to come are below 10 × `tolerance` of each row, their destinations are
    taken as independent of their origins. Their totals by row and by column stay exact.
    """
    settles = settling.astype(H.dtype)[..., None]
    allowed, ahead = 10 * tolerance * (first @ settles), _after_more_moves(H, settles)
    total = term = first @ H
    while ((rest := term @ ahead) > allowed).any():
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
