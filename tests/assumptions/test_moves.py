import pytest

import mrxr
from mrxr import assumptions
from tests.support import (
    assert_same,
    between,
    by_region,
    person_years,
    random_system,
    with_rates,
)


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


@pytest.mark.parametrize("given_rates", [False, True])
@pytest.mark.parametrize("own", ["housing", "R1", "R2"])
def test_emigrants_are_met_beside_constraints_that_scale_them_too(given_rates, own):
    inputs = mrxr.datasets.synthetic(3, seed=0, periods=2)
    inputs = with_rates(inputs) if given_rates else inputs
    if own == "housing":
        headship = 0.5 * (inputs.age >= 20)
        planned = mrxr.indicators.households(mrxr.project(inputs).population, headship).households
        constraint = mrxr.constraints.housing(0.995 * planned.sel(region=["R2"]), headship)
    else:
        constraint = mrxr.constraints.total("emigrants", 6e4, only={"sex": "male", "region": own})
    changed = assumptions.with_emigrants(inputs, 1e5, only={"region": "R1"}, constraints=constraint)
    result = mrxr.project(changed, constraints=constraint)
    found = result.emigrants.sel(region="R1").sum(["sex", "age"])
    assert found.values == pytest.approx(1e5, rel=1e-5)
    if not given_rates:
        assert (changed.flow_factor.sel(origin=["R2", "R3"]) == 1).all()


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
