"""What data say of themselves is recorded once, survives every format, and is obeyed."""

import math
import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning, assumptions, indicators, lifetable
from mrxr.io import export, read_table
from mrxr.keywords import is_given
from mrxr.methods import DEFAULT_METHOD
from mrxr.schema import facts
from mrxr.tables.vocabulary.labels import parse_date


@pytest.fixture(scope="module")
def rates():
    inputs = mrxr.datasets.synthetic(2, periods=2).drop_dims(["origin", "destination"])
    return inputs.sel(age=slice(85)).drop_attrs()


@pytest.fixture(scope="module")
def unmarked(rates):
    return rates.assign(mortality=-np.expm1(-5 * rates.mortality))


@pytest.fixture(scope="module")
def marked(unmarked):
    return unmarked.assign_attrs(method="probability")


CALLS = {
    "project": mrxr.project,
    "growth": mrxr.growth.growth_matrix,
    "leslie": mrxr.growth.leslie_matrices,
    "expectancy": lambda x, **k: assumptions.with_life_expectancy(x, 80, **k),
    "added": lambda x, **k: assumptions.with_added_mortality(x, 0.01, **k),
    "draws": lambda x, **k: assumptions.with_draws(
        x, 2, seed=1, life_expectancy=2, chunk=None, **k
    ),
    "aggregate": lambda x, **k: mrxr.aggregate(x, {"R1": "A", "R2": "A"}, **k),
    "residual": lambda x, **k: mrxr.estimate.residual_net_migration(x, x.population, **k),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_attribute_stands_for_the_argument(call, marked, unmarked):
    told = call(unmarked, method="probability")
    xr.testing.assert_allclose(call(marked), told)
    if "mortality" in getattr(told, "data_vars", ()):
        assert facts.method_of(told).name == facts.method_of(told.mortality).name == "probability"
    with pytest.raises(InputError, match="would take them for rates"):
        call(marked, method="mdt")


def test_a_given_method_wins_where_it_can_be_right(rates):
    linear = rates.assign_attrs(method="linear")
    xr.testing.assert_equal(mrxr.project(linear), mrxr.project(rates, method="linear"))
    xr.testing.assert_equal(mrxr.project(linear, method="mdt"), mrxr.project(rates))
    with pytest.raises(InputError, match="take them for probabilities"):
        mrxr.project(linear, method="probability")
    built_on_result = linear.assign_attrs(measure="moves")
    assert facts.method_of(built_on_result, "probability").name == "probability"
    assert facts.method_of(rates.assign_attrs(method="simulation")).name == "mdt"
    with pytest.warns(ModelWarning, match="did you mean 'probability'"):
        mrxr.project(rates.assign_attrs(method="probabilities"))


def test_the_default_method_stays_one_on_a_worker():
    assert not is_given(pickle.loads(pickle.dumps(DEFAULT_METHOD)))


def test_what_needs_rates_refuses_probabilities(marked):
    with pytest.raises(InputError, match="needs rates"):
        mrxr.simulate(marked, seed=1)
    with pytest.raises(InputError, match="needs rates"):
        lifetable.death_duration(facts.holding(marked.mortality, "probability"))


def test_the_life_table_of_probabilities_holds_their_survivors():
    q = xr.DataArray([0.1, 0.2, 0.5], {"age": [0, 5, 10]}, attrs={"holds": "probability"})
    table = lifetable.life_table(q)
    np.testing.assert_allclose(table.Lx, [5 * 0.9, 5 * 0.72, 5 * 0.72])
    np.testing.assert_allclose(table.ex, [indicators.life_expectancy(q, x) for x in (0, 5, 10)])
    np.testing.assert_allclose(lifetable.survival_ratios(q), [0.9, 0.8, 0.5])
    assert "holds" not in table.mx.attrs


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.xlsx", "parquet"])
def test_the_method_and_alternatives_survive_every_format(name, marked, tmp_path):
    policy = xr.DataArray([1, 1.1], {"policy": ["none", "bonus"]})
    one = marked.isel(period=[0], region=[0])
    inputs = one.assign(fertility=one.fertility * policy).assign_attrs(alternatives="policy")
    write = mrxr.save if name == "a.nc" else export
    write(inputs, tmp_path / name, **({"format": name} if name == "parquet" else {}))
    read = mrxr.load(tmp_path / name)
    assert read.attrs["method"] == "probability"
    assert read.attrs["mrxr_format"] == 1
    assert facts.kind_of(read.mortality) == "probability"
    assert facts.are_alternatives(mrxr.project(read).population, "policy")


def test_a_lone_parquet_file_keeps_its_facts(marked, tmp_path):
    export(marked[["mortality"]], tmp_path / "mortality.parquet")
    assert facts.kind_of(read_table(tmp_path / "mortality.parquet")) == "probability"


def test_load_and_scenario_files_take_the_method(unmarked, tmp_path):
    export(unmarked, tmp_path / "in")
    assert facts.method_of(mrxr.load(tmp_path / "in", method="probability")).name == "probability"
    (tmp_path / "in" / "tables.toml").write_text('method = "probability"')
    (tmp_path / "s.toml").write_text('inputs = "in"\n[scenario.a]\nlife_expectancy = 80')
    found = (
        mrxr.scenarios.ScenarioFile(tmp_path / "s.toml").project().squeeze("scenario", drop=True)
    )
    told = assumptions.with_life_expectancy(unmarked, 80, method="probability")
    np.testing.assert_allclose(
        found.population, mrxr.project(told, method="probability").population
    )


@pytest.mark.parametrize("name", ["a.nc", "csv"])
def test_counts_keep_their_groups_day_and_blanks(name, tmp_path):
    ages, years = ("0-9", "10-19", "20+"), ("2010-12-31", "2011-12-31")
    people = [f"{y},A,female,{a},{70 + 7 * len(a)}" for y in years for a in ages]
    tables = {
        "population": ["year,region,sex,age,count", *people],
        "births": ["year,region,age,count", "2010,A,10-19,3", "2011,A,20+,..."],
        "deaths": ["year,region,age,count", "2010,A,under 20,3", "2011,A,20+,5"],
    }
    for variable, rows in tables.items():
        (tmp_path / f"{variable}.csv").write_text("\n".join(rows))
    with pytest.warns(ModelWarning, match="marked as missing"):
        counts = mrxr.load(tmp_path, year_ending=False)
    (mrxr.save if name == "a.nc" else export)(counts, tmp_path / name)
    for read in (counts, mrxr.load(tmp_path / name)):
        assert facts.age_groups_of(read.deaths) == [(0, 19), (20, math.inf)]
        assert facts.day_of(read.population, 2011) == date(2011, 12, 31)
        assert facts.absent_is_zero(read.deaths, default=False)
        assert not facts.absent_is_zero(read.births, default=True)


def test_options_state_what_labels_do_not():
    table = pd.DataFrame({"age": [0, 15, 65], "population": [30, None, 20]})
    read = read_table(table, age_groups=["0-14", "15-64", "65+"], day="06-30", absent="zero")
    assert read.values.tolist() == [30, 0, 20]
    assert facts.age_groups_of(read)[1] == (15, 64)
    assert facts.time_of(read, 2020) == 2020.5
    assert facts.age_groups_of(read.isel(age=[0, 2])) is None
    for wrong, said in {
        "day": "month and a day",
        "age_groups": "such as",
        "holds": "count",
    }.items():
        with pytest.raises(InputError, match=said):
            read_table(table, fill=0, **{wrong: "many"})
    with pytest.raises(InputError, match="starts at 65"):
        read_table(table, fill=0, age_groups=["0-14", "15+"])


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *((text, (12, 31)) for text in ("2020-12-31", "31.12.2020", "12/31/2020", "31. Dez 2020")),
        ("1.7.2020", (7, 1)),
        ("1er juillet 2020", (7, 1)),
        ("June 30, 2020", (6, 30)),
        *((text, None) for text in ("7/1/2020", "2020", "2020-21", "2020 (1)", "2020 [YR2020]")),
    ],
)
def test_days_are_read_only_where_they_are_plain(text, day):
    assert parse_date(text) == (day and date(2020, *day))


@pytest.mark.parametrize("dim", ["variant", "Scenarios", "policy"])
def test_alternatives_are_no_kinds_of_household(dim, rates):
    level = xr.DataArray([0.2, 0.3], {dim: (dim, ["low", "high"])})
    level[dim].attrs = {"role": "alternatives"} if dim == "policy" else {}
    size = indicators.households(rates.population, level).mean_household_size
    np.testing.assert_allclose(size.isel(region=0), [5, 1 / 0.3])


def test_kinds_of_household_are_summed_unless_they_cannot_be_kinds(rates):
    level = xr.DataArray([0.2, 0.3], {"members": [1, 2]})
    np.testing.assert_allclose(
        indicators.households(rates.population, level).mean_household_size, 2
    )
    with pytest.raises(InputError, match="more than one household"):
        indicators.households(rates.population, 3 * level)


def test_quantiles_are_not_summed(rates, tmp_path):
    drawn = mrxr.project(assumptions.with_draws(rates, 3, seed=1, tfr=0.2, chunk=None))
    median = indicators.quantiles(drawn, 0.5).drop_vars("quantile")
    export(median[["population"]], tmp_path / "out")
    for quantiles in (median, drawn.quantile([0.5], "draw"), mrxr.load(tmp_path / "out")):
        with pytest.raises(InputError, match="quantiles"):
            mrxr.aggregate(quantiles, {"R1": "A", "R2": "A"})
    for summing in (indicators.dependency_ratios, indicators.median_age, indicators.person_years):
        with pytest.raises(InputError, match="quantiles"):
            summing(median.population)
    with pytest.raises(InputError, match="quantiles"):
        mrxr.report.write_report(median, tmp_path / "page.html")


def test_runs_of_assumed_quantiles_add_up(rates):
    level = xr.DataArray([0.9, 1.1], {"quantile": [0.1, 0.9]})
    result = mrxr.project(rates.assign(fertility=rates.fertility * level))
    joined = mrxr.aggregate(result, {"R1": "A", "R2": "A"})
    np.testing.assert_allclose(joined.births.sum("region"), result.births.sum("region"))


@pytest.mark.parametrize("name", ["fertility", "mortality"])
@pytest.mark.parametrize("unit", [100, 1_000, 10_000, 100_000])
def test_a_unit_is_named_by_the_level_that_it_implies(name, unit):
    rate = unit * mrxr.datasets.world6()[name].isel(period=0)
    measure = indicators.total_fertility if name == "fertility" else indicators.life_expectancy
    for region in ("Africa", "Europe"):
        with pytest.warns(ModelWarning, match=f"divide by {unit:,}$"):
            measure(rate.sel(region=region))


def test_no_unit_is_named_if_none_fits(rates):
    with pytest.warns(ModelWarning, match="another unit; rates"):
        indicators.total_fertility(1e8 * rates.fertility)


def test_survival_ratios_are_not_taken_for_rates_in_silence(rates):
    with pytest.warns(ModelWarning, match="like survival ratios"):
        indicators.life_expectancy(lifetable.survival_ratios(rates.mortality))


def test_the_gmr_of_probabilities_is_their_sum():
    places = {"age": [0, 5], "origin": ["A", "B"], "destination": ["A", "B"]}
    leaving = xr.DataArray(np.full((2, 2, 2), 0.1), places, attrs={"holds": "probability"})
    np.testing.assert_allclose(mrxr.migration.gross_migraproduction(leaving), 0.2)
