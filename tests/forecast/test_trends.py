"""Forecasts of mortality and fertility, on counts from known processes."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from mrxr import InputError, ModelWarning, forecast, indicators
from mrxr.forecast.births import FERTILITY
from mrxr.forecast.outliers import BreakChoices
from mrxr.forecast.pooling import Pooling
from mrxr.forecast.series import LASTING, Horizon, ProcessFamily
from mrxr.forecast.trends import forecast_rates

AGE = xr.DataArray(np.arange(0, 101, 5), {"age": np.arange(0, 101, 5)})
PAST = xr.DataArray(np.arange(-19, 1), {"period": np.arange(2000, 2020)})
REGIONS = xr.DataArray([1.0, 1.3], {"region": ["A", "B"]})
EXPOSURE = 1e8 * xr.ones_like(PAST * AGE * REGIONS)
GOMPERTZ = 1e-4 * np.exp(0.085 * AGE)
BELL = 0.1 * np.exp(-(((AGE - 27) / 7) ** 2)) * (abs(AGE - 30) < 20)


def test_lee_carter_rates_are_continued():
    pace = -0.03 * (1 - AGE / 130)
    deaths = EXPOSURE * REGIONS * GOMPERTZ * np.exp(pace * PAST)
    found = forecast.mortality(deaths, EXPOSURE, steps=4)
    # 2020-24 lies on average three years after 2019.
    expected = REGIONS * GOMPERTZ * np.exp(pace * (found.period - 2017))
    assert abs(found / expected - 1).max() < 0.01


def test_mortality_starts_from_its_last_level_and_regions_do_not_drift_apart():
    jump = xr.where(PAST > -2, 0.8, 1)
    deaths = EXPOSURE * GOMPERTZ * jump * np.exp(PAST * xr.where(REGIONS > 1, -0.01, 0.01))
    found = forecast.mortality(deaths, EXPOSURE, steps=10, ignore_breaks=2018) / GOMPERTZ
    assert 0.75 < found.isel(period=0).mean() < 0.8
    assert abs(np.log(found.sel(region="A") / found.sel(region="B"))).max() < 0.2


def test_the_law_closes_ages_that_have_no_counts():
    kannisto = 1 / (1 + np.exp(11 - 0.11 * (AGE + 2.5)))
    exposure = EXPOSURE * (AGE < 90)
    found = forecast.mortality(exposure * kannisto, exposure, steps=1)
    assert abs(found / kannisto - 1).sel(age=[90, 95]).max() < 0.01
    assert (found.sel(age=100) > found.sel(age=95)).all()


def test_a_fall_of_fertility_is_damped():
    births = EXPOSURE * BELL * np.exp(-0.02 * PAST)
    tfr = indicators.total_fertility(forecast.fertility(births, EXPOSURE, steps=16))
    relative = tfr / indicators.total_fertility(BELL)
    assert (relative.isel(period=0) < 1).all() and (relative > 0.85).all()


def test_a_passing_boom_of_births_fades():
    boom = 0.15 * np.exp(-abs(PAST + 10)) - 0.1 * np.exp(-abs(PAST + 15)) + 0.2 * (PAST == 0)
    found = (
        forecast.fertility(EXPOSURE * BELL * np.exp(boom), EXPOSURE, steps=8, ignore_breaks="all")
        / BELL
    )
    first, last = found.sel(age=25, region="A").values[[0, -1]]
    assert 1.22 > first > last > 1


def test_a_pandemic_leaves_the_trend_alone_and_widens_the_draws():
    falling = GOMPERTZ * np.exp(-0.02 * PAST)
    excess = PAST.copy(data=[0] * 17 + [0.15, 0.2, 0.1])
    with pytest.warns(ModelWarning, match=r"deaths 2019: a shock from 2019 to 2020 \(\+10.5%\)"):
        drawn = forecast.mortality(
            EXPOSURE * falling * np.exp(excess), EXPOSURE, steps=2, draws=400, chunk=None
        )
    assert len(drawn.breaks.splitlines()) == 3
    missed = np.log(drawn / GOMPERTZ).sel(age=70, region="A", period=2025) + 0.02 * 8
    assert abs(missed.median()) < 0.01
    # Five years' mean of shocks that come in 3 years of 20.
    assert float(missed.std()) == pytest.approx(float((excess**2).mean() / 5) ** 0.5, rel=0.2)


def test_one_regions_year_of_births_can_be_named():
    births = EXPOSURE * BELL * xr.where((PAST == 0) & (REGIONS > 1), 1.04, 1)
    found = forecast.fertility(births, EXPOSURE, steps=1, breaks="2019 B")
    assert found.breaks.startswith("births 2019: a local shock")
    assert found.sel(region="B").sum() / found.sel(region="A").sum() == pytest.approx(1, abs=0.005)
    assert found.sum() / (2 * BELL.sum()) == pytest.approx(1, abs=0.005)


def test_two_trends_at_once_are_told_apart():
    line = ProcessFamily(shocks=(0,), half_lives=(LASTING,), drifts=(1,))
    z = (AGE - 27) / 7
    model = replace(FERTILITY, trends=lambda *_: [(xr.ones_like(z), line), (z, line)])
    pace = -0.05 + 0.002 * z
    births = EXPOSURE * BELL * np.exp(pace * PAST)
    horizon = Horizon(PAST.period.values, 1, np.array([2020, 2025]), 5)
    found = forecast_rates(model, births, EXPOSURE, horizon, Pooling(), BreakChoices()).median()
    truth = BELL * np.exp(pace * (found.period - 2017))
    assert abs(found / truth - 1).sel(age=slice(15, 45)).max() < 0.005


def test_draws_spread_as_the_past_did():
    shocks = np.random.default_rng(0).normal(0, 0.03, 20)
    deaths = EXPOSURE * GOMPERTZ * np.exp(PAST.copy(data=shocks.cumsum()))
    drawn = forecast.mortality(deaths, EXPOSURE, steps=2, draws=400, chunk=200)
    assert drawn.chunks
    spread = np.log(drawn.sel(age=70, region="A", period=2025)).std("draw")
    # The mean of years 6 to 10 of a random walk has 7.2 shocks' variance; its drift adds 8²/19.
    assert float(spread) == pytest.approx(shocks[1:].std(ddof=1) * (7.2 + 64 / 19) ** 0.5, rel=0.2)


@pytest.mark.parametrize(
    ("deaths", "steps", "message"),
    [
        (0 * EXPOSURE, 1, "no deaths"),
        (EXPOSURE.sum("region"), 1, "needs the dimension 'region'"),
        (EXPOSURE.isel(age=slice(5)), 1, "age of exposure has"),
        (EXPOSURE, 0, "steps"),
    ],
)
def test_bad_counts_are_refused(deaths, steps, message):
    with pytest.raises(InputError, match=message):
        forecast.mortality(deaths, EXPOSURE, steps=steps)
