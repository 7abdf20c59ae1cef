import hashlib

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr.report.findings import scenario_in_words
from tests.report.reading import printed

pytestmark = pytest.mark.usefixtures("without_figures")


@pytest.fixture(scope="module")
def futures():
    """Two towns. The scenarios' intervals overlap, and yet their difference is sure."""
    labels = {
        "scenario": ["baseline", "closed"],
        "year": [2020, 2040],
        "region": ["North", "South"],
    }
    people = xr.DataArray([[[1e6, 2e6], [1.5e6, 1.8e6]], [[1e6, 2e6], [1.3e6, 1.85e6]]], labels)
    factor = xr.DataArray(np.linspace(0.5, 1.5, 11), {"draw": range(11)})
    return xr.Dataset({"population": people * factor.where(people.year > 2020, 1)})


def test_the_page_opens_with_what_was_found_and_ends_with_the_settings(report, futures):
    page = report(futures.sortby("scenario", ascending=False))
    assert page.pieces[0] == "Population projection, 2020 to 2040"
    assert {
        "Under baseline, the population of the 2 regions grows from 3.00 million in 2020 to 3.30 "
        "million in 2040 (80% interval: 1.98 million to 4.62 million). The population grows in 1 "
        "of the 2 regions. The change ranges from −10% in South to +50% in North.",
        "Under closed, the population in 2040 is 150,000 smaller than under baseline (80% "
        "interval: 90,000 to 210,000). South gains most, 50,000; North loses most, 200,000.",
    } <= set(page.pieces)
    sections = [attrs["id"] for tag, attrs in page.tags if tag == "section"]
    assert sections[:2] == ["findings", "explorer"] and sections[-1] == "settings"
    ranked = page.tables[
        "Population in 2040, closed less baseline: medians, with 80% intervals below"
    ]
    assert list(ranked.items())[1:] == [
        ("North", ["−200,000", "−280,000 to −120,000", "−13.3%"]),
        ("South", ["50,000", "30,000 to 70,000", "2.8%"]),
        ("All regions", ["−150,000", "−210,000 to −90,000", "−4.5%"]),
    ]


def test_key_figures_and_components_are_the_results(report):
    result = mrxr.project(mrxr.datasets.synthetic(2, periods=2))
    page = report(result, age_bands={"5-14": (5, 14)})
    people = result.population.sel(year=2015)
    share = people.sel(age=slice(65, None)).sum() / people.sum()
    assert page.pieces[page.pieces.index("aged 65 or over in 2015") - 1] == f"{share:.1%}"
    natural = float(result.births.sum() - result.deaths.sum())
    assert f"Births exceed deaths by {natural / 1e6:.2f} million." in " ".join(page.pieces)
    assert page.tables["Aged 5–14"]["R2"][1:] == printed(people.sel(age=[5, 10], region="R2").sum())


def test_growth_that_a_given_total_brings_is_told(report):
    inputs = mrxr.datasets.synthetic(2, periods=1)
    free = mrxr.project(inputs).population.sel(year=[2010]).sum(["sex", "age", "region"])
    page = report(mrxr.project(inputs.assign(national_population=free + 123_000)))
    assert "Adjusting to given populations adds 123,000." in " ".join(page.pieces)


def test_a_what_if_is_never_titled_as_the_uns(report, futures):
    what_if = futures.assign_attrs(title="World Population Prospects 2019 with bilateral flows")
    pieces = report(what_if).pieces
    assert pieces[0] == "Population projection, 2020 to 2040"
    assert any("2019 with bilateral flows”. The results are not those of" in p for p in pieces)
    assert report(what_if, title="Closed doors").pieces[0] == "Closed doors"


def test_scenarios_of_a_file_are_told_in_words(report, futures):
    text = """
    [scenario.baseline]
    [scenario.closed]
    transfer = "cemr"
    tfr = [
        { relative = true, value = 0.85 },
        { path = { 2020 = 1.8, 2050 = 1.5 }, region = "North" },
    ]
    flow_factor = 0.5
    """
    assert {
        "The inputs, unchanged.",
        "The same share of people leaves each region as at the start; total fertility is "
        "multiplied by 0.85; total fertility is 1.8 in 2020 and 1.5 in 2050 (region: North); "
        "migration is multiplied by 0.5.",
    } <= set(report(futures.assign_attrs(scenario_file=text)).pieces)


def test_limits_and_constraints_are_told_in_words(report, futures):
    text = """
    [[constraint]]
    kind = "replacement"
    path = { 2020 = 3e6, 2040 = 3.3e6 }
    [scenario.baseline]
    [scenario.closed]
    constraint = [{ kind = "total", events = "births", only.region = "North", value = 1e5 }]
    [scenario.closed.flow_factor]
    origin.area = "Africa"
    destination = ["North", "South"]
    period.from = 2030
    value = 0.5
    """
    assert {
        "In every scenario, immigration is scaled so that the population is 3,000,000 in 2020 and "
        "3,300,000 in 2040.",
        "No further change.",
        "Births are scaled to 100,000 (region: North); migration is multiplied by 0.5 (from "
        "Africa; to North, South; periods from 2030).",
    } <= set(report(futures.assign_attrs(scenario_file=text)).pieces)


def test_an_unsure_difference_is_told_in_both_directions(report, futures):
    is_changed = (futures.scenario == "closed") & (futures.year == 2040)
    gains = xr.DataArray(np.linspace(-35_000, 15_000, 11), {"draw": range(11)})  # of each region
    unsure = futures.sel(scenario="baseline", drop=True) + is_changed * gains
    assert (
        "20,000 smaller than under baseline (80% interval: 60,000 smaller to 20,000 larger)"
        in " ".join(report(unsure).pieces)
    )


def test_differences_are_given_for_wider_areas_too(report):
    labels = {"scenario": ["baseline", "more"], "year": [2040], "region": ["A", "B", "C"]}
    people = xr.DataArray([[[100.0, 300, 500]], [[110, 330, 450]]], labels)
    result = xr.Dataset({"population": people}, {"coast": ("region", ["East", "East", "West"])})
    ranked = report(result).tables["Population in 2040, more less baseline"]
    assert (ranked["East"], ranked["West"]) == (["40", "10.0%"], ["−50", "−10.0%"])
    assert (ranked["B"], ranked["All regions"]) == (["30", "10.0%"], ["−10", "−1.1%"])


def test_the_table_of_headship_rates_is_among_the_inputs(report, write):
    table = write("age,rate\n20+,0.5\n", "heads.csv")
    page = report(mrxr.project(mrxr.datasets.synthetic(2, periods=1)), headship=table)
    assert f"heads.csv, SHA-256 {hashlib.sha256(table.read_bytes()).hexdigest()}" in page.pieces


def test_survival_ratios_are_not_called_mdt(report):
    inputs = mrxr.datasets.synthetic(2, periods=1)
    ratios = mrxr.lifetable.survival_ratios(inputs.mortality)
    result = mrxr.project(inputs.drop_vars("mortality").assign(survival_ratio=ratios))
    pieces = report(result).pieces
    assert "by the survival ratios in the inputs" in pieces
    assert not any("mdt" in piece for piece in pieces[:-2])  # the last two are the explorer's


def test_regions_that_a_scenario_leaves_out_are_not_told_as_its_own():
    text = """[scenario.a.flow_factor]
    origin = { area = "Asia", not = "IND" }
    destination.not.area = "Asia"
    value = 2"""
    said = scenario_in_words(xr.Dataset(attrs={"scenario_file": text}), "a")
    assert said == "Migration is multiplied by 2 (from Asia but IND; to all but Asia)."


@pytest.mark.parametrize(
    ("selection", "whose", "is_whole"),
    [
        ({}, "", True),
        ({"sex": ["male"]}, " (sex male)", True),
        ({"age": slice(15, 64)}, " (from age 15)", False),
        ({"age": slice(64)}, "", False),
        ({"nationality": ["foreign"]}, " (nationality foreign)", False),
        ({"kind": ["labour"]}, " (kind labour)", False),
    ],
)
def test_a_part_does_not_pass_for_the_whole(report, divided, selection, whose, is_whole):
    page = report(divided.drop_vars("flows").sel(selection))
    (text,) = [piece for piece in page.pieces if piece.startswith("The population of")]
    assert text.startswith(f"The population of the 3 regions{whose} grows")
    assert ("Births exceed deaths" in text) == is_whole
    assert any("do not add up" in caution for caution in page.cautions) != is_whole


@pytest.mark.parametrize(
    ("labels", "given", "baseline", "gain"),
    [
        ({"scenario": [*"abcdefghijklm", "baseline"]}, None, "baseline", "1,300 smaller"),
        ({"scenario": [*"abcdefghijklmn"]}, "m", "m", "1,200 smaller"),
        ({"scenario": ["a", "b"], "variant": [1, 2]}, "b", "b, variant 1", "200 smaller"),
        ({"scenario": [7, 8]}, 8, "8", "100 smaller"),
    ],
)
def test_any_scenario_can_be_the_baseline(report, labels, given, baseline, gain):
    shape = [len(along) for along in labels.values()]
    people = xr.DataArray(100.0 * np.arange(1, np.prod(shape) + 1).reshape(shape), labels)
    page = report(people.expand_dims(year=[2040]).to_dataset(name="population"), baseline=given)
    first = next(piece for piece in page.pieces if " than under " in piece)
    assert first.endswith(f"is {gain} than under {baseline}.")


def test_a_result_in_whole_persons_still_adds_up(report):
    inputs = mrxr.datasets.synthetic(3, periods=2).drop_dims(["origin", "destination"])
    page = report(mrxr.project(inputs.assign(population=inputs.population / 999)).round())
    assert not page.cautions and "Births exceed deaths" in " ".join(page.pieces)
