import zipfile

import numpy as np
import pandas as pd
import pytest

from mrxr import InputError
from mrxr.io import read_hmd

CREDIT = " \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n\n"


def test_death_rates(write):
    text = """  Year          Age             Female            Male           Total
  2000-2004      0              0.004000        0.005000        0.004500
  2000-2004      1-4            0.000200        0.000300        0.000250
  2000-2004      5+             1.250000               .        1.250000
"""
    rates = read_hmd(write("Utopia, Death rates (period 5x5)," + CREDIT + text))
    assert (rates.name, rates.dims) == ("mortality", ("period", "sex", "age"))
    assert rates["age"].values.tolist() == [0, 1, 5]
    np.testing.assert_equal(rates.sel(period=2000, sex="male").values, [0.005, 0.0003, np.nan])


def test_population_after_a_change_of_territory(write):
    text = """  Year   Age   Female   Male   Total
  1958     0    10.00  11.00   21.00
  1959-    0    12.00  13.00   25.00
  1959+    0    14.00  15.00   29.00
"""
    people = read_hmd(write("Utopia, Population size (1-year)" + CREDIT + text))
    assert people.sel(sex="female", age=0).to_series().to_dict() == {1958: 10, 1959: 14}


def test_life_table(write):
    text = """  Year   Age   mx       qx       ax    lx      dx     Lx     Tx       ex
  2000    0    0.01000  0.00991  0.10  100000  991    99108  8019828  80.20
  2000    1+   0.01250  1.00000  80.0  99009   99009  7920720 7920720 80.00
"""
    path = write("Utopia, Life tables (period 1x1), Females" + CREDIT + text)
    assert read_hmd(path).values.tolist() == [[0.01, 0.0125]]
    assert read_hmd(path, "ex").values.tolist() == [[80.2, 80]]
    with pytest.raises(InputError, match="by cohort"):
        read_hmd(write("Utopia, Life tables (cohort 1x1), Females" + CREDIT + text))


SEXES = "Year Age Female Male Total\n2000 0 1.5 2.5 4.0\n2000 1+ 1.5 2.5 4.0\n"


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("England and Wales, Total Population, Death rates (period 1x1),", "mortality"),
        ("France, Civilian Population, Deaths (period 1x1),", "deaths"),
        ("Netherlands, Exposure to risk (period 1x1),", "exposure"),
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
def test_the_title_names_the_variable_and_is_no_header(write, title, name, separator):
    table = read_hmd(write(title + CREDIT + SEXES.replace(" ", separator)))
    assert (table.name, table.dims) == (name, ("period", "sex", "age"))
    assert table.values.tolist() == [[[1.5, 1.5], [2.5, 2.5]]]


@pytest.mark.parametrize(
    ("title", "name"),
    [("Births (1-year)", "births"), ("Life expectancy at birth (period, 1x1)", "life_expectancy")],
)
def test_tables_without_ages(write, title, name):
    table = read_hmd(write(f"Utopia, {title}{CREDIT}Year Female Male Total\n2000 80 70 75\n"))
    assert (table.name, table.dims, table.values.tolist()) == (name, ("year", "sex"), [[80, 70]])


@pytest.mark.parametrize("title", ["Deaths", "Death rates", "Population size"])
def test_pooled_countries_keep_all_their_ages_and_years(write, title):
    series = [("DEUTNP", 2000, "3 3 6"), ("DEUTE", 2000, "1 . 2"), ("DEUTW", 2001, "2 . .")]
    text = "PopName Year Age Female Male Total\n" + "".join(
        f"{code} {year} {age} {value} {value} .\n"
        for code, first, values in series
        for year in range(first, 2002)
        for age, value in zip(["0", "1", "2+"], values.split(), strict=True)
    )
    men = read_hmd(write(title + CREDIT + text)).sel(sex="male")
    np.testing.assert_equal(men.sel(region="DEUTE").values, [[1, np.nan, 2]] * 2)
    np.testing.assert_equal(men.sel(region="DEUTW", age=0).values, [np.nan, 2])
    assert men.sel(region="DEUTNP").values.tolist() == [[3, 3, 6]] * 2


def test_lexis_triangles(write):
    text = """Year Age Cohort Female Male Total
    2000  0  2000  5 6 11
    2000  0  1999  1 2  3
    2000  1+    .  7 8 15
    """
    deaths = read_hmd(write("Utopia,  Deaths (Lexis triangle)" + CREDIT + text))
    women = deaths.sel(sex="female", period=2000)
    assert women.sel(triangle="lower").values.tolist() == [5, 7]
    assert women.sel(triangle="upper").values.tolist() == [1, 0]


def test_columns_that_differ_only_in_case(write):
    path = write("Utopia, Life tables (period 1x1)" + CREDIT + "Year Age mx lx Lx\n2000 0+ .1 9 90")
    assert [read_hmd(path, value).item() for value in ("lx", "Lx", "MX")] == [9, 90, 0.1]
    with pytest.raises(InputError, match="no column 'LX' among 'mx', 'lx', 'Lx'"):
        read_hmd(path, "LX")


@pytest.mark.parametrize(
    ("title", "text", "name", "expected"),
    [
        (
            "Period fertility rates by calendar year, age and birth order",
            "Code Year Age ASFR ASFR1\nAUT 2000 12- .1 .05\nAUT 2000 13+ .2 .1",
            "fertility",
            {(2000, 12, "AUT"): 0.1, (2000, 13, "AUT"): 0.2},
        ),
        (
            "Live births by calendar year and mother's age",
            "Year Age Total B1\n2000 12- 3 2\n2000 13+ 5 1",
            "births_by_age",
            {(2000, 12): 3, (2000, 13): 5},
        ),
        ("Total live births", "Year Total\n2000 8", "births", {2000: 8}),
        ("Period total fertility rates", "Year TFR TFR40\n2000 1.5 1.4", "TFR", {2000: 1.5}),
        (
            "Female population exposure by calendar year, age and cohort",
            "Year ARDY Cohort Exposure\n2000 12- 1988 7\n2000 13 1987 9",
            "exposure",
            {(12, 2000): 7, (13, 2000): 9},
        ),
    ],
)
def test_fertility_database(write, title, text, name, expected):
    table = read_hmd(write(f"Utopia, {title}\nLast modified: 25/03/2025\n{text}"))
    assert (table.name, table.to_series().to_dict()) == (name, expected)
    assert table.attrs["source"].startswith("Human Fertility Database: Utopia")


def test_no_birth_order_is_taken_for_the_whole(write):
    path = write("Utopia, Period fertility table\n.\nYear x w0x m1x\n2000 12- 1 .1\n2000 13 .9 .2")
    with pytest.raises(InputError, match="value='w0x'"):
        read_hmd(path)
    assert read_hmd(path, "w0x").values.tolist() == [[1, 0.9]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Cohort Age ASFR\n1950 13 .1", "by cohort"),
        (SEXES + "2001 0 1.5", "line 6: 3 fields where the header has 5"),
        (SEXES.replace("2.5", "many", 1), "line 4: .*'many'"),
        ("region,value\nA,1", "no row of headings starts with Year"),
    ],
)
def test_what_cannot_be_read(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_hmd(write("Utopia, Deaths" + CREDIT + text))


def test_one_file_of_an_archive(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "UTO.zip", "w") as archive:
        archive.writestr("STATS/Deaths_1x1.txt", "Utopia, Deaths" + CREDIT + SEXES)
        archive.writestr("STATS/Mx_1x1.txt", "Utopia, Death rates" + CREDIT + SEXES)
    with pytest.raises(InputError, match="sheet='Deaths_1x1'"):
        read_hmd(path)
    assert read_hmd(path, sheet="Deaths_1x1").name == "deaths"


@pytest.mark.parametrize(
    ("file", "name", "columns"),
    [
        ("hmd_portugal_deaths.txt.gz", "deaths", ["Female", "Male"]),
        ("hmd_spain_population.txt", "population", ["Female", "Male"]),
        ("hfd_usa_asfr.txt", "fertility", ["ASFR"]),
    ],
)
def test_real_files(data_dir, file, name, columns):
    path = data_dir / "published" / file
    rows = pd.read_csv(path, sep=r"\s+", skiprows=2, dtype={"Year": str})
    rows = rows[~rows["Year"].str.endswith("-")]
    table = read_hmd(path)
    assert table.name == name
    assert table.transpose(..., "age", *{"sex"} & {*table.dims}).values.ravel().tolist() == (
        rows[columns].to_numpy().ravel().tolist()
    )


def test_each_birth_order_is_offered(write):
    path = write("Live births by birth order\n\nYear B1 B2\n2000 3 2\n2001 5 1\n")
    with pytest.raises(InputError, match="each for one birth order") as caught:
        read_hmd(path)
    assert caught.value.choices == [{"value": "B1"}, {"value": "B2"}]
