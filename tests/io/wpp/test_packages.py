import numpy as np
import pandas as pd
import pytest

from mrxr import InputError
from mrxr.io import read_wpp, read_wpp_table
from mrxr.io.wpp.packages import STEMS
from mrxr.lifetable import life_table
from mrxr.schema.inputs import input_problems
from mrxr.schema.plausibility import plausibility_warnings

HEAD = "country_code\tname\tage\t"
SMALL = {
    "UNlocations": "name\tcountry_code\tarea_name\tlocation_type\n"
    "World\t900\t\t0\nMali\t466\tAfrica\t4\nChannel Islands\t830\tEurope\t4\n",
    "sexRatio": "country_code\t2020-2025\n900\t1.06\n466\t1.05\n830\t1.04\n",
    "tfr": "country_code\t2020-2025\tlast.observed\n466\t5\t2018\n830\t2\tNA\n",
    "percentASFR": HEAD + "2020-2025\n466\tx\t5-9\t100\n830\tx\t5-9\t100\n",
    **dict.fromkeys(
        ["popF", "popM"],
        HEAD + "2020\n" + "".join(f"{c}\tx\t{a}\t1.5\n" for c in (466, 830) for a in (0, 5, "10+")),
    ),
    **dict.fromkeys(
        ["mxF", "mxM"],
        HEAD
        + "2020-2025\n466\tx\t15\t0.5\n"
        + "".join(f"{c}\tx\t{a}\t0.01\n" for c in (466, 830) for a in (0, 1, 5, 10)),
    ),
}


@pytest.fixture
def small(write, tmp_path):
    for stem, text in SMALL.items():
        write(text, f"{stem}.txt")
    return tmp_path


def test_a_small_revision_without_the_files_that_are_not_needed(small):
    inputs = read_wpp(small)
    assert input_problems(inputs) == []
    assert inputs["region"].values.tolist() == ["CHI", "MLI"]
    assert inputs["area"].values.tolist() == ["Europe", "Africa"]
    assert (inputs["population"] == 1500).all()
    assert inputs["fertility"].sel(period=2020, region="MLI").values.tolist() == [0, 1, 0]
    # Mali's open group joins five years at 0.01 and a remainder at 0.5.
    expectancy = (1 - np.exp(-0.05)) / 0.01 + np.exp(-0.05) / 0.5
    oldest = inputs["mortality"].sel(period=2020, sex="male", age=10)
    np.testing.assert_allclose(oldest, [0.01, 1 / expectancy], rtol=0.01)


@pytest.mark.parametrize("years", [{"start": 2021}, {"end": 2020}, {"end": 2030}])
def test_years_outside_the_revision(small, years):
    with pytest.raises(InputError, match="start and end must be"):
        read_wpp(small, **years)


@pytest.mark.parametrize(
    ("stem", "text", "cause"),
    [
        ("tfr", "", r"tfr\.txt"),
        ("mxM", SMALL["mxM"].replace("0.5", "high"), r"mxM\.txt is damaged"),
        ("popM", SMALL["popM"].replace("830", "900"), "lacks 'CHI'"),
        ("mxF", SMALL["mxF"].replace("2020-2025", "2015-2020"), r"mxF\.txt lacks .*2020"),
    ],
)
def test_damaged_tables(small, write, stem, text, cause):
    write(text, f"{stem}.txt")
    with pytest.raises(InputError, match=cause):
        read_wpp(small)


@pytest.mark.parametrize(("revision", "start"), [("wpp2015", 2005), ("wpp2019", 2030)])
def test_real_revisions(data_dir, tmp_path, revision, start):
    for stem in (*STEMS, "migration"):
        (tmp_path / f"{stem}.txt").symlink_to(data_dir / revision / f"{stem}.txt")
    inputs = read_wpp(tmp_path, start, 2050, net_migration=True)
    assert input_problems(inputs) == plausibility_warnings(inputs) == []
    assert inputs.sizes["region"] == 201
    assert inputs["period"].values.tolist() == list(range(start, 2050, 5))

    stem = "popF" if start == 2005 else "popFprojMed"
    world = pd.read_csv(tmp_path / f"{stem}.txt", sep="\t").query("country_code == 900")
    women = inputs["population"].sel(sex="female").sum().item()
    assert women == pytest.approx(1000 * world[str(start)].sum(), rel=3e-4)  # less the smallest

    tfr = read_wpp_table(tmp_path, "tfrprojMed").sel(period=2045)
    np.testing.assert_allclose(5 * inputs["fertility"].sel(period=2045).sum("age"), tfr, rtol=1e-3)

    published = read_wpp_table(data_dir / revision, "e0Fproj").sel(period=2045)
    ours = life_table(inputs["mortality"].sel(period=2045, sex="female"))["ex"].sel(age=0)
    assert abs(ours - published).median() < 0.1


@pytest.mark.parametrize("revision", ["wpp2015", "wpp2019"])
def test_income_groups_add_up_to_the_uns_own_totals(data_dir, revision):
    women = read_wpp_table(data_dir / revision, "popF").sel(year=2010).sum("age")
    rows = pd.read_csv(data_dir / revision / "popF.txt", sep="\t", encoding_errors="replace")
    published = 1000 * rows.groupby("country_code")["2010"].sum()
    ours = women.groupby("income_group").sum()
    for number, level in enumerate(["Low", "Lower-middle", "Upper-middle", "High"], 1500):
        group = ours.sel(income_group=f"{level}-income countries").item()
        assert group == pytest.approx(published[number], rel=1e-3)  # less the smallest countries
    assert women["subregion"].sel(region="CAN") == "Northern America"


def test_death_rates_are_nan_above_the_open_group(data_dir):
    rates = read_wpp_table(data_dir / "wpp2015", "mxM").sel(period=2010)
    assert rates["age"].values[[0, 1, 2, -1]].tolist() == [0, 1, 5, 110]
    assert rates.sel(age=100).notnull().all()
    assert 0 < rates.sel(age=110).isnull().sum() < 201
