import subprocess
import sys
from urllib.parse import unquote
from xml.etree import ElementTree

import dask
import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.report import write_report
from tests.projection.systems import open_system
from tests.report.reading import printed
from tests.support import shuffled


@pytest.fixture(scope="module")
def inputs():
    return mrxr.datasets.synthetic(2, periods=3)


@pytest.fixture(scope="module")
def result(inputs):
    return mrxr.project(inputs, ["hmean", "mzero"])


def test_tables_hold_the_results_numbers_whatever_their_order(report, result):
    page = report(shuffled(result).sortby("scenario"))
    people, table = result.population.sum(["sex", "age"]), page.tables["Population (persons)"]
    assert table["Region"] == ["2005", "2020, hmean", "2020, mzero"]
    for row, counts in (("R2", people.sel(region="R2")), ("All regions", people.sum("region"))):
        assert table[row] == printed(counts[0, 0], *counts.sel(year=2020))
    events = result.sel(scenario="mzero", region="R1").sum()
    balance = page.tables["Components of change, 2005 to 2020 (persons)"]
    assert balance["R1"] == printed(events.births, events.deaths, 0, 0, 0)
    ages = result.population.sel(scenario="hmean", year=2020).sum(["sex", "region"]).values
    median = np.interp(0.5, ages.cumsum() / ages.sum(), result.age + 5)
    assert page.tables["Median age (years)"]["All regions"][1] == f"{median:.1f}"
    assert "Nobody moves between the regions." in page.pieces and not page.cautions


def test_the_page_is_self_contained_and_escapes_everything(report, result):
    def odd(word):
        return f"<script>{word}</script>&\"'--$_{{$"

    names = [odd("a"), odd("b")]
    keys = ("title", "source", "history", "scenario_file", "warnings", "failures")
    attrs = {key: odd(key) for key in keys}
    hostile = result.isel(scenario=[0]).assign_attrs(attrs)
    hostile = hostile.assign_coords(region=names, origin=names, destination=names)
    page = report(hostile.assign_coords(scenario=[odd("s")]), rendered=True)
    assert {*attrs.values(), *names, odd("s")} <= set(page.pieces)
    active = [attrs["type"] for tag, attrs in page.tags if tag in ("script", "link", "iframe")]
    assert active == ["application/json", "module"]  # the explorer's own data and code
    links = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(link.startswith(("#", "data:image/svg+xml,")) for link in links)
    assert len(page.images) == 13
    drawn = [ElementTree.fromstring(unquote(uri.partition(",")[2])) for uri in page.images.values()]
    assert all(svg.tag.endswith("svg") for svg in drawn)
    assert {*names, odd("s")} <= set(drawn[5].itertext())


def test_lazy_draws_are_computed_once_and_failed_ones_left_out(report, inputs):
    drawn = mrxr.assumptions.with_draws(inputs, 7, seed=1, tfr=0.2, chunk=4)
    futures = mrxr.project(drawn, ["hmean"], measure="moves", keep=["population", "flows"])
    good = futures.population.sel(year=2020).drop_sel(draw=2).sum(["sex", "age", "region"]).values
    failed = (futures.draw == 2) & (futures.scenario == "hmean")
    computed = []

    def counting(graph, keys, **options):
        computed.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=counting):
        page = report(futures.where(~failed).assign(failed=failed.chunk()))
    assert len(computed) == 1
    lower, median, upper = printed(*np.quantile(good, [0.1, 0.5, 0.9]))
    table = page.tables["Population (persons): medians, with 80% intervals below"]
    assert table["All regions"][1:] == [median, f"{lower} to {upper}"]
    assert page.cautions[0].startswith("1 of 7 runs failed (1 under hmean).")
    assert "Total population, over the draws." in page.images


def test_a_scenario_whose_draws_all_failed(report, result):
    futures = result[["population"]].sum(["sex", "age"]).expand_dims(draw=[0, 1])
    page = report(futures.assign(failed=(futures.scenario == "mzero") & (futures.draw >= 0)))
    assert next(iter(page.tables.values()))["R1"][-1] == "n/a"


def test_unmet_emigrants_are_reported_without_a_recorded_warning(report, result):
    unmet = result[["unmet_emigrants"]] + xr.DataArray([0, 500], coords={"region": ["R1", "R2"]})
    page = report(unmet)
    assert page.cautions[0].endswith("in the worst run: R2 (1,500).")
    assert next(iter(page.tables.values()))["R2"] == ["1,500"]


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"keep": "population", "sum_over": ["sex", "age"]}, {"Population"}),
        ({"keep": "population", "sum_over": "region"}, {"Population", "Total population by age"}),
        ({"keep": "births_by_age"}, {"Components of change"}),
        ({"keep": "flows", "scenario": "mzero"}, set()),
    ],
)
def test_part_of_a_result_shows_what_it_allows(report, inputs, options, shown):
    assert report(mrxr.project(inputs, **options)).shown() == shown


def test_variables_summed_too_far_are_named(report, inputs):
    result = mrxr.project(inputs, keep=["births", "deaths"], sum_over={"deaths": "region"})
    assert report(result).cautions == ["Not shown, being summed over time or regions: deaths."]


def test_a_total_of_all_regions_does_not_pass_for_a_selected_one(report, inputs):
    result = mrxr.project(inputs, keep=["population", "deaths"], sum_over={"deaths": "region"})
    page = report(result.sel(region="R1"))
    assert page.cautions == ["Not shown, being summed over time or regions: deaths."]
    assert not any(caption.startswith("Components") for caption in page.tables)


def test_an_open_system_of_one_sex(report, inputs):
    net = xr.DataArray([900, -300], coords={"region": ["R1", "R2"]})
    women = inputs.sel(sex=["female"]).drop_dims(["origin", "destination"])
    women = mrxr.assumptions.with_tfr(women, 2.1)
    page = report(mrxr.project(women.assign(net_migration=net)))
    table = page.tables["Components of change, 2005 to 2020 (persons)"]
    assert table["R2"][table["Region"].index("Net external migration")] == "−900"
    assert "end: after each step" in page.pieces
    assert "Net migration" in page.shown()
    assert not any("Emigrants" in caption for caption in page.images)


def test_other_dimensions_become_scenarios_up_to_a_limit(report, result):
    factor = xr.DataArray(np.arange(1, 8), coords={"size": np.arange(1, 8)})
    people = result[["population"]].sel(region="R1").sum(["sex", "age"]) * factor
    page = report(people.sel(year=2020))
    *_, table = page.tables.values()
    expected = people.population.sel(scenario="mzero", size=2, year=2020)
    expected = expected / (1e3 if "Population (thousands)" in page.tables else 1)
    assert [table["R1"][table["Region"].index("2020, mzero, size 2")]] == printed(expected)
    assert page.cautions == ["Only 12 of 14 runs are shown: the baseline and the first ones."]


def test_tables_list_every_region_by_name(report):
    many = mrxr.project(mrxr.datasets.synthetic(30, periods=1), keep="population", measure="moves")
    names = [f"Land {i:02}" for i in range(30, 0, -1)]
    table = next(
        iter(report(many.drop_vars("area").assign_coords(name=("region", names))).tables.values())
    )
    assert list(table) == ["Region", *sorted(names), "All regions"]
    size = many.population.sel(year=2005, region="R01").sum()
    assert table["Land 30"][:1] == printed(size / 1e3)


def test_refusals_leave_files_as_they_were(tmp_path, inputs, result):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(InputError, match="exists; to replace it"):
        write_report(result, path)
    with pytest.raises(InputError, match="inputs, not a result"):
        write_report(inputs, path, overwrite=True)
    with pytest.raises(InputError, match="no population by year"):
        write_report(result[["births"]].sum("period"), path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    assert "<html" in write_report(result[["unmet_emigrants"]], path, overwrite=True).read_text()


def test_only_figures_import_matplotlib_and_a_report_never_starts_pyplot(tmp_path):
    script = """
import sys, mrxr
result = mrxr.project(mrxr.datasets.synthetic(2, periods=1), keep=["births", "flows"])
assert "matplotlib" not in sys.modules
from mrxr.report import write_report
write_report(result, sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "report.html"], check=True)


def test_net_migration_is_not_shown_without_its_external_part(report, inputs):
    system = inputs.assign(immigration=inputs.population / 100)
    page = report(mrxr.project(system, keep=["emigrants", "immigrants"]))
    assert "Net migration" not in page.shown()
    assert any("leaves out external migration" in caution for caution in page.cautions)


def test_states_and_streams_are_added_up_and_shown_apart(report, divided):
    result = divided
    page, span = report(result), "2005 to 2020 (persons)"
    people = result.population.isel(year=[0, -1]).sum(["sex", "age"])
    assert page.tables["Population (persons)"]["R1"] == printed(
        *people.sel(region="R1").sum("nationality")
    )
    foreign = people.sel(nationality="foreign").sum("region")
    assert page.tables["Population by nationality (persons)"]["foreign"] == printed(*foreign)
    changes = result.nationality_changes.sel(nationality="foreign", to_nationality="national")
    assert page.tables[f"Changes of nationality, {span}"]["foreign"] == printed(changes.sum(), 0)
    table = page.tables[f"Components of change by nationality, {span}"]
    assert [table["foreign"][table["Nationality"].index("Changes out")]] == printed(changes.sum())
    table, leaving = page.tables[f"Migration by kind, {span}"], result.external_emigrants
    column = table["Kind"].index("External emigrants")
    assert [table[row][column] for row in ("refuge", "All")] == printed(
        leaving.sel(kind="refuge").sum(), leaving.sum()
    )
    assert {"Population by nationality", "Components of change by kind"} <= page.shown()
    assert not page.cautions


@pytest.mark.parametrize(
    ("options", "selection"),
    [
        ({"keep": ["births_by_age", "nationality_changes"]}, {}),
        ({"sum_over": {"deaths": "nationality"}, "states": "birthplace"}, {}),
        ({"sum_over": ["kind", "nationality"]}, {}),
        ({}, {"nationality": "foreign", "kind": ["labour"]}),
    ],
)
def test_parts_of_a_result_with_states_are_one_run(report, options, selection):
    result = mrxr.project(open_system(), measure="moves", **options).sel(selection)
    table = report(result).tables["Components of change, 2005 to 2020 (persons)"]
    assert table["All regions"][:1] == printed(
        result.births_by_age.sum() if "keep" in options else result.births.sum()
    )


def test_lazy_draws_of_states(report, divided):
    factor = xr.DataArray([0.9, 1.0, 1.1], {"draw": [0, 1, 2]})
    kept = divided[["population", "births", "immigrants", "nationality_changes", "flows"]]
    result = (kept * factor).assign_attrs(divided.attrs)
    table = report(result.chunk(draw=2)).tables[
        "Population by nationality (persons): medians, with 80% intervals below"
    ]
    middle = result.population.sel(draw=1, nationality="foreign", year=2020).sum()
    assert table["foreign"][2:3] == printed(middle)


@pytest.mark.parametrize(
    "dim", ["region", "year", "period", "origin", "nationality", "to_nationality", "kind"]
)
def test_labels_that_are_missing_or_repeated_are_refused(report, divided, dim):
    with pytest.raises(InputError, match=f"no labels on '{dim}'"):
        report(divided.drop_vars(dim))
    with pytest.raises(InputError, match=f"repeats the {dim}"):
        report(divided.isel({dim: [0, 0]}))


def test_a_region_may_have_the_name_of_the_total(report, result):
    people = result[["population"]].assign_coords(region=["All regions", "R2"])
    assert report(people).pieces.count("All regions") == 6  # a row and a total, in three tables


@pytest.mark.parametrize("keep", [None, ["external_immigrants", "external_emigrants"]])
def test_the_gains_and_losses_of_a_net_rate_are_not_shown_as_migrants(report, inputs, keep):
    rate = xr.where(inputs.age < 40, 0.004, -0.002)
    closed = inputs.drop_dims(["origin", "destination"])
    result = mrxr.project(closed.assign(net_migration_rate=rate), keep=keep)
    page = report(result)
    table = page.tables["Components of change, 2005 to 2020 (persons)"]
    net = (result.external_immigrants - result.external_emigrants).sel(region="R1").sum()
    assert [table["R1"][table["Region"].index("Net external migration")]] == printed(net)
    everything = " ".join(page.pieces)  # the explorer's data too
    assert "External immigrants" not in everything and "External emigrants" not in everything
    assert "closed" not in everything  # the attribute `scenario` of inputs without flows


def test_wider_areas_are_drawn_at_the_finest_level_that_fits(report):
    regions = np.arange(30)
    people = xr.DataArray(np.ones((2, 30)), {"year": [2020, 2025], "region": regions})
    levels = {"half": 2, "sixth": 6, "pair": 15}
    groups = {name: ("region", [f"{name} {i % n}" for i in regions]) for name, n in levels.items()}
    page = report(xr.Dataset({"population": people}, groups), rendered=True)
    (drawn,) = (unquote(uri) for caption, uri in page.images.items() if "wider areas" in caption)
    assert "sixth 5" in drawn and "half 0" not in drawn and "pair 0" not in drawn


@pytest.mark.parametrize(("regions", "scrolls"), [(16, False), (40, True)])
def test_only_a_long_table_scrolls(report, regions, scrolls):
    people = xr.DataArray(np.ones((1, regions)), {"year": [2020], "region": range(regions)})
    page = report(xr.Dataset({"population": people}))
    assert ("Scroll the table for more rows." in page.pieces) == scrolls


@pytest.mark.parametrize(
    "part",
    [
        lambda result: result.sel(year=[2005, 2015]),
        lambda result: result.sel(year=2010, period=2005),
        lambda result: result.drop_attrs(),
    ],
)
def test_crude_rates_are_left_out_where_their_person_years_are_unknown(report, part):
    result = mrxr.project(mrxr.datasets.synthetic(2, periods=2))
    shown = report(part(result[["population", "emigrants"]].sum(["sex", "age"]))).shown()
    assert "Population" in shown and "Emigrants per 1" not in shown


def test_a_state_that_starts_from_nobody_has_its_rates(report):
    inputs = open_system(2).isel(period=[0])
    inputs["population"] = inputs.population * (inputs.nationality == "national")
    result = mrxr.project(inputs, keep=["population", "emigrants"])
    assert "Emigrants per 1" in report(result.sel(nationality="foreign")).shown()


def test_one_result_less_another_is_shown_with_a_warning(report):
    inputs = mrxr.datasets.synthetic(2, periods=1)
    low, high = (
        mrxr.project(inputs, name, keep=["population", "emigrants"]) for name in ("mzero", "hmean")
    )
    page = report(high - low)
    assert "Emigrants per 1" not in page.shown()
    assert page.cautions[0].startswith("Some populations are negative")
