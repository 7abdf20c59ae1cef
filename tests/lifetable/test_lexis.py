import warnings

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import indicators, lifetable
from tests.support import (
    assert_same,
    by_age,
)


def test_lexis_triangles_keep_the_totals():
    events = by_age(10, 4, 8, 20)
    found = lifetable.to_period_age(events, lower=by_age(0.3, 0.25, 0.5, 0.9))
    np.testing.assert_allclose(found, [13, 5, 6, 18])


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


def stationary_deaths(n):
    """Deaths by cohort in a stationary population with steep risks at both ends, and by age."""
    age = np.arange(0, 101, n)
    mortality = xr.DataArray(0.002 + 0.00004 * np.exp(0.09 * age), {"age": age})
    mortality[0] = 0.04 / n
    table = lifetable.life_table(mortality, radix=1000 * n)
    people = table.Lx / n
    by_cohort = people.shift(age=1, fill_value=1000 * n) - people.where(age < 100, 0)
    return by_cohort.rename("deaths").drop_attrs(), mortality, table.dx


@pytest.mark.parametrize("n", [1, 5])
def test_the_life_table_splits_the_deaths_of_its_own_population_exactly(n):
    by_cohort, mortality, by_age_at_death = stationary_deaths(n)
    assert_same(lifetable.to_period_age(by_cohort, mortality=mortality), by_age_at_death)


def test_deaths_of_infants_are_not_given_to_age_one():
    by_cohort, _, by_age_at_death = stationary_deaths(1)
    assert_same(lifetable.to_period_age(by_cohort)[:2], by_age_at_death[:2], 0.01)


def test_other_events_and_stated_halves_are_halved():
    by_cohort, mortality, _ = stationary_deaths(1)
    half = (by_cohort[1] + by_cohort[2]).item() / 2
    assert lifetable.to_period_age(by_cohort.rename("emigrants"))[1] == pytest.approx(half)
    assert lifetable.to_period_age(by_cohort, lower=0.5)[1] == pytest.approx(half)
    with pytest.raises(mrxr.InputError, match="not both"):
        lifetable.to_period_age(by_cohort, lower=0.5, mortality=mortality)
    with pytest.raises(mrxr.InputError, match="mortality is by sex and the deaths are not"):
        lifetable.to_period_age(by_cohort, mortality=mortality.expand_dims(sex=["male"]))


def test_deaths_that_do_not_say_so_are_not_halved_silently(small):
    result = mrxr.project(small)
    deaths, migrants = (result[name].drop_attrs().rename(None) for name in ("deaths", "emigrants"))
    for events in (deaths, deaths.rename("D").chunk()):
        with pytest.warns(mrxr.ModelWarning, match="look like deaths"):
            halved = lifetable.to_period_age(events).compute()
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(lifetable.to_period_age(deaths, lower=0.5), halved)
        lifetable.to_period_age(migrants)
