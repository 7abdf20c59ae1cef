import numpy as np
import pytest
import xarray as xr

from mrxr import InputError
from mrxr.lifetable.expectancy import expectancy_by_age, scale_to_expectancy, search_factors
from mrxr.methods import METHODS
from tests.support import assert_same, by_age, nothing_computed

PROBABILITY = METHODS["probability"]
DYING = by_age(0.1, 0, 0.3, 0.6).expand_dims(sex=["both"])


def test_the_search_takes_any_life_table():
    """Under a constant hazard h, life expectancy is 1 / h."""
    hazards, schedule = np.array([0.02, 0.5]), np.array([0, 1, 1, 0, 1])
    target = np.array([50, 2.5, 80, 0.1, -1])
    found = search_factors(lambda x, at: 1 / (hazards[at] * np.exp(x)), target, schedule)
    np.testing.assert_allclose(found, [1, 0.8, 0.025, 500, np.nan], rtol=1e-6)


@pytest.mark.parametrize(("jump", "expected"), [(0.02, np.exp(0.3)), (1, np.nan)])
def test_a_target_inside_a_jump_is_met_only_if_that_is_small(jump, expected):
    def life_table(x, at):
        return 70 - 10 * x - jump * (x > 0.3) + 0 * at

    found = search_factors(life_table, np.array([67 - jump / 2]), np.array([0]))
    np.testing.assert_allclose(found, expected)


def test_probabilities_reach_near_and_far_targets_lazily():
    years = xr.DataArray([0.5, 10, 18, 300], {"draw": range(4)})
    with nothing_computed():
        lazy = scale_to_expectancy(DYING.chunk(age=2), years.chunk(draw=3), PROBABILITY)
    found = expectancy_by_age(lazy.compute(), PROBABILITY).sel(age=0, sex="both")
    assert_same(found, years, 0, 2e-7)


def test_probabilities_without_a_target_stay_and_an_impossible_one_is_refused():
    assert_same(scale_to_expectancy(DYING, xr.DataArray(np.nan), PROBABILITY), DYING, 0, 0)
    for q in (DYING.where(DYING.age > 0, 1), DYING.where(DYING.age < 15, 0)):
        with pytest.raises(InputError, match="no level of mortality"):
            scale_to_expectancy(q, xr.DataArray(18.0), PROBABILITY)
