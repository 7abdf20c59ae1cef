import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.methods import METHODS
from tests.support import assert_same, assert_sound, by_age, random_system, shuffled, with_rates


def test_a_closed_projection_worked_by_hand():
    inputs = xr.Dataset(
        {
            "population": by_age(100, 80, 50).expand_dims(sex=["both"], region=["A"]),
            "mortality": 0.04,
            "fertility": by_age(0, 0.2, 0),
        },
        {"period": [2000]},
    )
    surviving = 0.9 / 1.1
    births = 0.2 * 2.5 * (80 + 100 * surviving)
    expected = [births / 1.1, 100 * surviving, 130 * surviving]
    result = mrxr.project(inputs, method="linear")
    np.testing.assert_allclose(result.population.sel(year=2005).squeeze(), expected, rtol=1e-13)
    assert_sound(result, 1e-10)


def test_result_follows_the_data_model(small):
    result = mrxr.project(small, ["cemr", "hmean"])
    cell = ("period", "sex", "age", "region")
    assert {name: values.dims[1:] for name, values in result.items()} == {
        "population": ("year", "sex", "age", "region"),
        "births": ("period", "sex", "region"),
        "births_by_age": ("period", "age", "region"),
        **dict.fromkeys(("deaths", "emigrants", "immigrants"), cell),
        "flows": ("period", "origin", "destination"),
        "unmet_emigrants": ("period", "region"),
    }
    assert list(result.scenario) == ["cemr", "hmean"]
    assert list(result.area) == list(small.area)
    assert all(v.units == "persons" and v.long_name for v in result.values())
    assert result.attrs["mrxr_format"] == 1
    assert {"method", "measure", "source", "history"} <= result.attrs.keys()


def test_inputs_are_left_unchanged(small):
    small.flows[0, 0] = 77
    before = small.copy(deep=True)
    mrxr.project(small, by_birthplace=True)
    xr.testing.assert_identical(small, before)


def test_extra_dimensions_are_independent_runs(small):
    draws = xr.DataArray([0.9, 1.2], {"draw": [7, 3]})
    levels = xr.DataArray([1.0, 0.5, 2.0], {"variant": list("abc")})
    many = small.assign(fertility=small.fertility * draws, flows=small.flows * levels)
    result = mrxr.project(shuffled(many), ["cmig", "hmean"])
    one = mrxr.project(many.sel(draw=3, variant="b"), "cmig")
    for name in one:
        assert_same(result[name].sel(draw=3, variant="b", scenario="cmig"), one[name])


def test_scenarios_pair_with_the_inputs_own_by_label(small):
    factor = xr.DataArray([0.5, 1.0], {"scenario": ["hmean", "cemr"]})
    result = mrxr.project(small.assign(flow_factor=factor), ["cemr", "hmean"])
    assert_same(result.flows.sel(scenario="cemr"), mrxr.project(small, "cemr").flows)


@pytest.mark.parametrize("dtype", ["int32", "float32"])
def test_narrow_types_are_computed_in_float64(small, dtype):
    narrow = small.assign(
        population=small.population.astype(dtype), mortality=small.mortality.astype("f4")
    )
    xr.testing.assert_equal(mrxr.project(narrow), mrxr.project(narrow.astype(float)))


def test_a_rate_may_leave_out_dimensions(small):
    rate = small.mortality.isel(period=0, sex=0, region=0, drop=True)
    spelt_out = small.assign(mortality=rate.broadcast_like(small.mortality))
    xr.testing.assert_equal(mrxr.project(small.assign(mortality=rate)), mrxr.project(spelt_out))


def test_a_single_region_is_a_closed_projection(small):
    alone = mrxr.project(small.drop_dims(["origin", "destination"]).sel(region="R2"))
    assert_same(alone.population, mrxr.project(small, "mzero").population.sel(region=["R2"]))


@pytest.mark.filterwarnings("ignore:mortality .* too high", "ignore:extreme")
@pytest.mark.parametrize("method", list(METHODS)[:5])
@pytest.mark.parametrize("given_rates", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.assign(mortality=ds.mortality.where(ds.age != 10, 0.6)),
        lambda ds: ds.assign(mortality=ds.mortality.where(ds.age != 20, 1.8)),
        lambda ds: ds.assign(mortality=ds.mortality.where(~ds.age.isin([5, 15]), 0)),
        lambda ds: ds.assign(mortality=ds.mortality.where(ds.age < 25, 0)),
        lambda ds: ds.assign(population=ds.population.where(ds.age != 10, 0)),
        lambda ds: ds.assign(population=ds.population / 1e5, flows=ds.flows / 1e5),
    ],
    ids=["0.6", "1.8", "no deaths", "no deaths in the open group", "empty cohort", "below 1"],
)
@pytest.mark.filterwarnings("ignore:mortality is zero in the open")
def test_awkward_rates_and_counts_give_sound_results(change, method, given_rates):
    inputs = change(random_system(8))
    assert_sound(mrxr.project(with_rates(inputs) if given_rates else inputs, method=method), 1e-6)


@pytest.mark.parametrize("measure", ["migrants", "moves"])
@pytest.mark.parametrize("method", list(METHODS)[:4])
@pytest.mark.parametrize("regions", [3, 42])
def test_nobody_is_created_or_lost_without_births_and_deaths(method, measure, regions):
    inputs = random_system(1, regions).assign(mortality=0.0, fertility=0.0)
    result = mrxr.project(inputs, method=method, measure=measure)
    assert result.deaths.max() < 1e-6
    totals = result.population.sum(["sex", "age", "region"])
    np.testing.assert_allclose(totals, inputs.population.sum(), rtol=1e-11)


@pytest.mark.parametrize("measure", ["migrants", "moves"])
@pytest.mark.parametrize("method", list(METHODS)[:3])
@pytest.mark.parametrize("regions", [3, 42])
def test_rates_that_collapse_in_the_open_group_are_tempered_and_reported(regions, method, measure):
    inputs = random_system(1, regions)
    inputs.mortality.loc[{"age": 20, "region": "r00"}] = 0.3
    inputs.mortality.loc[{"age": 25}] = 1e-6
    if measure == "moves":  # they turn negative where more arrive than were there
        inputs.population.loc[{"age": [20, 25], "region": "r00"}] = 0
        inputs["migration_schedule"] = by_age(1, 1, 1, 1, 2, 0)
    with pytest.warns(ModelWarning, match="no valid counts in period 2000"):
        assert_sound(mrxr.project(inputs, method=method, measure=measure), 1e-6)


def test_selected_labels_do_not_mislabel_the_result(small):
    later = mrxr.project(small, ["cemr"]).population.sel(scenario="cemr", year=2010)
    assert "scenario" not in mrxr.project(small.assign(population=later).isel(period=[1])).coords
    with pytest.warns(ModelWarning, match="dated 2010, but their first period starts in 2005"):
        mrxr.project(small.assign(population=later))


def test_the_linear_rule_says_where_it_fails(small):
    small["mortality"] = small.mortality.clip(max=0.3).where(small.age != 90, 0.6)
    with pytest.warns(ModelWarning, match="mortality at age 90 is too high"):
        mrxr.project(small, method="linear")


def test_methods_converge_as_the_step_shrinks():
    def spread(step):
        inputs = mrxr.datasets.synthetic(3, seed=1, periods=20 // step, step=step, open_age=80)
        inputs = mrxr.assumptions.with_gmr(inputs, 1.0)
        ends = [
            mrxr.project(inputs, method=m).population[-1].sum(["sex", "age"])
            for m in list(METHODS)[:5]
        ]
        return (np.ptp(ends, axis=0) / ends[0]).max()

    assert spread(1) < spread(2) / 1.7 < spread(5) / 3.5
    assert spread(1) < 0.01


def test_keep_and_sum_over(small):
    whole = mrxr.project(small)
    some = mrxr.project(
        small, keep=["population", "emigrants"], sum_over={"emigrants": ["sex", "age"]}
    )
    assert list(some) == ["population", "emigrants"]
    assert_same(some.emigrants, whole.emigrants.sum(["sex", "age"]))
    total = mrxr.project(small, keep="deaths", sum_over=["period", "sex", "age", "region"])
    assert_same(total.deaths, whole.deaths.sum())


def test_progress_counts_every_period(small):
    calls = []
    mrxr.project(small, ["cemr", "cimr"], progress=lambda *call: calls.append(call))
    assert calls == [(done, 6) for done in range(1, 7)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "hmaen"}, "unknown scenario 'hmaen'.*'hmean'"),
        ({"scenario": ["cemr", "cemr"]}, "distinct"),
        ({"scenario": []}, "distinct"),
        ({"method": "cubic"}, "unknown method"),
        ({"method": "transition", "measure": "moves"}, "count migrants"),
        ({"keep": ["people"]}, "unknown result variable"),
        ({"sum_over": ["gender"]}, "unknown dimension"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(InputError, match=message):
        mrxr.project(small, **options)


def test_a_scenario_without_flows_does_not_pass_silently(small):
    with pytest.raises(InputError, match="needs the variable 'flows'"):
        mrxr.project(with_rates(small), "cimr")
    with pytest.warns(ModelWarning, match="exchange nobody"):
        mrxr.project(small.drop_vars("flows"), "cimr")


def test_a_request_beyond_memory_is_refused_with_advice(small):
    draws = xr.DataArray(np.broadcast_to(1.0, (10**4, 10**4)), dims=["draw", "variant"])
    with pytest.raises(InputError, match=r"GB.*chunk"):
        mrxr.project(small.assign(flow_factor=draws))
