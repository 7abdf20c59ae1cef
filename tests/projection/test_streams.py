"""Streams of migration, and flows by period and group."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from tests.projection.systems import KINDS, divided, noise, spread_over
from tests.support import (
    assert_same,
    assert_sound,
    between,
    by_age,
    by_region,
    entering,
    growth_of_sides,
    random_system,
    with_rates,
)

measures = pytest.mark.parametrize("measure", ["moves", "migrants"])
SPLIT = xr.DataArray([0.3, 0.7], {"kind": KINDS})


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@measures
@pytest.mark.parametrize("method", ["mdt", "exponential", "period_cohort"])
@pytest.mark.parametrize("mobility", [0.1, 3])
def test_streams_that_share_a_schedule_sum_to_one_stream(mobility, method, measure):
    plain = random_system(1, 4, mobility=mobility)
    plain = plain.assign(immigration=("region", [90.0, 0, 400, 10]), external_emigration_rate=0.002)
    inputs = plain.assign(
        {name: plain[name] * SPLIT for name in ("flows", "immigration", "external_emigration_rate")}
    )
    options = {"method": method, "measure": measure, "tolerance": 1e-10}
    result, expected = (
        mrxr.project(inputs, streams="kind", **options),
        mrxr.project(plain, **options),
    )
    assert_sound(result, 1e-6)
    assert bool(expected.unmet_emigrants.any()) == (mobility > 1)
    for name, values in expected.items():
        is_migration = name not in ("population", "births", "births_by_age", "deaths")
        assert_same(result[name], values * SPLIT if is_migration else values, 1e-7, 1e-5)


@measures
def test_each_stream_has_its_own_ages_destinations_and_course(measure):
    inputs = random_system(2, 5)
    flows = spread_over(inputs.flows + 20, np.random.default_rng(0), kind=KINDS)
    inputs = inputs.assign(
        flows=flows.where((flows.kind == "labour") | (flows.destination == "r00"), 0),
        migration_schedule=xr.concat(
            [by_age(0, 1, 1, 0, 0, 0), by_age(0, 0, 1, 1, 2, 2)], SPLIT.kind
        ),
        flow_factor=xr.DataArray([[1, 1], [2, 0.1]], [SPLIT.kind, inputs.period]),
    )
    result = mrxr.project(inputs, "cmig", streams="kind", measure=measure, tolerance=1e-9)
    assert_sound(result, 1e-6)
    target = between(inputs.flows) * inputs.flow_factor
    assert_same(result.flows.sum("destination"), target.sum("destination"), 1e-8)
    # Refugees who move on can count as labour only at the ages that labour has.
    assert abs(result.flows - target).sum() <= (1e-8 if measure == "moves" else 0.01) * target.sum()
    assert not result.emigrants.sel(kind="labour", age=[0, 20, 25]).any()
    assert not result.emigrants.sel(kind="refuge", age=[0, 5]).any()


def test_a_corridors_migrants_are_shared_by_the_streams_rates():
    plain = with_rates(random_system(3))
    shares = spread_over(
        xr.ones_like(plain.origin == plain.destination), np.random.default_rng(0), kind=KINDS
    )
    inputs = plain.assign(emigration_rate=plain.emigration_rate * shares)
    result = mrxr.project(inputs, streams="kind", flows_by_age=True)
    assert_same(result.flows_by_age, mrxr.project(plain, flows_by_age=True).flows_by_age * shares)


def test_migration_without_the_dimension_acts_once():
    plain = random_system(4).assign(
        immigration=("region", [90.0, 0, 400]), external_emigration_rate=0.002
    )
    result = mrxr.project(plain.assign(immigration=plain.immigration * SPLIT), streams="kind")
    for name, values in mrxr.project(plain).items():
        assert_same(result[name], values * SPLIT if name == "external_immigrants" else values)


@pytest.mark.parametrize(
    "name", ["immigration", "immigration_rate", "external_emigration", "external_emigration_rate"]
)
def test_net_external_is_by_stream_when_people_only_come_or_only_go(name):
    plain = random_system(4, periods=1)
    plain[name] = by_region(r00=90, r01=0, r02=400) / (1e5 if "rate" in name else 1)
    result = mrxr.project(plain.assign({name: plain[name] * SPLIT}), streams="kind")
    assert_same(result.net_external, mrxr.project(plain).net_external * SPLIT)


def test_streams_that_want_more_than_there_are_lose_alike():
    inputs = random_system(5).assign(
        external_emigration=1e5 * SPLIT * xr.DataArray([1, 0, 0], dims="region")
    )
    with pytest.warns(ModelWarning):
        result = mrxr.project(inputs.drop_dims(["origin", "destination"]), streams="kind")
    assert_sound(result, 1e-6)
    left = result.external_emigrants.sum(["sex", "age"])
    assert_same(left + result.unmet_emigrants, inputs.external_emigration.broadcast_like(left))
    assert_same(left, left.sum("kind") * SPLIT)


def test_a_factor_cannot_divide_flows_that_are_a_total(small):
    with pytest.raises(InputError, match="flow_factor varies over 'kind', so flows must"):
        mrxr.project(small.assign(flow_factor=SPLIT), streams="kind")
    with pytest.raises(InputError, match="mortality cannot vary over 'kind'"):
        mrxr.project(small.assign(mortality=small.mortality * SPLIT), streams="kind")


@measures
def test_flows_by_period_are_those_at_the_reference_exposure(small, measure):
    factor = noise(np.random.default_rng(0), [small.period, small.flows])
    result = mrxr.project(small.assign(flows=small.flows * factor), measure=measure)
    assert_same(result.flows, mrxr.project(small.assign(flow_factor=factor), measure=measure).flows)


@measures
@pytest.mark.parametrize("method", ["mdt", "exponential", "period_cohort"])
def test_flows_by_cohort_and_state_are_met_in_every_cell(method, measure):
    inputs = divided(random_system(6), "nationality")
    by = {dim: inputs[dim].values for dim in ("sex", "age", "nationality")}
    inputs["flows"] = spread_over(inputs.flows + 200, np.random.default_rng(0), **by)
    inputs["migration_schedule"] = by_age(0, 0, 1, 0, 0, 0)  # which flows by age overrule
    result = mrxr.project(inputs, "cmig", method=method, measure=measure, flows_by_age=True)
    assert_sound(result)
    assert_same(result.flows_by_age, between(inputs.flows).broadcast_like(result.period), 1e-5)


def test_the_flows_of_a_run_give_that_run_back():
    inputs = with_rates(random_system(7))
    for measure in ("moves", "migrants"):
        options = {"method": "period_cohort", "measure": measure, "tolerance": 1e-10}
        result = mrxr.project(inputs, flows_by_age=True, **options)
        again = inputs.drop_vars("emigration_rate").assign(flows=result.flows_by_age)
        assert_same(mrxr.project(again, "cmig", **options).population, result.population, 1e-8)


@pytest.mark.parametrize("scenario", ["cemr", "cimr", "hmean", lambda E, A: A.where(A.age < 15, E)])
def test_each_cohort_follows_its_own_growth(scenario):
    inputs = random_system(8)
    inputs["flows"] = spread_over(inputs.flows, np.random.default_rng(0), age=inputs.age.values)
    result = mrxr.project(inputs, scenario, measure="moves", flows_by_age=True)
    end = result.population[1:].rename(year="period").assign_coords(period=result.period)
    years = (entering(result).where(result.age > 0, 0) + end).sum("sex")
    ri, rj = (
        (years / years.sel(period=2000, drop=True)).rename(region=dim)
        for dim in ("origin", "destination")
    )
    ratios = {"cemr": ri, "cimr": rj, "hmean": 2 * ri * rj / (ri + rj)}
    expected = between(inputs.flows) * ratios.get(scenario, rj.where(rj.age < 15, ri))
    assert_same(result.flows_by_age.sum("sex"), expected, 1e-5)


def flows_by_age():
    inputs = random_system(8)
    flows = spread_over(between(inputs.flows), np.random.default_rng(0), age=inputs.age.values)
    return inputs.assign(flows=flows)


def test_a_cohorts_reference_exposure_is_the_mean_of_its_two_age_groups():
    inputs = flows_by_age().assign(reference_exposure=1e4 * by_age(6, 4, 2, 3, 1, 2))
    inputs["reference_exposure"] = inputs.reference_exposure.broadcast_like(inputs.region)
    result = mrxr.project(inputs, "cemr", measure="moves", flows_by_age=True)
    end = result.population[1:].rename(year="period").assign_coords(period=result.period)
    years = 2.5 * (entering(result).where(result.age > 0, 0) + end).sum("sex")
    r = years.rename(region="origin") / (1e4 * by_age(3, 5, 3, 2.5, 2, 2.5))
    assert_same(result.flows_by_age.sum("sex"), inputs.flows * r, 1e-5)


def test_a_segment_drives_the_flows_of_every_age():
    inputs = flows_by_age()
    result = mrxr.project(inputs, "cemr", measure="moves", segment=(5, 14), flows_by_age=True)
    r, _ = growth_of_sides(result.sel(age=[5, 10]))
    assert_same(result.flows_by_age.sum("sex"), inputs.flows * r, 1e-5)


def test_gravity_draws_each_age_to_the_people_of_that_age():
    inputs = flows_by_age().isel(period=[0])
    inputs["deterrence"] = xr.ones_like(inputs.flows.sum("age"))
    result = mrxr.project(inputs, "gravity", measure="moves", flows_by_age=True)
    pull = between(inputs.deterrence * inputs.population.sum("sex").rename(region="destination"))
    expected = inputs.flows.sum("destination") * pull / pull.sum("destination")
    assert_same(result.flows_by_age.sum(["period", "sex"]), expected, 1e-5)


@pytest.mark.parametrize("scenario", ["cmig", "rsa"])
def test_constant_flows_of_one_year_are_scaled_to_the_step(small, scenario):
    inputs = small.assign(attractiveness=("region", [1, 2, 1.5]))
    annual = inputs.assign(flows=small.flows / 5, reference_exposure=0.98 * small.population)
    with pytest.warns(ModelWarning, match="1 of a step's 5 years, and multiplied by 5"):
        result = mrxr.project(annual, scenario)
    assert_same(result.flows, mrxr.project(inputs, scenario).flows)
