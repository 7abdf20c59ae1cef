"""Rates worked back from a result, against those of its inputs, and the observed past."""

import numpy as np
import pytest

import mrxr
from mrxr import InputError, indicators
from mrxr.report.options import Options
from mrxr.report.summary.rates import FERTILITY, NET_MIGRATION, observed_courses
from mrxr.report.summary.reducing import summarise

MEN = "Life expectancy at birth, male"


@pytest.mark.parametrize(
    ("method", "scenario", "years"),
    [("mdt", "mzero", 0.03), ("mdt", "hmean", 0.15), ("period_cohort", "hmean", None)],
)
@pytest.mark.filterwarnings("ignore:mortality at age 95")
def test_a_result_implies_the_rates_of_its_inputs(method, scenario, years):
    inputs = mrxr.datasets.world6().isel(period=slice(3))
    summary = summarise(mrxr.project(inputs, scenario, method=method), Options())
    found = {title: summary.areas.finest(rate).squeeze() for title, rate in summary.rates.items()}
    assert abs(found[FERTILITY] - indicators.total_fertility(inputs.fertility)).max() < 1e-6
    if years:
        expected = indicators.life_expectancy(inputs.mortality.sel(sex="male"))
        assert abs(found[MEN] - expected).max() < years


@pytest.mark.parametrize("name", ["net_migration", "residual_migration"])
def test_migrants_who_are_added_after_a_step_run_none_of_its_risks(name):
    inputs = mrxr.datasets.synthetic(1, periods=2).drop_dims(["origin", "destination"])
    rates = [
        summarise(mrxr.project(one), Options()).rates
        for one in (inputs, inputs.assign({name: inputs.population / 4}))
    ]
    for title in (FERTILITY, MEN):
        np.testing.assert_allclose(rates[0][title], rates[1][title])


@pytest.mark.parametrize("timing", ["both_ends", "even", "middle"])
def test_net_migrants_leave_fertility_as_it_was_assumed(timing):
    inputs = mrxr.datasets.synthetic(1, periods=1).drop_dims(["origin", "destination"])
    result = mrxr.project(
        inputs.assign(net_migration=inputs.population / 4), net_migration_at=timing
    )
    expected = indicators.total_fertility(inputs.fertility).item()
    assert summarise(result, Options()).rates[FERTILITY].item() == pytest.approx(expected, rel=2e-3)


def test_immigrants_run_the_risks_of_half_a_step():
    inputs = mrxr.datasets.synthetic(1, periods=1).drop_dims(["origin", "destination"])
    result = mrxr.project(inputs.assign(immigration=inputs.population / 4), measure="moves")
    expected = indicators.life_expectancy(inputs.mortality.sel(sex="male")).item()
    assert summarise(result, Options()).rates[MEN].item() == pytest.approx(expected, abs=0.3)


def test_some_ages_imply_no_rates():
    result = mrxr.project(mrxr.datasets.synthetic(2, periods=1))
    assert not summarise(result.sel(age=slice(20, None)), Options()).rates
    for last, title in ((30, FERTILITY), (60, MEN), (95, MEN)):
        assert summarise(result.sel(age=slice(last)), Options()).rates[title].isnull().all()


@pytest.fixture(scope="module")
def counts():
    return mrxr.datasets.synthetic_counts(3, years=6, step=5)


@pytest.fixture(scope="module")
def result(counts):
    return mrxr.project(
        mrxr.estimate.from_counts(counts, counts.year.max().item() + 5, ignore_breaks="all")
    )


def observed(counts, result):
    summary = summarise(result, Options())
    return observed_courses(counts, result, summary.totals, summary.areas)


@pytest.mark.parametrize("regions", [slice(None), slice(1, None)])
def test_the_observed_past_is_that_of_the_results_regions(counts, result, regions):
    found = observed(counts, result.isel(region=regions))
    own = counts[["population", "births", "deaths"]].isel(region=regions).sum("region")
    year = own.period.values[2]
    start, end = (own.population.sel(year=y, drop=True) for y in (year, year + 1))
    births, deaths = (own[name].sel(period=year) for name in ("births", "deaths"))
    mothers = births.sum([dim for dim in births.dims if dim != "age"])
    expected = {
        FERTILITY: 5 * (mothers / ((start + end) / 2).sel(sex="female")).sum(),
        MEN: indicators.life_expectancy((2 * deaths / (start + end)).sel(sex="male")),
        NET_MIGRATION: (end - start + deaths).sum() - births.sum(),
    }
    for title, value in expected.items():
        assert found[title].sel(year=year + 0.5).item() == pytest.approx(value.item())
    assert found["Population"].sel(year=year) == start.sum()


def test_counts_of_other_people_are_refused(counts, result):
    with pytest.raises(InputError, match="the counts are of other people"):
        observed(counts * 2, result)
    with pytest.raises(InputError, match="where the result starts"):
        observed(counts.isel(year=slice(-1), period=slice(-1)), result)
