"""Names propose totals, and a row goes only where the rows that are kept cover it."""

import re

import numpy as np
import pandas as pd
import pytest

from mrxr import InputError

YEARS = [1970, 1980, 1990, 2000, 2010]
EAST, WEST = [30127, 39514, 42348, 45872, 49061], [29833, 24760, 26969, 28237, 30634]
WHOLE = [59960, 64274, 69317, 74109, 79695]
OTHERS = {"Ash": [15213, 15871, 16087, 16688, 17402], "Elm": [35119, 34807, 34333, 33755, 33403]}


def table(rows, columns=YEARS):
    return pd.DataFrame(rows, columns, dtype=float).T.rename_axis("region")


def rows_of(array):
    return array.to_pandas().to_dict("list")


def dunmere(whole=WHOLE, east=(*EAST[:4], np.nan), west=(*WEST[:4], np.nan)):
    return table({**OTHERS, "Dunmere": whole, "East": east, "West": west})


@pytest.mark.parametrize("fill", [None, 0, np.nan])
def test_a_parent_stays_where_its_parts_are_not_given(noted, fill):
    read, said = noted(dunmere(), fill=fill)
    assert rows_of(read) == {**OTHERS, "Dunmere": WHOLE}
    assert "'Dunmere' has 79,695 in year 2010 that its parts lack" in said


def test_the_parts_can_be_had_instead(noted):
    read, _ = noted(dunmere(), drop={"region": "Dunmere"})
    assert list(read["region"].values) == ["Ash", "Elm", "East", "West"]


def test_a_total_that_the_user_names_is_checked_too(noted):
    assert "'Dunmere' has 79,695 in year 2010" in noted(dunmere(), totals=["Dunmere"])[1]
    with pytest.raises(InputError, match="79,695"):
        noted(dunmere(), totals=["Dunmere"], fill=0)


def test_one_missing_part_is_named_and_is_not_filled_with_zero(noted):
    read, said = noted(dunmere(east=EAST))
    assert np.isnan(read.sel(region="West", year=2010))
    assert "'Dunmere' has 30,634 in year 2010" in said
    assert rows_of(noted(dunmere(east=EAST), fill=0)[0]) == {**OTHERS, "Dunmere": WHOLE}


def test_where_neither_covers_the_other_filling_is_refused(noted):
    rows = {name: [*row, row[0] + 7] for name, row in OTHERS.items()}
    rows |= {
        "Dunmere": [*WHOLE, np.nan],
        "East": [*EAST[:4], np.nan, 5],
        "West": [*WEST[:4], np.nan, 9],
    }
    with pytest.raises(InputError, match="'Dunmere' has 79,695 in year 2010") as caught:
        noted(table(rows, [*YEARS, 2020]), fill=0)
    assert {"drop": {"region": ["Dunmere"]}} in caught.value.choices


@pytest.mark.parametrize("east", [EAST, [0, 0, *EAST[2:]]])
def test_a_parent_stays_where_its_parts_are_written_as_zero(noted, east):
    read, said = noted(dunmere(east=east, west=[0, 0, *WEST[2:]]))
    assert rows_of(read) == {**OTHERS, "Dunmere": WHOLE}
    assert f"'Dunmere' has {max(np.subtract(WHOLE, east)[:2]):,} in year" in said


def test_a_parent_whose_parts_are_never_all_given_is_named(noted):
    whole = [1000 * size + 7 for size in (60, 64, 69, 74, 79)]
    east, west = np.outer([0.62, 0.38], whole).round()
    east[::2], west[1::2] = np.nan, np.nan
    assert "'Dunmere' may hold 'East', 'West'" in noted(dunmere(whole, east, west))[1]
    assert "may hold" not in noted(dunmere(whole, east, west / 2))[1]
    assert "may hold" not in noted(table({"Russia": whole, "Italy": east, "Spain": west}))[1]


def test_the_parts_of_one_total_do_not_hold_each_other(noted):
    rows = {"Stayed": WHOLE, "Moved": [np.nan] * 5, "East": EAST}
    assert "may hold" not in noted(table({"Norland": np.add(WHOLE, EAST)} | rows))[1]


def test_countries_that_make_up_a_world_without_a_name(noted):
    random = np.random.default_rng(0)
    codes = [4, 8, 12, 20, 24, 28, 31, 32, 36, 40, 44, 48, 50, 51, 52, 56, 60, 64, 68, 70]
    countries = dict(zip(map(str, codes), random.integers(10**5, 10**7, (20, 5)), strict=True))
    rows = np.array([*countries.values()])
    groups = {"900": rows.sum(axis=0), "934": rows[::2].sum(axis=0) + 700, "948": rows[3:].sum(0)}
    assert list(noted(table(groups | countries))[0]["region"].values) == [*countries]


@pytest.mark.parametrize("zero", [{"fill": 0}, {"absent": "zero"}])
def test_a_cell_in_which_the_grand_total_has_people_is_not_zero(noted, zero):
    nation = table({"Total": WHOLE, "East": EAST, "West": [*WEST[:4], np.nan]})
    assert "fill=0" not in noted(nation)[1]
    with pytest.raises(InputError, match="'Total' has 30,634 in year 2010") as caught:
        noted(nation, **zero)
    assert np.isnan(noted(nation, **zero | caught.value.choices[0])[0].sel(region="West")[-1])


def test_an_age_group_that_holds_a_missing_age(noted):
    ages = pd.DataFrame({"age": ["0", "1", "0-1", "2+"], "value": [310, np.nan, 605, 4000]})
    assert "age '0-1' has 295 that its parts lack" in noted(ages)[1]
    with pytest.raises(InputError, match="'0-1' has 295"):
        noted(ages, fill=0)


REMAINDERS = {"Morocco": [81194], "Romania": [71933], "Europe": [73278], "Africa": [41527]}


def test_the_grand_total_overrules_a_name(noted):
    read, _ = noted(table(REMAINDERS | {"Total": [267932]}, [2020]))
    assert rows_of(read) == REMAINDERS


@pytest.mark.parametrize("africa", [41527, 141527])
def test_a_continent_that_its_countries_do_not_make_up_stays(noted, africa):
    rows = {"Morocco": [81194], "Peru": [371933], "Africa": [africa]}
    read, said = noted(table(rows, [2020]))
    assert rows_of(read) == rows
    assert "'Africa' is named like a total" in said


@pytest.mark.parametrize("names", [("DE", "DE_TOT"), ("Old", "New")])
def test_two_rows_that_are_equal_in_several_years_are_one_place(noted, names):
    part, whole = [60117, 61432, 82164, 81803], [77213, 78181, 82164, 81803]
    others = {"AT": [7411, 7523, 8013, 8352], "IT": [53685, 56388, 56923, 59191]}
    read, said = noted(table(others | dict(zip(names, [part, whole], strict=True)), YEARS[1:]))
    assert rows_of(read) == others | {names[1]: whole}
    assert f"{names[0]!r} is {names[1]!r} again" in said


def test_small_places_may_be_equal_by_chance(noted):
    rows = {"a": [12, 14, 15], "b": [12, 14, 17], "c": [40, 45, 51], "d": [7, 9, 8]}
    assert noted(table(rows, YEARS[:3]))[1] == ""


@pytest.mark.parametrize(
    "twins",
    [
        {"a": [70.59, 76.95, 81.51], "b": [70.59, 76.95, 81.87]},  # life expectancies
        {"a": [50_000, 100_000, 30_417], "b": [50_000, 100_000, 41_263]},  # assumed net migration
        {"a": [82164, 81803, 70112, 90431], "b": [82164, 81803, 75920, 88007]},  # which cross
    ],
)
def test_other_rows_that_are_equal_in_several_years_stay(noted, twins):
    years = YEARS[: len(twins["a"])]
    others = {name: row[: len(years)] for name, row in OTHERS.items()}
    assert rows_of(noted(table(others | twins, years))[0]) == others | twins


def test_two_partitions_of_one_nation_are_doubted(noted):
    rows = {"Norland": 600, "Urban": 450, "Rural": 150, "Ash": 310, "Elm": 190, "Oak": 100}
    assert "'Norland', 'Urban', 'Rural' may hold" in noted(table(rows, [2020]))[1]


def test_a_column_of_parents_is_believed_where_no_cell_can_test_it(noted):
    rows = {"Dunmere": WHOLE, "North": np.add(*OTHERS.values()), **OTHERS}
    rows |= {"East": [np.nan] * 5, "West": WEST}
    published = table(rows).assign(within=["", "", "North", "North", "Dunmere", "Dunmere"])
    assert rows_of(noted(published, fill=0)[0]) == {"Dunmere": WHOLE, **OTHERS}
    assert "'Dunmere' has 49,061 in year 2010" in noted(published)[1]


def test_a_level_is_covered_though_its_members_parts_are_not_known(noted):
    random = np.random.default_rng(0)
    districts = random.integers(10_000, 90_000, (60, 3)).astype(float)
    provinces = [districts[start::2].sum(axis=0) for start in (0, 1)]
    districts[7, 2], lost = np.nan, districts[7, 2]
    rows = {"North": provinces[0], "South": provinces[1]}
    rows |= {f"place {i}": row for i, row in enumerate(districts)}
    published = table(rows, YEARS[:3]).assign(level=["province"] * 2 + ["district"] * 60)
    stake = f"level of 'North', 'South' has {lost:,.0f} in year 1990"
    assert stake in noted(published)[1]
    with pytest.raises(InputError, match=stake):
        noted(published, fill=0)


def test_a_blank_cell_is_refused_with_the_people_at_stake(cells):
    with pytest.raises(InputError, match="'Total' has 70 in year 2021") as caught:
        cells("region,2020,2021\nTotal,90,100\nA,25,30\nB,65,\n")
    assert str(caught.value.choices) == "[{'fill': nan}]"


def random_hierarchy(random, nation):
    """Return a table of provinces, their districts and any nation, and the districts of each."""
    names = iter(random.permutation([f"{a}{b}" for a in "NESW" for b in "qxzj"]).tolist())
    provinces = {f"{next(names)} p": [f"{next(names)} d" for _ in range(n)] for n in (2, 3, 4)}
    members = {d: [d] for districts in provinces.values() for d in districts}
    people = {d: random.integers(10_000, 90_000) * random.uniform(0.9, 1.1, 5) for d in members}
    before = [name for province in provinces for name in (province, *provinces[province])]
    orders = [before, before[::-1], [*provinces, *members], random.permutation(before).tolist()]
    members |= provinces | {nation: [*people]}
    order = [*filter(None, [nation]), *orders[random.integers(4)]]
    return table({row: sum(people[d].round() for d in members[row]) for row in order}), members


def blank_out(whole, districts, way, random):
    """Blank cells anywhere, or some of one province's `districts`."""
    if way == "anywhere":
        return whole.mask(random.random(whole.shape) < random.choice([0.05, 0.2]))
    blanked = whole.copy()
    if way == "a group in some years":
        blanked.loc[districts, YEARS[: random.integers(1, 4)]] = np.nan
    elif way == "one part in one year":
        blanked.loc[districts[0], YEARS[0]] = np.nan
    elif way == "another part in each year":
        for year in YEARS:
            blanked.loc[random.choice(districts), year] = np.nan
    elif way == "one part in all years":
        blanked.loc[districts[0]] = np.nan
    else:
        blanked.loc[whole.index[1:], YEARS[0]] = np.nan
    return blanked


WAYS = ["anywhere", "a group in some years", "one part in one year", "another part in each year"]
WAYS += ["one part in all years", "all but the first row in one year"]
STAKE = r"(has|is) [\d,]+ in year \d+"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("way", WAYS)
def test_whatever_is_blanked_nobody_is_lost_or_doubled_unnamed(noted, way, seed):
    random = np.random.default_rng([seed, WAYS.index(way)])
    whole, members = random_hierarchy(random, ["Total", "Norland", ""][seed % 3])
    province = random.choice([name for name in members if name.endswith(" p")])
    blanked = blank_out(whole, members[province], way, random)
    try:
        read, said = noted(blanked, "population", fill=[None, 0][seed % 2])
    except InputError as error:
        assert re.search(STAKE, str(error))
        assert error.choices
        return
    read = read.to_pandas().T
    held = {row: {*members[row]} for row in read.index}
    assert set().union(*held.values()) == set().union(*members.values())
    doubled = [row for row in held if any(other < held[row] for other in held.values())]
    doubts = re.sub(r"dropped [^;]*|the largest are [^;]*", "", said)
    assert all(repr(row) in doubts for row in doubled)
    for total in [] if doubled else blanked.index.difference(read.index):
        cover = read.loc[[row for row in held if held[row] & {*members[total]}]]
        short = cover.sum() < blanked.loc[total]
        # Whoever a dropped row holds, and the array lacks, is NaN and is counted in a message.
        assert cover.isna().any()[short].all()
        assert not short.any() or re.search(STAKE, said)
