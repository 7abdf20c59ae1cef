"""Helpers shared by the tests."""

from contextlib import contextmanager

import dask
import numpy as np


@contextmanager
def nothing_computed():
    """Fail if dask computes anything inside the block."""

    def refuse(*args, **kwargs):
        raise AssertionError("dask computed before it was asked to")

    with dask.config.set(scheduler=refuse):
        yield


def shuffled(labelled, seed=0):
    """The same data with its dimensions and labels in another order."""
    random = np.random.default_rng(seed)
    dims = [str(dim) for dim in labelled.dims]
    mixed = labelled.isel({dim: random.permutation(labelled.sizes[dim]) for dim in dims})
    return mixed.transpose(*random.permutation(dims).tolist())


def assert_same(actual, expected, rtol=1e-9, atol=1e-9):
    """Compare two DataArrays by label, whatever their order."""
    assert dict(actual.sizes) == dict(expected.sizes)
    actual = actual.sel({dim: expected[dim].values for dim in expected.indexes})
    np.testing.assert_allclose(
        actual.transpose(*expected.dims), expected, rtol=rtol, atol=atol, equal_nan=False
    )
