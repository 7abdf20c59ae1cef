"""The duration matrix, which both engines share, against scipy's matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from mrxr.numerics.exponential import duration_matrix

N, I = 5, np.eye(4)


def generators(level, mortality):
    """Three matrices M of four regions, with origins in columns."""
    random = np.random.default_rng(0)
    moves = level * random.uniform(size=(3, 4, 4)) * (1 - I)
    return I * (moves.sum(1) + level * mortality * random.uniform(size=(3, 4)))[:, None] - moves


def person_years(M):
    """The integral of exp(-tM) over N years, from the exponential of a wider matrix."""
    return expm(N * np.block([[-M, I], [0 * I, 0 * I]]))[:4, 4:]


@pytest.mark.parametrize("mortality", [0, 1], ids=["singular", "mortal"])
@pytest.mark.parametrize("level", [0, 1e-6, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 1, 20])
@pytest.mark.parametrize(("kind", "within"), [(np.float64, 1e-12), (np.float32, 5e-8)])
def test_it_gives_the_survivors_and_the_person_years(level, mortality, kind, within):
    M = generators(level, mortality)
    W = duration_matrix(M, N, kind)
    within = max(within, 1e-12 * level**2)  # rounding grows with the condition of A
    inverse_of_A = np.linalg.inv(I + M @ (N * I - W))
    np.testing.assert_allclose((I - M @ W) @ inverse_of_A, expm(-N * M), rtol=0, atol=within)
    expected = [person_years(one) / N for one in M]
    np.testing.assert_allclose(inverse_of_A, expected, rtol=0, atol=within)


@pytest.mark.parametrize("m", [0.01, 0.5, 3, 100])
def test_for_one_region_it_is_the_mean_of_a_truncated_exponential(m):
    found = duration_matrix(np.array([[m]]), N).item()
    assert found == pytest.approx(1 / m - N / np.expm1(N * m), rel=1e-12)


def test_origins_may_be_in_rows():
    M = generators(0.3, 1)
    np.testing.assert_allclose(duration_matrix(M.mT, N), duration_matrix(M, N).mT, atol=1e-13)
