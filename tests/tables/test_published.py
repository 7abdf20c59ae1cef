"""Agencies' own files, each against a reading by position that is written for that file alone."""

import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest
from python_calamine import load_workbook

from mrxr import InputError

SEXES = ["female", "male"]
THOUSANDS = {"scale": 1000}


@pytest.fixture
def folder(data_dir):
    return data_dir / "published"


def sheet(path, name):
    rows = load_workbook(path).get_sheet_by_name(name).to_python(skip_empty_area=False)
    return pd.DataFrame(rows)


def numbers(table):
    return table.apply(pd.to_numeric, errors="coerce").to_numpy(float, copy=True)


def assert_holds(array, values, **labels):
    """Compare all the values and labels, with the dimensions in the order given."""
    assert {dim: len(own) for dim, own in labels.items()} == dict(array.sizes)
    found = array.sel({dim: list(own) for dim, own in labels.items()}).transpose(*labels)
    np.testing.assert_allclose(found.values, np.reshape(values, found.shape), 1e-12)


@pytest.fixture
def chosen(noted):
    """Read a table by taking, at each refusal, the one choice that has some words."""

    def chosen(path, *words, **options):
        for word in words:
            with pytest.raises(InputError) as refusal:
                noted(path, **options)
            (choice,) = (choice for choice in refusal.value.choices if word in str(choice))
            options |= choice
        return noted(path, **options)

    return chosen


def px_cube(path, encoding, *dims):
    """Return the labels of some dimensions of a PC-Axis file, and its values in their shape."""
    text = path.read_text(encoding)
    listed = (re.search(rf'\nVALUES\("{dim}"\)=(.*?);', text, re.DOTALL)[1] for dim in dims)
    names = [re.findall(r'"(.*?)"', labels) for labels in listed]
    cells = pd.Series(text.split("DATA=")[1].replace(";", " ").replace('"-"', "0").split())
    return names, numbers(cells.to_frame()).reshape([len(labels) for labels in names])


def test_abs(chosen, folder):
    path = folder / "abs_population.xlsx"
    rows = sheet(path, "Table_7")
    ages = rows[0].astype(str).str.fullmatch(r"\d+(\.0)?|(85|90|95)-\d+|100 and over")
    values = numbers(rows.loc[ages, 1:8])[: 2 * 89]
    read, said = chosen(path, "across", sheet="Table_7")
    assert_holds(
        read, values, sex=SEXES[::-1], age=[*range(85), 85, 90, 95, 100], region=rows.loc[4, 1:8]
    )
    assert read.sum() == 25_683_231
    assert "'Australia' is 25,688,079" in said  # with its other territories


def test_cambodia(noted, folder):
    path = folder / "cambodia_census.csv"
    rows = pd.read_csv(path, header=None, skip_blank_lines=False, encoding="latin-1")[:552]
    values = numbers(rows.loc[rows[1].str.contains(" y(?:ears|rs)$", na=False), [2, 3]])
    described = {"columns": {"B": "age", "C1, C24, ...": "region"}, "across": {4: "sex"}}
    read, _ = noted(path, cells="1:551", **described)
    assert_holds(
        read, values, region=rows[2][::23].str.strip(), age=range(0, 85, 5), sex=SEXES[::-1]
    )
    assert read.sum() == 10_781_655


def test_cso(noted, folder):
    path = folder / "cso_counties.px"
    dims = "County", "Year", "Sex", "Usual Residence One Year Previous"
    (places, years, _, origins), cube = px_cube(path, "latin-1", *dims)
    counties = [i for i, name in enumerate(places[1:], 1) if not re.search(",|South Dublin", name)]
    read, said = noted(path)
    labels = {"year": [int(year) for year in years], "sex": SEXES[::-1], "origin": origins[1:]}
    assert_holds(read, cube[counties, :, 1:, 1:], region=[places[i] for i in counties], **labels)
    assert read.sel(year=2006).sum() == 4_111_333
    assert "'Dublin' has 1,146,652 in year 2006" in said


def test_destatis_projection(noted, folder):
    path = folder / "destatis_12421-0002.csv"
    table = pd.read_csv(
        path, sep=";", skiprows=9, nrows=203, header=None, decimal=",", encoding="latin-1"
    )
    read, said = noted(path)
    values = table.drop(101).loc[:, 4:].values
    assert_holds(read, values, sex=SEXES[::-1], age=range(101), year=range(2022, 2071))
    assert "scale=1000" in said


def test_eurostat_data_browser(noted, folder):
    path = folder / "eurostat_data_browser.xlsx"
    values = numbers(sheet(path, "Sheet_1")[11:])
    total, *ages = values[values > 2001]
    read, _ = noted(path, sheet="Sheet_1")
    assert_holds(read.squeeze(drop=True), ages, age=range(0, 90, 5))
    assert read.sum() == total == 55_590_274


def test_eurostat_germany_and_france_count_once(noted, folder):
    path = folder / "eurostat_demo_pjangroup.tsv"
    table = pd.read_csv(path, sep="\t", index_col=0, dtype=str).rename(
        lambda key: key.split(",")[-1]
    )
    table = table[~table.index.str.fullmatch(r"E(A|EA|U)\d.*|EFTA|FX|DE")]
    values = numbers(table.map(lambda cell: cell.split()[0]))
    read, said = noted(path)
    assert_holds(read, values, region=table.index, year=range(1960, 2022), sex=["both"])
    assert "'FX' has 56,577,000 in year 1990" in said  # when FR is not given


def test_eurostat_births(noted, folder):
    path = folder / "eurostat_sdmx_births.csv"
    rows = pd.read_csv(path, usecols=["age", "geo", "TIME_PERIOD", "OBS_VALUE"])
    rows = rows[
        ~rows["geo"].str.fullmatch(r"E(A|EA|U)\d.*|EFTA|FX|DE_TOT")
        & ~rows["age"].isin(["TOTAL", "UNK"])
    ]
    ages = rows["age"].str.extract(r"(\d+)")[0].astype(int)
    expected = rows.set_index(["TIME_PERIOD", ages, "geo"])["OBS_VALUE"].dropna()
    read, _ = noted(path, fill=np.nan)
    assert read.to_series().dropna().to_dict() == expected.to_dict()
    assert read.sum() == 58_692_734


def test_greenland(noted, folder):
    path = folder / "greenland_population.px"
    dims = "place of birth", "gender", "age", "residence type"
    (born, _, _, kinds), cube = px_cube(path, "cp1252", *dims)
    read = noted(path)[0].sel(year=2023, drop=True)
    labels = {"birthplace": born[1:], "sex": SEXES[::-1], "age": range(100)}
    assert_holds(read, cube[1:, 1:, :, 1:], **labels, **{"residence type": kinds[1:]})
    assert read.sum() == 56_609


def test_iceland(chosen, folder):
    path = folder / "iceland_migrants.csv"
    table = pd.read_csv(path, sep=None, engine="python", skiprows=2, index_col=[0, 1, 2])
    origins = table.index.unique(2).str.removeprefix("From ")
    ends = [name.split(" To ")[1] for name in table.columns[:9]]
    read, said = chosen(path, "{age} To {destination}")
    labels = {"sex": SEXES[::-1], "period": [1998, 1999], "origin": origins, "age": range(81)}
    assert_holds(read, table.values, **labels, destination=ends)
    assert read.sum() == 18_505
    assert "'Norrheast'" in said  # a misprint


def test_ige(noted, folder):
    path = folder / "ige_galicia.json"
    data = json.loads(path.read_text("utf-8"))
    data = data if "value" in data else next(iter(data.values()))
    cube = np.array(data["value"], float).reshape(6, 22, 3, 2, 5)
    read = noted(path)[0].transpose("birthplace", "age", "sex", "year", "residence")
    np.testing.assert_equal(read.sel(sex=SEXES[::-1]).values, cube[1:, 1:, 1:, :, 1:])
    assert read.sum() == 5_468_818


def test_india(chosen, folder):
    path = folder / "india_census.xls"
    rows = sheet(path, load_workbook(path).sheet_names[0])[104:]
    rows = rows[~rows[4].isin(["All ages", "Age not stated"])]
    read, _ = chosen(path, "Total")
    assert_holds(
        read, numbers(rows[[6, 7]]), region=rows[3].unique(), age=range(101), sex=SEXES[::-1]
    )
    assert read.sum() == 609_401


def test_ine_workbook(chosen, folder):
    path = folder / "ine_population.xlsx"
    rows = sheet(path, load_workbook(path).sheet_names[0])[11:212:2]
    read = chosen(path, "January")[0].squeeze("region", drop=True)
    values = numbers(rows[[2, 3, 8, 9, 14, 15]])
    assert_holds(read, values, age=range(101), year=[2021, 2020, 2019], sex=SEXES[::-1])
    assert read.sel(year=2021).sum() == 47_394_227


def test_istat(noted, folder):
    path = folder / "istat_population.xls"
    cells = re.findall(r'Type="Number">(\d+)<', path.read_text("utf-8"))
    values = np.array(cells[-102 * 3 :], float).reshape(102, 3)
    read, _ = noted(path)
    assert_holds(read, values[:-1, :2], age=range(101), sex=SEXES[::-1])
    assert read.sum() == 59_236_213


def test_kosis_population(chosen, folder):
    path = folder / "kosis_population.csv.gz"
    table = pd.read_csv(path, header=[0, 1], index_col=[0, 1], na_values="-")[3:]
    table = table.drop("Population (Person)", level=1).drop(columns="Total", level=1)
    years = [str(year) for year in range(2011, 2024)]
    read, _ = chosen(path, "region", "[1, 2]", "drop")
    labels = {"region": table.index.unique(0), "Item": table.index.unique(1)}
    assert_holds(read, table[years].values, **labels, year=range(2011, 2024), age=range(0, 105, 5))
    assert read.sum() == 669_064_152


def test_rosstat(noted, folder):
    path = folder / "rosstat_deaths.xlsx"
    rows = sheet(path, "Лист1")[5:]
    wider = "федеральный округ|^(?:Архангельская|Тюменская) область$"
    rows = rows[~rows[0].str.strip().str.contains(wider)]
    values = numbers(rows[[*range(23, 42), *range(44, 63)]])
    read, _ = noted(path)
    assert_holds(
        read, values, region=rows[0].str.strip(), sex=SEXES[::-1], age=[0, 1, *range(5, 90, 5)]
    )
    assert read.sum() == 1_896_577


def test_stats_nz(chosen, folder):
    path = folder / "stats_nz_births.csv"
    table = pd.read_csv(path, skiprows=1, nrows=96)
    read, _ = chosen(path, "columns")
    labels = {
        "region": table.iloc[::6, 0],
        "age": [0, *range(20, 45, 5)],
        "year": range(1991, 2016),
    }
    assert_holds(read, table.iloc[:, 2:].values, **labels)
    assert read.sum() == 1_470_356


def test_destatis(noted, folder):
    path = folder / "destatis_12411-0005.csv"
    table = pd.read_csv(path, sep=";", skiprows=6, nrows=86, index_col=0, encoding="cp1252")
    assert_holds(noted(path)[0], table.values, age=range(86), year=range(2000, 2022))


def test_eurostat_csv(noted, folder):
    path = folder / "eurostat_demo_pjan.csv"
    table = pd.read_csv(path, thousands=",", na_values=":")
    table = table.pivot(index="GEO", columns="TIME", values="Value")
    table = table[~table.index.str.match(r"Euro|Germany including|France \(")]
    assert_holds(noted(path)[0], table.values, region=table.index, year=table.columns, sex=["both"])


def test_eurostat_workbook(noted, folder):
    path = folder / "eurostat_demo_pjan.xlsx"
    rows = sheet(path, "Data")[10:510]
    rows = rows[rows[1] != "France (metropolitan)"]
    by_age = numbers(rows.loc[:, 2:102])  # five countries' single ages end at 84
    oldest = np.nansum(by_age[:, 85:100], axis=1) + by_age[:, 100]
    read, said = noted(path)
    expected = np.column_stack([by_age[:, :85], oldest])
    assert_holds(read, expected, year=range(2012, 2022), region=rows[1].unique(), age=range(86))
    assert f"'Unknown', {np.nansum(numbers(rows[[103]])):,.0f} in all" in said


def test_eurostat_tsv(noted, folder):
    path = folder / "eurostat_tps00001.tsv"
    table = pd.read_csv(path, sep="\t", index_col=0, dtype=str).rename(lambda name: name[4:])
    table = table.drop(["EA18", "EA19", "EU27_2007", "EU27_2020", "EU28", "FX"])
    values = numbers(table.map(lambda cell: cell.split()[0]))
    assert_holds(noted(path)[0], values, region=table.index, year=range(2010, 2022))


def test_hfd(noted, folder):
    path = folder / "hfd_usa_asfr.txt"
    rates = np.loadtxt(path, skiprows=3, usecols=2)
    assert_holds(noted(path)[0], rates, period=range(1933, 2024), age=range(12, 56))


def test_hmd_deaths(noted, folder):
    path = folder / "hmd_portugal_deaths.txt.gz"
    with gzip.open(path, "rt") as file:
        deaths = np.loadtxt(file, skiprows=3, usecols=(2, 3))
    read, _ = noted(path, "deaths")
    assert_holds(read, deaths, period=range(1940, 2016), age=range(111), sex=SEXES)


def test_hmd_population(noted, folder):
    path = folder / "hmd_spain_population.txt"
    lines = [line for line in path.read_text().splitlines()[3:] if "1975-" not in line]
    people = np.loadtxt(lines, usecols=(2, 3))
    assert_holds(noted(path)[0], people, year=range(1908, 2016), age=range(111), sex=SEXES)


def test_ine(noted, folder):
    text = (folder / "ine.px").read_text("cp1252")
    names = re.findall(r'"(\d{5}-[^"]*?) *"', text)
    cube = np.array(text.split("DATA=")[1].strip().rstrip(";").split(), float).reshape(3, -1, 19)
    read, _ = noted(folder / "ine.px")
    assert_holds(read, cube[1:, 1:, 1:], sex=SEXES[::-1], region=names, age=range(0, 90, 5))
    assert read.sum() == cube[0, 0, 0]


def test_insee(noted, folder):
    path = folder / "insee_regions.xls"
    rows = sheet(path, "2020").loc[[*range(5, 18), *range(19, 24)]]
    values = numbers(rows[[*range(22, 42), *range(43, 63)]])
    read, _ = noted(path, sheet="2020")
    assert_holds(read, values, region=rows[0], sex=SEXES[::-1], age=range(0, 100, 5))
    assert read.groupby("parent").sum(...).sel(parent="DOM") == 2_165_749


def test_irs(noted, folder):
    path = folder / "irs_state_outflow.csv"
    rows = pd.read_csv(path, dtype={"y1_statefips": str, "y2_statefips": str}, na_values=-1)
    moves = rows.query("y2_statefips < '96'").set_index(["y1_statefips", "y2_statefips"])["n2"]
    codes = sorted(moves.index.unique("y2_statefips"))
    moves = moves.reindex(pd.MultiIndex.from_product([codes, codes]), fill_value=0)
    ends = {"y1_statefips": "origin", "y2_statefips": "destination"}
    read, _ = noted(path, "flows", columns=ends, value="n2", missing=[-1])
    assert_holds(read, moves.values, origin=codes, destination=codes)


def test_kosis(noted, folder):
    path = folder / "kosis_migrants.xlsx"
    rows = sheet(path, "Data")[2:]
    values, places = numbers(rows.loc[:, 2:]), rows[0].unique()
    values[rows[0] == rows[1]] = np.nan_to_num(values[rows[0] == rows[1]])
    read, _ = noted(path, sheet="Data")
    assert_holds(read, values, origin=places, destination=places, period=range(1970, 2021))


def test_oecd(noted, folder):
    path = folder / "oecd_population.csv.gz"
    people = pd.read_csv(path).sort_values(["Sex", "AGE", "TIME"])["Value"].values * 1000
    assert "scale=1000" in noted(path)[1]
    labels = {"sex": SEXES, "age": range(0, 90, 5), "year": range(1950, 2051)}
    assert_holds(noted(path, **THOUSANDS)[0], people, **labels, region=["Netherlands"])


def test_ons(noted, folder):
    path = folder / "ons_mid2022.xlsx"
    rows = sheet(path, "MYE2 - Females")[8:]
    districts = rows[rows[0].str.match("E0[6-9]|W06|S12|N09")]
    read, _ = noted(path, sheet="MYE2 - Females")
    assert_holds(read, numbers(districts.loc[:, 4:94]), region=districts[1], age=range(91))
    assert (read.sizes["region"], read.sum()) == (361, 34_491_501)
    for name, total in read.groupby("level_4").sum(...).to_series().items():
        assert total == rows.loc[rows[1] == name, 3].item()


def test_scb(noted, folder):
    path = folder / "scb_population.csv"
    table = pd.read_csv(path, index_col=[0, 1])
    years = table.columns.astype(int)
    assert_holds(noted(path)[0], table.values, age=range(111), sex=SEXES[::-1], year=years)


def test_statcan_migrants(noted, folder):
    path = folder / "statcan_migrants.csv"
    table = pd.read_csv(path, index_col=0).fillna(0)
    places = [name.split(",")[0] for name in table.index]
    assert_holds(noted(path)[0], table.values, origin=places, destination=places)


def test_statcan_population(noted, folder):
    path = folder / "statcan_population.csv"
    table = pd.read_csv(path, skiprows=13, nrows=21, header=None, index_col=0, thousands=",")
    assert_holds(noted(path)[0], table.values, age=range(0, 105, 5), year=range(2021, 2026))


def test_un_migrant_stock(noted, folder):
    path = folder / "un_migrant_stock_2015.xlsx"
    cells = sheet(path, "Table 16")
    rows = cells[16:][cells[3][16:] < 900]
    read, _ = noted(path, sheet="Table 16")
    values = np.nan_to_num(numbers(rows.loc[:, 6:]))
    assert_holds(
        read, values, destination=rows[1].str.strip(), origin=cells.loc[15, 6:].str.strip()
    )
    assert read.sum() == 243_700_236


def test_un_wpp(noted, folder):
    path = folder / "un_wpp2019_total.csv"
    rows = pd.read_csv(path).query("Variant == 'Medium' and LocID == 826")
    assert "scale=1000" in noted(path, select={"Variant": "Medium"})[1]
    read, _ = noted(path, select={"Variant": "Medium"}, **THOUSANDS)
    people = rows[["PopFemale", "PopMale"]].values * 1000
    assert_holds(read, people, year=rows["Time"], sex=SEXES, region=["United Kingdom"])


def test_us_census(noted, folder):
    path = folder / "us_census_state_to_state_2022.xlsx"
    cells = sheet(path, "Table")
    rows = cells[11:78][~np.isnan(numbers(cells[11:78][[1]])[:, 0])]
    columns = (cells.loc[7] == "Estimate") & ~cells.loc[6].isin(["", "Total"])
    values = np.nan_to_num(numbers(rows.loc[:, columns]))
    origins = cells.loc[6, columns].str.strip()
    assert_holds(noted(path)[0], values, destination=rows[0].str.strip(), origin=origins)


def test_world_bank(noted, folder):
    import pycountry

    path = folder / "world_bank_population.csv"
    table = pd.read_csv(path, index_col=0)
    codes = [country.alpha_3 for country in pycountry.countries] + ["CHI", "KSV", "XKX"]
    table = table.loc[table["Country Code"].isin(codes), "1960":"2016"]
    read, said = noted(path, fill=np.nan)
    assert_holds(read, table.values, region=table.index, year=range(1960, 2017))
    # The Bank's world includes Taiwan, which it does not list.
    assert read.sel(year=2015).sum() == pytest.approx(7.347e9, rel=0.005)
    assert "but 'World' is 7,346,633,037" in said
