import numpy as np
import pytest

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
