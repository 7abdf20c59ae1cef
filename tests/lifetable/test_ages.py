import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ModelWarning, indicators, lifetable
from tests.support import assert_same, by_age, nothing_computed


@pytest.mark.parametrize("top", [60, 80, 85])
def test_deaths_beside_the_open_group_are_rate_times_exposure(world, top):
    inputs = lifetable.regroup(world.isel(period=slice(4)), range(0, top + 1, 5))
    result = mrxr.project(inputs)
    found = lifetable.to_period_age(result.deaths)
    expected = inputs.mortality * indicators.person_years(result.population)
    assert_same(found.sel(age=[top - 5, top]), expected.sel(age=[top - 5, top]), rtol=0.25)
    assert_same(found.sum("age"), result.deaths.sum("age"))


@pytest.mark.parametrize("sign", [1, -1])
def test_closing_the_ages_lower_changes_nothing_below(sign):
    events = sign * by_age(*1.5 ** np.arange(9))
    closed = events[:6].copy(data=[*events[:5], events[5:].sum()])
    assert_same(lifetable.to_period_age(closed)[:5], lifetable.to_period_age(events)[:5])


def test_those_who_enter_the_open_group_have_at_most_twice_the_events_of_the_cohort_before():
    found = lifetable.to_period_age(by_age(0, 2, 20, 500))
    assert_same(found, by_age(1, 1 + 10, 10 + 40 / 2, 500 - 40 / 2))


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
