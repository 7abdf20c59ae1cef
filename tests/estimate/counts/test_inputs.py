"""Counts whose rates are known give those rates back."""

import math

import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import mrxr
from benchmarks.counts import small_areas
from mrxr import estimate, indicators
from mrxr.estimate.counts.fitting import EstimateSettings
from mrxr.estimate.counts.inputs import fit_counts
from mrxr.lifetable import to_period_age
from tests.estimate.support import assert_close, counts_of, steady_inputs

PLAIN = {"shrink": False, "trend": False, "close_accounts": False}


RATES = ["mortality", "fertility", "sex_ratio_at_birth", "emigration_rate"]


def test_plain_rates_come_back_exactly(projected):
    inputs, counts = projected
    found = estimate.from_counts(counts, 2025, **PLAIN)
    for name in [*RATES, "external_emigration_rate"]:
        assert_close(found[name], inputs[name], rtol=1e-7)
    assert_close(found.immigration.sum("age"), inputs.immigration.sum("age"), rtol=1e-7)


def test_the_defaults_give_rates_back_and_continue_the_projection(projected):
    inputs, counts = projected
    found = estimate.from_counts(counts, 2025)
    for name in RATES:
        assert_close(found[name], inputs[name], rtol=0.01, atol=1e-5)
    step = int(inputs.age[1])
    expected = mrxr.project(inputs.assign_coords(period=np.arange(2005, 2025, step))).population
    assert_close(mrxr.project(found).population, expected.sel(year=slice(2015, None)), rtol=0.01)


def test_a_projections_own_events_give_its_levels_back():
    inputs = steady_inputs(1)
    result = mrxr.project(inputs, measure="moves", flows_by_age=True)
    events = {"deaths": "deaths", "moves": "flows_by_age", "immigration": "external_immigrants"}
    counts = xr.Dataset({name: to_period_age(result[own]) for name, own in events.items()})
    counts = counts.assign(population=result.population, births=result.births_by_age)
    found = estimate.from_counts(counts, 2016)
    e0 = [indicators.life_expectancy(given.mortality) for given in (found, inputs)]
    assert_close(*e0, rtol=0, atol=0.15)
    assert_close(found.emigration_rate.sum("age"), inputs.emigration_rate.sum("age"), rtol=0.01)


def test_the_residual_alone_repeats_a_step(projected):
    """A population that returns to itself has constant rates, whatever its migration is."""
    inputs, _ = projected
    step, people = int(inputs.age[1]), inputs.population
    years = np.arange(2005, 2016, step)
    exposure = (step * people).expand_dims(period=years[:-1])
    counts = xr.Dataset(
        {
            "population": people.expand_dims(year=years),
            "births": inputs.fertility * exposure.sel(sex="female", drop=True),
            "deaths": inputs.mortality * exposure,
        }
    )
    found = estimate.from_counts(counts, 2025)
    assert "emigration_rate" not in found
    assert_close(mrxr.project(found).population, people, rtol=2e-3)


def test_states_have_rates_of_their_own():
    inputs = steady_inputs(5)
    kinds = ["citizen", "foreign"]

    def by_state(*values):
        return xr.DataArray(list(values), {"status": kinds})

    def between_states(values):
        return xr.DataArray(values, {"status": kinds, "to_status": kinds})

    inputs = inputs.assign(
        population=inputs.population * by_state(0.8, 0.2),
        mortality=inputs.mortality * by_state(1, 0.8),
        fertility=inputs.fertility * by_state(1, 1.3),
        emigration_rate=inputs.emigration_rate * by_state(1, 2),
        immigration=inputs.immigration * by_state(0.1, 0.9),
        status_change=between_states([[0, 0], [0.02, 0]]),
        status_at_birth=between_states([[1, 0], [0.3, 0.7]]),
    )
    result = mrxr.project(inputs, measure="moves")
    counts = counts_of(inputs, result.assign(births=result.births.sum("status")))
    counts["births"] = counts.births * inputs.status_at_birth
    counts["status_changes"] = inputs.status_change * indicators.person_years(result.population)
    fit = fit_counts(counts, 2025, EstimateSettings())
    found = fit.inputs
    for name in [*RATES, "status_change", "status_at_birth"]:
        assert_close(found[name], inputs[name], rtol=0.01, atol=1e-5)
    expected = mrxr.project(inputs.assign_coords(period=np.arange(2005, 2025, 5))).population
    # In the open group, which grows fast here, the projection's person-years are no trapezoids.
    closed = {"year": 2025, "age": slice(85)}
    assert_close(mrxr.project(found).population.sel(closed), expected.sel(closed), rtol=0.02)
    drawn = mrxr.project(fit.with_draws(found, 2, seed=0, chunk=None))
    assert {"draw", "status"} <= set(drawn.population.dims)


def test_small_areas_are_nearer_the_truth_than_raw_or_pooled_rates():
    for found in small_areas(seed=0, districts=80).values():
        assert found["shrunk"] < min(found["raw"], found["pooled"])
        assert 0.7 <= found["covered"] <= 0.9


def test_draws_are_lazy_and_depend_on_seed_and_number_only(register, fitted):
    many = fitted.with_draws(fitted.inputs, 12, seed=1, chunk=5)
    assert many.mortality.chunksizes["draw"] == (5, 5, 2)
    many = many.compute()
    turned = register.isel(region=slice(None, None, -1))
    one = estimate.from_counts(turned, 2025, draws=[7], seed=1, chunk=None)
    same = many.sel({dim: one[dim] for dim in one.dims})
    assert_allclose(same, one.transpose(*same.dims), rtol=1e-4, atol=1e-6, check_dim_order=False)
    for name in ("mortality", "fertility", "immigration", "residual_migration"):
        assert not np.allclose(many[name].sel(draw=7), many[name].sel(draw=8))
    other = fitted.with_draws(fitted.inputs, [7], seed=2, chunk=None)
    assert not np.allclose(other.mortality, many.mortality.sel(draw=[7]))


@pytest.fixture(scope="module")
def with_options(register):
    deaths = register.deaths.sel(region="R1", drop=True).expand_dims(region=["Unknown"])
    deaths = xr.concat([register.deaths, deaths], "region")
    counts = xr.merge([register.drop_vars("deaths"), deaths], join="outer")
    return estimate.from_counts(counts, 2040, migration="residual", half_life=3, leave_out=["R4"])


def test_more_births_do_not_leak_out_through_the_residual(with_options):
    more = with_options.assign(fertility=1.2 * with_options.fertility)
    assert_allclose(*(mrxr.project(one).residual_migration for one in (with_options, more)))


def test_released_programs_find_the_variables_that_they_read(fitted, with_options):
    always = {"population", "mortality", "fertility", "sex_ratio_at_birth", "immigration"}
    assert always | {"emigration_rate", "external_emigration_rate"} <= set(fitted.inputs)
    assert always | {"external_emigration"} <= set(with_options)
    external = ["external_immigrants", "external_emigrants", "net_external"]
    assert not mrxr.project(with_options)[external].to_dataarray().any()


def test_counted_immigrants_stay_as_counted_whatever_the_residual(register):
    counts = register.drop_vars("moves").assign(immigration=register.immigration / 2)
    inputs = estimate.from_counts(counts, 2020, half_life=math.inf, shrink=False)
    assert_close(
        inputs.immigration.sum(["sex", "age"]),
        5 * counts.immigration.sum(["sex", "age"]).mean("period"),
        0.01,
    )


def test_draws_leave_migration_off_where_a_scenario_has_none(fitted):
    names = ["immigration", "external_emigration_rate", "residual_migration"]
    closed = fitted.inputs.assign(0 * fitted.inputs[names])
    assert not fitted.with_draws(closed, 2, seed=0, chunk=None)[names].to_dataarray().any()


def test_to_divide_the_population_by_a_state_leaves_its_total(register):
    counts = register[["population", "births", "deaths"]]
    shares = xr.concat(
        [counts.age < 20, 0.7 * (counts.age >= 20), 0.3 * (counts.age >= 20)], "work"
    )
    shares["work"] = ["child", "employed", "other"]
    whole, divided = (
        mrxr.project(estimate.from_counts(one, 2030)).population.sel(year=2030)
        for one in (counts, counts.assign(population=counts.population * shares))
    )
    assert_close(divided.sum(["work", "sex", "age"]), whole.sum(["sex", "age"]), rtol=0.002)
    assert_close(
        divided.sum(["sex", "region"]), shares * whole.sum(["sex", "region"]), 0.02, atol=250
    )


def test_every_option_is_recorded_and_reaches_the_result(with_options):
    recorded = mrxr.project(with_options).attrs["estimate"].splitlines()
    assert {"half_life = 3", "until = 2040", "leave_out = 'R4'", "interval = 1"} <= set(recorded)
    assert list(with_options.region) == ["R1", "R2", "R3"]
    assert "of deaths have the region 'Unknown': shared pro rata" in with_options.estimate_notes


def test_net_migrants_are_not_described_as_the_counts_that_they_came_from(with_options):
    expected = {"long_name": "immigration from outside the system", "units": "persons"}
    assert with_options.immigration.attrs == expected


def test_recent_years_weigh_more():
    periods = xr.DataArray([2000, 2005], {"period": [2000, 2005]})
    people = xr.DataArray(1e6).expand_dims(
        year=[2000, 2005, 2010], sex=["both"], age=[0, 5], region=["A"]
    )
    events = people.isel(year=0, drop=True) * 5 * xr.where(periods == 2000, 0.04, 0.01)
    counts = xr.Dataset({"population": people, "births": events, "deaths": events})
    # The weights are 1/2 and 1.
    assert estimate.from_counts(counts, **PLAIN).mortality.values == pytest.approx(0.02)
    equally = estimate.from_counts(counts, half_life=math.inf, **PLAIN)
    assert equally.mortality.values == pytest.approx(0.025)
