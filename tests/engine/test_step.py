"""The parts of a step, each against plain loops or a closed form."""

import numpy as np
import pytest

from mrxr.engine import cells
from mrxr.engine.step.births import BirthShares, births_by_age, scale_births
from mrxr.engine.step.exits import Route, given_exit
from mrxr.engine.step.external import spread
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import plan_of
from mrxr.methods import METHODS

random = np.random.default_rng(0)
SHAPE = (2, 3, 4, 5)  # sex, age, a state, region


def test_the_two_oldest_groups_reach_the_open_one():
    reached = cells.by_age_reached(np.array([[[1.0], [2], [4]]]))
    assert reached.ravel().tolist() == [0, 1, 6]


@pytest.mark.parametrize("varying", [(1, 1, 1), (2, 1, 1), (1, 3, 4), (2, 3, 4)])
def test_cohorts_that_share_a_matrix_are_carried_as_if_each_had_it(varying):
    people, matrices = random.random(SHAPE), random.random((*varying, 5, 5))
    each = np.broadcast_to(matrices, (*SHAPE, 5))
    np.testing.assert_allclose(
        cells.carry(people, matrices), np.einsum("saxi,saxij->saxj", people, each)
    )


@pytest.mark.parametrize("numbers", [1, 40, 100, 1000])
def test_blocks_cover_each_cohort_once(numbers):
    covered = np.zeros((2, 7))
    for block in cells.blocks(covered.shape, numbers, most=200):
        covered[block] += 1
    assert (covered == 1).all()


def test_a_written_out_matrix_moves_people_as_its_routes_do():
    people, level = random.random((2, *SHAPE))
    moves, changes = random.random((*SHAPE, 5)), random.random((*SHAPE, 4))
    layout = Layout(SHAPE, (-2, -1))
    matrices = layout.write_out([(Route(moves), level), (Route(changes, -2), level)], SHAPE[:2])
    moved = np.einsum("saxi,saxij->saxj", people * level, moves)
    changed = np.einsum("saxi,saxiy->sayi", people * level, changes)
    np.testing.assert_allclose(layout.carry(people, matrices), moved + changed)
    np.testing.assert_allclose(Route(changes, -2).send(people * level), changed)


def test_given_rates_leave_out_their_diagonal():
    way = given_exit(np.ones((1, 2, 3, 3)), -1)
    assert (way.rate.leaving == 2).all()


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        # 5-year groups with rates of 0.01, 0.02 and 0.1; L(x) = 5 l(x) / (1 + 2.5 m)
        ("linear", [1 / 1.025, 0.975 / 1.05, 0.95 / (0.95 + 0.5)]),
        ("period_cohort", [0.9875 / 1.0125, 0.95 / 1.05, 0.75 / 1.25]),
        ("probability", [0.99, 0.98, 0.9]),
        (
            "exponential",
            [
                -np.expm1(-0.05) / 0.05,
                np.exp(-0.05) * (np.expm1(-0.1) / 0.02) / (np.expm1(-0.05) / 0.01),
                np.exp(-0.1) / 0.1 / (np.exp(-0.1) / 0.1 - np.expm1(-0.1) / 0.02),
            ],
        ),
    ],
)
def test_survival_ratios_of_each_plan(method, expected):
    mortality = np.array([0.01, 0.02, 0.1]).reshape(1, 3, 1)
    plan = plan_of(METHODS[method], 5, mortality, np.zeros(1))
    np.testing.assert_allclose(plan.surviving.ravel(), expected)


def test_births_are_to_the_mean_number_of_women():
    assert births_by_age(5, np.array(0.1), np.array(1000), np.array(1200)) == 550


def test_a_factor_on_the_childrens_cells_multiplies_just_those():
    fertility, factor = random.random((1, 3, 4, 5)), random.random((2, 1, 4, 5))
    to_state = random.dirichlet(np.ones(4), (1, 1, 4, 5))
    shares = BirthShares(np.array([0.4, 0.6]).reshape(2, 1, 1, 1), [Route(to_state, -2)])
    scaled, scaled_shares = scale_births(fertility, shares, factor)
    np.testing.assert_allclose(
        scaled_shares.first_cohort(scaled), factor * shares.first_cohort(fertility)
    )


def test_totals_of_migrants_follow_schedule_times_population():
    schedule = np.array([1.0, 3]).reshape(1, 1, 2, 1)
    people = np.array([300.0, 200]).reshape(1, 2, 1)
    assert spread(np.full((1, 1, 1, 1), 90.0), schedule, people).ravel() == pytest.approx([30, 60])
