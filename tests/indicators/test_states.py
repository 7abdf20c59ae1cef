"""Indicators, estimators and regrouping with states and streams."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import estimate, indicators, lifetable, migration
from tests.projection.systems import KINDS, divided, noise, spread_over
from tests.support import assert_same, random_system

STATES = ["education", "nationality"]


@pytest.fixture(scope="module")
def inputs():
    inputs = divided(divided(random_system(4), "education"), "nationality", 1)
    inputs["flows"] = spread_over(inputs.flows, np.random.default_rng(0), kind=KINDS)
    # External migration is not by stream, so it must count once.
    inputs = inputs.assign(immigration=("region", [100, 200, 300]), external_emigration_rate=0.002)
    return inputs.assign_attrs(streams="kind")


@pytest.fixture(scope="module")
def result(inputs):
    return mrxr.project(inputs, measure="moves")


@pytest.mark.parametrize("summed", [[], ["education"], STATES])
def test_the_components_explain_the_growth_of_every_state(result, summed):
    result = result.sum(summed)
    parts = indicators.components_of_change(result)
    change = parts.births - parts.deaths + parts.net_migration
    for state in set(STATES) - set(summed):
        change = change + parts[f"{state}_changes_in"] - parts[f"{state}_changes_out"]
    growth = result.population.sum(["sex", "age"]).diff("year", label="lower")
    assert_same(change, growth.rename(year="period"), 0, 1e-3)
    assert_same(parts.external_immigrants - parts.external_emigrants, parts.net_external)


def test_the_rates_of_all_states_are_those_of_the_sums(inputs, result):
    years = indicators.person_years(result.population.sum(["sex", "age", *STATES]))
    expected = result.emigrants.sum(["sex", "age", "kind", *STATES]) / years
    assert_same(indicators.crude_rates(result.sum(STATES)).emigrants, expected)
    partial = mrxr.project(inputs, measure="moves", sum_over={"population": STATES})
    assert_same(indicators.crude_rates(partial).emigrants, expected)
    with pytest.raises(mrxr.InputError, match="totals of all labels of education"):
        indicators.crude_rates(partial.sel(education="low"))


def test_streams_count_together_unless_one_is_selected(result):
    within = ["sex", "age", "kind"]
    gross = (result.immigrants + result.emigrants).sum(within)
    assert_same(indicators.gross_migration(result), gross)
    assert_same(indicators.gross_migration(result[["flows"]]), gross)
    abroad = (result.external_immigrants + result.external_emigrants).sum(within[:2])
    assert_same(indicators.gross_migration(result, external=True), gross + abroad)
    assert_same(
        indicators.median_age_of_migrants(result),
        indicators.median_age_of_migrants(result.sum("kind")),
    )
    with pytest.raises(mrxr.InputError, match="'net_external' are totals of all labels of kind"):
        indicators.net_migration(result.sel(kind="labour"))


@pytest.mark.parametrize("labels", ["low", ["low", "high"]])
def test_changes_of_selected_states_are_left_out(result, labels):
    with pytest.warns(mrxr.ModelWarning, match="changes of education are left out"):
        parts = indicators.components_of_change(result.sel(education=labels))
    assert "education_changes_in" not in parts
    assert "nationality_changes_in" in parts


def test_changes_of_state_are_not_taken_for_residual_migration(inputs):
    closed = inputs.drop_vars(["flows", "immigration", "external_emigration_rate"])
    later = mrxr.project(closed).population[1] + 7
    np.testing.assert_allclose(estimate.residual_net_migration(inputs, later), 7)
    np.testing.assert_allclose(estimate.residual_net_migration(inputs, later.sum("education")), 21)


@pytest.mark.parametrize(
    "call",
    [
        lambda people, total: estimate.occurrence_exposure_rates(total / 100, people),
        lambda people, total: estimate.cohort_exposure(people, total, people.sum("age")),
        lambda people, total: lifetable.cohorts(people, total.sum("age")),
        lambda people, total: migration.migrants_by_age(total.sum("age"), people.age + 1, people),
    ],
)
def test_a_total_that_each_state_would_get_is_warned_of(inputs, call):
    with pytest.warns(mrxr.ModelWarning, match="each label of 'education' gets the whole"):
        call(inputs.population, inputs.population.sum("education"))


def test_regrouping_keeps_states_and_the_targets_of_every_stream(inputs):
    random = np.random.default_rng(2)
    flows = spread_over(inputs.flows, random, age=inputs.age.values)
    factor = noise(random, [inputs.period, inputs.age, inputs.kind])
    inputs = inputs.assign(
        flows=flows,
        flow_factor=factor,
        education_change=xr.full_like(inputs.education_change, 0.01),
    )
    wide = lifetable.regroup(inputs, [0, 10, 20])
    assert (wide.attrs["states"], wide.attrs["streams"]) == ("education, nationality", "kind")
    np.testing.assert_allclose(wide.education_change, 0.01)
    # Those who reach 5-9 in the first five years are 10-14 after ten.
    targets, found = flows * factor, (wide.flows * wide.flow_factor).squeeze("period")
    youngest = targets.sel(age=0).sum("period") + targets.sel(age=5, period=2005)
    assert_same(found.sel(age=0), youngest)
    assert_same(found.sum("age"), targets.sum(["period", "age"]))
