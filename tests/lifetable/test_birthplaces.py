"""The birthplace-specific life table."""

import numpy as np
import pytest

import mrxr
from mrxr.lifetable import multiregional_life_table
from tests.projection.systems import noise
from tests.support import assert_same, by_region, random_system, shuffled, with_rates


def rates(*places):
    inputs, random = with_rates(random_system(1)).isel(period=0), np.random.default_rng(0)
    return [
        inputs[name] * noise(random, [], birthplace=list(places))
        for name in ("mortality", "emigration_rate")
    ]


def test_each_cohort_follows_the_rates_of_its_birthplace():
    d, e = rates("r02", "outside", "r00", "r01")
    radix = by_region(r00=1, r01=2, r02=5)
    table = multiregional_life_table(shuffled(d), e, radix=radix, by_birthplace=True)
    years = 0
    for place in radix.region.values:
        own = multiregional_life_table(
            d.sel(birthplace=place), e.sel(birthplace=place), radix=radix
        )
        for name in ("l", "L", "T", "expectancy_by_birth"):
            assert_same(table[name].sel(origin=place), own[name].sel(origin=place))
        for name in ("P", "expectancy_by_residence"):
            assert_same(table[name].sel(birthplace=place), own[name])
        years = years + own["L"].sel(origin=place).sum("age")
    assert_same(table.expectancy.sel(age=0), years / 8)


def test_every_region_needs_the_rates_of_its_natives():
    d, e = rates("r00", "r01")
    with pytest.raises(mrxr.InputError, match="birthplace lacks 'r02'"):
        multiregional_life_table(d, e, by_birthplace=True)
    with pytest.raises(mrxr.InputError, match="over 'birthplace'"):
        multiregional_life_table(d.sum("birthplace"), e.sum("birthplace"), by_birthplace=True)
