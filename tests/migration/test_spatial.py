import numpy as np
import pytest

from benchmarks import fits
from mrxr import InputError, migration
from tests.support import assert_same, by_region, table

DISTANCE = table([[0, 1, 2], [1, 0, 4], [2, 4, 0]])
PULL = by_region(A=1, B=2, C=8)


def test_shares_sum_over_destinations():
    expected = table([[0, 0.5, 0.5], [2 / 3, 0, 1 / 3], [2 / 3, 1 / 3, 0]])
    assert_same(migration.gravity_shares(PULL, DISTANCE, 2), expected)
    with pytest.raises(InputError, match="distance is zero"):
        migration.gravity_shares(PULL, DISTANCE.where(DISTANCE != 4, 0), 2)


def test_a_known_decay_is_recovered():
    flows = (
        np.array([[90], [40], [7]])
        * table([[0, 2, 8], [1, 0, 8], [1, 2, 0]])
        / (DISTANCE + np.eye(3)) ** 1.3
    )
    assert migration.fit_decay(flows, PULL, DISTANCE) == pytest.approx(1.3)
    with pytest.raises(InputError, match="do not determine"):
        migration.fit_decay(flows, PULL, DISTANCE * 0 + 1)


def test_korean_decay_predicts_a_year_left_out(data_dir):
    found = fits.korea(data_dir)
    assert 0.5 < found["decay"] < 2
    assert found["with distance"] < 0.8 * found["population alone"]
