"""The page's size. benchmarks/report.py measures it for all countries."""

from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import mrxr
from mrxr.report import write_report
from mrxr.report.page import assembling
from mrxr.report.page.explorer import pack
from mrxr.report.page.figures import data_uri
from mrxr.schema.corridors import empty_flows
from tests.report.reading import printed
from tests.report.systems import small_areas


@pytest.fixture(scope="module")
def result():
    inputs = mrxr.datasets.synthetic(20, periods=12)
    return mrxr.project(inputs, ["cemr", "mzero"], measure="moves", keep=["population", "flows"])


@pytest.mark.usefixtures("without_figures")
def test_the_page_keeps_within_its_limit(tmp_path, monkeypatch, result):
    assert assembling.MOST_BYTES <= 9e6
    whole = write_report(result, tmp_path / "whole.html")
    assert "To keep the file small" not in whole.read_text("utf-8")
    monkeypatch.setattr(assembling, "MOST_BYTES", limit := int(0.9 * whole.stat().st_size))
    smaller = write_report(result, tmp_path / "smaller.html")
    assert smaller.stat().st_size <= limit and "kept for 7 dates" in smaller.read_text("utf-8")


def test_packed_persons_take_less_room_than_their_binary_digits(result):
    digits = np.log2(1 + result.population).sum()
    assert 6 * len(pack(result.population)["bytes"]) < digits  # six bits to a character


def test_a_bar_is_short_and_keeps_its_place_and_colour():
    fig = Figure((1, 1))  # 72 points square, measured from the top
    ax = fig.add_axes((0, 0, 1, 1), xlim=(0, 72), ylim=(72, 0))
    ax.bar(10.04, 20, 30, bottom=5, align="edge", color="#123456")
    svg = ElementTree.fromstring(unquote(data_uri(fig).partition(",")[2]))
    (bar,) = (path for path in svg.iter() if path.get("d") == "M10.0 5H40.0V25H10.0z")
    rule = svg[-1].text.partition(f".{bar.get('class')}{{")[2].partition("}")[0]
    assert "fill: #123456" in rule and "clip-path" in rule


@pytest.mark.usefixtures("without_figures")
def test_many_areas_are_shown_by_their_wider_levels(report):
    many = small_areas(700)
    # Any arithmetic on these flows would ask for a petabyte.
    pairs = dict.fromkeys(["origin", "destination"], 10**7)
    page = report(many.drop_dims(list(pairs)).assign(flows=empty_flows({"period": 2} | pairs)))
    table, people = page.tables["Population (persons)"], many.population.isel(year=[0, -1])
    assert list(table) == ["Region", *(f"District {i}" for i in range(7)), "All regions"]
    district = people.where(many.district == "District 3").sum(["sex", "age", "region"])
    assert table["District 3"] == printed(*district)
    assert any(
        piece.startswith("These tables and figures leave out the 700 r") for piece in page.pieces
    )


@pytest.mark.usefixtures("without_figures")
def test_the_limit_holds_whatever_has_to_go(tmp_path, monkeypatch):
    monkeypatch.setattr(assembling, "MOST_BYTES", limit := 70_000)
    many = small_areas(3000)[["population", "deaths"]].expand_dims(scenario=list("abcdefghijkl"))
    text = write_report(many.drop_vars("district"), tmp_path / "report.html").read_text("utf-8")
    assert len(text.encode()) <= limit
    assert "the 3,000 regions are left out" in text and "tables and figures are left out" in text
