"""Time spent in each state under constant intensities.

Axes: (..., destination, origin).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mrxr.engine.arrays import Array

_TERMS = 11  # enough for double precision at a norm of 1/4


def duration_matrix(M: Array, n: ArrayLike) -> Array:
    """Return W with exp(-nM) = (I - MW)(I + M(n - W))⁻¹: the matrix form of a mean duration.

    W = n(I - φ₁⁻¹φ₂) at -nM, where φ₁(z) = (eᶻ - 1)/z and φ₂(z) = (φ₁(z) - 1)/z, so M may be
    singular. scipy gives these only through expm of a matrix three times as wide, at 27 times
    the work; here they are summed for a scaled matrix and then doubled.
    """
    I = np.eye(M.shape[-1])
    Z = -np.multiply(n, M)
    doublings = max(math.ceil(math.log2(max(4 * np.abs(Z).sum(-2).max(initial=0), 1))), 0)
    Z = Z / 2**doublings
    phi2 = Z / math.factorial(_TERMS + 1) + I / math.factorial(_TERMS)
    for k in reversed(range(2, _TERMS)):
        phi2 = Z @ phi2 + I / math.factorial(k)
    phi1 = I + Z @ phi2
    for _ in range(doublings):
        Z, phi2 = 2 * Z, (phi1 @ phi1 + 2 * phi2) / 4
        phi1 = I + Z @ phi2
    return np.multiply(n, I - np.linalg.solve(phi1, phi2))
