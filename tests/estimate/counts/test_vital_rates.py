import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import estimate, indicators
from mrxr.estimate.counts.history import read_history
from mrxr.estimate.counts.vital_rates import shares_at_birth
from mrxr.forecast.deaths import MORTALITY
from mrxr.forecast.outliers import BreakChoices
from mrxr.forecast.pooling import Pooling
from mrxr.forecast.series import Horizon
from mrxr.forecast.trends import forecast_rates


def life_expectancy(counts, **pooling):
    history = read_history(counts[["population", "births", "deaths"]])
    deaths, horizon = history.events["deaths"], Horizon(history.periods, 1, np.array([2010]), 5)
    fitted = forecast_rates(
        MORTALITY, deaths, history.exposure, horizon, Pooling(**pooling), BreakChoices()
    )
    return indicators.life_expectancy(fitted.median())


def test_a_small_region_leans_on_its_parent():
    counts = mrxr.datasets.synthetic_counts(6, years=5, step=5, sizes=(1e5, 1e5))
    counts = counts[["population", "births", "deaths"]]
    area = counts.region.copy(data=list("AAABBB"))
    counts["deaths"] = counts.deaths * xr.where(area == "B", 2, 1)
    counts = (counts * counts.region.copy(data=[1, 1, 1, 1, 1, 1e-4])).assign_coords(area=area)

    def shortfall(**pooling):
        e0 = life_expectancy(counts, **pooling)
        return abs(e0.isel(region=5) - e0.isel(region=[3, 4]).mean("region")).max()

    assert shortfall(parent="area") < 0.5 < 2 < shortfall()


def test_rounded_counts_are_recognised_and_trusted_less():
    counts = mrxr.datasets.synthetic_counts(12, years=5, step=5, sizes=(500, 3000))
    chance = np.random.default_rng(0).random(counts.deaths.shape)
    deaths = 3 * np.floor(counts.deaths / 3 + chance)
    rounded = counts[["population", "births"]].assign(deaths=deaths)
    found = estimate.from_counts(rounded, 2015, close_accounts=False)
    assert "deaths are taken as rounded to multiples of 3" in found.attrs["estimate_notes"]
    e0, naive = indicators.life_expectancy(found.mortality), life_expectancy(rounded, rounding=1)
    assert e0.std("region").mean() < naive.std("region").mean()


def test_few_births_lean_on_the_usual_sex_ratio():
    people = xr.DataArray(2000.0).expand_dims(
        year=[2000, 2001], sex=["female", "male"], age=[0, 1], region=["A"]
    )
    events = people.sex.copy(data=[45, 55]) * xr.ones_like(people[0].drop_vars("year")) / 2
    events = events.expand_dims(period=[2000])
    history = read_history(xr.Dataset({"population": people, "births": events, "deaths": events}))
    # The usual 105 boys to 100 girls weigh as much as 5,000 births.
    boys, girls = 55 + 5000 * 105 / 205, 45 + 5000 * 100 / 205
    found = shares_at_birth(history, Pooling())["sex_ratio_at_birth"]
    assert found.item() == pytest.approx(boys / girls)
