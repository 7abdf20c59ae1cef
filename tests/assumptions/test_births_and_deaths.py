import pytest
import xarray as xr

import mrxr
from mrxr import ConvergenceError, InputError, assumptions, lifetable
from tests.support import (
    assert_same,
    by_region,
    nothing_computed,
    shuffled,
)


def test_tfr_is_met_with_the_same_age_pattern(small):
    target = assumptions.path({2005: 2.4, 2015: by_region(R3=1.1, R1=1.5)}, small.period)
    found = assumptions.with_tfr(small, target, only={"region": ["R1", "R3"]}).fertility
    assert_same(5 * found.sum("age").sel(region=["R1", "R3"]), target, 1e-12)
    assert_same(found / found.sum("age"), small.fertility / small.fertility.sum("age"))
    assert_same(found.sel(region="R2"), small.fertility.sel(region="R2"), 0, 0)


@pytest.mark.filterwarnings("ignore:mortality .* too high")
@pytest.mark.filterwarnings("ignore:mortality .* draw 0.* per 100,")  # as 25 years need in Europe
@pytest.mark.parametrize("method", ["mdt", "linear", "exponential"])
def test_life_expectancy_is_met(world, method):
    target = xr.DataArray([25.0, 60, 80, 105], {"draw": range(4)}) + 3 * (world.sex == "female")
    with nothing_computed():
        lazy = assumptions.with_life_expectancy(
            shuffled(world), target.chunk(draw=3), method=method
        )
    found = lifetable.life_table(lazy.mortality.compute(), method=method).ex.sel(age=0)
    assert_same(found, target.broadcast_like(found), 0, 1e-6)


def test_life_expectancy_of_all_countries_is_met(countries):
    found = assumptions.with_life_expectancy(countries, 72.5).mortality
    assert abs(lifetable.life_table(found).ex.sel(age=0) - 72.5).max() < 1e-6


def test_impossible_levels_are_errors(small):
    with pytest.raises(ConvergenceError, match="cannot supply"):
        assumptions.with_emigrants(small, 1e9, only={"region": "R1"}, measure="moves")
    with pytest.raises(InputError, match="no fertility to scale"):
        assumptions.with_tfr(small.assign(fertility=0.0), 2)
    with pytest.raises(InputError, match="no level of mortality"):
        assumptions.with_life_expectancy(small, 0.0)
    with pytest.raises(InputError, match="lacks 'R3'"):
        assumptions.with_tfr(small, by_region(R1=2, R2=2))
    with pytest.raises(InputError, match="no region 'R9'"):
        assumptions.with_tfr(small, 2, only={"region": "R9"})
    with pytest.raises(InputError, match="cannot vary over 'age'"):
        assumptions.with_tfr(small, small.fertility)


def test_added_mortality(small):
    found = assumptions.with_added_mortality(small, 0.01, only={"sex": "male", "age": [25, 30]})
    expected = 0.01 * (small.sex == "male") * small.age.isin([25, 30])
    assert_same(found.mortality, small.mortality + expected)


def test_a_tfr_gives_women_alone_the_daughters_that_they_have_among_men(small):
    closed = small.drop_dims(["origin", "destination"])
    both, women = (assumptions.with_tfr(x, 2.1) for x in (closed, closed.sel(sex=["female"])))
    assert_same(mrxr.project(women).births, mrxr.project(both).births.sel(sex=["female"]))
