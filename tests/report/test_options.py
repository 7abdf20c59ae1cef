"""Asking for more of a report without Python: by flags, and by a scenario file's `[report]`."""

import hashlib
import json
from pathlib import Path

import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.cli import main
from mrxr.report import write_report
from mrxr.report.page import figures
from tests.report.reading import Page, printed, read_sheets

STUDY = """
inputs = "counts.nc"
estimate = { until = 2015 }
scenario.low = { tfr = 1.2 }
scenario.medium = {}

[report]
title = "Three towns"
baseline = "medium"
age_bands = { school = [5, 17], oldest = [85] }
headship = "headship.csv"
shapes = "towns.geojson"
"""


def square(west, **feature):
    ring = [[west, -40], [west + 1, -40], [west + 1, -39], [west, -39], [west, -40]]
    return {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}, **feature}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder with a scenario file, what it names, and its result."""
    folder = tmp_path_factory.mktemp("study")
    mrxr.save(mrxr.datasets.synthetic_counts(3, years=5, step=5), folder / "counts.nc")
    (folder / "headship.csv").write_text("age,rate\n20-39,0.4\n40+,0.6\n")
    towns = [square(west, properties={"code": f"R{i}"}) for i, west in ((1, 178), (2, -180))]
    (folder / "towns.geojson").write_text(json.dumps({"features": towns}))
    (folder / "study.toml").write_text(STUDY)
    mrxr.save(mrxr.scenarios.ScenarioFile(folder / "study.toml").project(), folder / "result.nc")
    return folder


@pytest.fixture(scope="module")
def result(study):
    return mrxr.load(study / "result.nc")


def run(*arguments):
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as ended:
        assert not ended.code


def households(people):
    return 0.4 * people.sel(age=slice(20, 35)).sum() + 0.6 * people.sel(age=slice(40, None)).sum()


@pytest.mark.usefixtures("without_rendering")
def test_the_scenario_file_says_it_all(study, result, tmp_path, monkeypatch):
    drawn, choropleth = [], mrxr.plot.choropleth
    monkeypatch.setattr(
        mrxr.plot, "choropleth", lambda *a, **k: drawn.append(a) or choropleth(*a, **k)
    )
    for name in ("comparison_images", "detail_images"):
        monkeypatch.setattr(figures, name, lambda *arguments: [])
    run("report", study / "result.nc", "--out", tmp_path / "page.html")
    page, people = Page(tmp_path / "page.html"), result.population.sel(scenario="medium")
    assert page.pieces[0] == "Three towns" and not page.cautions
    assert "Differences from medium" in page.pieces and "The dots come from" in " ".join(
        page.pieces
    )
    last = people.sel(region="R2", year=2015)
    assert page.tables["Aged 85+ (oldest)"]["R2"][-1:] == printed(
        last.sel(age=slice(85, None)).sum()
    )
    assert page.tables["Households"]["R2"][-1:] == printed(households(last))
    (percent, shapes), _ = drawn
    growth = 100 * (last.sum() / people.sel(region="R2").isel(year=0).sum() - 1)
    assert percent.sel(region="R2").item() == pytest.approx(growth.item())
    assert shapes.total_bounds[::2].tolist() == [178, 181]  # in one piece across the 180th meridian
    digest = hashlib.sha256((study / "counts.nc").read_bytes()).hexdigest()
    assert f"counts.nc, SHA-256 {digest}" in page.pieces
    assert str(study) not in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.usefixtures("without_rendering")
def test_the_page_shows_no_folder_of_the_scenario_file(result, tmp_path):
    text = r"""
    inputs = "/private/d'Ivoire/tables/"
    scenario.low = { inputs = 'C:\private\own.nc', tfr = { file = "..\\private\\tfr.csv" } }
    scenario.medium = { tfr = { region = "Biel/Bienne", value = 2 } }
    """
    page = write_report(result.assign_attrs(scenario_file=text), tmp_path / "page.html")
    shown = page.read_text("utf-8")
    assert "private" not in shown and "Ivoire" not in shown
    assert all(kept in shown for kept in ("tables/", "own.nc", "tfr.csv", "Biel/Bienne"))


def test_flags_override_it(study, result, tmp_path):
    (tmp_path / "h.csv").write_text("age,year,rate\n20+,2010,0.5\n20+,2020,0.7\n")
    flags = ["--title", "Ours", "--age-band", "0-2", "--single-years", "--baseline", "low"]
    run(
        "report",
        study / "result.nc",
        "-o",
        tmp_path / "t.xlsx",
        "--headship",
        tmp_path / "h.csv",
        *flags,
    )
    book = read_sheets(tmp_path / "t.xlsx")
    assert book["Contents"][0] == "Ours" and "Single years" in book
    assert book["Age bands"].index.unique("Ages").tolist() == ["Aged 0–2"]
    assert book["Differences"].index.unique("Scenario").tolist() == ["medium"]
    adults = result.population.sel(scenario="low", year=2015, age=slice(20, None)).sum()
    assert abs(book["Households"].loc[("low", "All regions"), 2015] - 0.6 * adults) < 1


@pytest.mark.usefixtures("without_figures")
def test_files_that_are_not_found_are_named(result, report):
    with pytest.warns(ModelWarning) as caught:
        page = report(result)
    assert [str(warning.message) for warning in caught] == page.cautions[:2]
    for caution, name in zip(
        page.cautions, ["headship.csv", "towns.geojson", "counts.nc"], strict=True
    ):
        assert f"the scenario file names {name}, which is not in the current folder" in caution


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("headship", "age,rate\n18-39,0.4\n40+,0.6\n", "headship: its groups start at 18"),
        ("headship", "age,rate\n20-39,0.4\n40-64,0.6\n", "no group follows age 64"),
        ("headship", "age,rate\n20-39,40\n40+,60\n", "headship is a share"),
        ("shapes", "[1, 2]", "not a GeoJSON collection"),
        (
            "shapes",
            json.dumps({"features": [square(0, id="X")]}),
            "the map has none of the regions",
        ),
    ],
)
@pytest.mark.usefixtures("without_figures")
def test_files_that_do_not_fit_are_refused(result, tmp_path, option, text, message):
    (path := tmp_path / ("file.csv" if option == "headship" else "file.json")).write_text(text)
    with pytest.raises(InputError, match=message):
        write_report(result.drop_attrs(deep=False), tmp_path / "page.html", **{option: path})


def test_options_that_the_result_cannot_serve_are_refused(result, tmp_path):
    plain, path = result.drop_attrs(deep=False), tmp_path / "page.html"
    with pytest.raises(InputError, match="need the population by age"):
        write_report(plain.sum("age"), path, single_years=True)
    with pytest.raises(InputError, match="the band 'school' is a first and a last age"):
        write_report(plain, path, age_bands={"school": "5-17"})
    with pytest.raises(InputError, match="these are differences"):
        write_report(mrxr.compare(plain, "low"), path)
    with pytest.raises(InputError, match="not one by 'variant'"):
        write_report(plain, path, headship=xr.DataArray([0.4, 0.5], {"variant": ["a", "b"]}))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("titel = 'x'", "did you mean 'title'"),
        ("baseline = 'b'", "unknown baseline of the report 'b'"),
    ],
)
def test_a_mistake_is_found_before_anything_is_projected(tmp_path, line, message):
    Path(path := tmp_path / "s.toml").write_text(f"[scenario.a]\n[report]\n{line}")
    with pytest.raises(InputError, match=message):
        mrxr.scenarios.ScenarioFile(path)


@pytest.mark.parametrize("key", ["headship", "counts", "shapes"])
def test_an_argument_that_is_neither_a_file_nor_data_is_refused(report, result, key):
    with pytest.raises(InputError, match=f"{key} is a file's name.*, not a float"):
        report(result, **{key: 0.4})
