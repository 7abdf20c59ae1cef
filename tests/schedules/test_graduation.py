import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mrxr import schedules
from tests.support import assert_same, by_age


@given(st.lists(st.just(0.0) | st.floats(1e-3, 1e7), min_size=2, max_size=20))
def test_graduation_keeps_totals_and_signs(counts):
    single = schedules.graduate(by_age(*counts))
    assert single.min() >= 0
    np.testing.assert_allclose(single.groupby(single.age // 5).sum(), counts, rtol=1e-12)
    means = schedules.graduate(by_age(*counts), rates=True).groupby(single.age // 5).mean()
    np.testing.assert_allclose(means, counts, rtol=1e-12)


def test_graduation_leaves_a_constant_rate_in_unequal_groups_as_it_is():
    single = schedules.graduate(by_age(0.1, 0.1, 0.1, 0.1, ages=[0, 1, 5, 15]), rates=True)
    np.testing.assert_allclose(single, 0.1)


def test_graduation_recovers_a_smooth_curve():
    single = by_age(*np.exp(-0.03 * np.arange(61)), ages=range(61))
    grouped = single.groupby(single.age // 5 * 5).sum()
    assert_same(schedules.graduate(grouped), single, 0.005)


def test_a_group_that_vanishes_beside_the_cumulated_count_keeps_its_people():
    single = schedules.graduate(by_age(1e9, 1e-9, 1))
    np.testing.assert_allclose(single.sel(age=slice(5, 9)), 2e-10)
