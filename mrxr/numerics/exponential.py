"""Time spent in each state under constant intensities.

Axes: (..., row, column), with origins in either.
"""

import math
from functools import cache

import numpy as np

from mrxr.numerics.arrays import Array, diagonal

#: The series in Y = (nM)² converges while the norm of Y is below this.
_RADIUS = 4 * math.pi**2
#: It does so quickly up to this norm, so a larger M is halved first.
_LARGEST = 8.0
#: The terms left out are as small as the rounding of those that are summed, in either precision.
_DOUBLE_ERROR, _SINGLE_ERROR = 1e-14, 1e-9


def duration_matrix(M: Array, n: float, kind: type[np.floating] = np.float64) -> Array:
    """Return W with exp(-nM) = (I - MW)(I + M(n - W))⁻¹: the matrix form of a mean duration.

    For a number z = nm, W/n is 1/z - 1/(eᶻ - 1) = 1/2 - z p(z²). Summing the series of p lets M
    be singular, and takes a few products where scipy's expm would need a wider matrix.
    The terms after 1/2 - z/12 are summed in numbers of the given `kind`.
    """
    z = M.astype(kind)
    z *= n
    Y = z @ z
    sizes, ones = np.abs(Y), np.ones(Y.shape[-1], kind)
    norm = float(min((sizes @ ones).max(initial=0), (ones @ sizes).max(initial=0)))
    halvings = math.ceil(math.log(max(norm / _LARGEST, 1), 4))
    if halvings and kind is not np.float64:
        return duration_matrix(M, n)
    error = _DOUBLE_ERROR if kind is np.float64 else _SINGLE_ERROR
    Y = Y * 0.25**halvings if halvings else Y
    terms = math.log(error) / math.log(max(norm * 0.25**halvings / _RADIUS, error))
    rest, I = _polynomial(Y, math.ceil(terms)), np.eye(Y.shape[-1]) if halvings else 0
    for _ in range(halvings):  # coth 2x = (coth x + 1 / coth x) / 2
        p = I / 12 + rest
        rest, Y = (p + np.linalg.inv(I + Y @ p) / 4) / 4 - I / 12, 4 * Y
    later = z @ rest
    later *= n
    W = M * (np.square(n) / -12)
    W -= later
    diagonal(W)[:] += diagonal(np.broadcast_to(n, W.shape)) / 2
    return W


def _polynomial(Y: Array, terms: int) -> Array:
    """Sum some terms of p(Y) - 1/12, in about 2√terms products (Paterson and Stockmeyer 1973)."""
    size = math.ceil(math.sqrt(terms))
    powers = np.empty((size, *Y.shape), Y.dtype)
    powers[0] = Y
    for k in range(1, size):
        np.matmul(powers[k - 1], Y, out=powers[k])
    groups = math.ceil(max(terms - 1, 1) / size)
    weights = np.array([_coefficient(k + 2) for k in range(groups * size)], Y.dtype)
    *parts, total = np.tensordot(weights.reshape(groups, size), powers, 1)
    for part in reversed(parts):
        total = part + total @ powers[-1]
    return total


@cache
def _coefficient(k: int) -> float:
    """Return the Bernoulli number B(2k) over (2k)!, which multiplies y to the power k - 1."""
    if k == 1:
        return 1 / 12
    return -sum(_coefficient(j) * _coefficient(k - j) for j in range(1, k)) / (2 * k + 1)
