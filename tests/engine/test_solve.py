"""The series and the direct solves, against LAPACK on matrices that are written out here."""

import numpy as np
import pytest

from mrxr.engine.solve import direct, series
from mrxr.engine.step.exits import given_exit, total_rates
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import plan_of
from mrxr.methods import METHODS


def by_cohort_rates(regions, level):
    """A system by Willekens and Drewe's method with two states, and its matrices M by hand."""
    random, shape = np.random.default_rng(regions), (1, 2, 2, regions)
    deaths = random.uniform(0, 0.05, shape)
    moves = random.uniform(0, level / regions, (*shape, regions))
    changes = random.uniform(0, level, (*shape, 2))
    plan = plan_of(METHODS["period_cohort"], 2, deaths, np.zeros(1))
    exits = [given_exit(moves, -1), given_exit(changes, -2)]
    years = plan.years(*total_rates(plan, exits))
    terms = [way.terms(plan, years) for way in exits]

    M = np.zeros((2, 2, regions, 2, regions))
    for age, state, origin in np.ndindex(shape[1:]):
        row = M[age, state, origin]
        row[state, :] = -moves[0, age, state, origin]
        row[:, origin] = -changes[0, age, state, origin]
        row[state, origin] = 0
        row[state, origin] = deaths[0, age, state, origin] - row.sum()
    return series.SeriesSystem(plan, terms, Layout(shape, (-2, -1))), M.reshape(2, 2 * regions, -1)


@pytest.mark.parametrize("level", [0.01, 0.4])
@pytest.mark.parametrize("regions", [3, series.FEW_CELLS])
def test_survivors_solve_the_linear_system(regions, level):
    system, M = by_cohort_rates(regions, level)
    k, I = np.random.default_rng(1).uniform(0, 1000, system.layout.shape), np.eye(2 * regions)
    for age, years in enumerate([1, 2]):
        S = (I - years / 2 * M[age]) @ np.linalg.inv(I + years / 2 * M[age])
        np.testing.assert_allclose(system.solve(k)[0, age].ravel(), k[0, age].ravel() @ S, 1e-10)


def test_passes_of_the_series_go_to_the_same_survivors():
    system, _ = by_cohort_rates(5, 0.4)
    k = end = np.random.default_rng(1).uniform(0, 1000, system.layout.shape)
    for _ in range(40):
        end = system.advance(k, end)
    np.testing.assert_allclose(end, system.solve(k), 1e-12)


def test_changes_of_state_alone_are_solved_in_one_pass():
    random, shape = np.random.default_rng(2), (1, 2, 3, 4)
    plan = plan_of(METHODS["period_cohort"], 1, np.full(shape, 0.01), np.zeros(1))
    way = given_exit(random.uniform(0, 0.5, (*shape, 3)), -2)
    terms = way.terms(plan, plan.years(*total_rates(plan, [way])))
    system, k = series.SeriesSystem(plan, [terms], Layout(shape, (-2,))), random.random(shape)
    np.testing.assert_allclose(system.advance(k, 0 * k), system.solve(k), 1e-12)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-9])
def test_survivors_by_origin_from_products_equal_those_from_a_solve(tolerance):
    random, size = np.random.default_rng(3), direct.MANY_CELLS
    H = random.exponential(0.05 / size, (size, size))
    np.fill_diagonal(H, 0)
    np.fill_diagonal(H, -H.sum(1) - 0.01)
    B, A, k = np.eye(size) + H, np.eye(size) - H, random.uniform(0, 1e4, size)
    expected = k[:, None] * (B @ np.linalg.inv(A))
    np.testing.assert_allclose(direct.solve_survivors(k, B, A, tolerance), expected, 0, 1e-4)
