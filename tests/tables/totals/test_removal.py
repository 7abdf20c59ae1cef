"""Totals that arithmetic finds, and the check of what remains."""

import numpy as np
import pandas as pd
import pytest

import mrxr
from mrxr import InputError

AGES = ["0-14", "15-39", "40-64", "65+"]


def people(names, seed=0, columns=AGES):
    random = np.random.default_rng(seed)
    counts = random.integers(1000, 90_000, (len(names), len(columns)))
    return pd.DataFrame(counts, pd.Index(list(names), name="region"), columns)


def with_sums(leaves, order, **groups):
    """Add the total of each group of earlier rows, and put the rows in order."""
    table = leaves.copy()
    for name, members in groups.items():
        table.loc[name] = table.loc[list(members)].sum()
    return table.loc[list(order)]


def regions(array):
    return "".join(array["region"].values)


@pytest.mark.parametrize("order", ["TNabcSde", "abcNdeST", "TNSabcde", "aSbTcNde"])
def test_a_hierarchy_in_any_order_becomes_coordinates(noted, order):
    leaves = people("abcde")
    read, said = noted(with_sums(leaves, order, N="abc", S="de", T="NS"))
    assert read.to_pandas().T.values.tolist() == leaves.values.tolist()
    assert "".join(read["parent"].values) == "NNNSS"
    assert said.startswith("the DataFrame: dropped totals, which the rest adds up to: region")
    assert "\n" not in said


def test_the_hierarchy_serves_to_aggregate(tmp_path):
    inputs = mrxr.datasets.synthetic(4, seed=0, periods=1).reset_coords(drop=True)
    mrxr.io.export(inputs, tmp_path)
    table = inputs["population"].to_series().unstack("region")
    table["North"], table["South"] = table.iloc[:, :2].sum(axis=1), table.iloc[:, 2:4].sum(axis=1)
    table.to_csv(tmp_path / "population.csv")
    with pytest.warns(mrxr.ModelWarning, match="'North', 'South'"):
        joined = mrxr.aggregate(mrxr.load(tmp_path), "parent")
    assert joined["population"].sel(region="South").sum() == pytest.approx(table["South"].sum())


def test_three_levels(noted):
    table = with_sums(people("abcdefg"), "TNXabYcdSefg", X="ab", Y="cd", N="XY", S="efg", T="NS")
    read, _ = noted(table)
    assert ["".join(read[name].values) for name in ("level_1", "parent")] == ["NNNNSSS", "XXYYSSS"]


def test_a_province_that_is_one_city(noted):
    table = with_sums(people("abcde"), "TNabBcSde", N="ab", B="c", S="de", T="NBS")
    assert regions(noted(table)[0]) == "abcde"


def test_overlapping_groups(noted):
    table = with_sums(people("abcdef"), "aRbcPdeQf", R="abd", P="bcde", Q="af")
    read, said = noted(table)
    assert regions(read) == "abcdef"
    assert "no grand total" in said


@pytest.mark.parametrize(
    "codes",
    [
        ["DE", "DE1", "DE11", "DE12", "DE2", "DE21", "DE22"],
        ["00000", "10000", "10001", "10003", "11000", "11001", "11003"],
    ],
)
def test_round_numbers_are_settled_by_their_codes(noted, codes):
    table = pd.DataFrame({"geo": codes, "value": [100, 30, 10, 20, 70, 30, 40]}).sample(
        7, random_state=1
    )
    assert sorted(noted(table)[0]["region"].values) == [codes[i] for i in (2, 3, 5, 6)]


@pytest.mark.parametrize(
    "column", [{"level": [2, 0, 2, 1, 2, 1, 2]}, {"part of": [*"N", "", *"STNTS"]}]
)
def test_or_by_a_column_of_levels_or_parents(noted, column):
    table = pd.DataFrame({"region": [*"aTcNbSd"], **column, "value": [10, 100, 30, 30, 20, 70, 40]})
    assert regions(noted(table)[0]) == "acbd"


def test_without_such_clues_round_numbers_are_only_suspected(noted):
    table = pd.DataFrame({"region": [*"TNabScd"], "value": [100, 30, 10, 20, 70, 30, 40]})
    read, said = noted(table)
    assert len(read) == 7
    assert "totals=['T', 'N', 'S']" in said


def test_a_sum_by_chance_is_kept(noted):
    table = people("abcde")
    table.loc["c", "0-14"] = table.loc[["a", "b"], "0-14"].sum()
    for columns in (AGES, AGES[:1]):
        read, _ = noted(table[columns])
        assert regions(read) == "abcde"


def test_the_grand_total_protects_a_region_that_equals_a_sum_in_every_cell(noted):
    table = with_sums(people("abd"), [*"abcd", "Total"], c="ab", Total="abcd")
    assert regions(noted(table)[0]) == "abcd"


def test_what_does_not_add_up_is_said_with_both_numbers_and_the_suspect(cells):
    text = "region,population\nTotal,1000\nA,290\nB,710\nA city,115\n"
    note = r"sums to 1,115, but 'Total' is 1,000.*'A city' is either outside"
    assert len(cells(text, note=note)) == 3
    assert (
        len(cells(text.replace("A city,115", "C,0").replace("710", "510"), note="sums to 800")) == 3
    )


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("region,0-4,5+,Total\nA,100,200,370\n", "300, but the table's total is 370"),
        ("age,Men,Women,Total\n0,100,200,370\n", "300, but 'Total' is 370"),
        ("region,age,value\nA,0,100\nA,5,200\nTotal,,370\n", "300, but their total is 370"),
    ],
)
def test_every_dimension_is_checked(noted, write, text, numbers):
    assert numbers in noted(write(text), "population")[1]


def test_one_place_under_two_names(noted):
    table = people(["Denmark", "France", "Spain", "Italy"])
    table.loc["France (metropolitan)"] = (table.loc["France"] * 0.97).round()
    assert noted(table)[0].sum() == table[:4].values.sum()
    twice = with_sums(people("abcd"), "abcdz", z="b")
    assert "'z' equals 'b' in every cell" in noted(twice)[1]
    twice.loc["Total"] = twice[:4].sum()
    assert regions(noted(twice)[0]) == "abcd"


def test_groups_among_countries(noted):
    table = people(["Mali", "Chad", "Peru", "Fiji", "Cuba"], columns=["2020"])
    table.loc["Poor"], table.loc["Dry"] = table[:3].sum() + 77, table[:2].sum() + 77
    table.loc["World"] = table[:5].sum() + 77  # of a country that is not listed
    read, said = noted(table)
    assert read.sum() == table[:5].values.sum()
    assert f"but 'World' is {table.loc['World'].item():,}" in said


def test_dropping_a_region_does_not_hide_the_totals_that_hold_it(noted):
    table = with_sums(people("abcde"), "TNabcSde", N="abc", S="de", T="NS")
    read, _ = noted(table, drop={"region": "b"})
    assert (regions(read), "".join(read["parent"].values)) == ("acde", "NNSS")


def test_a_total_may_be_selected(noted):
    table = with_sums(people("abc"), [*"abc", "Total"], Total="abc")
    assert noted(table, select={"region": "Total"})[0].values.tolist() == table.iloc[-1].tolist()


@pytest.mark.parametrize(
    ("last", "kept"), [(30, ["home", "away"]), (24, ["home", "away", "Total"])]
)
def test_a_state_called_total_goes_only_if_it_is_one(noted, last, kept):
    table = pd.DataFrame(
        {"nationality": ["home", "away", "Total"], "0-4": [20, 10, last], "5+": [20, 10, last]}
    )
    read, said = noted(table, columns={"nationality": "nationality"})
    assert read["nationality"].values.tolist() == kept
    assert "'Total'" in said


def test_states_in_simple_shares_are_kept(noted):
    shares = pd.Series([0.5, 0.3, 0.2], pd.Index(["low", "mid", "high"], name="education"))
    table = pd.concat({s: people("ab") * shares[s] for s in shares.index}, names=["education"])
    assert noted(table)[0].sizes["education"] == 3


def test_rates_are_not_searched(cells):
    assert len(cells("region,mx\nA,0.01234\nB,0.02345\nC,0.00321\nD,0.039\n")) == 4


def test_a_matrix_loses_its_totals_on_both_axes(noted):
    moves = people("abcd", columns=[*"abcd"]).rename_axis("from")
    whole = with_sums(with_sums(moves, "abNcdS", N="ab", S="cd").T, "abNcdS", N="ab", S="cd").T
    assert noted(whole)[0].values.tolist() == moves.values.tolist()


def test_blank_cells_that_the_totals_show_to_be_zero(noted, write):
    text = "from,A,B,C,Total\nA,,5,,5\nB,2,,7,9\nC,,3,,{}\n"
    assert noted(write(text.format(3)))[0].values.tolist() == [[0, 5, 0], [2, 0, 7], [0, 3, 0]]
    with pytest.raises(InputError, match="no value for origin 'C', destination 'A'"):
        noted(write(text.format(8)))


@pytest.mark.parametrize("name", ["out", "out.xlsx", "out.csv"])
def test_what_was_exported_comes_back_whole(tmp_path, noted, name):
    table = with_sums(people("abc"), ["Gesamt", *"abcT"], T="abc", Gesamt="T").set_axis(
        [0, 15, 40, 65], axis=1
    )
    written = table.rename_axis(columns="age").stack().to_xarray().expand_dims(sex=["both"])
    mrxr.io.export(written.to_dataset(name="population"), tmp_path / name)
    if name.endswith(".csv"):
        read, said = noted(tmp_path / name)
        assert "total" in said
    else:
        with pytest.warns(mrxr.ModelWarning, match="total"):
            read = mrxr.load(tmp_path / name)["population"]
    assert read.sum() == table.values.sum()


def random_tree(random, cells, depth):
    """Return rows of (counts, is a leaf), with each total before its parts."""
    if not depth:
        return [(5000 * random.lognormal(0, 0.8) * random.lognormal(0, 0.2, cells), True)]
    depths = (depth - 1) * (random.random(random.integers(2, 6)) < 0.8)
    rows = [row for below in depths for row in random_tree(random, cells, below)]
    return [(sum(counts for counts, is_leaf in rows if is_leaf), False), *rows]


def as_table(counts, random):
    """Round every cell by itself, and suppress one in twenty."""
    counts = np.where(random.random(counts.shape) < 0.05, np.nan, counts.round())
    names = pd.Index([f"place {i}" for i in range(len(counts))], name="region")
    return pd.DataFrame(counts, names, [f"{5 * i}-{5 * i + 4}" for i in range(counts.shape[1])])


@pytest.mark.parametrize("seed", range(30))
def test_a_random_hierarchy_gives_back_its_leaves_or_a_warning(noted, seed):
    random = np.random.default_rng(seed)
    rows = random_tree(random, random.choice([6, 18, 40]), random.integers(1, 4))
    order = [np.arange(len(rows)), np.arange(len(rows))[::-1], random.permutation(len(rows))][
        seed % 3
    ]
    table = as_table(np.array([rows[i][0] for i in order]), random)
    leaves = set(table.index[[rows[i][1] for i in order]])
    read, said = noted(table, "population")
    kept = set(read["region"].values)
    if "stays in their place" in said:  # all the parts of a total lack the same cell
        assert (table.loc[list(leaves - kept)].isna().sum() > 1).any()
        return
    assert kept >= leaves
    if seed % 3 < 2:
        assert kept == leaves
    elif kept != leaves:
        assert "the rest adds up to" not in said
        assert "counted twice" in said or "no grand total" in said


@pytest.mark.parametrize("seed", range(30))
def test_a_random_table_without_totals_loses_nothing(noted, seed):
    random = np.random.default_rng(seed)
    shape = random.choice([3, 5, 12, 40, 150]), random.choice([1, 2, 6, 18])
    sizes = 10 ** random.uniform(0.5, 6) * random.lognormal(0, 1, (shape[0], 1))
    table = as_table(sizes * random.lognormal(0, random.choice([0, 0.2]), shape), random)
    np.testing.assert_equal(noted(table, "population")[0].values, table.values.T)


def test_a_province_with_the_name_of_its_city(noted):
    table = with_sums(people("abcde"), "NabcSde", N="abc", S="de").rename({"N": "a", "S": "e"})
    read, _ = noted(table)
    assert read.to_pandas().T.values.tolist() == people("abcde").values.tolist()
    assert (regions(read), read["parent"].values[0]) == ("abcde", "a")
    with pytest.raises(InputError, match="'a' is given more than once"):
        noted(people("abcdea"))


def test_a_row_that_says_it_is_part_of_another(noted):
    assert regions(noted(people(["a", "of which: town", "b"]))[0]) == "ab"


def test_the_world_is_known_by_the_name_beside_its_code(noted):
    table = with_sums(
        people(["MLI", "PER", "CUB"]),
        ["MLI", "", "PER", "CUB", "W1"],
        **{"": ["PER", "CUB"], "W1": ["MLI", ""]},
    )
    table = table.rename_axis("code").assign(entity=["Mali", "Americas", "Peru", "Cuba", "World"])
    read, said = noted(table)
    assert regions(read) == "MLIPERCUB"
    assert "the rest adds up to: region 'Americas', 'W1'" in said


def test_urban_and_rural_areas_are_a_dimension(noted):
    parts = with_sums(
        people(["Urban", "Rural"]), ["Total", "Urban", "Rural"], Total=["Urban", "Rural"]
    )
    table = pd.concat({"Mali": parts, "Chad": 3 * parts}, names=["Country", "Area"])
    assert noted(table)[0].sizes == {"Area": 2, "age": 4, "region": 2}
    assert regions(noted(table, select={"Area": "Total"})[0]) == "MaliChad"


def test_levels_listed_in_turn_beside_a_territory(noted):
    letters = "abcdefghijklmnopqrstuvwxyz"
    leaves = people(f"{letters}_", columns=["2020"])
    table = with_sums(leaves, f"TNS{letters}_", N=letters[::2], S=letters[1::2], T="NS")
    read, said = noted(table)
    assert regions(read) == f"{letters}_"
    assert "'_' is either outside 'T'" in said


def test_a_spreadsheets_total_that_takes_in_the_nation(noted):
    table = with_sums(people("abc"), [*"Nabc", "Total"], N="abc", Total="Nabc")
    read, said = noted(table)
    assert regions(read) == "abc"
    assert f"but 'Total' is {table.loc['Total'].sum():,}" in said


def test_names_that_only_resemble_a_total_or_another_place(cells):
    text = "region,value\nGeorgia,3700\nGeorgia (US),3800\nEnsemble Park,120\n"
    assert len(cells(text)) == 3


def test_a_hierarchy_that_cannot_be_resolved_is_never_passed_in_silence(noted):
    names = [f"place {i}" for i in range(40)]
    leaves = people(names, columns=["2020"])
    table = with_sums(leaves, [*names, *"NST"], N=names[::2], S=names[1::2], T=names)
    table = table.sample(frac=1, random_state=0)
    assert "'T' is 1/2 of the other regions' sum" in noted(table)[1]
    whole = leaves.values.sum()
    assert f"sums to {2 * whole:,}, but 'T' is {whole:,}" in noted(table, totals=["T"])[1]
