"""The array type of the kernels, and division that tolerates empty cells."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]  # of float64, unless a kernel says otherwise

#: Stands in for a zero that is about to be divided by; far from overflow when inverted.
TINY = 1e-150


def divide(numerator: ArrayLike, denominator: Array, otherwise: float = 0.0) -> Array:
    """Divide, giving `otherwise` where the denominator is not positive."""
    out = np.full(np.broadcast(numerator, denominator).shape, float(otherwise))
    return np.divide(numerator, denominator, out=out, where=denominator > TINY)


def diagonal(matrices: Array) -> Array:
    """Return a writable view of the diagonals of the last two axes."""
    return np.einsum("...ii->...i", matrices)
