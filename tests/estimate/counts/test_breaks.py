"""Steps are put into a steady history, and must come out again."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ModelWarning, estimate
from mrxr.estimate.counts.breaks import Kind, mend_history
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.history import read_history
from mrxr.forecast.outliers import BreakChoices
from tests.estimate.support import assert_close


@pytest.fixture(scope="module")
def steady(register):
    """Four regions that never change, with some migration to keep them so."""
    people = 10 * register.population.isel(year=0, drop=True) + 50
    each_year = xr.ones_like(register.period, float)
    mothers = people.sel(sex="female", drop=True) * (abs(people.age - 27) < 10)
    return xr.Dataset(
        {
            "population": people.expand_dims(year=register.year.values),
            "deaths": each_year * people * 1e-4 * np.exp(0.08 * people.age),
            "births": each_year * 0.09 * mothers,
        }
    )


def mended(counts, breaks=(), ignore_breaks=()):
    choices = BreakChoices.read(breaks, ignore_breaks, "population")
    return mend_history(in_full_detail(read_history(counts)), choices)


def kinds(history):
    return {(one.year, one.region): one.kind for one in history.breaks}


def revised(counts, factor, year=2012):
    is_revised = (counts.year >= year) & (counts.region == "R2")
    return counts.assign(population=counts.population * xr.where(is_revised, factor, 1))


@pytest.mark.parametrize("year", [2006, 2011, 2015])
def test_the_counts_before_a_revision_are_revised_too(steady, year):
    found = mended(revised(steady, 0.93, year))
    assert kinds(found) == {(year, "R2"): Kind.REVISION}
    assert found.breaks[0].size == pytest.approx(-0.07, abs=1e-3)
    assert_close(found.calm.population, revised(steady, 0.93, 0).population, rtol=2e-3)
    assert not found.waves.any()


def test_a_small_step_of_the_whole_country_is_found(steady):
    factor = xr.where(steady.year >= 2011, 0.993, 1)
    found = mended(steady.assign(population=steady.population * factor))
    assert kinds(found) == {(2011, region): Kind.REVISION for region in steady.region.values}


def test_a_break_can_be_named_and_overruled(steady):
    slight = revised(steady, 0.995)
    assert not mended(slight).breaks
    assert_close(
        mended(slight, "2012 R2").calm.population, revised(steady, 0.995, 0).population, 5e-4
    )
    for entry in ("all", 2012, "population 2012 R2"):
        assert not mended(revised(steady, 0.9), ignore_breaks=entry).breaks
    assert mended(revised(steady, 0.9), ignore_breaks="2012 R1").breaks


def moved(counts, to, since):
    """Give a third of R2 to another region, with its events."""

    def move(table):
        time = table["year" if "year" in table.dims else "period"]
        part = table.sel(region="R2", drop=True) / 3 * (time >= since)
        table = table.reindex(region=np.union1d(table.region, [to]), fill_value=0)
        return table + part * (1 * (table.region == to) - (table.region == "R2"))

    return counts.map(move)


@pytest.mark.parametrize(("to", "kind"), [("R3", Kind.BOUNDARY), ("Town", Kind.NEW)])
def test_the_history_is_put_into_the_latest_boundaries(steady, to, kind):
    counts, always = moved(steady, to, 2013), moved(steady, to, 0)
    found = mended(counts.where(counts > 0) if kind == Kind.NEW else counts)
    assert kinds(found) == {(2013, "R2"): Kind.BOUNDARY, (2013, to): kind}
    assert_close(found.revised.population, always.population, rtol=0.01, atol=5)
    for name in ("births", "deaths"):
        assert_close(found.revised.events[name].sum("age"), always[name].sum("age"), rtol=0.02)


def test_a_wave_of_counted_migrants_passes_and_stays_in_the_intervals(steady):
    usual = 0.005 * steady.population.isel(year=0, drop=True) * xr.ones_like(steady.period)
    counts = steady.assign(
        population=steady.population * xr.where(steady.year == 2015, 1.04, 1),
        immigration=usual * xr.where(steady.period == 2014, 9, 1),
    )
    with pytest.warns(ModelWarning, match="immigration 2014: a shock.*2015: a wave of migrants"):
        drawn = estimate.from_counts(counts, 2020, draws=200, chunk=None)
    assert_close(
        drawn.immigration.sum(["sex", "age"]).median("draw"),
        5 * usual.sum(["sex", "age"]).mean("period"),
        0.2,
    )
    totals = mrxr.project(
        drawn.isel(draw=slice(60)), measure="moves", keep="population"
    ).population.sum(["sex", "age", "region"])
    growth = totals.sel(year=2020) / totals.sel(year=2015)
    # One year in ten had 4% more, so five years have a standard deviation of 2.8%.
    assert abs(growth.median() - 1) < 0.01 and 0.022 < growth.std() < 0.036


def test_an_incomplete_last_year_is_named_and_not_used(steady):
    part = xr.where(steady.period == 2014, 0.7, 1)
    counts = steady.assign(births=steady.births * part, deaths=steady.deaths * part)
    with pytest.warns(ModelWarning, match="2014: an incomplete period"):
        inputs = estimate.from_counts(counts, 2025)
    assert_close(
        inputs.mortality.sel(age=slice(40, 80)), 1e-4 * np.exp(0.08 * steady.age), rtol=0.01
    )
    assert_close(
        mrxr.project(inputs).population, steady.population.isel(year=0, drop=True), 0.01, 2
    )
