import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, indicators
from tests.support import assert_same, by_age, by_region, person_years, shuffled, table

FLOWS = table([[10, 30, 10], [20, 5, 0], [0, 0, 0]])


def test_indicators_of_a_flow_table():
    flows = shuffled(FLOWS)
    assert_same(indicators.retention_ratios(flows), by_region(A=0.2, B=0.2, C=0))
    assert_same(indicators.retention_ratios(flows, "destination"), by_region(A=1 / 3, B=1 / 7, C=0))
    shares = indicators.distribution_proportions(flows, "destination")
    assert_same(shares, table([[0, 1, 1], [1, 0, 0], [0, 0, 0]]))
    assert_same(indicators.net_migration(flows), by_region(A=-20, B=10, C=10))
    assert_same(indicators.gross_migration(flows), by_region(A=60, B=50, C=10))


def test_person_years_between_counts_that_are_unevenly_spaced():
    found = indicators.person_years(xr.DataArray([100, 120, 200], {"year": [2000, 2001, 2011]}))
    assert_same(found, xr.DataArray([110, 1600], {"period": [2000, 2001]}))


def test_crude_rates_add_up_to_growth(small):
    result = mrxr.project(small.assign(net_migration=by_region(R1=500, R2=0, R3=-100)))
    rates = indicators.crude_rates(result)
    change = result.population.sum(["sex", "age"]).diff("year", label="lower").rename(year="period")
    assert_same(rates.births - rates.deaths + rates.net_migration, change / person_years(result))


@pytest.mark.parametrize(
    ("counts", "median"),
    [((10, 30, 0, 0), 5 + 5 / 3), ((0, 0, 8, 0), 12.5), ((1, 0, 0, 9), np.nan), ((0, 0), np.nan)],
)
def test_median_age(counts, median):
    np.testing.assert_allclose(indicators.median_age(shuffled(by_age(*counts))), median)


def test_levels():
    assert indicators.total_fertility(by_age(0, 0.1, 0.2)) == pytest.approx(1.5)
    assert indicators.life_expectancy(by_age(0.1, 0.2, 0.25), 10) == pytest.approx(4)
    ratios = indicators.dependency_ratios(by_age(30, 40, 20, 15), (5, 14))
    assert [float(ratios[name]) for name in ("young", "old", "total")] == [0.5, 0.25, 0.75]
    with pytest.raises(InputError, match="whole"):
        indicators.dependency_ratios(by_age(30, 40, 20, 15), (5, 12))


def test_quantiles_leave_out_failed_draws():
    values = xr.DataArray([np.nan, *range(11)], dims="draw").chunk(5)
    found = indicators.quantiles(xr.Dataset({"x": values, "failed": values.isnull()}))
    assert list(found) == ["x"]
    assert found.x.sel(quantile=0.9) == 9


def test_crude_rates_of_selected_periods(small):
    result = mrxr.project(small)
    assert_same(
        indicators.crude_rates(result.sel(period=2010)).births,
        indicators.crude_rates(result).births[1],
    )
    with pytest.raises(InputError, match="need the population of 2010, 2015"):
        indicators.crude_rates(result.sel(year=[2005, 2020]))


def test_missing_values_are_not_counted_as_zero():
    assert indicators.median_age(by_age(5, np.nan, 5, 1)).isnull()
    assert indicators.retention_ratios(FLOWS.where(FLOWS != 30)).sel(region="A").isnull()
