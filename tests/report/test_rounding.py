import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mrxr.report.summary.areas import Areas
from mrxr.report.workbook.rounding import OTHER, whole_accounts, whole_numbers, whole_parts

REGIONS = 120


@pytest.fixture(scope="module")
def areas():
    """Districts within provinces, and kinds of place that cut across both."""
    numbers = np.random.default_rng(0).permutation(REGIONS)
    levels = {"province": numbers // 40, "district": numbers // 8, "kind": numbers % 2}
    coords = {name: ("region", labels.astype(str)) for name, labels in levels.items()}
    regions = pd.Index([f"R{i}" for i in range(REGIONS)], name="region")
    return Areas.of(regions, xr.Dataset(coords={"region": regions, **coords}))


def made_up(areas, seed, scale, **sizes):
    """Counts of which a fifth are zero."""
    random, sizes = np.random.default_rng(seed), {"scenario": 1, **sizes, "region": REGIONS}
    shape = list(sizes.values())
    counts = random.exponential(scale, shape) * (random.random(shape) > 0.2)
    labels = {dim: range(size) for dim, size in sizes.items()} | {"region": areas.regions}
    return xr.DataArray(counts, labels)


def errors_by_level(areas, whole, true):
    errors = abs(areas.sum(whole - true))
    return {level.name: float(errors.isel(region=span).max()) for level, span in areas.spans()}


@pytest.mark.parametrize("scale", [0.05, 1, 1e7])
def test_parts_make_their_totals_and_every_sum_is_near(areas, scale):
    true = made_up(areas, 1, scale, year=3, age=21)
    totals = whole_numbers(true.sum("age"), areas)
    whole = whole_parts(true, "age", totals, areas)
    assert (whole == whole.round()).all() and (whole.sum("age") == totals).all()
    assert (totals.sum("region") == true.sum(["age", "region"]).round()).all()
    for errors in (
        errors_by_level(areas, whole, true),
        errors_by_level(areas, totals, true.sum("age")),
    ):
        assert errors.pop("kind") < 6 and max(errors.values()) < 1


@pytest.mark.parametrize("scale", [0.1, 1e4])
def test_accounts_close_and_as_many_arrive_as_leave(areas, scale):
    events = {
        n: made_up(areas, seed, scale, period=8)
        for seed, n in enumerate(["births", "deaths", "emigrants"])
    }
    events["immigrants"] = events["emigrants"].roll(region=1)
    gain = events["births"] - events["deaths"] + events["immigrants"] - events["emigrants"]
    grown = gain.cumsum("period").assign_coords(period=range(1, 9)).rename(period="year")
    people = 50 * scale + made_up(areas, 9, scale) + grown.reindex(year=range(9), fill_value=0)
    true = xr.Dataset({"population": people, **events}, attrs={"step": 1})
    whole = whole_accounts(true, areas)
    gain = whole.births - whole.deaths + whole.immigrants - whole.emigrants
    np.testing.assert_array_equal(whole.population.diff("year"), gain)
    assert (whole.immigrants.sum("region") == whole.emigrants.sum("region")).all()
    assert not whole[OTHER].any()
    for name in true:
        errors = errors_by_level(areas, whole[name], true[name])
        assert errors.pop("kind") < 6 and errors.pop("region") < 1 and max(errors.values()) < 2


def test_a_missing_number_spoils_only_its_own_row(areas):
    true = made_up(areas, 2, 10, year=1, age=4)
    true[0, 0, 1, 5] = np.nan
    totals = whole_numbers(true.sum("age", skipna=False), areas)
    whole = whole_parts(true, "age", totals, areas)
    assert whole.isnull().sum() == 4 and whole.sel(region="R5").isnull().all()
    xr.testing.assert_equal(whole.sum("age", skipna=False), totals)


def test_as_many_arrive_as_leave_where_few_regions_leave_little_choice(areas):
    two = Areas.of(areas.regions[:2])
    events = {
        name: made_up(areas, seed, 0.6, scenario=150, period=1).isel(region=[0, 1])
        for seed, name in enumerate(["births", "emigrants"])
    }
    events["immigrants"] = events["emigrants"].roll(region=1)
    start = 5 + made_up(areas, 3, 1, scenario=150).isel(region=[0, 1])
    end = start + (events["births"] + events["immigrants"] - events["emigrants"]).sum("period")
    people = xr.concat([start, end], pd.Index([0, 1], name="year"))
    whole = whole_accounts(xr.Dataset({"population": people, **events}, attrs={"step": 1}), two)
    assert (whole.immigrants.sum("region") == whole.emigrants.sum("region")).all()
    assert not whole[OTHER].any() and abs(whole.population - people).max() < 1
