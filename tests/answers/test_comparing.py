"""Differences from a baseline."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning, assumptions, compare, indicators
from mrxr.answers.comparing import rank_regions
from mrxr.schema.corridors import empty_in
from tests.support import assert_same, nothing_computed, shuffled


@pytest.fixture(scope="module")
def inputs():
    return mrxr.datasets.synthetic(6, seed=4, periods=2)


@pytest.fixture(scope="module")
def result(inputs):
    return mrxr.project(inputs, ["hmean", "cmig", "mzero"])


@pytest.fixture(scope="module")
def futures(inputs):
    """A result with 1% more fertility in the first region and 1% less in the last, and its base."""
    drawn = assumptions.with_draws(inputs, 9, seed=1, tfr=0.2, chunk=None)
    factor = xr.DataArray([1.01, 1, 1, 1, 1, 0.99], {"region": inputs.region.values})
    changed = drawn.assign(fertility=drawn.fertility * factor)
    return [mrxr.project(one, "mzero", keep="population") for one in (changed, drawn)]


def test_the_other_scenarios_are_compared_with_the_named_one(result):
    found = compare(result, "cmig")
    assert list(found.scenario) == ["hmean", "mzero"]
    assert found.attrs["baseline"] == "cmig"
    for name, values in result.items():
        expected = values.drop_sel(scenario="cmig") - values.sel(scenario="cmig", drop=True)
        assert_same(found[name], expected)
    assert "holds" not in result.population.attrs


def test_draws_are_paired_by_label_and_lazily(futures):
    changed, base = futures
    with nothing_computed():
        found = compare(changed.chunk(draw=2), shuffled(base).chunk(draw=3))
    assert_same(found.population, changed.population - base.population)


def test_measures_are_compared_and_keep_their_kind(futures):
    ours, theirs = (indicators.median_age(side.population) for side in futures)
    found = compare(ours, theirs)
    assert_same(found, ours - theirs)
    assert found.attrs == ours.attrs | {"long_name": "difference in median age"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda base: base.isel(region=slice(1, None)), "baseline's region lacks"),
        (lambda base: base.isel(year=[0, 1]), "baseline's year lacks"),
        (lambda base: base.isel(draw=[0, 1]), "baseline's draw lacks"),
        (lambda base: base.isel(draw=[0, *range(9)]), "repeats 0"),
        (lambda base: base.drop_vars("draw"), "needs labels"),
        (lambda base: base.sum("sex"), "only the result is by sex"),
        (lambda base: base.isel(year=0), "only the result is by year"),
        (indicators.quantiles, "holds quantiles"),
        (lambda base: base.rename(population="people"), "nothing to compare"),
        (lambda base: compare(base, base), "only one side holds differences"),
        (lambda base: base.population, "type DataArray"),
        (lambda base: "hmean", "there are none"),
        (lambda base: mrxr.datasets.world6(), "project them first"),
    ],
)
def test_what_does_not_match_is_refused(futures, change, message):
    with pytest.raises(InputError, match=message):
        compare(futures[0], change(futures[1]))


def test_different_selections_are_refused(result):
    with pytest.raises(InputError, match="different labels of sex"):
        compare(result.sel(sex="male"), result.sel(sex="female"))


def test_draws_of_different_seeds_are_no_pairs(inputs):
    one, other = (
        mrxr.project(assumptions.with_draws(inputs, 2, seed=seed, tfr=0.1)) for seed in (1, 2)
    )
    # An array has only its labels to tell, and an older file only its history.
    older = [side.assign_coords(draw=[0, 1]) for side in (one, other)]
    for sides in [(one.population, other.population), older]:
        with pytest.raises(InputError, match="seed 1 and the baseline's 2"):
            compare(*sides)


def test_a_baseline_without_draws_is_taken_from_each(futures):
    fixed = futures[1].isel(draw=0, drop=True)
    with pytest.warns(ModelWarning, match="only one side has draws"):
        found = compare(futures[0], fixed)
    assert_same(found.population, futures[0].population - fixed.population)


@pytest.mark.parametrize("order", [1, -1])
def test_components_add_up_where_only_one_system_is_open(inputs, order):
    kinds = xr.DataArray([0.01, 0.02], {"kind": ["work", "refuge"]})
    opened = inputs.assign(immigration=inputs.population * kinds).assign_attrs(streams="kind")
    found = compare(*[mrxr.project(one) for one in (opened, inputs)][::order])
    parts = indicators.components_of_change(found)
    growth = found.population.sum(["sex", "age"]).diff("year", label="lower").rename(year="period")
    assert_same(parts.births - parts.deaths + parts.net_migration, growth, atol=1e-5)
    assert (order * found.external_immigrants.sum(["sex", "age"]) > 0).all()


def test_what_was_not_kept_is_not_taken_for_zero(inputs):
    opened = inputs.assign(immigration=inputs.population / 100)
    found = compare(mrxr.project(opened), mrxr.project(opened, keep="population"))
    assert list(found) == ["population"]


def test_a_draw_has_failed_if_either_has(futures):
    failed = [side.assign(failed=side.draw == n) for n, side in enumerate(futures)]
    assert list(compare(*failed).failed) == [True, True] + [False] * 7
    assert list(compare(futures[0], failed[1]).failed) == [False, True] + [False] * 7


def test_flows_without_corridors_still_take_no_memory():
    inputs = mrxr.datasets.synthetic(101, periods=1, open_age=50)
    closed = mrxr.project(inputs.drop_dims(["origin", "destination"]))
    assert empty_in(compare(closed, closed)) == ["flows"]
    assert empty_in(compare(closed.expand_dims(scenario=["a", "b"]), "a")) == ["flows"]
    moving = mrxr.project(inputs, measure="moves")
    assert_same(compare(closed, moving).flows, -moving.flows)


@pytest.mark.parametrize("by_age", [False, True])
def test_joined_differences_are_the_differences_of_the_joined(inputs, by_age):
    result = mrxr.project(inputs, ["hmean", "cmig", "mzero"], flows_by_age=by_age)
    groups = dict(zip(inputs.region.values, "aabbbc", strict=True))
    found = mrxr.aggregate(compare(result, "cmig"), groups)
    expected = compare(mrxr.aggregate(result, groups), "cmig")
    assert ("age" in found.emigrants.dims) == by_age
    for name, values in found.items():
        summed = expected[name].sum(set(expected[name].dims) - set(values.dims))
        assert_same(values, summed, atol=1e-4)


@pytest.mark.parametrize("name", ["gain.nc", "gain", "gain.xlsx"])
def test_differences_stay_differences_in_files(result, tmp_path, name):
    gain = compare(result[["population", "births"]].isel(age=slice(4)), "cmig")
    (mrxr.save if name.endswith(".nc") else mrxr.io.export)(gain, tmp_path / name)
    back = mrxr.load(tmp_path / name)
    assert_same(back.population, gain.population)
    with pytest.raises(InputError, match="holds differences"):
        indicators.median_age(back.population)


@pytest.mark.parametrize(
    "measure",
    [
        lambda gain: indicators.median_age(gain.population.sum("sex")),
        lambda gain: indicators.dependency_ratios(gain.population),
        lambda gain: indicators.households(gain.population, xr.DataArray(0.4)),
        lambda gain: indicators.retention_ratios(gain.flows),
        lambda gain: indicators.distribution_proportions(gain.flows),
        indicators.crude_rates,
        indicators.median_age_of_migrants,
    ],
)
def test_ratios_of_differences_are_refused(result, measure):
    with pytest.raises(InputError, match="holds differences"):
        measure(compare(result, "cmig"))


def test_regions_are_ranked_with_the_interval_of_the_paired_difference(futures):
    ranked = rank_regions(*futures, coverage=0.5)
    first, *_, last = futures[0].region.values
    assert list(ranked.region.iloc[[0, -1]]) == [first, last]
    assert list(ranked.share_above_zero) == [1, 0, 0, 0, 0, 0]
    ours, theirs = (side.population.isel(year=-1, region=0).sum(["sex", "age"]) for side in futures)
    top = ranked.loc[0, ["lower", "difference", "upper"]]
    assert list(top) == pytest.approx(np.quantile(ours - theirs, [0.25, 0.5, 0.75]))
    assert ranked.percent[0] == pytest.approx(100 * np.median(ours / theirs - 1))
    assert ranked.baseline[0] == pytest.approx(np.median(theirs))


def test_wider_regions_are_ranked_within_each_scenario(result):
    year = int(result.year[1])
    ranked = rank_regions(result, "cmig", year, by="area")
    totals = result.population.sel(year=year).sum(["sex", "age"]).groupby("area").sum()
    assert list(dict.fromkeys(ranked.scenario)) == ["hmean", "mzero"]
    for name, rows in ranked.groupby("scenario"):
        gains = (totals.sel(scenario=name) - totals.sel(scenario="cmig")).to_series()
        gains = gains.sort_values(ascending=False)
        assert list(rows.region) == list(gains.index)
        assert list(rows.difference) == pytest.approx(list(gains))
    with pytest.raises(InputError, match="no population of 1900"):
        rank_regions(result, "cmig", 1900)


def test_events_of_longer_and_shorter_periods_are_refused():
    short, long = (
        mrxr.project(mrxr.datasets.synthetic(2, periods=1, step=n), sum_over="age").sel(year=2005)
        for n in (1, 5)
    )
    with pytest.raises(InputError, match="1 and 5 years long"):
        compare(short, long)
    assert "population" in compare(short[["population"]], long[["population"]])
