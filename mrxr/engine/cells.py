"""Operations on arrays of cells, whose axes are (sex, age, *states, region)."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrxr.numerics.arrays import Array, Shape, lacking

#: Some cohorts, as slices of sex and age.
Block = tuple[slice, slice]

#: The numbers that fit in a processor's fast cache.
CACHE = 2**17

#: Below this tolerance the errors of single precision would show.
TIGHTEST_IN_SINGLE_PRECISION = 1e-7


def older(values: Array) -> Array:
    """Shift values up by one age group, leaving zero in the first."""
    shifted = np.empty(values.shape)
    shifted[:, 0], shifted[:, 1:] = 0, values[:, :-1]
    return shifted


def by_age_reached(population: Array) -> Array:
    """Relabel people by the age that they will reach, leaving the first group for births."""
    entering = older(population)
    entering[:, -1] += population[:, -1]
    return entering


def as_rows(values: Array, axes: Shape) -> Array:
    """Join some axes into one, just before the last."""
    kept = [axis for axis in range(values.ndim - 1) if axis not in axes]
    rows = values.transpose(*kept, *axes, -1)
    return rows.reshape(*rows.shape[: len(kept)], -1, rows.shape[-1])


def carry(people: Array, matrices: Array) -> Array:
    """Multiply the last axis of `people` by its matrix, over (..., from, to).

    Cohorts that share a matrix are taken in one product, which is many times faster.
    """
    sources, targets = matrices.shape[-2:]
    if matrices.size == sources * targets:
        product = people.reshape(-1, sources) @ matrices.reshape(sources, targets)
        return product.reshape(*people.shape[:-1], targets)
    shared = lacking(matrices.shape[:-2])
    product = as_rows(people, shared) @ matrices.squeeze(shared)
    product = product.reshape(*product.shape[:-2], *(people.shape[a] for a in shared), targets)
    return np.moveaxis(product, range(-1 - len(shared), -1), shared)


def blocks(shape: Shape, numbers_per_cohort: int, most: int = CACHE) -> Iterator[Block]:
    """Split the cohorts into blocks of at most `most` numbers, or into single cohorts."""
    sexes, ages = shape[:2]
    together = max(most // max(numbers_per_cohort, 1), 1)
    if together >= sexes * ages:
        yield slice(0, sexes), slice(0, ages)
        return
    for sex in range(sexes):
        for age in range(0, ages, together):
            yield slice(sex, sex + 1), slice(age, min(age + together, ages))


def select(values: Array, block: Block) -> Array:
    """Return a view of a block's part of an array, which need not vary over sex or age."""
    sexes, ages = values.shape[:2]
    return values[block[0] if sexes > 1 else slice(None), block[1] if ages > 1 else slice(None)]


def add_up(arrays: Sequence[Array]) -> Array:
    """Sum one or more arrays, without copying a single one."""
    return sum(arrays[1:], arrays[0])


def is_same_view(one: Array, other: Array) -> bool:
    """Tell whether two arrays show the same memory, as the periods of a constant input do."""
    return one.__array_interface__ == other.__array_interface__


def precision(tolerance: float) -> type[np.floating]:
    """Return the type of number for the people who move more than once.

    They are a few in a hundred movers, so single precision for them errs by about 1e-9.
    """
    return np.float32 if tolerance >= TIGHTEST_IN_SINGLE_PRECISION else np.float64


def without_rounding(values: Array, negligible: float) -> Array:
    """Set to zero the negative counts that are above `negligible`."""
    if values.min() >= 0:
        return values
    return np.where(values < negligible, values, np.maximum(values, 0))
