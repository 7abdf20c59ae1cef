import numpy as np
import pytest

import mrxr
from mrxr import InputError, ModelWarning, assumptions, estimate, growth, lifetable, migration
from mrxr.methods import METHODS
from tests.support import assert_same, assert_sound, by_region, entering, random_system, with_rates

CELLS = ["sex", "age", "region"]
MODELS = {
    "B": {"net_migration_rate": [0.004, -0.003, 0]},
    "C": {"net_migration": [900, -700, 0]},
    "D": {"immigration": [900, 50, 0], "external_emigration_rate": [0.004, 0.01, 0]},
    "E": {"immigration_rate": [0.004, 0.01, 0], "external_emigration": [900, 50, 0]},
}


def opened(inputs, model):
    return inputs.assign({name: ("region", values) for name, values in MODELS[model].items()})


@pytest.mark.parametrize("method", list(METHODS)[:5])
@pytest.mark.parametrize("model", MODELS)
def test_accounts_close_and_totals_are_as_given(model, method):
    inputs = opened(random_system(2), model)
    result = mrxr.project(inputs, method=method)
    assert_sound(result, 1e-6)
    people = result.population.sum(["sex", "age"]).values
    given = {name: np.array(values) for name, values in MODELS[model].items()}
    expected = sum(
        (-1 if "external" in name else 1)
        * (values * 2.5 * (people[1:] + people[:-1]) if "rate" in name else values)
        for name, values in given.items()
    )
    # The two cohort methods count the newborn's person-years in another way.
    within = 0.03 if method in list(METHODS)[3:] and model != "C" else 1e-6
    expected = np.broadcast_to(expected, (2, 3))
    np.testing.assert_allclose(
        result.net_external.sum(["sex", "age"]), expected, within, 900 * within
    )


def test_model_d_is_the_matrix_equation_of_willekens_and_drewe():
    inputs = with_rates(random_system(3, sexes=["both"], periods=1))
    inputs = inputs.assign(
        immigration=inputs.population / 7, external_emigration_rate=inputs.mortality / 3
    )
    result = mrxr.project(inputs, method="period_cohort")
    M = lifetable.generating_matrix(inputs.mortality * 4 / 3, inputs.emigration_rate).squeeze()
    for age, half in ((0, 1.25), (10, 2.5), (25, 2.5)):
        k, arriving = (
            v.sel(age=age).values.ravel() for v in (entering(result), inputs.immigration)
        )
        step = half * M.sel(age=age).values
        expected = np.linalg.solve(np.eye(3) + step, (np.eye(3) - step) @ k + arriving)
        np.testing.assert_allclose(
            result.population.sel(year=2005, age=age)[0], expected, rtol=1e-11
        )


@pytest.mark.parametrize("when", ["end", "both_ends"])
def test_net_migration_follows_the_leslie_formulas(small, when):
    inputs = small.drop_dims(["origin", "destination"]).isel(period=[0])
    net = inputs.population * by_region(R1=0.03, R2=-0.05, R3=0)
    early = 0.5 * (when == "both_ends")
    before = (inputs.population + early * net).rename(sex="from_sex", age="from_age")
    L = growth.leslie_matrices(inputs).squeeze("period", drop=True)
    expected = (L * before).sum(["from_sex", "from_age"]) + (1 - early) * net
    result = mrxr.project(inputs.assign(net_migration=net), net_migration_at=when)
    assert_same(result.population.isel(year=1), expected)
    assert_sound(result, 1e-6)


def test_totals_are_spread_by_the_population_weighted_schedule(small):
    closed = small.drop_dims(["origin", "destination"]).isel(period=[0])
    net = by_region(R1=1000, R2=-500, R3=0)
    survivors = mrxr.project(closed).population.isel(year=1, drop=True)
    weight = survivors * migration.standard_schedule(small.age)
    result = mrxr.project(closed.assign(net_migration=net))
    assert_same(result.net_external[0], net * weight / weight.sum(["sex", "age"]))


@pytest.mark.parametrize("name", ["net_migration", "external_emigration"])
@pytest.mark.parametrize("when", ["end", "both_ends"])
def test_a_fixed_outflow_takes_no_more_than_there_are(name, when):
    inputs = random_system(1).assign(fertility=0.0)
    leaving = by_region(r00=50_000, r01=10, r02=0)
    inputs[name] = -leaving if name == "net_migration" else leaving
    with pytest.warns(ModelWarning) as caught:
        result = mrxr.project(inputs, "mzero", net_migration_at=when)
    assert any("supply the target emigrants of 'r00':" in str(w.message) for w in caught)
    assert_sound(result, 1e-6)
    left = result.unmet_emigrants - result.net_external.sum(["sex", "age"])
    assert_same(left, leaving.broadcast_like(left), 1e-9, 1e-6)


@pytest.mark.filterwarnings("ignore:extreme")
def test_constant_immigration_below_replacement_leads_to_a_stationary_population():
    inputs = with_rates(random_system(4, periods=1)).squeeze("period", drop=True)
    inputs["fertility"] = inputs.fertility / 6
    inputs = inputs.assign_coords(period=2000 + 5 * np.arange(250))
    arriving = inputs.population / 20
    G = growth.sparse_growth_matrix(inputs)[0].toarray()
    I, N = np.eye(len(G)), arriving.transpose(*CELLS).values.ravel()
    result = mrxr.project(inputs.assign(net_migration=arriving), keep="population")
    np.testing.assert_allclose(
        result.population[-1].values.ravel(), np.linalg.solve(I - G, N), 1e-8
    )

    # Model D with cohort rates, K = G K + F I, for immigrants who bear no children on arrival.
    inputs["fertility"] = inputs.fertility * (inputs.age == 15)
    arriving = arriving.where(inputs.age.isin([5, 20]), 0)
    G = growth.sparse_growth_matrix(inputs, method="period_cohort")[0].toarray()
    M = lifetable.generating_matrix(inputs.mortality, inputs.emigration_rate).values
    FI = np.linalg.solve(np.eye(3) + 2.5 * M, arriving.transpose(*CELLS).values[..., None]).ravel()
    result = mrxr.project(inputs.assign(immigration=arriving), method="period_cohort")
    np.testing.assert_allclose(
        result.population[-1].values.ravel(), np.linalg.solve(I - G, FI), 1e-8
    )


def test_models_a_to_e_agree_in_their_base_period():
    whole = with_rates(random_system(6, regions=4, periods=1))
    inside, options = ["r00", "r01"], {"method": "period_cohort", "measure": "moves"}
    world = assumptions.rest_of_world(whole, inside, name="abroad")
    base = mrxr.project(world, flows_by_age=True, **options).squeeze("period", drop=True)
    start, end = (base.population.sel(region=inside).isel(year=i, drop=True) for i in (0, 1))
    exposure = estimate.cohort_exposure(start, end, base.births.sel(region=inside))
    into = base.flows_by_age.sel(origin="abroad", destination=inside, drop=True).rename(
        destination="region"
    )
    out = base.flows_by_age.sel(destination="abroad", origin=inside, drop=True).rename(
        origin="region"
    )
    home = world.sel(region=inside, origin=inside, destination=inside)
    closed = mrxr.project(home, **options).population.isel(year=1, drop=True)
    models = [
        {"net_migration_rate": (into - out) / exposure},
        {"net_migration": end - closed},
        {"immigration": into, "external_emigration_rate": out / exposure},
        {"immigration_rate": into / exposure, "external_emigration": out},
    ]
    assert abs(end - closed).max() > 10
    for model in models:
        assert_same(mrxr.project(home.assign(model), **options).population.isel(year=1), end)


def test_scaling_to_national_totals_is_shown_in_the_accounts(small):
    free = mrxr.project(small)
    national = free.population.sum("region") * (1 + 0.02 * (free.sex == "male"))
    for totals in (national, national.sum(["sex", "age"])):
        result = mrxr.project(small.assign(national_population=totals))
        assert_sound(result)
        found = result.population.sum([dim for dim in CELLS if dim not in totals.dims])
        assert_same(found.isel(year=slice(1, None)), totals.isel(year=slice(1, None)))
    with pytest.raises(InputError, match="lacks the year 2020"):
        mrxr.project(small.assign(national_population=national.isel(year=[0, 1, 2])))


def test_stocks_are_the_projection_of_each_birthplace_by_itself():
    inputs = with_rates(random_system(2))
    result = mrxr.project(inputs, by_birthplace=True)
    natives = inputs.assign(population=inputs.population.where(inputs.region == "r01", 0))
    alone = mrxr.project(natives.assign(fertility=0.0)).population.sel(
        year=2010, age=slice(10, None)
    )
    stocks = result.population_by_birthplace
    assert_same(stocks.sel(birthplace="r01", year=2010, age=slice(10, None)), alone)
    assert_same(stocks.sum("birthplace"), result.population)
    born = lifetable.survivorship(inputs.mortality, inputs.emigration_rate).sel(period=2000, age=0)
    born = born * result.births.sel(period=2000).rename(region="origin")
    assert_same(
        stocks.sel(year=2005, age=0), born.rename(origin="birthplace", destination="region")
    )


@pytest.mark.parametrize("method", ["mdt", "probability"])
def test_those_born_outside_are_the_people_whom_immigration_adds(method):
    closed = with_rates(random_system(2)).assign(fertility=0.0)
    inputs = closed.assign(immigration=closed.population / 5)
    result = mrxr.project(inputs, method=method, by_birthplace=True)
    added = result.population - mrxr.project(closed, method=method).population
    assert_same(result.population_by_birthplace.sel(birthplace="outside"), added)


@pytest.mark.parametrize("model", MODELS)
def test_given_stocks_carry_on_in_an_open_system(model):
    inputs = opened(random_system(2, periods=3), model)
    whole = mrxr.project(inputs, "cmig", by_birthplace=True)
    assert_same(whole.population_by_birthplace.sum("birthplace"), whole.population)
    assert (
        whole.population_by_birthplace.sel(birthplace="outside", region="r00", year=2005).sum()
        > 500
    )
    later = whole.sel(year=2005, drop=True)[["population", "population_by_birthplace"]]
    resumed = inputs.isel(period=[1, 2]).assign(later.sortby("birthplace", ascending=False))
    stocks = mrxr.project(resumed, "cmig").population_by_birthplace
    assert_same(stocks.sel(year=2015), whole.population_by_birthplace.sel(year=2015), 1e-5, 1e-3)
    resumed["population"] = resumed.population + (resumed.region == "r01")
    with pytest.raises(InputError, match="does not sum to population at region 'r01'"):
        mrxr.project(resumed)


@pytest.mark.filterwarnings("ignore:mortality .* too high", "ignore:extreme")
def test_a_rate_has_no_target_to_miss(world):
    result = mrxr.project(world.assign(external_emigration_rate=0.02), method="period_cohort")
    assert_sound(result)
    assert not result.unmet_emigrants.any()
