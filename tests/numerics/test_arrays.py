import numpy as np

from mrxr.numerics.arrays import divide, share_out, sum_to


def test_division_by_nobody_gives_what_is_asked_for():
    assert divide(np.array([6.0, 1]), np.array([3.0, 0]), 7).tolist() == [2, 7]


def test_sums_keep_their_axes():
    assert sum_to(np.arange(6.0).reshape(2, 3), (1, 3)).tolist() == [[3, 5, 7]]


def test_totals_are_shared_by_the_first_weights_that_have_anybody():
    totals = np.array([[8.0], [8], [8]])
    first, second = np.array([[1.0, 3], [0, 0], [0, 0]]), np.array([[1.0, 0], [3, 1], [0, 0]])
    assert share_out(totals, first, second).tolist() == [[2, 6], [6, 2], [4, 4]]
