"""The UN's CSV downloads, in their published layout, of a world that is simulated here."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.io import read_wpp
from mrxr.schema.inputs import input_problems
from mrxr.schema.plausibility import plausibility_warnings

PLACES = {  # LocID: ISO3, ISO2, name, level of mortality, total fertility
    516: ("NAM", "NA", "Namibia", 2.0, 3.2),
    384: ("CIV", "CI", "Côte d'Ivoire", 3.0, 4.3),
    900: ("", "", "World", 1.0, 2.2),
}
YEARS = range(2022, 2036)
AGES = np.arange(101)
MOTHERS = np.exp(-(((AGES - 28) / 10) ** 2)) * (AGES >= 10) * (AGES < 55)
MOTHERS /= MOTHERS.sum()


def mx(place, year, sex):
    trend = 0.97 ** (year - 2024) * PLACES[place][3] * (1.3 if sex == "Male" else 1)
    return trend * (0.008 * (AGES == 0) + 0.0004 + 1e-5 * np.exp(0.095 * AGES))


def asfr(place, year):
    return MOTHERS * PLACES[place][4] * 0.97 ** (year - 2024)


def simulate(place):
    """Return thousands of people by half year, sex and single age, from steps of a month."""
    age = np.minimum(np.arange(101 * 12) // 12, 100)
    people = {
        s: 8 * np.exp(-np.cumsum(mx(place, 2022, s)[age] + 0.02) / 12) for s in ("Female", "Male")
    }
    counts = {}
    for month in range(12 * len(YEARS)):
        year = YEARS[month // 12]
        if month % 6 == 0:
            counts[year, month % 12] = {s: np.bincount(age, p) for s, p in people.items()}
        born = people["Female"] @ asfr(place, year)[age] / 12
        for sex, share in (("Female", 1 / 2.04), ("Male", 1.04 / 2.04)):
            hazard = mx(place, year, sex)[age] / 12
            hazard[0], hazard[1:12] = 10 * hazard[0], 2 / 11 * hazard[0]  # infants die early
            left = people[sex] * np.exp(-hazard)
            people[sex] = np.r_[born * share, left[:-2], left[-2:].sum()]
    return counts


COUNTS = {place: simulate(place) for place in PLACES}


def table(columns, starts=None, years=YEARS, variant="Medium"):
    parts = []
    for place, (iso3, iso2, name, *_) in PLACES.items():
        for year in years:
            row = {"SortOrder": 1, "LocID": place, "Notes": "", "ISO3_code": iso3}
            row |= {"ISO2_code": iso2, "SDMX_code": place, "LocTypeID": 4 if iso3 else 1}
            row |= {"LocTypeName": "Country/Area" if iso3 else "World", "ParentID": 0}
            row |= {"Location": name, "VarID": 2, "Variant": variant, "Time": year}
            if starts is not None:
                row |= {"MidPeriod": year, "AgeGrp": starts, "AgeGrpStart": starts}
            parts.append(pd.DataFrame(row | columns(place, year)))
    return pd.concat(parts)


def population(month, width):
    def columns(place, year):
        counts = COUNTS[place][year, month]
        return {f"Pop{s}": np.add.reduceat(counts[s], AGES[::width]).round(3) for s in counts}

    return table(columns, AGES[::width])


def life_table(sex, starts, years=YEARS):
    def columns(place, year):
        m = mx(place, year, sex)
        lived = np.exp(m - np.cumsum(m)) * (1 - np.exp(-m)) / m
        rates = np.add.reduceat(m * lived, starts) / np.add.reduceat(lived, starts)
        return {"Sex": sex, "mx": rates.round(8)}

    return table(columns, starts, years)


def fertility(starts, width):
    def columns(place, year):
        return {"ASFR": [round(1000 * asfr(place, year)[a : a + width].mean(), 3) for a in starts]}

    high = table(lambda place, year: {"ASFR": 999}, starts, variant="High")
    return pd.concat([table(columns, starts), high])


@pytest.fixture(scope="module")
def files():
    abridged = np.r_[0, 1, AGES[5::5]]
    indicators = table(
        lambda place, year: {
            "TFR": [asfr(place, year).sum()],
            "SRB": 104,
            "NetMigrations": year - 2026,
        }
    )
    tables = {
        "Population1JanuaryBySingleAgeSex_Medium_2022-2100": population(0, 1),
        "Population1JanuaryByAge5GroupSex_Medium": population(0, 5),
        "PopulationBySingleAgeSex_Medium_2022-2100": population(6, 1),
        "PopulationByAge5GroupSex_Medium": population(6, 5),
        "Life_Table_Complete_Medium_Female_1950-2023": life_table("Female", AGES, YEARS[:2]),
        "Life_Table_Complete_Medium_Male_1950-2023": life_table("Male", AGES, YEARS[:2]),
        "Life_Table_Complete_Medium_Female_2024-2100": life_table("Female", AGES, YEARS[2:]),
        "Life_Table_Complete_Medium_Male_2024-2100": life_table("Male", AGES, YEARS[2:]),
        "Life_Table_Abridged_Medium_2022-2100": pd.concat(
            life_table(sex, abridged) for sex in ("Male", "Female", "Total")
        ),
        "Fertility_by_Age1": fertility(AGES[15:50], 1),
        "Fertility_by_Age5": fertility(AGES[10:55:5], 5),
        "Demographic_Indicators_Medium": indicators,
    }
    return {name: frame.to_csv(index=False).encode("utf-8-sig") for name, frame in tables.items()}


@pytest.fixture
def folder(files, tmp_path):
    def folder(*without):
        for name, data in files.items():
            if not any(word in name for word in without):
                (tmp_path / f"WPP2024_{name}.csv.gz").write_bytes(gzip.compress(data, 1))
        return tmp_path

    return folder


@pytest.mark.parametrize(
    ("without", "step", "month", "tolerance"),
    [
        ([], 1, 0, 0.003),
        (["January"], 1, 6, 0.003),
        (["Single"], 5, 0, 0.01),
        (["January", "Complete"], 5, 6, 0.01),
        (["Age5Group", "Abridged", "Age1"], 5, 0, 0.01),
    ],
)
def test_the_inputs_project_to_the_later_populations(folder, without, step, month, tolerance):
    # The tolerance is for the length of the steps. Rates half a year late are 1.5% off.
    inputs = read_wpp(folder(*without), end=2034)
    assert input_problems(inputs) == plausibility_warnings(inputs) == []
    assert inputs["period"].values.tolist() == list(range(2024, 2034, step))
    projected = mrxr.project(inputs)["population"].sel(year=2034, region="CIV")
    for sex, counts in COUNTS[384][2034, month].items():
        expected = 1000 * np.add.reduceat(counts, AGES[::step])
        ours = projected.sel(sex=sex.lower()).values
        np.testing.assert_allclose(ours[: 70 // step], expected[: 70 // step], rtol=tolerance)
        assert ours.sum() == pytest.approx(expected.sum(), rel=tolerance / 3)


def test_units_and_countries(folder):
    inputs = read_wpp(folder(), 2023, net_migration=True)
    assert inputs["period"].values.tolist() == list(range(2023, 2036))
    assert inputs["region"].values.tolist() == ["CIV", "NAM"]
    assert inputs["name"].values.tolist() == ["Côte d'Ivoire", "Namibia"]
    assert (inputs["area"].values.tolist(), inputs["code"][1]) == (["Africa"] * 2, 516)
    namibia = inputs.sel(region="NAM", period=2023)
    np.testing.assert_allclose(namibia["mortality"].sel(sex="male"), mx(516, 2023, "Male"), 1e-4)
    assert namibia["fertility"].sum() == pytest.approx(3.2 / 0.97, rel=1e-4)
    assert (namibia["sex_ratio_at_birth"], namibia["net_migration"]) == (1.04, -3000)


def test_five_years_sum_migrants_and_average_rates(folder):
    inputs = read_wpp(folder(), step=5, net_migration=True).sel(region="NAM")
    assert inputs["net_migration"].to_series().to_dict() == {2024: 0, 2029: 25_000}
    total = 3.2 * np.mean(0.97 ** np.arange(5))
    assert 5 * inputs["fertility"].sel(period=2024).sum() == pytest.approx(total, rel=1e-4)


def test_mothers_under_15_and_over_49_are_missed_aloud(folder):
    with pytest.warns(ModelWarning, match="add WPP2024_Fertility_by_Age5"):
        read_wpp(folder("by_Age5"))


def test_a_place_without_figures_by_age_is_no_country(folder, files):
    path = folder() / "WPP2024_Fertility_by_Age5.csv"
    blank = b"1,336,,VAT,VA,336,4,Country/Area,0,Holy See,2,Medium,2024,2024,15,15,\n"
    path.write_bytes(files["Fertility_by_Age5"] + blank)
    assert read_wpp(path.parent, step=5)["region"].values.tolist() == ["CIV", "NAM"]


def test_without_indicators(folder):
    with pytest.warns(ModelWarning, match="no sex_ratio_at_birth"):
        assert "sex_ratio_at_birth" not in read_wpp(folder("Indicators"))


def test_files_zipped_unpacked_or_saved_by_a_spreadsheet(folder, files, tmp_path):
    expected = read_wpp(folder(), step=5)
    other = tmp_path / "2022"
    other.mkdir()
    for name, data in files.items():
        with zipfile.ZipFile(other / f"WPP2022_{name}.zip", "w") as archive:
            archive.writestr(f"WPP2022_{name}.csv", data)
            archive.writestr("WPP2022_Demographic_Indicators_notes.csv", "IndicatorNo,Topic\n")
    saved = files["Fertility_by_Age5"].decode("utf-8-sig").replace(",", ";").replace(".", ",")
    (other / "WPP2022_Fertility_by_Age5.csv").write_bytes(saved.encode("cp1252"))
    (other / "WPP2022_PopulationByAge5GroupSex_Percentage_Medium.csv").write_text("not read")
    assert read_wpp(other, step=5)["period"][0] == 2022
    assert read_wpp(other, 2024, step=5).equals(expected)


@pytest.mark.parametrize(
    ("without", "options", "cause"),
    [
        (["Life"], {}, "lacks the UN's file WPP2024_Life_Table_Abridged_Medium"),
        (["Age1"], {"step": 1}, "lacks the UN's file WPP2024_Fertility_by_Age1"),
        (["_Male"], {}, "for the sex Male"),
        (["_Male_2024"], {"start": 2023}, "lack mx for 2024, 'Male'"),
        (["1950"], {"start": 2023}, "no countries for 2023"),
        ([], {"start": 2000}, "Population1January.* no countries for 2000"),
        ([], {"end": 2040}, "reach the end of 2035"),
        ([], {"end": 2030, "step": 5}, "whole steps of 5"),
        ([], {"step": 2}, "step must be 1 or 5"),
        (["Indicators"], {"net_migration": True}, "which has the net migration"),
    ],
)
def test_what_is_lacking_is_named(folder, without, options, cause):
    with pytest.raises(InputError, match=cause):
        read_wpp(folder(*without), **options)


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("WPP2024_Fertility_by_Age5.csv.gz", lambda d: gzip.compress(d)[:-99], "damaged"),
        ("WPP2024_Fertility_by_Age5.csv", lambda d: d[: len(d) // 5], "fertility lacks 'CIV'"),
        ("WPP2024_Fertility_by_Age5.csv", lambda d: d.replace(b"ASFR", b"F"), "column 'ASFR'"),
        ("WPP2024_Fertility_by_Age5_b.csv", lambda d: d.replace(b"High", b"Medium"), "two values"),
        ("WPP2022_Fertility_by_Age5.csv", bytes, "mixes the revisions 2022, 2024"),
    ],
)
def test_damaged_and_mixed_files(folder, files, name, damage, cause):
    (folder() / name).write_bytes(damage(files["Fertility_by_Age5"]))
    with pytest.raises(InputError, match=cause):
        read_wpp(folder("Age5"), step=5)
