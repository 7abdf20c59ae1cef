import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import mrxr
from benchmarks.counts import counties
from mrxr import InputError, estimate
from mrxr.estimate.backtests import _score_interval, hamilton_perry, hauer_blend
from mrxr.estimate.counts.history import read_history

WITHOUT_REMAINDER = {"leave_out": ["Area Outside Region"]}


@pytest.fixture(scope="module")
def scores(register):
    return estimate.backtest(register, 2010, draws=20)


def test_nothing_later_than_the_base_is_used(register, scores):
    later = {
        name: counts.where(
            counts.year <= 2010 if name == "population" else counts.period < 2010, 3 * counts
        )
        for name, counts in register.items()
    }
    changed = estimate.backtest(xr.Dataset(later), 2010, draws=20)
    assert_allclose(
        changed[["projected", "lower", "upper"]], scores[["projected", "lower", "upper"]]
    )
    assert_allclose(changed.counted, 3 * scores.counted)


def test_a_standard_is_known_only_once_its_period_has_ended(register):
    rates = xr.DataArray(0.01).expand_dims(period=[2000, 2005, 2010], age=register.age.values)
    counts = xr.Dataset({"population": register.population, "standard_mortality": rates})
    known = read_history(counts).until(2012).standards["standard_mortality"]
    assert known.period.values.tolist() == [2000, 2005]


def test_a_census_that_ends_after_the_base_is_not_known_then(new_zealand):
    history = read_history(new_zealand, **WITHOUT_REMAINDER)
    assert history.events["transitions"].period.max() == 2008
    for base, last in [(2006, 2001), (2012, 2001), (2013, 2008)]:
        assert history.until(base).events["transitions"].period.max() == last


@pytest.mark.parametrize("coverage", [0.5, 0.8])
def test_an_interval_is_central_and_holds_its_share_of_counts_like_the_draws(coverage):
    counted = xr.DataArray([np.arange(5, 1000, 10)], dims=("horizon", "region"))
    drawn = xr.DataArray(np.arange(1001.0), dims="draw").broadcast_like(counted)
    lower, upper, held = _score_interval(drawn, counted + 0.7, coverage)
    np.testing.assert_allclose(lower, 500 - 500 * coverage)
    np.testing.assert_allclose(upper, 500 + 500 * coverage)
    assert held.item() == pytest.approx(coverage)


def test_scores_follow_their_definitions(register, scores):
    start, end = register.population.sel(year=[2010, 2015]).values
    still = scores.sel(model="no_change").squeeze()
    assert still.error == pytest.approx(abs(start - end).sum() / end.sum())
    assert still.bias == pytest.approx(start.sum() / end.sum() - 1)
    assert still.error_80_plus == pytest.approx(abs(start - end)[:, 16:].sum() / end[:, 16:].sum())
    assert still.bias_by_region.values == pytest.approx(start.sum((0, 1)) / end.sum((0, 1)) - 1)
    inside = (still.lower <= end) & (end <= still.upper)
    assert still.coverage_of_cells == pytest.approx(inside.values.mean(), abs=0.05)


def test_hamilton_perry_by_hand():
    people = xr.DataArray(
        [[100.0, 80, 20], [120, 90, 50]], {"year": [2000, 2020], "age": [0, 20, 40]}
    )
    mothers = 120 * 90 / 100, (90 + 50) * 50 / (80 + 20)
    expected = [sum(mothers) * 120 / (90 + 50), *mothers]
    assert hamilton_perry(people, 1).sel(year=2040).values == pytest.approx(expected)


def test_hauers_blend_by_hand():
    people = xr.DataArray(
        [[100.0, 80, 20], [120, 130, 50]], {"year": [2000, 2020], "age": [0, 20, 40]}
    ).expand_dims(region=["A"])
    mothers = 120 + (130 - 100), (130 + 50) * 50 / (80 + 20)
    expected = [sum(mothers) * 120 / (130 + 50), *mothers]
    assert hauer_blend(people, 1).values.ravel() == pytest.approx(expected)


def test_new_zealand_from_2006_without_migration_data(new_zealand):
    options = WITHOUT_REMAINDER | {"migration": "residual"}
    found = estimate.backtest(new_zealand, 2006, draws=0, options=options).sel(horizon=10).squeeze()
    own = found.sel(model="cohort_component")
    assert own.error <= 0.060 and own.error_80_plus <= 0.045
    assert own.error < found.error.sel(model="hamilton_perry") < found.error.sel(model="no_change")


def test_simulated_counties_by_single_years_beat_hamilton_perry():
    found = counties(seed=0, sizes=(2_000, 500_000), migration="residual", draws=0)
    assert (found.error.idxmin("model") == "cohort_component").all()


def test_several_bases_share_their_horizons(tmp_path):
    counts = mrxr.datasets.synthetic_counts(2, years=15, step=5)
    counts = counts[["population", "births", "deaths"]]
    found = estimate.backtest(counts, [2010, 2015], draws=0)
    assert found.error.isnull().any("model").values.tolist() == [[False, False], [False, True]]
    mrxr.save(found, tmp_path / "scores.nc")
    assert_allclose(mrxr.load(tmp_path / "scores.nc"), found)
    assert np.isnan(found.error_by_age.sel(base=2015, horizon=10)).all()


@pytest.mark.parametrize(
    ("base", "options", "message"),
    [
        (1990, None, "no population for 1990"),
        (2005, None, "no period of the deaths has ended by 2005"),
        (2012, None, "5-year steps after 2012"),
        (2010, {"halflife": 2}, "unknown option 'halflife'"),
    ],
)
def test_impossible_trials_are_refused(register, base, options, message):
    with pytest.raises(InputError, match=message):
        estimate.backtest(register, base, options=options)
