import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.stocks import accounts_of_2019, against_abel_and_cohen, examples
from mrxr import InputError, ModelWarning, indicators
from mrxr.estimate import flows_from_stocks
from mrxr.io import read_table

METHODS = ["pseudo_bayes", "min_closed", "min_open_dr", "diff_drop", "diff_reverse"]
PLACES, YEARS = ["A", "B", "C", "D"], [2005, 2010, 2015]


@pytest.fixture
def counts():
    """A closed system of four regions by sex, whose events explain its growth."""
    random = np.random.default_rng(0)
    sexes = {"sex": ["female", "male"], "region": PLACES}

    def between(low, high, **labels):
        labels |= sexes
        return xr.DataArray(random.uniform(low, high, [*map(len, labels.values())]), labels)

    population = between(9000, 9400, year=YEARS)
    deaths = between(400, 600, period=YEARS[:2])
    growth = population.diff("year", label="lower").rename(year="period").mean("region")
    stocks = between(200, 500, year=YEARS, birthplace=PLACES)
    return {"stocks": stocks, "population": population, "births": deaths + growth, "deaths": deaths}


@pytest.fixture(scope="module")
def countries(data_dir):
    return accounts_of_2019(data_dir)


@pytest.mark.parametrize("method", METHODS)
def test_small_examples_are_those_of_migest(data_dir, method):
    counts, migest = examples(data_dir)
    gap = abs(flows_from_stocks(*counts, method) - migest[method])
    assert gap.size == 7 * 16
    assert gap.max() < 0.5  # migest rounds the natives


def test_the_world_is_that_of_abel_and_cohen(data_dir, countries):
    assert (against_abel_and_cohen(data_dir, countries)[[2010, 2015]] < 0.005).all()


@pytest.mark.parametrize("method", ["pseudo_bayes", "min_closed"])
def test_closed_accounts_keep_net_migration(counts, method):
    growth = counts["population"].diff("year", label="lower").rename(year="period")
    residual = growth - counts["births"] + counts["deaths"]
    net = indicators.net_migration(flows_from_stocks(**counts, method=method))
    xr.testing.assert_allclose(net, residual.transpose(*net.dims), atol=1e-4)


def test_without_events_reversing_time_reverses_the_flows(counts):
    counts |= {"births": 0 * counts["births"], "deaths": 0 * counts["deaths"]}
    people = counts["population"]  # made to grow by 0.5%, which both ends must share
    counts["population"] = people / people.sum("region") * (36_000 + 36 * (people.year - 2005))
    backwards = {n: counts[n].assign_coords(year=YEARS[::-1]) for n in ("stocks", "population")}
    there = flows_from_stocks(**counts).sel(period=2005)
    back = flows_from_stocks(**counts | backwards).sel(period=2010)
    np.testing.assert_allclose(there, back.transpose("sex", "destination", "origin"), rtol=1e-6)


def two_regions(stocks, population, births=(0, 0)):
    labels = {"year": [2010, 2015], "birthplace": ["A", "B"], "region": ["A", "B"]}
    births = xr.DataArray([list(births)], {"period": [2010], "region": ["A", "B"]})
    population = xr.DataArray(population, {"year": [2010, 2015], "region": ["A", "B"]})
    flows = flows_from_stocks(
        xr.DataArray(stocks, labels), population, births, 0 * births, "min_open_dr"
    )
    return flows.values[0]


def test_foreign_born_who_outnumber_a_region_are_scaled_down_to_it():
    # B's 150 and 300 are really its whole 100 and 120, so 20 of A's natives came.
    flows = two_regions([[[0, 150], [0, 0]], [[0, 300], [0, 0]]], [[1000, 100], [980, 120]])
    np.testing.assert_allclose(flows, [[0, 20], [0, 0]])


def test_births_that_outnumber_the_natives_come_from_all_residents():
    # A tenth of B's 200 are newborn, so 171 of its 190 from A are not, and 100 were there before.
    stocks = [[[0, 100], [0, 0]], [[0, 190], [0, 0]]]
    flows = two_regions(stocks, [[1000, 109], [929, 200]], births=(0, 20))
    np.testing.assert_allclose(flows, [[0, 71], [0, 0]], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_each_sex_and_period_stands_alone_in_any_order(counts, method):
    backwards = {
        name: values.T.isel({dim: slice(None, None, -1) for dim in values.dims[i % 2 :: 2]}).chunk()
        for i, (name, values) in enumerate(counts.items())
    }
    together = flows_from_stocks(**backwards, method=method)
    men = {name: values.sel(sex="male", drop=True) for name, values in counts.items()}
    alone = flows_from_stocks(**men | {"stocks": men["stocks"][1:]}, method=method)
    assert together.dims == ("period", "sex", "origin", "destination")
    xr.testing.assert_allclose(together.sel(sex="male", drop=True).sel(alone.coords), alone)


def test_sex_is_summed_where_the_stocks_lack_it_and_draws_are_kept(counts):
    totals = {name: values.sum("sex") for name, values in counts.items()}
    drawn = counts["deaths"] * xr.DataArray([1.0, 1.1], {"draw": [0, 1]})
    found = flows_from_stocks(**counts | {"stocks": totals["stocks"], "deaths": drawn})
    xr.testing.assert_allclose(found.sel(draw=0, drop=True), flows_from_stocks(**totals))
    assert not np.allclose(found.sel(draw=0), found.sel(draw=1))


def test_the_diagonal_is_ignored_and_blanks_may_be_stated_as_zero(counts):
    stocks = counts.pop("stocks")
    kept = (stocks.birthplace != stocks.region) & (stocks > 230)
    blanks = stocks.where(kept).assign_attrs(absent="zero")
    expected = flows_from_stocks(
        stocks.where(kept | (stocks.birthplace == stocks.region), 0), **counts
    )
    xr.testing.assert_allclose(flows_from_stocks(blanks, **counts), expected)
    with pytest.raises(InputError, match=r"missing .* year 2010"):
        flows_from_stocks(blanks.where(blanks.year != 2010), **counts)


def test_periods_of_ten_years_need_their_own_events_and_another_method(counts):
    counts["stocks"] = counts["stocks"].sel(year=[2005, 2015])
    with pytest.raises(InputError, match="holds for periods of 5 years"):
        flows_from_stocks(**counts)
    with pytest.raises(InputError, match="periods of births begin in 2005, 2010"):
        flows_from_stocks(**counts, method="min_closed")
    for name in ("births", "deaths"):
        counts[name] = counts[name].sum("period").expand_dims(period=[2005])
    assert flows_from_stocks(**counts, method="min_closed").period.values.tolist() == [2005]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("stocks", lambda x: x.where(x.region != "B"), r"stocks is missing .* region 'B'"),
        ("stocks", lambda x: -x, "stocks is negative"),
        ("stocks", lambda x: x.sel(year=[2005]), "two years or more"),
        ("stocks", lambda x: x.sel(year=[2005, 2005]), "repeats 2005"),
        ("stocks", lambda x: x.assign_coords(birthplace=[*"ABCd"]), "lacks 'D'.* has 'd'"),
        ("stocks", lambda x: x.expand_dims(age=[0]), "summed over age"),
        ("stocks", lambda x: x.values, "must be an xarray.DataArray"),
        ("population", lambda x: x.drop_sel(region="C"), "population lacks 'C'"),
        ("population", lambda x: x.drop_sel(year=2015), "lacks the year 2015"),
        ("population", lambda x: x / 1000, "give all counts in persons"),
        ("births", lambda x: x.sum("sex"), "only one of stocks and births is by 'sex'"),
        ("births", lambda x: x.sel(sex=["male"]), "births lacks 'female'"),
        ("births", lambda x: x * 1000, "give all counts in persons"),
        ("deaths", lambda x: x.where(x.period == 2005), r"deaths is missing .* period 2010"),
        ("deaths", lambda x: x.sum("period"), "deaths needs the dimension 'period'"),
    ],
)
def test_bad_input_is_refused(counts, name, change, cause):
    with pytest.raises(InputError, match=cause):
        flows_from_stocks(**counts | {name: change(counts[name])})


@pytest.mark.parametrize(("name", "cause"), [("deaths", "more die"), ("births", "more are born")])
def test_more_events_than_people(counts, name, cause):
    counts[name] = counts[name].where(counts[name].region != "C", 20_000)
    with pytest.raises(InputError, match=f"of 'C' have no solution in .*: {cause}"):
        flows_from_stocks(**counts, method="min_open_dr")


def test_growth_that_events_do_not_explain_is_warned_of(counts):
    with pytest.warns(ModelWarning, match="differ from the growth of all regions") as caught:
        flows_from_stocks(**counts | {"births": counts["births"] / 5})
    assert caught[0].filename == __file__


def test_places_without_foreign_born_are_named(countries):
    with pytest.raises(InputError, match="of 'CUW', 'SSD' have no solution in period 1990"):
        flows_from_stocks(*countries)


def test_a_group_that_is_cut_off_is_named(countries):
    stocks, *others = countries
    pair = ["BGR", "ROU"]  # which lost people, and are here left with no link to the rest
    stocks = stocks.where(stocks.region.isin(pair) == stocks.birthplace.isin(pair), 0)
    with pytest.raises(InputError, match=r"of ('BGR', )?'ROU' have no solution in period 2015"):
        flows_from_stocks(stocks.sel(year=[2015, 2020]), *others)


def test_the_uns_workbook_is_taken_as_it_is_read(data_dir):
    with pytest.warns(ModelWarning, match="dropped totals"):
        table = read_table(data_dir / "published/un_migrant_stock_2015.xlsx", sheet="Table 16")
    # This copy has one year's sheet, so the earlier one is made up, with a tenth fewer migrants.
    stocks = xr.concat([0.9 * table, table], pd.Index([2010, 2015], name="year"))
    places = {"region": table.destination.values}
    people = xr.DataArray(np.full((2, 232), 1e8), {"year": [2010, 2015]} | places)
    none = xr.DataArray(np.zeros((1, 232)), {"period": [2010]} | places)
    with pytest.warns(ModelWarning, match="'Other North', 'Other South' are no regions") as caught:
        flows = flows_from_stocks(stocks, people, none, none, "diff_drop")
    assert caught[0].filename == __file__
    corridor = {"origin": "Mexico", "destination": "United States of America"}
    assert flows.sel(corridor).item() == pytest.approx(table.sel(corridor).item() / 10)
    assert table.sel(corridor) > 12e6
