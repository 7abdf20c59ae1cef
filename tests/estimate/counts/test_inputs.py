"""Counts whose rates are known give those rates back."""

import math

import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import mrxr
from benchmarks.counts import small_areas
from mrxr import estimate, indicators
from mrxr.lifetable import to_period_age
from mrxr.migration import standard_schedule

PLAIN = {"shrink": False, "trend": False, "close_accounts": False}


def steady_inputs(step, years=10):
    """Three large regions with constant rates, open to the world."""
    made = mrxr.datasets.synthetic(3, seed=3, periods=years // step, step=step, open_age=90)
    first = made.isel(period=0, drop=True).reset_coords(drop=True)
    schedule = standard_schedule(made.age) / step
    shares = mrxr.migration.destination_shares(first.flows)
    return (
        first.drop_vars("flows")
        .assign(
            population=100 * first.population,
            emigration_rate=schedule * shares * shares.origin.copy(data=[0.5, 1, 2]),
            external_emigration_rate=0.3 * schedule,
            immigration=0.4 * step * schedule * first.population.sum("age"),
        )
        .assign_coords(period=made.period)
    )


def counts_of(inputs, result):
    """Return events at the rates of the inputs, in the person-years of their projection."""
    exposure = indicators.person_years(result.population)
    births = result.births_by_age * result.births / result.births.sum("sex")
    return xr.Dataset(
        {
            "population": result.population,
            "births": births,
            "deaths": inputs.mortality * exposure,
            "moves": inputs.emigration_rate * exposure.rename(region="origin"),
            "external_emigration": inputs.external_emigration_rate * exposure,
            "immigration": to_period_age(result.external_immigrants),
        }
    )


def assert_close(found, expected, rtol, atol=1e-9):
    expected = expected.broadcast_like(found).transpose(*found.dims)
    np.testing.assert_allclose(found, expected.reindex_like(found), rtol=rtol, atol=atol)


@pytest.fixture(scope="module", params=[1, 5])
def projected(request):
    inputs = steady_inputs(request.param)
    return inputs, counts_of(inputs, mrxr.project(inputs, measure="moves"))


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


def test_arrivals_and_departures_are_met_without_pairs(projected):
    _, counts = projected
    into = counts.moves.sum("origin").rename(destination="region")
    out = counts.moves.sum("destination").rename(origin="region")
    pooled = counts.drop_vars("moves").assign(arrivals=into, departures=out)
    rate = estimate.from_counts(pooled, 2020, half_life=math.inf, **PLAIN).emigration_rate
    moves = rate * estimate.exposure(counts).sum("period").rename(region="origin")
    assert_close(moves.sum("destination"), counts.moves.sum(["period", "destination"]), rtol=1e-6)
    assert_close(moves.sum("origin"), counts.moves.sum(["period", "origin"]), rtol=0.01)
    assert not rate.where(rate.origin == rate.destination, 0).any()


def test_moves_without_ages_keep_their_totals(projected):
    _, counts = projected
    totals = counts.moves.sum(["sex", "age"])
    found = estimate.from_counts(counts.assign(moves=totals), 2020, half_life=math.inf, **PLAIN)
    moves = found.emigration_rate * estimate.exposure(counts).rename(region="origin")
    assert_close(moves.sum(["period", "sex", "age"]), totals.sum("period"), rtol=1e-6)


@pytest.mark.parametrize("ages", ["start", "end"])
def test_census_transitions_give_the_rates_of_moving(ages):
    inputs = steady_inputs(5)
    inputs["emigration_rate"] = 0.03 * mrxr.migration.destination_shares(
        inputs.emigration_rate.sum("age")
    )
    counts = counts_of(inputs, mrxr.project(inputs, measure="moves")).drop_vars("moves")
    S = mrxr.lifetable.survivorship(inputs.mortality, inputs.emigration_rate)
    table = mrxr.lifetable.survivors_by_origin(mrxr.lifetable.cohorts(inputs.population), S)
    table = table.shift(age=-1, fill_value=0) if ages == "start" else table
    counts["transitions"] = table.expand_dims(period=[2005])
    found = estimate.from_counts(counts, 2020)
    assert f"census_ages = {ages}" in found.attrs["estimate"]
    # Taking transitions for moves would be over 10% too low. Later, unequal mortality tells.
    assert_close(found.emigration_rate.sel(age=slice(5, 50)), inputs.emigration_rate, rtol=0.02)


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
    found = estimate.from_counts(counts, 2025)
    for name in [*RATES, "status_change", "status_at_birth"]:
        assert_close(found[name], inputs[name], rtol=0.01, atol=1e-5)
    expected = mrxr.project(inputs.assign_coords(period=np.arange(2005, 2025, 5))).population
    # In the open group, which grows fast here, the projection's person-years are no trapezoids.
    closed = {"year": 2025, "age": slice(85)}
    assert_close(mrxr.project(found).population.sel(closed), expected.sel(closed), rtol=0.02)
    drawn = mrxr.project(estimate.from_counts(counts, 2025, draws=2, chunk=None))
    assert {"draw", "status"} <= set(drawn.population.dims)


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


def test_small_areas_are_nearer_the_truth_than_raw_or_pooled_rates():
    for found in small_areas(seed=0, districts=80).values():
        assert found["shrunk"] < min(found["raw"], found["pooled"])
        assert 0.7 <= found["covered"] <= 0.9


def test_a_small_region_leans_on_its_parent():
    counts = mrxr.datasets.synthetic_counts(6, years=5, step=5, sizes=(1e5, 1e5))
    counts = counts[["population", "births", "deaths"]]
    area = counts.region.copy(data=list("AAABBB"))
    counts["deaths"] = counts.deaths * xr.where(area == "B", 2, 1)
    counts = (counts * counts.region.copy(data=[1, 1, 1, 1, 1, 1e-4])).assign_coords(area=area)

    def shortfall(**options):
        e0 = indicators.life_expectancy(estimate.from_counts(counts, 2015, **options).mortality)
        return abs(e0.isel(region=5) - e0.isel(region=[3, 4]).mean("region")).max()

    assert shortfall(parent="area") < 0.5 < 2 < shortfall()


def test_draws_are_lazy_and_depend_on_seed_and_number_only(register):
    many = estimate.from_counts(register, 2035, draws=12, seed=1, chunk=5)
    assert many.mortality.chunksizes["draw"] == (5, 5, 2)
    turned = register.isel(region=slice(None, None, -1))
    one = estimate.from_counts(turned, 2025, draws=[7], seed=1, chunk=None)
    same = many.sel({dim: one[dim] for dim in one.dims})
    assert_allclose(
        same.compute(), one.transpose(*same.dims), rtol=1e-4, atol=1e-6, check_dim_order=False
    )
    for name in ("mortality", "fertility", "immigration"):
        assert not np.allclose(many[name].sel(draw=7), many[name].sel(draw=8))
    other = estimate.from_counts(register, 2035, draws=[7], seed=2)
    assert not np.allclose(other.mortality, many.mortality.sel(draw=[7]))


def test_more_births_do_not_leak_out_through_the_residual(register):
    inputs = estimate.from_counts(register, 2040, migration="residual")
    more = inputs.assign(fertility=1.2 * inputs.fertility)
    base, high = mrxr.project(inputs), mrxr.project(more)
    assert_allclose(base.net_external, high.net_external)


def test_every_option_is_recorded_and_reaches_the_result(register):
    inputs = estimate.from_counts(register, 2020, half_life=3, leave_out=["R4"])
    recorded = mrxr.project(inputs).attrs["estimate"].splitlines()
    assert {"half_life = 3", "until = 2020", "leave_out = 'R4'", "interval = 1"} <= set(recorded)
    assert list(inputs.region) == ["R1", "R2", "R3"]
