import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning, indicators, lifetable
from tests.support import (
    assert_same,
    by_age,
    nothing_computed,
)


def test_mortality_is_regrouped_through_the_life_table():
    m = by_age(0.08, 0.004, 0.002, 0.05, 0.3, ages=[0, 1, 5, 10, 15]).assign_coords(sex="male")
    full = lifetable.life_table(m)
    found = lifetable.regroup_mortality(m, [0, 5, 10])
    expected = [full.dx[:2].sum() / full.Lx[:2].sum(), 0.002, 1 / full.ex[3]]
    np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(lifetable.regroup_mortality(m, [0, 15, 20, 25])[1:], 0.3)
    with pytest.raises(InputError, match="ages 3 lie inside"):
        lifetable.regroup_mortality(m, [0, 3])


@pytest.mark.parametrize("open_age", [80, 110])
def test_closing_at_another_age_keeps_people_and_life_expectancy(world, open_age):
    other = lifetable.regroup(world, range(0, open_age + 1, 5))
    assert_same(other.population.sum("age"), world.population.sum("age"))
    assert_same(other.fertility.sel(age=slice(0, 75)), world.fertility.sel(age=slice(0, 75)))
    assert_same(
        indicators.life_expectancy(other.mortality),
        indicators.life_expectancy(world.mortality),
        0,
        0.03,
    )


def test_single_years_regroup_to_a_like_projection_in_five_year_steps():
    single = mrxr.datasets.synthetic(3, seed=1, periods=20, step=1)
    single["net_migration"] = xr.DataArray([2000, -300, 0], {"region": single.region.values})
    grouped = lifetable.regroup(single, range(0, 101, 5))
    assert list(grouped.period) == [2005, 2010, 2015, 2020]
    fine, coarse = (
        mrxr.project(ds, measure="moves", net_migration_at="both_ends") for ds in (single, grouped)
    )
    assert_same(*(r.population.sel(year=2025).sum(["sex", "age"]) for r in (coarse, fine)), 0.005)
    assert_same(coarse.flows.sum("period"), fine.flows.sum("period"), 0.03)
    assert_same(coarse.net_external.sum(), fine.net_external.sum())


@pytest.mark.parametrize("name", ["net_migration", "immigration"])
@pytest.mark.parametrize("by_period", [False, True])
def test_regrouped_migrants_join_the_cohort_that_they_belong_to(name, by_period):
    age = xr.DataArray(np.arange(31), {"age": np.arange(31)})
    period = xr.DataArray(np.arange(1, 11), {"period": range(2020, 2030)})
    nobody = (0.0 * age).expand_dims(sex=["both"], region=["Town"])
    migrants = (nobody + 100 * age.isin([0, 19, 28])) * (period if by_period else 1)
    inputs = xr.Dataset(
        {"population": nobody + 1e4, "mortality": nobody + 1e-12, "fertility": 0.0, name: migrants},
        period.coords,
    )
    single = mrxr.project(inputs).population.sel(year=[2025, 2030])
    wide = mrxr.project(lifetable.regroup(inputs, range(0, 31, 5))).population
    expected = single.groupby(age // 5 * 5).sum().rename(group="age")
    assert_same(wide.sel(year=[2025, 2030]), expected, atol=1e-3)


def test_an_open_group_without_deaths_does_not_swamp_those_that_it_joins(small):
    with pytest.warns(ModelWarning, match="oldest group with deaths"):
        found = lifetable.regroup_mortality(by_age(0.01, 0.2, 0), [0, 5])
    np.testing.assert_allclose(found, [0.01, 0.2], rtol=0.02)
    with nothing_computed():
        lazy = lifetable.regroup_mortality(by_age(0.01, 0.2, 0).chunk(age=1), [0, 5])
    with pytest.warns(ModelWarning, match="oldest group with deaths"):
        assert_same(lazy.compute(), found)
    immortal = small.assign(mortality=small.mortality.where(small.age < 100, 0))
    with pytest.warns(ModelWarning, match="oldest group with deaths"):
        found = lifetable.regroup(immortal, range(0, 90, 5)).mortality
    assert_same(found, lifetable.regroup(small, range(0, 90, 5)).mortality, rtol=0.05)
