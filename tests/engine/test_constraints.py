"""The parts of the search for factors."""

import numpy as np

from mrxr.engine.constraints.conditions import Groups
from mrxr.engine.constraints.search import Mixer


def test_the_mixer_solves_a_linear_problem_in_as_many_moves_as_it_has_unknowns():
    random = np.random.default_rng(0)
    response, solution = np.eye(3) + random.uniform(-0.3, 0.3, (3, 3)), random.uniform(0, 0.2, 3)
    mixer, x, plain = Mixer(), np.zeros(3), np.zeros(3)
    for _ in range(4):
        x = x + mixer.mix(np.ones(3, bool), x, response @ (solution - x))
        plain = plain + response @ (solution - plain)
    np.testing.assert_allclose(x, solution, 1e-9)
    assert abs(plain - solution).max() > 1e-5


def test_groups_sum_their_cells_and_spread_their_factors():
    everybody, regions = np.zeros(1, int), np.array([1, -1, 0, 1])
    groups = Groups([everybody] * 3 + [regions], [[""]] * 3 + [["east", "west"]])
    stream = np.array([1.0, 10, 100, 1000]) * np.ones((2, 3, 1))
    assert groups.sum([stream, stream]).ravel().tolist() == [1200, 12_012]
    assert groups.sum_people(stream).ravel().tolist() == [600, 6006]
    assert groups.spread(np.array([2.0, 3]).reshape(1, 1, 1, 2)).ravel().tolist() == [3, 1, 2, 3]
