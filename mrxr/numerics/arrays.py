"""Dividing, summing and sharing out, on arrays that have length 1 along any axis that they lack."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Array = NDArray[Any]  # of float64, unless a function says otherwise
Shape = tuple[int, ...]

#: Stands in for a zero that is about to be divided by; far from overflow when inverted.
TINY = 1e-150

#: Relative differences below this are rounding.
ROUNDING = 1e-13

_CACHED_NUMBERS = 2**17


def divide(numerator: ArrayLike, denominator: Array, otherwise: float = 0.0) -> Array:
    """Divide, giving `otherwise` where the denominator is not positive."""
    if denominator.size and denominator.min() > TINY:
        return np.divide(numerator, denominator)
    out = np.full(np.broadcast(numerator, denominator).shape, float(otherwise))
    return np.divide(numerator, denominator, out=out, where=denominator > TINY)


def diagonal(matrices: Array) -> Array:
    """Return a writable view of the diagonals of the last two axes."""
    return np.einsum("...ii->...i", matrices)


def lacking(shape: Shape) -> Shape:
    """Return the axes that an array of this shape does not vary over."""
    return tuple([axis for axis, size in enumerate(shape) if size == 1])


def sum_to(values: Array, shape: Shape) -> Array:
    """Sum over the axes that have length 1 in `shape`."""
    axes = tuple(axis for axis, size in enumerate(shape) if size == 1 < values.shape[axis])
    return values.sum(axes, keepdims=True) if axes else values


def sum_members(values: Array, group: Array, groups: int) -> Array:
    """Sum along the last axis, given the number of each member's group, or -1 if it is in none."""
    from scipy.sparse import csr_array

    members, counted = len(group), np.flatnonzero(group >= 0)
    belongs = csr_array((np.ones(len(counted)), (group[counted], counted)), (groups, members))
    return sum_by_matrix(values, belongs)


def sum_by_matrix(values: Array, belongs: "csr_array") -> Array:
    """Sum along the last axis, by a matrix over (group, member) whose groups may overlap."""
    groups, members = belongs.shape
    summed = np.empty((*values.shape[:-1], groups))
    rows, sums = values.reshape(-1, members), summed.reshape(-1, groups)
    # The product transposes its rows, which is quick only while they fit in the cache.
    step = max(_CACHED_NUMBERS // members, 1)
    for first in range(0, len(rows), step):
        sums[first : first + step] = (belongs @ rows[first : first + step].T).T
    return summed


def share_out(totals: Array, weights: Array, *otherwise: Array) -> Array:
    """Share totals in proportion to `weights`, over the axes that the totals lack.

    A total whose weights are all zero is shared by the next weights in `otherwise`, and in the end
    equally. `schema.labels.shares_of` is the same rule for labelled arrays.
    """
    whole = sum_to(weights, totals.shape)
    shared = totals * divide(weights, whole)
    if not (is_empty := whole <= TINY).any():
        return shared
    following, *rest = otherwise or (np.ones(()),)
    return shared + share_out(totals * is_empty, following * np.ones_like(weights), *rest)
