"""The workbook, read back by another library than the one that wrote it."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.report import write_report
from mrxr.report.summary import reducing
from mrxr.report.workbook import layout
from tests.report.reading import read_sheets
from tests.report.systems import small_areas
from tests.support import shuffled

BANDS = {"young": (0, 4), "school": (5, 17), "adult": (18, None)}
TITLES = ["Aged 0–4 (young)", "Aged 5–17 (school)", "Aged 18+ (adult)"]


@pytest.fixture
def sheets(tmp_path):
    def read(result, **options):
        return read_sheets(write_report(result, tmp_path / "t.xlsx", overwrite=True, **options))

    return read


@pytest.fixture(scope="module")
def result():
    inputs = mrxr.datasets.synthetic(3, periods=2, open_age=85)
    small = inputs.assign(population=inputs.population / 9999, flows=inputs.flows / 9999)
    wider = ["East", "West", "East"]
    return mrxr.project(small, ["hmean", "mzero"], measure="moves").assign_coords(
        area=("region", wider)
    )


def assert_adds_up(table, level, total):
    """The rows of all other labels of a level make the row of its total."""
    others = [name for name in table.index.names if name != level]
    parts = table.drop(total, level=level).groupby(others).sum()
    pd.testing.assert_frame_equal(parts, table.xs(total, level=level).sort_index())


def assert_regions_add_up(table, result):
    others = [name for name in table.index.names if name not in ("Level", "Region")]
    regions = table.xs("Region", level="Level").rename(result.area.to_series(), level="Region")
    wider = table.xs("Area", level="Level")
    pd.testing.assert_frame_equal(regions.groupby(wider.index.names).sum(), wider.sort_index())
    whole = table.xs(("Total", "All regions"), level=["Level", "Region"])
    pd.testing.assert_frame_equal(wider.groupby(others).sum(), whole.sort_index())


@pytest.mark.parametrize("single_years", [False, True])
def test_whole_persons_add_up_within_and_between_sheets(sheets, result, single_years):
    homes = xr.DataArray([0.2, 0.3], {"size": ["one", "more"]}) * (result.age >= 20)
    book = sheets(
        shuffled(result),
        age_bands=BANDS,
        single_years=single_years,
        headship=homes,
        baseline="mzero",
    )
    people, by_age, bands = book["Population"], book["Age and sex"], book["Age bands"]
    counts = book.keys() - {"Contents", "Notes", "Assumptions"}
    assert len(counts) == 6 + single_years and counts <= set(book["Contents"])
    for name in counts:
        assert (book[name] == book[name].round()).all(axis=None)
        assert_regions_add_up(book[name], result)
    assert list(people) == [2005, 2010, 2015]
    assert by_age.index.unique("Age")[[0, 1, -1]].tolist() == ["all ages", "0–4", "85+"]
    for table in (by_age, book.get("Single years", by_age)):
        assert_adds_up(table, "Age", "all ages")
        assert_adds_up(table, "Sex", "both sexes")
    assert_adds_up(book["Households"], "Households", "all households")
    all_ages = by_age.xs("all ages", level="Age")
    assert all_ages.xs("both sexes", level="Sex").equals(people)
    assert bands.groupby(all_ages.index.names).sum()[list(people)].equals(all_ages.sort_index())
    assert bands.xs(TITLES[0], level="Ages")[list(people)].equals(by_age.xs("0–4", level="Age"))
    assert book["Differences"].loc["hmean"].equals(people.loc["hmean"] - people.loc["mzero"])
    assert by_age[2005].xs("hmean").equals(by_age[2005].xs("mzero"))

    run = result.sel(scenario="hmean", region="R3", sex="male")
    own = ("hmean", "Region", "R3", "male")
    assert abs(by_age.sort_index().loc[own].loc["20–24"] - run.population.sel(age=20)).max() < 1
    single = mrxr.indicators.single_years(run.population).sel(year=list(bands))
    school = single.sel(age=slice(5, 17)).sum("age")
    assert abs(bands.sort_index().loc[own].loc[TITLES[1]] - school).max() < 3
    if single_years:
        ages = book["Single years"].sort_index().loc[own]
        assert abs(ages.loc["7"] - single.sel(age=7)).max() < 1
        assert (
            ages.loc[[str(age) for age in range(5, 18)]]
            .sum()
            .equals(bands.sort_index().loc[own].loc[TITLES[1]])
        )
    households = 0.5 * result.population.sel(scenario="hmean", age=slice(20, None)).sum(
        ["sex", "age", "region"]
    )
    assert (
        abs(book["Households"].iloc[0 if people.index[0][0] == "hmean" else 18] - households).max()
        < 1
    )


def test_components_lead_from_one_population_to_the_next(sheets, divided):
    book = sheets(divided)
    rows = {
        name: part.droplevel("Component") for name, part in book["Components"].groupby("Component")
    }
    people = book["Population"].to_numpy()
    np.testing.assert_array_equal(rows["Population at the start"], people[:, :-1])
    np.testing.assert_array_equal(rows["Population at the end"], people[:, 1:])
    net = (
        rows["Immigrants"]
        - rows["Emigrants"]
        + rows["External immigrants"]
        - rows["External emigrants"]
    )
    assert net.equals(rows["Net migration"]) and "Other change" not in rows
    np.testing.assert_array_equal(rows["Births"] - rows["Deaths"] + net, np.diff(people))
    assert rows["Immigrants"].iloc[0].equals(rows["Emigrants"].iloc[0])
    assert list(net) == ["2005–2010", "2010–2015", "2015–2020"]
    deaths = divided.deaths.sel(region="R2").sum(["sex", "age", "nationality"])
    assert abs(rows["Deaths"].loc["R2"] - deaths).max() < 1
    assert_adds_up(book["By nationality"], "Nationality", "all together")
    assert book["By nationality"].xs("all together", level="Nationality").equals(book["Population"])


def test_what_a_part_of_a_result_leaves_unexplained_is_shown(sheets, result):
    part = result[["population", "births"]].sel(scenario="mzero", region="R2")
    rows = sheets(part)["Components"].droplevel("Region")
    assert list(rows.index) == [
        "Population at the start",
        "Births",
        "Other change",
        "Population at the end",
    ]
    deaths = result.deaths.sel(scenario="mzero", region="R2").sum(["sex", "age"])
    assert abs(rows.loc["Other change"] + deaths).max() < 1
    assert sheets(result[["deaths"]]).keys() == {"Contents", "Notes", "Components"}
    for name in ("flows", "unmet_emigrants"):
        with pytest.raises(InputError, match="needs the population or events"):
            sheets(result[[name]])


def test_draws_give_means_that_add_up_and_quantiles_paired_by_draw(sheets, result):
    noise = xr.DataArray([900.0, 1300, 5000, 700, 1000], {"draw": range(5)})
    futures = result[["population", "deaths"]].sum(["sex", "age"]) * noise
    good = futures.population.drop_sel(draw=2).sel(region="R1", year=2015)
    book = sheets(futures.assign(failed=futures.draw == 2).assign_attrs(step=5).chunk(draw=2))
    mean = good.sel(scenario="mzero").mean()
    assert abs(book["Population"].loc[("mzero", "Region", "R1"), 2015] - mean) < 1
    table = book["Quantiles"].sort_index().loc[("mzero", "Region", "R1"), 2015]
    gain = good.sel(scenario="mzero") - good.sel(scenario="hmean")
    found = table.loc["Difference from the baseline"][["10%", "median", "90%"]]
    np.testing.assert_array_equal(found, np.quantile(gain, [0.1, 0.5, 0.9]).round())
    assert any("Quantiles do not add up" in line for line in book["Notes"])


def test_sheets_leave_out_the_levels_that_do_not_fit_and_say_so(sheets, monkeypatch):
    monkeypatch.setattr(layout, "MOST_ROWS", 1000)
    monkeypatch.setattr(reducing, "MOST_SINGLE_YEARS", 20_000)
    book = sheets(small_areas(200, periods=1), single_years=True)
    assert len(book["Population"]) == 203 and all(len(table) <= 1000 for table in book.values())
    assert "The sheet Age and sex leaves out the 200 regions." in book["Notes"]
    assert "The sheet Single years leaves out the 200 regions." in book["Notes"]
    districts = book["Single years"].xs(("both sexes", "all ages"), level=["Sex", "Age"])
    np.testing.assert_array_equal(districts[[2005, 2010]], book["Population"].iloc[:3])


def test_text_stays_text_and_sheets_have_allowed_names(tmp_path, divided):
    state = "a/b: [what's] a very long name for a state?"
    odd = divided[["population"]].sum(["sex", "age"], keep_attrs=True).rename(nationality=state)
    odd = odd.assign_coords(region=["01", "=A1", "1e3"], name=("region", ["#N/A", "+x", "a\x07b"]))
    path = write_report(odd.assign_attrs(states=""), tmp_path / "t.xlsx", title="=1+1")
    book = openpyxl.load_workbook(path)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {"=1+1", "01", "=A1", "1e3", "#N/A", "+x", "a b"} <= {
        c.value for c in cells if c.data_type == "s"
    }
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert all(cell.quotePrefix for cell in cells if cell.value == "=A1")
    long = [layout.Sheet(f"By {state}{ending}", "", odd.population) for ending in "12"]
    assert list(dict(layout._named(long))) == [
        "By a b   what s  a very long na",
        "By a b   what s  a very long 2",
    ]


def test_a_workbook_is_written_whole_or_not_at_all(tmp_path, result, monkeypatch):
    path = tmp_path / "t.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match="exists"):
        write_report(result, path)
    with pytest.raises(InputError, match="cuts the open group"):
        write_report(result, path, overwrite=True, age_bands={"oldest": (90, None)})
    with pytest.raises(InputError, match="unknown baseline 'medium'"):
        write_report(result, path, overwrite=True, baseline="medium")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_differences_stay_paired_where_scenarios_lose_other_draws(sheets):
    labels = {"scenario": ["baseline", "more"], "draw": range(3)}
    people = xr.DataArray([[np.nan, 2000, 3000], [1010, 2020, 3040]], labels)
    book = sheets(people.expand_dims(year=[2040], region=["A", "B"]).to_dataset(name="population"))
    assert book["Differences"].loc["more", 2040].tolist() == [60, 30, 30]


def test_the_population_may_be_kept_by_generation_only(sheets):
    inputs = mrxr.datasets.synthetic(2, periods=1)
    book = sheets(mrxr.project(inputs, keep="population_by_generation"))
    expected = mrxr.project(inputs).population.sum(["sex", "age", "region"])
    assert abs(book["Population"].loc["All regions"] - expected).max() < 1
