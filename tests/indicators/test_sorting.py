import gc
import pickle
import tempfile

import dask.array
import numpy as np
import pytest

from mrxr.indicators import sorting

LEVELS = np.array([0, 0.1, 0.5, 1])


@pytest.fixture
def draws(monkeypatch, tmp_path):
    """Draws that count as too many for memory, with a failed one."""
    monkeypatch.setattr(sorting, "MOST_IN_MEMORY", 10)
    monkeypatch.setattr(sorting, "BLOCK_NUMBERS", 45)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    values = np.random.default_rng(0).normal(size=(11, 3, 7)).transpose(1, 2, 0)
    values[..., 4] = np.nan
    return values


@pytest.mark.parametrize("chunks", [(3, 7, 2), (2, 3, 4), (3, 7, 11)])
def test_quantiles_by_way_of_the_disk_are_numpys(draws, chunks, tmp_path):
    found = sorting.quantiles_over_last_axis(dask.array.from_array(draws, chunks), LEVELS)
    expected = np.moveaxis(np.nanquantile(draws, LEVELS, axis=-1), 0, -1)
    np.testing.assert_allclose(found.compute(), expected, rtol=1e-13)
    np.testing.assert_allclose(found[1, 2:5].compute(), expected[1, 2:5], rtol=1e-13)
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_draws_on_disk_reach_another_process(draws):
    sent = pickle.dumps(sorting._DrawsOnDisk(draws))  # whose file is gone at once
    np.testing.assert_array_equal(pickle.loads(sent).read(8, 1), draws[1, 1][None])
