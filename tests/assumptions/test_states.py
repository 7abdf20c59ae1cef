"""Assumptions on inputs with states, streams and probabilities."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import assumptions, indicators
from tests.projection.systems import KINDS, divided, noise, spread_over
from tests.support import (
    assert_same,
    assert_sound,
    between,
    by_age,
    by_region,
    nothing_computed,
    random_system,
    with_rates,
)

FOREIGN = {"nationality": "foreign"}


def system(moving="flows", **by):
    inputs = random_system(2, ages=4)
    inputs = divided(inputs if moving == "flows" else with_rates(inputs), "nationality")
    by = {dim: inputs[dim].values for dim in by}
    inputs[moving] = spread_over(inputs[moving], np.random.default_rng(0), kind=KINDS, **by)
    return inputs.assign_attrs(streams="kind")


def test_only_limits_a_level_to_a_state_and_the_structure_stays():
    inputs = system()
    changed = assumptions.with_tfr(inputs, {"foreign": 2.5}, only=FOREIGN)
    changed = assumptions.with_life_expectancy(changed, 20, only=FOREIGN)
    changed = assumptions.with_added_mortality(changed, 0.01, only={"nationality": "national"})
    np.testing.assert_allclose(5 * changed.fertility.sel(FOREIGN).sum("age"), 2.5)
    np.testing.assert_allclose(indicators.life_expectancy(changed.mortality.sel(FOREIGN)), 20)
    now, before = (data.sel(nationality="national") for data in (changed, inputs))
    assert_same(now.fertility, before.fertility)
    assert_same(now.mortality, before.mortality + 0.01)
    assert_same(changed.nationality_change, inputs.nationality_change)
    assert (changed.attrs["states"], changed.attrs["streams"]) == ("nationality", "kind")


@pytest.mark.parametrize(
    "change",
    [
        lambda inputs, level: assumptions.with_tfr(inputs, level),
        lambda inputs, level: assumptions.with_flow_factor(inputs, level),
        lambda inputs, level: assumptions.with_gmr(inputs, level),
        lambda inputs, level: assumptions.with_emigrants(inputs, level),
    ],
)
def test_what_is_not_by_stream_is_not_repeated_for_each(change):
    inputs = system("emigration_rate")
    level = xr.DataArray([1.0, 2.0], {"kind": KINDS})
    inputs = inputs.assign(
        emigration_rate=inputs.emigration_rate.sum("kind"), immigration_rate=level / 100
    )
    with pytest.raises(mrxr.InputError, match="cannot vary over 'kind'"):
        change(inputs, level)


def test_a_factor_reaches_one_stream_of_one_state_at_one_age():
    inputs = system(age=True, nationality=True)
    only = FOREIGN | {"kind": "refuge", "age": 10}
    result = mrxr.project(
        assumptions.with_flow_factor(inputs, 2, only=only), "cmig", measure="moves"
    )
    is_chosen = (inputs.nationality == "foreign") & (inputs.kind == "refuge") & (inputs.age == 10)
    assert_same(result.flows[0], between(inputs.flows * (1 + is_chosen)).sum("age"), 1e-5)


@pytest.mark.parametrize("moving", ["flows", "emigration_rate"])
def test_the_gmr_is_that_of_all_streams_or_of_the_chosen(moving):
    def gmr(inputs):
        return 5 * between(inputs.emigration_rate).sum(["age", "destination"])

    whole = assumptions.with_gmr(system(moving), 0.3)
    np.testing.assert_allclose(gmr(whole).sum("kind"), 0.3)
    one = gmr(assumptions.with_gmr(whole, 0.1, only={"kind": "refuge"}))
    np.testing.assert_allclose(one.sel(kind="refuge"), 0.1)
    assert_same(one.sel(kind="labour"), gmr(whole).sel(kind="labour"))
    chances = assumptions.with_gmr(system(moving), 0.3, method="probability")
    np.testing.assert_allclose(gmr(chances).sum("kind") / 5, 0.3)


@pytest.mark.parametrize("by", [{}, {"sex": 1, "nationality": 1}, {"age": 1}])
def test_flows_that_become_rates_give_the_same_moves_at_the_base_population(by):
    inputs = system(**by)
    rate = assumptions.with_gmr(inputs, 1, only={"region": "r00"}).emigration_rate
    moves = 5 * rate * inputs.population.rename(region="origin")
    moves = moves.sum({*moves.dims} - {*inputs.flows.dims} | {"age"})
    flows = between(inputs.flows).sum({"age"} & {*by})
    assert_same(moves.sel(origin="r01"), flows.sel(origin="r01"))


@pytest.mark.parametrize("moving", ["flows", "emigration_rate"])
def test_emigrants_are_a_total_of_the_chosen_states_and_streams(moving):
    inputs, options = system(moving), {"measure": "moves"}
    result = mrxr.project(assumptions.with_emigrants(inputs, 900, **options), **options)
    np.testing.assert_allclose(
        result.emigrants.sum(["sex", "age", "kind", "nationality"]), 900, 1e-5
    )

    only = FOREIGN | {"kind": "labour"}
    changed = assumptions.with_emigrants(inputs, 0.01, crude=True, only=only, **options)
    result = mrxr.project(changed, **options).sel(only).sum(["sex", "age"])
    exposure = indicators.person_years(result.population)
    np.testing.assert_allclose(result.emigrants / exposure, 0.01, 1e-5)


def test_the_life_expectancy_of_probabilities_is_the_population_of_one_birth_a_year():
    inputs = random_system(0, regions=1, ages=4).drop_dims(["origin", "destination", "period"])
    inputs = inputs.assign(mortality=by_age(0.1, 0.05, 0.3, 0.6), fertility=0.0)
    inputs = assumptions.with_life_expectancy(
        inputs.assign_coords(period=[0]), 18, only={"sex": "male"}, method="probability"
    )
    q = inputs.mortality.squeeze()
    assert_same(q.sel(sex="female"), by_age(0.1, 0.05, 0.3, 0.6))
    p, people = 1 - q.sel(sex="male").values, np.zeros(4)
    for _ in range(200):
        people = p * [5, people[0], people[1], people[2] + people[3]]
    assert people.sum() == pytest.approx(18)
    hazards = np.log(p) / np.log([0.9, 0.95, 0.7, 0.4])
    np.testing.assert_allclose(hazards, hazards[0])
    left = indicators.life_expectancy(q.sel(sex="male"), 10, method="probability")
    assert left == pytest.approx(people[2:].sum() / (people[1:3].mean() / 5))


def test_added_mortality_and_draws_keep_probabilities_below_one():
    inputs = system().assign(mortality=by_age(0.1, 0.05, 0.3, 0.9))
    added = assumptions.with_added_mortality(inputs, 0.1, method="probability").mortality
    assert_same(1 - added, (1 - inputs.mortality) * np.exp(-by_age(0.25, 0.5, 0.5, 0.5)))

    spread = xr.DataArray([0, 1.0], {"nationality": ["national", "foreign"]})
    by_kind = xr.DataArray([0, 0.2], {"kind": KINDS})
    with nothing_computed():
        drawn = assumptions.with_draws(
            inputs, 3, seed=0, life_expectancy=spread, flows=by_kind, method="probability"
        )
    drawn = drawn.compute()
    assert abs(drawn.mortality.sel(nationality="national") - inputs.mortality).max() < 1e-7
    assert drawn.mortality.sel(FOREIGN).std("draw").min() > 1e-4
    assert drawn.mortality.max() < 1
    assert (drawn.flow_factor.std("draw") > 0).all(["period", "origin"]).any(
        "destination"
    ).values.tolist() == [False, True]


@pytest.mark.parametrize("method", ["mdt", "probability"])
def test_bottom_up_gives_the_first_period_in_every_state(method):
    inputs = system().drop_attrs()
    alone = assumptions.bottom_up(inputs, streams="kind", method=method)
    linked = mrxr.project(inputs, streams="kind", method=method)
    assert_same(mrxr.project(alone, method=method).population[1], linked.population[1])


def test_top_down_shares_a_total_among_states():
    people = system().population
    national = xr.DataArray([1000.0], {"year": [2020]})
    shared = assumptions.top_down(national, people, states="nationality")
    assert_same(shared[0], 1000 * people.sum(["sex", "age"]) / people.sum())
    with pytest.warns(mrxr.ModelWarning, match="each label of 'nationality' gets the whole"):
        assumptions.top_down(national, people)


def test_a_pool_keeps_the_totals_of_each_state_and_stream():
    inputs, random = system(), np.random.default_rng(1)
    inputs["flow_factor"] = noise(random, [inputs.nationality, inputs.origin, inputs.destination])
    before, after = (
        mrxr.project(data, "cmig", measure="moves").sum(["sex", "age"]).isel(period=0)
        for data in (inputs, assumptions.migrant_pool(inputs))
    )
    assert_same(after.emigrants, before.emigrants, 1e-5)
    assert_same(after.immigrants, before.immigrants, 1e-5)


def test_a_pool_from_counts_keeps_both_sides_where_it_can():
    apart = system().drop_dims(["origin", "destination"])
    cases = {"age": [0, 5, 10, 15], "region": apart.region.values}
    out = xr.DataArray([[30, 40, 50], [10, 4, 6], [0, 0, 0], [2, 0, 0]], cases)
    into = xr.DataArray([[45, 35, 40], [10, 3, 7], [0, 0, 0], [2, 0, 0]], cases)
    flows = assumptions.migrant_pool(apart, departures=out, arrivals=into).flows
    assert_same(between(flows).sum("destination").rename(origin="region"), out)
    assert_same(flows.sum("origin").rename(destination="region")[:3], into[:3], atol=1e-6)

    with pytest.warns(mrxr.ModelWarning, match="arrivals do not fit"):
        assumptions.migrant_pool(apart, departures=out, arrivals=2 * into)
    with pytest.raises(mrxr.InputError, match="exposure is by"):
        assumptions.migrant_pool(apart, departures=out, arrivals=into, exposure=apart.population)
    with pytest.raises(mrxr.InputError, match="no dimension 'year'"):
        assumptions.migrant_pool(apart, departures=out.expand_dims(year=[1, 2]), arrivals=into)
    with pytest.raises(mrxr.InputError, match="both departures and arrivals"):
        assumptions.migrant_pool(apart, departures=by_region(r00=1, r01=1, r02=1))


def test_a_pool_links_the_subregions_of_aargau(data_dir):
    people, moves = (
        pd.read_csv(data_dir / "aargau" / f"subregion_{name}.csv")
        .set_index(["year", "region", "nationality", "sex", "age"])
        .to_xarray()
        .sum("year")
        for name in ("population", "moves")
    )
    apart = people.assign(mortality=0.0, fertility=0.0).assign_coords(period=[2026])
    apart.attrs["states"] = "nationality"
    at_risk = moves.entering + moves.births
    inputs = assumptions.migrant_pool(
        apart, departures=moves.departures, arrivals=moves.arrivals, exposure=at_risk
    )
    flows = inputs.emigration_rate * at_risk.rename(region="origin")
    assert_same(flows.sum("destination").rename(origin="region"), moves.departures)
    arrivals = flows.sum(["origin", "sex", "age"]).rename(destination="region")
    assert_same(arrivals, moves.arrivals.sum(["sex", "age"]), 0.05)
    assert_sound(mrxr.project(inputs, method="probability"))


def test_a_scenario_file_measures_probabilities_as_such(tmp_path):
    mrxr.save(system().assign(mortality=by_age(0.1, 0.05, 0.3, 0.6)), tmp_path / "inputs.nc")
    (file := tmp_path / "study.toml").write_text(
        'inputs = "inputs.nc"\n[options]\nmethod = "probability"\n'
        "[scenario.long]\nlife_expectancy = 18\n"
    )
    changed = assumptions.with_life_expectancy(
        mrxr.load(tmp_path / "inputs.nc"), 18, method="probability"
    )
    expected = mrxr.project(changed, method="probability").population
    assert_same(
        mrxr.scenarios.ScenarioFile(file).project().population.squeeze("scenario"), expected
    )
