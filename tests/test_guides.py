"""The two guides on real data run as they are written, and their answers are right."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrxr
from tests.support import EXAMPLE, run_examples

DOCS = Path(__file__).parents[1] / "docs"

pytestmark = [pytest.mark.trial, pytest.mark.usefixtures("without_workers", "without_rendering")]


def numbers_in(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.filterwarnings("ignore:too few people|extreme growth:mrxr.ModelWarning")
def test_who_gains_and_who_loses(data_dir, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = DOCS / "guide-countries.md"
    names, text = run_examples(page), page.read_text("utf-8")
    (question,) = (code for _, code in EXAMPLE.findall(text) if "compare(" in code)
    assert len(question.splitlines()) <= 15

    shown = re.search(r"```text\n(.*?)```", text, re.DOTALL)[1]
    printed = re.search(r"^variable .*?^Northern America.*?$", capsys.readouterr().out, re.M | re.S)
    # A last digit may round the other way on another machine.
    assert numbers_in(printed[0]) == pytest.approx(numbers_in(shown), abs=0.11)

    # Two draws are projected again, and subtracted and summed without compare and aggregate.
    world, draws = names["world"], [0, 19]
    result, baseline = (
        mrxr.project(names[side].sel(draw=draws).compute(), until=2060, measure="moves")
        for side in ("changed", "usual")
    )
    africa, europe = (world.area.values == area for area in ("Africa", "Europe"))
    south = world.subregion.values == "Southern Asia"

    def ratio_of_flows(origins, destinations, period):
        corridors = {"origin": origins, "destination": destinations}
        changed, usual = (
            side.flows.sel(period=period).isel(corridors).sum(list(corridors))
            for side in (result, baseline)
        )
        return (changed / usual).values

    assert ratio_of_flows(south, ~south, 2025) == pytest.approx(1)
    assert ratio_of_flows(africa, europe, 2025) == pytest.approx(1)
    # Flows grow with their countries, which the change itself makes larger or smaller.
    assert ratio_of_flows(africa, europe, 2030) == pytest.approx(0.5, rel=0.01)
    assert ratio_of_flows(south, ~south, 2030) == pytest.approx(2, rel=0.05)
    assert ratio_of_flows(south, south, 2030) == pytest.approx(1, rel=0.05)

    def gain(name, regions):
        difference = (result[name] - baseline[name]).isel(region=regions) / 1e6
        difference = difference.sel(year=2060) if name == "population" else difference
        return difference.sum(set(difference.dims) - {"draw"}).values

    answer = names["millions"].sel(draw=draws).compute()
    for area, regions in {"Africa": africa, "Europe": europe, "Southern Asia": south}.items():
        people, births = (answer.sel(region=area, variable=v) for v in ("population", "births"))
        assert people.values == pytest.approx(gain("population", regions))
        assert births.values == pytest.approx(gain("births", regions))
        moved = gain("immigrants", regions) - gain("emigrants", regions)
        assert people.values == pytest.approx(births.values - gain("deaths", regions) + moved)

    # The file makes the same draws and the same changes as Python does.
    for scenario, side in {"baseline": baseline, "what_if": result}.items():
        batch = mrxr.load("futures").population.sel(scenario=scenario, draw=0, year=2060)
        again = side.population.sel(draw=0, year=2060).transpose(*batch.dims)
        np.testing.assert_allclose(batch, again, rtol=1e-4, atol=0.01)


def test_new_zealand_from_its_files_to_a_workbook(data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("new_zealand").symlink_to(data_dir / "new_zealand")
    run_examples(DOCS / "guide-regions.md")
    dates, variants = list(range(2016, 2037, 5)), ["medium", "fewer_births", "to_auckland"]

    def sheet(name, labels):
        table = pd.read_excel("tables.xlsx", name, header=3, engine="calamine")
        return table.set_index(list(table.columns[:labels])).sort_index()

    counted = pd.read_csv("new_zealand/population.csv")
    base = counted.query("year == 2016 and region != 'Area Outside Region'")
    base = base.groupby("region")["count"].sum()
    people = sheet("Population", 2)
    for variant in variants:
        regions = people.loc[variant].drop("All regions")
        assert regions[2016].to_dict() == base.to_dict()
        assert regions.sum().tolist() == [base.sum(), 5_000_000, 5_200_000, 5_400_000, 5_600_000]
    auckland = people[2036].xs("Auckland", level="Region")
    assert auckland["to_auckland"] > auckland["medium"] + 10_000

    # Everything else is calculated from the result's unrounded five-year groups.
    groups = mrxr.load("variants.nc").population.sum("sex").to_series().unstack("year")

    def aged(first, last):
        ages = groups.index.get_level_values("age")
        return groups[(first <= ages) & (ages <= last)].groupby(["scenario", "region"]).sum()

    def by_region(table):
        return table.drop("All regions", level="Region")[dates]

    homes = 0.3 * aged(20, 29) + 0.5 * aged(30, 64) + 0.6 * aged(65, 120)
    np.testing.assert_allclose(by_region(sheet("Households", 2)), homes, rtol=0, atol=1)

    single = sheet("Single years", 4).xs("both sexes", level="Sex")

    def single_years(first, last):
        return sum(single.xs(str(age), level="Age") for age in range(first, last + 1))

    school = sheet("Age bands", 4).xs("both sexes", level="Sex").droplevel("Ages")
    assert list(school.columns) == list(range(2016, 2037))
    pd.testing.assert_frame_equal(school, single_years(5, 17))
    # Each of two sexes in three groups is rounded.
    np.testing.assert_allclose(by_region(single_years(5, 19)), aged(5, 19), rtol=0, atol=6)
    # Those aged 15-17 are more than 3/5 of their group where many leave at 18, but not by much.
    evenly = aged(5, 14) + 3 / 5 * aged(15, 19)
    np.testing.assert_allclose(by_region(school), evenly, rtol=0.03)
    # Between the dates, those aged 5-9 are on their way to being those aged 10-14.
    cohort = 0.6 * aged(5, 9)[2021] + 0.4 * aged(10, 14)[2026]
    between = single_years(7, 11).drop("All regions", level="Region")[2023]
    np.testing.assert_allclose(between, cohort, rtol=0.002)
