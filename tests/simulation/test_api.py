"""Seeds, replicates, and results that serve wherever a projection's do."""

import matplotlib
import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, indicators
from tests.projection.systems import open_system
from tests.simulation.populations import cohort, scaled
from tests.support import assert_same, nothing_computed, shuffled

INPUTS = scaled(open_system(3), 5000)


def test_a_replicate_depends_on_the_seed_and_its_number_alone():
    with nothing_computed():
        many = mrxr.simulate(INPUTS, ["cemr", "hmean"], seed=3, replicates=9)
    assert many.population.chunksizes["draw"] == (2, 2, 2, 2, 1)
    many = many.compute().sel(scenario="hmean", drop=True)
    some = mrxr.simulate(INPUTS, seed=3, replicates=[7, 2], keep="deaths")
    xr.testing.assert_equal(some.deaths, many.deaths.sel(draw=[7, 2]))
    xr.testing.assert_equal(mrxr.simulate(INPUTS, seed=3), many.sel(draw=0, drop=True))
    assert not many.deaths.sel(draw=1, drop=True).equals(many.deaths.sel(draw=0, drop=True))
    assert not mrxr.simulate(INPUTS, seed=4).deaths.equals(many.deaths.sel(draw=0, drop=True))


def test_each_draw_of_the_inputs_is_one_replicate_with_its_own_rates():
    drawn = mrxr.assumptions.with_draws(INPUTS, 3, seed=0, tfr=0.2, flows=0.5, chunk=3)
    together = mrxr.simulate(drawn).compute()
    xr.testing.assert_equal(together.sel(draw=2), mrxr.simulate(drawn.sel(draw=2)))


def test_runs_along_any_dimension_are_independent():
    inputs = INPUTS.assign(mortality=INPUTS.mortality.expand_dims(run=["a", "b"]))
    result, persons, events = mrxr.simulate(inputs, histories=True)
    assert (result.deaths.sel(run="a") != result.deaths.sel(run="b")).any()
    assert (events.loc["b"].event == "death").sum() == result.deaths.sel(run="b").sum()
    assert persons.index.names == ["run", "person"]


def test_the_order_of_labels_changes_only_the_order_of_the_result():
    mixed = shuffled(INPUTS, 3)
    found, expected = (mrxr.simulate(inputs, by_birthplace=True) for inputs in (mixed, INPUTS))
    projected = mrxr.project(mixed, by_birthplace=True)
    for name in expected:
        assert_same(found[name], expected[name])
    for name, coord in projected.coords.variables.items():
        xr.testing.assert_identical(found[name].variable, coord)


def test_keep_and_sum_over_give_the_same_numbers():
    whole = mrxr.simulate(INPUTS)
    summed = ["age", "kind", "period", "destination"]
    part = mrxr.simulate(INPUTS, keep=["flows", "net_external"], sum_over=summed)
    xr.testing.assert_equal(part, whole[["flows", "net_external"]].sum(summed))


def test_given_birthplaces_are_carried_on():
    inputs = cohort(1000, regions="AB")
    shares = xr.DataArray([0.3, 0.7], {"birthplace": ["B", "A"]})
    result = mrxr.simulate(inputs.assign(population_by_birthplace=inputs.population * shares))
    stocks = result.population_by_birthplace.sel(year=2005, age=25, region="A", sex="female")
    assert stocks.to_series().to_dict() == {"A": 700, "B": 300}


def test_a_population_of_fractions_is_rounded_with_its_totals_kept():
    inputs = cohort(0, regions="AB")
    inputs["population"] = inputs.population + np.where(inputs.age < 50, 2.3, 0)[:, None]
    base = mrxr.simulate(inputs, replicates=100).population.sel(year=2000).compute()
    assert (base.sum(["sex", "age"]) == 23).all()
    assert abs(base.mean("draw") - inputs.population).max() < 0.2


def test_the_result_serves_like_a_projection(tmp_path):
    matplotlib.use("agg")
    result = mrxr.simulate(INPUTS, replicates=3, seed=5).compute()
    mrxr.save(result, tmp_path / "result.nc")
    assert mrxr.load(tmp_path / "result.nc").identical(result)
    joined = mrxr.aggregate(result, "area")
    assert joined.deaths.sum() == result.deaths.sum()
    assert indicators.crude_rates(result.sum("nationality")).notnull().all()
    assert mrxr.plot.fan(result.population.sel(region="R1"))
    page = mrxr.report.write_report(result, tmp_path / "report.html").read_text("utf-8")
    assert "microsimulation of individuals" in page


@pytest.mark.parametrize(
    "options, message",
    [
        ({"seed": -1}, "seed is a whole number"),
        ({"seed": None}, "seed is a whole number"),
        ({"sample": 0.1}, "sample is a number of persons"),
        ({"replicates": 0}, "at least one"),
        ({"replicates": 2.5}, "whole"),
        ({"replicates": [1, 1]}, "repeats a number"),
        ({"max_risk": 0}, "max_risk must be"),
        ({"keep": "survivorship"}, "unknown result variable"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        mrxr.simulate(INPUTS, **options)


def test_the_whole_world_is_refused_with_advice():
    with pytest.raises(InputError, match="sample=1_000_000"):
        mrxr.simulate(mrxr.datasets.world6().isel(period=[0]))


def test_survivorship_is_refused():
    inputs = cohort(10, regions="AB")
    S = mrxr.project(inputs, keep="survivorship").survivorship
    with pytest.raises(InputError, match="needs rates"):
        mrxr.simulate(inputs.drop_vars("mortality").assign(survivorship=S))
