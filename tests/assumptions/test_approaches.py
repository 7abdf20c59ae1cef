import pytest

import mrxr
from mrxr import InputError, assumptions
from tests.support import assert_same, between, by_age, by_region, random_system, with_rates


@pytest.mark.parametrize("method", ["mdt", "exponential", "period_cohort", "transition"])
def test_model_a_is_exact_when_the_joined_regions_have_equal_rates(method):
    inputs, joined = with_rates(random_system(3, regions=4, periods=3)), ["r02", "r03"]
    for name in ("mortality", "fertility", "sex_ratio_at_birth"):
        inputs[name].loc[{"region": "r03"}] = inputs[name].sel(region="r02", drop=True)
    inputs.emigration_rate.loc[{"origin": "r03"}] = inputs.emigration_rate.sel(
        origin="r02", drop=True
    )
    whole = mrxr.project(inputs, method=method).population
    part = mrxr.project(assumptions.rest_of_world(inputs, ["r00", "r01"]), method=method).population
    assert_same(part.sel(region=["r00", "r01"]), whole.drop_sel(region=joined))
    assert_same(part.sel(region="rest of the world"), whole.sel(region=joined).sum("region"))
    with pytest.raises(InputError, match="no region 'r9'"):
        assumptions.rest_of_world(inputs, ["r9"])


@pytest.mark.parametrize("given_rates", [False, True])
def test_the_pool_is_the_full_model_when_destinations_do_not_depend_on_the_origin(given_rates):
    inputs = random_system(2, regions=4)
    leaving = by_region(r00=900, r01=300, r02=500, r03=100).rename(region="origin")
    pull = by_region(r00=0.1, r01=0.4, r02=0.3, r03=0.2).rename(region="destination")
    alike = inputs.assign(flows=between(leaving * pull))
    if given_rates:
        rate = leaving * pull * by_age(1, 2, 5, 3, 1, 1) / 1e5
        alike, inputs = alike.drop_vars("flows").assign(emigration_rate=rate), with_rates(inputs)
    pooled = assumptions.migrant_pool(alike)
    assert_same(mrxr.project(pooled).population, mrxr.project(alike).population, 1e-8)
    full, pooled = mrxr.project(inputs), mrxr.project(assumptions.migrant_pool(inputs))
    assert abs(pooled.flows - full.flows).max() > 5
    assert_same(pooled.flows[0].sum("origin"), full.flows[0].sum("origin"), 0.02)


def test_top_down_shares_out_the_national_total():
    national = by_age(100, 50).expand_dims(year=[2000])
    found = assumptions.top_down(national, by_age(1, 3) * by_region(A=1, B=0) + by_region(A=0, B=1))
    assert_same(found.sel(region="A", year=2000), by_age(50, 37.5))
    assert_same(found.sum("region"), national)


def test_bottom_up_starts_as_the_multiregional_model(small):
    alone = assumptions.bottom_up(small, scenario="cemr")
    result = mrxr.project(alone)
    assert_same(result.population.sel(year=2010), mrxr.project(small).population.sel(year=2010))
    assert not result.flows.any()
    assert_same(
        mrxr.project(alone.sel(region=["R2"])).population, result.population.sel(region=["R2"])
    )


def test_the_pool_keeps_each_regions_migrants_under_a_corridors_factor(world):
    shock = {"origin": "Africa", "destination": "Europe", "period": 2010}
    inputs = assumptions.with_flow_factor(world.isel(period=[0, 1]), 5, only=shock)
    pooled, direct = (
        mrxr.project(x, "cmig", measure="moves") for x in (assumptions.migrant_pool(inputs), inputs)
    )
    for other in ("origin", "destination"):
        assert_same(pooled.flows.sum(other), direct.flows.sum(other), 1e-5)
