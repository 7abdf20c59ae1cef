"""The conventions of INSEE and of the UN, against their own projections and their formulas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, lifetable
from tests.projection.systems import divided, noise
from tests.support import assert_same, assert_sound, entering, random_system, with_rates

ENGINES = ["fast", "equations"]


def read(data_dir, name):
    table = pd.read_csv(data_dir / "official" / f"{name}.csv")
    return table.set_index([c for c in ("year", "sex", "age") if c in table]).to_xarray()


def test_insees_france(data_dir):
    table, france = read(data_dir, "insee_france").sel(age=slice(108)), {"region": ["France"]}
    given = table.sel(year=slice(2059)).rename(year="period")
    inputs = {
        "population": table.population.sel(year=2007, drop=True).expand_dims(france),
        "mortality": given.death_probability,
        "fertility": given.fertility.sel(sex="female", drop=True).fillna(0),
        "net_migration": given.net_migration.expand_dims(france),
    }
    result = mrxr.project(xr.Dataset(inputs), method="probability", net_migration_at="middle")

    found = result.sel(region="France", age=slice(107))
    assert_same(found.population, table.population.sel(age=slice(107)), 0, 7)
    assert_same(found.deaths, given.deaths.sel(age=slice(107)), 0, 1)


@pytest.fixture(scope="module")
def canada(data_dir):
    table, canada = read(data_dir, "un_canada"), {"region": ["Canada"]}
    given = table.assign(read(data_dir, "un_canada_sex_ratio")).sel(year=slice(2019))
    inputs = given.rename(year="period")[["survival_ratio", "sex_ratio_at_birth"]].assign(
        population=table.population.sel(year=1950, drop=True).expand_dims(canada),
        fertility=given.fertility.sel(sex="female", drop=True).rename(year="period"),
        net_migration=given.net_migration.rename(year="period").expand_dims(canada),
    )
    return mrxr.project(inputs).sel(region="Canada"), table


def test_the_uns_canada(canada):
    result, table = canada
    assert_same(result.population, table.population, 0, 0.01)


def test_the_uns_deaths_of_children_by_age_at_the_event(canada):
    result, table = canada
    found = lifetable.to_period_age(result.deaths).sel(age=slice(4))
    expected = table.deaths_by_age.sel(year=slice(2019), age=slice(4)).rename(year="period")
    assert_same(found, expected, 0.15, 0)


def with_net_migrants(**changes):
    """Unlinked regions with two states that never change, and net migrants in every cell."""
    inputs = divided(random_system(0, ages=4).drop_dims(["origin", "destination"]), "nationality")
    inputs = inputs.drop_vars(["nationality_change", "nationality_at_birth"])
    random = np.random.default_rng(1)
    net = noise(random, [inputs.period, inputs.population], -40, 200)
    shares = noise(random, [inputs.period, inputs.population], 0.02, 0.3)
    inputs = inputs.assign(net_migration=net, **{k: f(shares) for k, f in changes.items()})
    return inputs.drop_vars("mortality") if "survival_ratio" in changes else inputs


def two_ends(result):
    people = result.population.rename(year="period")
    return people.isel(period=slice(-1)), people.shift(period=-1).isel(period=slice(-1))


def women(people):
    return people.sel(sex="female", drop=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_in_the_middle_half_of_the_net_migrants_are_at_risk(engine):
    inputs = with_net_migrants(mortality=lambda q: q)
    options = {"method": "probability", "net_migration_at": "middle", "states": "nationality"}
    result = mrxr.project(inputs, engine=engine, **options)
    k, N, q = entering(result), inputs.net_migration, inputs.mortality
    assert_same(result.deaths, q * (k + N.where(N.age > 0, 0) / 2))
    mothers = women(k.where(k.age > 0, 0) + two_ends(result)[1]) / 2
    assert_same(result.births_by_age, 5 * inputs.fertility * mothers)
    assert_sound(result, 1e-6)


@pytest.mark.parametrize("method", ["mdt", "exponential", "period_cohort"])
def test_with_rates_a_gain_in_the_middle_is_immigration(method):
    inputs = divided(random_system(0), "nationality")
    gain = noise(np.random.default_rng(0), [inputs.region], 500, 900)
    net = mrxr.project(inputs.assign(net_migration=gain), method=method, net_migration_at="middle")
    gross = mrxr.project(inputs.assign(immigration=gain), method=method)
    assert_same(net.population, gross.population)


@pytest.mark.parametrize("engine", ENGINES)
def test_evenly_spread_migrants_all_count_among_the_mothers(engine):
    inputs = with_net_migrants(survival_ratio=lambda q: 1 - q)
    result = mrxr.project(inputs, engine=engine, net_migration_at="even", states="nationality")
    (start, end), N = two_ends(result), inputs.net_migration
    assert_same(result.births_by_age, 5 * inputs.fertility * women(start + N / 2 + end) / 2)
    k = lifetable.cohorts(start + N / 2, result.births)
    assert_same(end, k * inputs.survival_ratio + N / 2)
    assert_sound(result, 1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("at", ["even", "middle"])
@pytest.mark.parametrize("moving", [lambda inputs: inputs, with_rates], ids=["flows", "rates"])
def test_survival_ratios_are_the_transition_method_with_its_life_table_given(moving, at, engine):
    inputs = divided(moving(random_system(2, ages=4, periods=1)), "nationality")
    inputs = inputs.assign(net_migration=("region", [900, -400, 0]))
    S = lifetable.survival_ratios(inputs.mortality)
    options = {"net_migration_at": at, "tolerance": 1e-10}
    found = mrxr.project(
        inputs.drop_vars("mortality").assign(survival_ratio=S), engine=engine, **options
    )
    expected = mrxr.project(inputs, method="transition", **options)
    for name in expected:
        assert_same(found[name], expected[name], 1e-8, 1e-6)


def test_a_total_of_deaths_scales_what_the_ratios_leave():
    inputs = with_net_migrants(survival_ratio=lambda q: 1 - q)
    result = mrxr.project(
        inputs, states="nationality", constraints=mrxr.constraints.total("deaths", 9000)
    )
    expected = entering(result) * (1 - inputs.survival_ratio) * result.deaths_factor
    assert_same(result.deaths, expected)
    np.testing.assert_allclose(expected.groupby("period").sum(...), 9000, 1e-6)


def test_survival_ratios_that_cannot_be_used_are_refused():
    inputs = with_net_migrants(survival_ratio=lambda q: 1 - q).assign_attrs(states="nationality")
    with pytest.raises(InputError, match="survival_ratio is a share, but exceeds 1"):
        mrxr.project(inputs.assign(survival_ratio=100 * inputs.survival_ratio))
    with pytest.raises(InputError, match="'mortality', 'survival_ratio' are alternatives"):
        mrxr.project(inputs.assign(mortality=0.01))
    with pytest.raises(InputError, match="needs rates, and the inputs give survival_ratio"):
        mrxr.project(inputs, method="probability")
    with pytest.raises(InputError, match="count migrants"):
        mrxr.project(inputs, measure="moves")
    with pytest.raises(InputError, match="needs rates"):
        mrxr.simulate(inputs)


def test_simulated_net_migrants_come_throughout_the_period():
    inputs = random_system(0, periods=1).drop_dims(["origin", "destination"])
    inputs = inputs.assign(net_migration=("region", [9000, -4000, 0]))
    result, _, events = mrxr.simulate(inputs, net_migration_at="middle", histories=True)
    assert result.net_external.sum(["period", "sex", "age"]).values.tolist() == [9000, -4000, 0]
    dates = events[events.event.str.startswith("external")].groupby("event").time.mean()
    np.testing.assert_allclose(dates, 2002.5, atol=0.15)
    with pytest.raises(InputError, match="with 'middle'"):
        mrxr.simulate(inputs, net_migration_at="even")
