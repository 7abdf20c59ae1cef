import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ConvergenceError, InputError, assumptions, lifetable
from tests.support import (
    assert_same,
    between,
    by_region,
    nothing_computed,
    person_years,
    random_system,
    shuffled,
    with_rates,
)


def test_paths():
    found = assumptions.path({2020: by_region(A=2, B=1), 2010: 1.0}, [2005, 2015, 2030])
    np.testing.assert_allclose(found, [[1, 1], [1.5, 1], [2, 1]])
    line = assumptions.trend(1.0, by_region(A=0.1, B=-0.1), [2000, 2005, 2020], lower=0.2, upper=2)
    np.testing.assert_allclose(line, [[1, 1.5, 2], [1, 0.5, 0.2]])


def test_tfr_is_met_with_the_same_age_pattern(small):
    target = assumptions.path({2005: 2.4, 2015: by_region(R3=1.1, R1=1.5)}, small.period)
    found = assumptions.with_tfr(small, target, only={"region": ["R1", "R3"]}).fertility
    assert_same(5 * found.sum("age").sel(region=["R1", "R3"]), target, 1e-12)
    assert_same(found / found.sum("age"), small.fertility / small.fertility.sum("age"))
    assert_same(found.sel(region="R2"), small.fertility.sel(region="R2"), 0, 0)


@pytest.mark.filterwarnings("ignore:mortality .* too high")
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


@pytest.mark.parametrize("given_rates", [False, True])
def test_gmr_is_met(given_rates):
    inputs = with_rates(random_system(1)) if given_rates else random_system(1)
    target = by_region(r00=0.5, r01=0.1, r02=0)
    rate = between(assumptions.with_gmr(inputs, target).emigration_rate)
    found = 5 * rate.sum(["age", "destination"]).rename(origin="region")
    assert_same(found, target.broadcast_like(found), 1e-12)


@pytest.mark.parametrize("given_rates", [False, True])
@pytest.mark.parametrize("crude", [False, True])
def test_emigrants_are_met(given_rates, crude):
    inputs = with_rates(random_system(1)) if given_rates else random_system(1)
    target = by_region(r00=2000, r01=300, r02=0) * (5e-6 if crude else 1)
    result = mrxr.project(assumptions.with_emigrants(inputs, target, crude=crude))
    found = result.emigrants.sum(["sex", "age"]) / (person_years(result) if crude else 1)
    assert_same(found, target.broadcast_like(found), 1e-6, 0)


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


def test_a_shock_changes_one_corridor_once(small):
    shock = {"period": 2010, "origin": "R1", "destination": "R3"}
    shocked = assumptions.with_flow_factor(assumptions.with_flow_factor(small, 0.5), 6, only=shock)
    expected = 0.5 * small.flows.expand_dims(period=small.period).copy()
    expected.loc[shock] *= 6
    assert_same(mrxr.project(shocked, "cmig", measure="moves").flows, expected)


def test_the_documented_taper_keeps_every_country_plausible(data_dir):
    inputs = mrxr.datasets.wpp2019()
    with pytest.warns(mrxr.ModelWarning):
        assert "extreme" in mrxr.project(inputs, measure="moves").attrs["warnings"]
    taper = assumptions.path({2020: 0.5, 2030: 0.2}, inputs.period)
    assert "warnings" not in mrxr.project(assumptions.with_flow_factor(inputs, taper)).attrs


def test_gmr_leaves_the_other_regions_as_their_flows_had_them(small):
    schedule = mrxr.migration.standard_schedule(small.age) * (1 + 2 * (small.sex == "male"))
    exposure = 2.5 * small.population.sum(["sex", "age"])
    inputs = small.assign(migration_schedule=schedule, reference_exposure=exposure).isel(period=[0])
    changed = assumptions.with_gmr(inputs, 0.2, only={"region": "R1"})
    both = (mrxr.project(changed, measure="moves"), mrxr.project(inputs, "cemr", measure="moves"))
    assert_same(*(result.emigrants.sel(region="R2").sum("age") for result in both), 0.03)


def test_a_tfr_gives_women_alone_the_daughters_that_they_have_among_men(small):
    closed = small.drop_dims(["origin", "destination"])
    both, women = (assumptions.with_tfr(x, 2.1) for x in (closed, closed.sel(sex=["female"])))
    assert_same(mrxr.project(women).births, mrxr.project(both).births.sel(sex=["female"]))
