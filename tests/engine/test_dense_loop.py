"""The fast engine, the labelled equations and the plain dense loop give one answer."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mrxr
from benchmarks import dense
from mrxr import lifetable
from mrxr.engine.solve import series
from mrxr.engine.targets import repeat_moves
from mrxr.methods import METHODS
from tests.support import assert_same, assert_sound, random_system, shuffled, with_rates

seeds = st.integers(0, 10_000)
sexes = st.sampled_from([("female", "male"), ("both",), ("female",)])
measures = st.sampled_from(["migrants", "moves"])


def assert_equals_dense(inputs, seed, scenario, rtol=1e-8, **options):
    expected = dense.project(inputs, scenario, tolerance=1e-12, **options)
    result = mrxr.project(shuffled(inputs, seed), scenario, tolerance=1e-11, **options)
    result = result.sel(dict.fromkeys(("region", "origin", "destination"), inputs.region.values))
    for name, values in expected.items():
        ours = result[name].values[1:] if name == "population" else result[name].values
        np.testing.assert_allclose(ours, values, rtol=rtol, atol=1e-6, err_msg=name)
    assert_sound(result, 1e-6)


@given(
    seeds,
    st.integers(2, 6) | st.just(series.FEW_CELLS + 1),
    sexes,
    st.sampled_from(sorted(dense.TRANSFERS)),
    st.sampled_from(["mdt", "linear"]),
    measures,
)
def test_fast_engine_equals_dense_loop_in_any_order(
    seed, regions, sexes, scenario, method, measure
):
    inputs = random_system(seed, regions, sexes)
    assert_equals_dense(inputs, seed, scenario, method=method, measure=measure)


@pytest.mark.parametrize("measure", ["migrants", "moves"])
def test_direct_solves_that_replace_slow_series(monkeypatch, measure):
    monkeypatch.setattr(series, "STRONG_COUPLING", 0.1)
    monkeypatch.setattr(repeat_moves, "MOST_VECTOR_TERMS", 2)
    monkeypatch.setattr(repeat_moves, "MOST_MATRIX_TERMS", 2)
    assert_equals_dense(random_system(1, 45, mobility=0.4), 1, "hmean", measure=measure)


def test_strong_coupling_falls_back_to_a_direct_solve(monkeypatch):
    inputs = random_system(2, 45)
    inputs.flows.loc["r00", "r01"] = inputs.flows.loc["r01", "r00"] = 10_000
    solved, passing = [], repeat_moves.RepeatMoves._passing
    monkeypatch.setattr(
        repeat_moves.RepeatMoves, "_passing", lambda *given: solved.append(1) or passing(*given)
    )
    assert_equals_dense(inputs, 2, "cemr", measure="migrants")
    assert solved


def test_default_tolerance_is_right_to_the_person():
    inputs = mrxr.datasets.synthetic(60, seed=1, periods=3)
    expected, result = dense.project(inputs, tolerance=1e-12), mrxr.project(inputs)
    np.testing.assert_allclose(result.population[1:], expected["population"], rtol=0, atol=0.5)
    np.testing.assert_allclose(result.flows, expected["flows"], rtol=0, atol=0.5)


def labelled_step(inputs, method):
    S = lifetable.survivorship(inputs.mortality, inputs.emigration_rate, method=method)
    by_cohort, ratio = method in ("period_cohort", "probability"), inputs.sex_ratio_at_birth
    end = lifetable.project_step(
        inputs.population, S, inputs.fertility, sex_ratio_at_birth=ratio, by_cohort=by_cohort
    )
    births = lifetable.births(inputs.population, end, inputs.fertility, by_cohort=by_cohort)
    share = xr.where(inputs.sex == "male", ratio, 1) / (1 + ratio) if inputs.sex.size == 2 else 1
    entering = lifetable.cohorts(inputs.population, share * births.sum("age"))
    return end, births, lifetable.deaths(entering, S), lifetable.migrants(entering, S)


@given(seeds, st.integers(1, 4), sexes, st.sampled_from(list(METHODS)), st.booleans())
def test_given_rates_equal_the_labelled_equations(seed, regions, sexes, method, young_mothers):
    inputs = with_rates(random_system(seed, regions, sexes, periods=1), seed)
    inputs["fertility"] = inputs.fertility + 0.05 * young_mothers
    end, births, deaths, moved = labelled_step(shuffled(inputs.squeeze("period"), seed), method)
    result = mrxr.project(inputs, method=method, flows_by_age=True).isel(period=0, year=1)
    assert_same(result.population, end)
    assert_same(result.births_by_age, births)
    if method != "probability":  # which counts events
        assert_same(result.deaths, deaths)
        assert_same(result.flows_by_age, moved)


@given(seeds, st.sampled_from(["mdt", "linear"]))
def test_labelled_survivorship_equals_the_dense_loop(seed, method):
    inputs = with_rates(random_system(seed, periods=1), seed).squeeze("period")
    m = inputs.mortality.values
    e = inputs.emigration_rate.transpose("sex", "age", "destination", "origin")
    delta = dense.durations(m, 5, ["female", "male"], method)
    expected = e.copy(data=dense.survivorship(m, e.values * (1 - np.eye(3)), delta, 5))
    S = lifetable.survivorship(
        shuffled(inputs.mortality, seed), shuffled(e, seed + 1), method=method
    )
    assert_same(S, expected)


@pytest.mark.parametrize("regions", [3, 42])
@pytest.mark.parametrize("method", list(METHODS)[:5])
def test_calibrated_run_is_the_run_of_its_own_survivorship(method, regions):
    inputs = random_system(3, regions)
    result = mrxr.project(inputs, method=method, tolerance=1e-10)
    S = mrxr.project(inputs, method=method, tolerance=1e-10, keep="survivorship").survivorship
    direct = inputs.drop_vars(["flows", "mortality"]).assign(survivorship=S)
    again = mrxr.project(direct, method="period_cohort" if method == "period_cohort" else "mdt")
    for name in ("population", "deaths", "emigrants", "immigrants", "flows"):
        assert_same(result[name], again[name], 1e-7, 1e-6)
