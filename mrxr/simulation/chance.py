"""Random draws for many persons at once."""

import numpy as np
from numpy.random import Generator

from mrxr.numerics.arrays import Array, Shape, lacking

#: Bounds on decline × width: the formula overflows far above the first, and is 0/0 at zero.
STEEPEST, FLATTEST = 50, 1e-9


def draw_columns(cumulated: Array, rows: Array, random: Generator) -> Array:
    """Draw a column for each of `rows`, from weights that are cumulated along each row."""
    columns, flat = cumulated.shape[1], cumulated.ravel()
    first = rows * columns
    point = random.random(len(rows)) * flat[first + columns - 1]
    # A bisection in all rows at once, which never forms a row for each person.
    low, left = first.copy(), columns
    while half := left // 2:
        low += half * (flat[low + half - 1] <= point)
        left -= half
    return low - first


def round_at_random(counts: Array, random: Generator, totals: Shape | None = None) -> Array:
    """Round each count up or down so that its mean is kept, and any whole total too.

    This is systematic sampling of the fractions. It keeps the sums over the last axes, and with
    `totals` those over the axes that have length 1 in that shape.
    """
    summed = lacking(totals or ())
    order = [axis for axis in range(counts.ndim) if axis not in summed] + list(summed)
    fraction, whole = np.modf(counts.transpose(order))
    passed = np.floor(fraction.cumsum() + random.random())
    rounded = whole + np.diff(passed, prepend=0).reshape(whole.shape)
    return rounded.transpose(np.argsort(order))


def order_at_random(groups: Array, random: Generator) -> Array:
    """Return positions that sort whole numbers, with those that are equal in random order."""
    return np.argsort(groups + random.random(len(groups)) / 2)


def draw_within(width: Array, decline: Array, random: Generator) -> Array:
    """Draw numbers from 0 to `width` whose density falls at the rate `decline`, or rises."""
    z = np.clip(decline * width, -STEEPEST, STEEPEST)
    z[np.abs(z) < FLATTEST] = FLATTEST
    return width * np.log1p(random.random(len(z)) * np.expm1(-z)) / -z
