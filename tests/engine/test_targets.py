import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ConvergenceError, InputError, ModelWarning
from tests.support import (
    assert_same,
    assert_sound,
    between,
    growth_of_sides,
    person_years,
    random_system,
    shuffled,
)

TRANSFERS = {
    "cemr": lambda ri, rj: ri,
    "cimr": lambda ri, rj: rj,
    "hmean": lambda ri, rj: 2 * ri * rj / (ri + rj),
    "minimum": np.minimum,
    "cmig": lambda ri, rj: 1 + 0 * ri,
    "mzero": lambda ri, rj: 0 * ri,
}


def target(inputs, result, scenario):
    return between(inputs.flows) * TRANSFERS[scenario](*growth_of_sides(result))


@pytest.mark.parametrize("scenario", TRANSFERS)
@pytest.mark.parametrize("measure", ["moves", "migrants"])
def test_every_corridor_of_six_regions_meets_its_target(world, scenario, measure):
    result = mrxr.project(world, scenario, measure=measure)
    assert_sound(result)
    expected = target(world, result, scenario)
    assert_same(result.flows.sum("destination"), expected.sum("destination"), 1e-7, 0.2)
    if measure == "moves":
        assert_same(result.flows, expected, 1e-7)
    else:  # Africa's few migrants to Latin America are outnumbered by those who go by way of others
        assert abs(result.flows - expected).sum() / 2 <= 0.001 * expected.sum()


@pytest.mark.filterwarnings("ignore:mortality .* too high")
@pytest.mark.parametrize(
    ("method", "measure"),
    [(m, "moves") for m in ("linear", "exponential", "period_cohort")]
    + [(m, "migrants") for m in ("linear", "exponential", "period_cohort", "transition")],
)
@pytest.mark.parametrize("step", [1, 5])
def test_every_method_meets_targets_in_single_years_and_groups(method, measure, step):
    inputs = mrxr.datasets.synthetic(3, seed=2, periods=3, step=step)
    result = mrxr.project(inputs, method=method, measure=measure)
    assert_sound(result)
    assert_same(result.flows, target(inputs, result, "hmean"), 1e-5, 0.1)


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize("scenario", ["cemr", "cimr", "hmean", "cmig", "mzero"])
def test_countries_to_2100(countries, scenario):
    result = mrxr.project(countries, scenario)
    assert_sound(result)
    expected = target(countries, result, scenario)
    wanted = expected.sum("destination").rename(origin="region")
    assert_same(result.emigrants.sum(["sex", "age"]) + result.unmet_emigrants, wanted, 1e-5)
    assert bool(result.unmet_emigrants.any()) == (scenario in ("cimr", "cmig"))
    if scenario in ("cemr", "hmean"):
        misplaced = abs(result.flows - expected).sum(["origin", "destination"]) / 2
        assert (misplaced <= 0.003 * expected.sum(["origin", "destination"])).all()


def test_compounding_growth_is_reported_once(countries):
    with pytest.warns(ModelWarning, match="extreme growth.*QAT.*flow_factor") as caught:
        result = mrxr.project(countries, ["hmean", "cemr"], measure="moves")
    assert len(caught) == 1
    assert result.attrs["warnings"] == str(caught[0].message)


@pytest.mark.parametrize("regions", [3, 42])
@pytest.mark.parametrize("measure", ["moves", "migrants"])
@pytest.mark.parametrize("method", ["mdt", "linear", "exponential", "period_cohort"])
def test_impossible_target_is_capped_and_reported(method, measure, regions):
    inputs = random_system(0, regions)
    inputs.flows.loc["r00", "r01"] = 1e6
    with pytest.warns(ModelWarning) as caught:
        result = mrxr.project(inputs, "cmig", method=method, measure=measure)
    assert [str(w.message).count("'r00'") for w in caught if "unmet_" in str(w.message)] == [1]
    assert_sound(result)
    wanted = between(inputs.flows).sum("destination").rename(origin="region")
    met = result.emigrants.sum(["sex", "age"])
    assert_same(met + result.unmet_emigrants, wanted.broadcast_like(met), 1e-6)
    assert (result.unmet_emigrants.sel(region="r00") > 9e5).all()


@pytest.mark.parametrize("measure", ["moves", "migrants"])
def test_high_old_age_mortality_does_not_cap_the_young(world, measure):
    world["mortality"] = world.mortality.where(world.age != 95, 1.8)
    world["flows"] = 5 * world.flows
    result = mrxr.project(world.isel(period=[0, 1]), measure=measure)
    assert_sound(result)
    assert not result.unmet_emigrants.any()


@pytest.mark.parametrize("regions", [3, 42])
@pytest.mark.parametrize("measure", ["moves", "migrants"])
@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
def test_an_empty_region_fills_and_then_sends(measure, regions):
    inputs = random_system(5, regions)
    inputs["population"] = inputs.population.where(inputs.region != "r00", 0)
    inputs.flows.loc["r00"] = 20 / regions
    inputs.flows.loc["r01", "r00"] = 3000
    result = mrxr.project(inputs, "cmig", measure=measure)
    assert_sound(result)
    sent = result.emigrants.sel(region="r00", period=2005).sum()
    assert sent == pytest.approx(between(inputs.flows).sel(origin="r00").sum().item(), rel=1e-5)


def test_flow_factor_and_reference_exposure(small):
    factor = xr.DataArray([0.5, 0.0, 2.0], {"period": small.period})
    exposure = 4 * small.population.sum(["sex", "age"])
    inputs = small.assign(flow_factor=factor, reference_exposure=exposure)
    for measure in ("moves", "migrants"):
        result = mrxr.project(inputs, "cemr", measure=measure)
        r = (person_years(result) / exposure).reset_coords(drop=True).rename(region="origin")
        assert_same(result.flows, small.flows * factor * r, 1e-5)


def test_weighted_harmonic_mean_and_relative_attraction(small):
    pull = xr.DataArray([1.0, 1.2, 0.8], {"region": small.region.values})
    inputs = small.assign(emigration_weight=0.5, admission_weight=1.5, attractiveness=pull)
    result = mrxr.project(inputs, "whmean", measure="moves")
    ri, rj = growth_of_sides(result)
    assert_same(result.flows, small.flows * 2 * ri * rj / (0.5 * ri + 1.5 * rj), 1e-6)
    expected = small.flows * pull.rename(region="destination") / pull.rename(region="origin")
    assert_same(mrxr.project(inputs, "rsa", measure="moves").flows[-1], expected)
    with pytest.raises(InputError, match="needs the variable 'attractiveness'"):
        mrxr.project(small, "rsa")


@pytest.mark.parametrize("is_given", [True, False])
def test_gravity_shares_out_constant_emigration_rates(small, is_given):
    decay = small.flows.copy(data=[[0, 1, 0.2], [1, 0, 0.5], [0.2, 0.5, 0]])
    pull = xr.DataArray([1.0, 3.0, 2.0], {"region": small.region.values})
    inputs = small.assign(deterrence=decay, **({"attractiveness": pull} if is_given else {}))
    result = mrxr.project(inputs, "gravity", measure="moves")
    before = result.population.sum(["sex", "age"]).isel(year=slice(-1)).rename(year="period")
    weight = decay * (pull if is_given else before.reset_coords(drop=True)).rename(
        region="destination"
    )
    leaving = small.flows.sum("destination") * growth_of_sides(result)[0]
    assert_same(result.flows, leaving * weight / weight.sum("destination"), 1e-6)


def test_a_users_transfer_function_gets_labelled_arrays(small):
    def geometric(E, A, period):
        return shuffled(np.sqrt(E * A).where(E.origin != "R1", 0)) * (period < 2015)

    result = mrxr.project(small, geometric, measure="moves")
    ri, rj = growth_of_sides(result)
    expected = small.flows * np.sqrt(ri * rj) * (ri.origin != "R1") * (ri.period < 2015)
    assert_same(result.flows, expected, 1e-6)
    both = mrxr.project(small, {"own": lambda E, A: 2 * E * A / (E + A), "named": "hmean"})
    assert_same(both.population.sel(scenario="own"), both.population.sel(scenario="named"))
    assert_same(mrxr.project(small, np.minimum).flows, mrxr.project(small, "minimum").flows)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda E, A: -E, "negative"),
        (lambda E, A: E * np.nan, "NaN"),
        (lambda E, A: 3.0, "over origin and destination"),
        (lambda E, A: E.isel(origin=[0, 1]), "lacks 'R3'"),
    ],
)
def test_a_transfer_functions_answer_is_checked(small, function, message):
    with pytest.raises(InputError, match=message):
        mrxr.project(small, function)


def test_an_age_segment_drives_supply_and_demand(world):
    result = mrxr.project(world, segment=(15, 64), measure="moves")
    working = result.assign(population=result.population.where(result.age.isin(range(15, 65)), 0))
    assert_same(result.flows, target(world, working, "hmean"), 1e-6)
    with pytest.raises(InputError, match="whole age groups"):
        mrxr.project(world, segment=(15, 62))


def test_moves_are_rates_times_person_years(small):
    schedule = xr.DataArray((small.age == 20) * 1.0 + (small.age == 40) * 3.0)
    result = mrxr.project(small.assign(migration_schedule=schedule), measure="moves").isel(period=0)
    start, end = (result.population.isel(year=i) for i in (0, 1))
    # The cohort that reaches 20 is at risk in its second half, the one that leaves 40 in its first.
    young = result.emigrants.sel(age=20) / end.sel(age=20)
    assert_same(result.emigrants.sel(age=45) / start.sel(age=40), 3 * young, 1e-5)
    assert not result.emigrants.drop_sel(age=[20, 25, 40, 45]).any()


def test_not_converging_is_an_error(world):
    with pytest.raises(ConvergenceError, match="period 2005"):
        mrxr.project(world, max_iterations=2)


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize(
    ("regions", "seed", "step", "factor", "scenario", "measure"),
    [
        (6, 0, 5, 50, "cemr", "migrants"),
        (42, 6, 25, 30, "minimum", "migrants"),
        (2, 49, 25, 100, "cemr", "migrants"),
        (6, 21, 25, 100, "hmean", "moves"),
    ],
)
def test_extreme_mobility_settles(regions, seed, step, factor, scenario, measure):
    inputs = mrxr.datasets.synthetic(regions, seed, step=step, periods=4, open_age=65)
    inputs = inputs.assign(population=1000 * inputs.population, flows=1000 * factor * inputs.flows)
    assert_sound(mrxr.project(inputs, scenario, measure=measure))


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize("measure", ["moves", "migrants"])
def test_an_origin_may_drain_to_nothing(measure):
    inputs = random_system(0, regions=2, periods=8)
    inputs["external_emigration"] = 1e6 * (inputs.region == "r00")
    result = mrxr.project(inputs, measure=measure)
    assert_sound(result)
    assert not result.population.sel(region="r00", year=2040).any()


@pytest.mark.parametrize("scenario", ["cemr", "cimr", "hmean", "cmig"])
def test_a_small_region_with_much_migration_needs_few_passes(scenario):
    inputs = random_system(3, regions=3, periods=3)
    size = xr.DataArray([1, 1000, 1000], {"region": inputs.region})
    people = (inputs.population * size).sum(["sex", "age"]).min()
    is_in, is_out = (inputs[end] == inputs.region.item(0) for end in ("destination", "origin"))
    inputs = inputs.assign(
        population=inputs.population * size, flows=people * (0.2 * is_in + 0.1 * is_out)
    )
    # Without Newton's correction these take from 6 to 9.
    result = mrxr.project(inputs, scenario, measure="moves", max_iterations=5)
    assert_same(result.flows, target(inputs, result, scenario), 1e-5)


def test_of_two_fixed_points_the_nearer_is_found():
    """An empty region's growth draws ever more migrants under cimr, so it could also explode."""
    random = np.random.default_rng(1149)
    inputs = random_system(1149, int(random.integers(2, 9)), periods=3)
    size = 10 ** random.uniform(-2, 2, 8) * (random.random(8) > 0.1)
    random.random()
    factor = 10 ** random.uniform(-1, 1.5) * random.lognormal(0, 1.5, (8, 8))
    inputs = inputs.assign(
        population=inputs.population * xr.DataArray(size, {"region": inputs.region}),
        flows=inputs.flows * factor,
    )
    with pytest.warns(ModelWarning, match="too few people"):
        result = mrxr.project(inputs, "cimr", method="linear", measure="moves")
    # The figure of version 0.1.0, whose passes are plain; the other fixed point is 66,133.
    found = result.population.isel(year=2, region=1).sum()
    assert found.item() == pytest.approx(4828.45, abs=0.1)
