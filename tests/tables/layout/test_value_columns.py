"""Long and wide layouts, and the names of columns."""

import pytest

from mrxr import InputError
from mrxr.io import read_table

FLOWS = {("A", "A"): 0, ("A", "B"): 1, ("B", "A"): 2, ("B", "B"): 0}


@pytest.mark.parametrize(
    "text",
    [
        "orig,dest,flow\nA,B,1\nB,A,2\n",
        "Value,TO,From,Remarks\n1,B,A,ok\n2,A,B,\n",
        "origin,A,B\nA,,1\nB,2,\n",
        "origin,B,A\nB,-,2\nA,1,x\n",
        "ORIGIN,a,b\nA,0,1\nB,2,0\n",
        "destination,A,B\nA,0,2\nB,1,0\n",
        "From \\ To,A,B\nA,0,1\nB,2,0\n",
    ],
)
def test_flows_long_or_as_a_matrix(cells, text):
    assert cells(text) == FLOWS


def test_a_matrix_with_totals(cells):
    assert cells("from,A,B,Total\nA,,1,1\nB,2,,2\nTotal,2,1,3\n", note="'Total'") == FLOWS


@pytest.mark.parametrize("corner", ["", "region", "Kanton"])
def test_the_origin_of_a_matrix_is_never_guessed(cells, corner):
    text = f"{corner},A,B\nA,0,1\nB,2,0\n"
    with pytest.raises(InputError, match=r"line 1: .*which axis.*across='destination'"):
        cells(text)
    assert cells(text, across="destination") == FLOWS
    assert cells(text, across="origin")["A", "B"] == 2


@pytest.mark.parametrize(("a", "b"), [("N", "S"), ("GEO", "TO"), ("004", "1001"), ("F", "M")])
def test_regions_that_look_like_headings(cells, a, b):
    read = cells(f"origin,{a},{b}\n{a},0,1\n{b},2,0\n")
    assert read == {(a, a): 0, (a, b): 1, (b, a): 2, (b, b): 0}


@pytest.mark.parametrize(
    ("text", "dims", "second"),
    [
        ("Country,0-4,5+\nA,1,2\n", ("age", "region"), (5, "A")),
        ("Country,age_0,age_5\nA,1,2\n", ("age", "region"), (5, "A")),
        ("Country,2005,2010\nA,1,2\n", ("year", "region"), (2010, "A")),
        ("Country,X2010,X2005\nA,2,1\n", ("year", "region"), (2010, "A")),
        ("Country,2005-10,2010-15\nA,1,2\n", ("period", "region"), (2010, "A")),
        ("AGE_GRP,Men,Women\n0,2,1\n", ("sex", "age"), ("male", 0)),
        ("Age Group,PopFemale,PopMale\n0,1,2\n", ("sex", "age"), ("male", 0)),
    ],
)
def test_wide_tables(write, text, dims, second):
    read = read_table(write(text))
    assert read.dims == dims
    assert read.loc[second] == 2


def test_a_year_is_the_period_of_a_rate(write):
    assert read_table(write("year,mx\n2020,0.1\n")).dims == ("period",)
    assert read_table(write("year,value\n2020,0.1\n", "Fertility.csv")).dims == ("period",)


def test_eurostat_download(cells):
    text = "unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \n"
    text += "NR,F,Y_LT1,AT\t1 \t2 p\nNR,F,Y_OPEN,AT\t3 \t4 \n"
    read = cells(text)
    assert read[2021, "female", 0, "AT"] == 2
    assert read[2020, "female", 1, "AT"] == 3


def test_an_unreadable_heading_does_not_drop_an_age_group(cells):
    text = "region,0-4,5-9,10 ja yli\nA,1,2,3\n"
    with pytest.raises(InputError, match="'10 ja yli' as age"):
        cells(text)
    assert len(cells(text, columns={"10 ja yli": "ignore"})) == 2
    assert cells(text, labels={"age": {"10 ja yli": "10+"}})[10, "A"] == 3


def test_a_column_without_a_heading_is_noted(cells):
    assert cells("region,0,,10\nA,1,2,3\n", note="column 3") == {(0, "A"): 1, (10, "A"): 3}


def test_a_total_named_for_the_variable_does_not_hide_the_ages(cells):
    text = "region,Population,0-4,5+\nA,3,1,2\n"
    assert cells(text, note="'Population'") == {(0, "A"): 1, (5, "A"): 2}
    assert cells(text, value="Population") == {"A": 3}


def test_an_explicit_mapping(cells):
    text = "Bezirk,Lebensjahr,Anzahl\nBern,0,1\nBern,5,2\n"
    with pytest.raises(InputError, match="columns="):
        cells(text)
    assert cells(text, columns={"bezirk": "region", "Lebensjahr": "age"})[5, "Bern"] == 2


def test_several_columns_of_numbers_need_the_option(cells):
    text = "age,urban,rural\n0,1,2\n"
    with pytest.raises(InputError, match=r"across='region' or value='urban' or value='rural'"):
        cells(text)
    assert cells(text, value="Rural") == {0: 2}
    assert cells(text, across="region") == {(0, "urban"): 1, (0, "rural"): 2}
    assert cells(text, "population") == cells(text, across="region")


def test_two_series_need_the_option(cells):
    text = "region,in_2000,in_2005,out_2000,out_2005\nA,1,2,3,4\n"
    with pytest.raises(InputError, match="different series; pass value='in' or value='out'"):
        cells(text)
    assert cells(text, value="out") == {(2000, "A"): 3, (2005, "A"): 4}


def test_the_header_can_be_named(cells):
    assert cells("region,sex,age\ngeo,value\nA,1\n", header=2) == {"A": 1}


def test_words_of_other_languages_yield_to_the_plain_ones(cells):
    assert cells("region,estimate,value\nA,1,2\n") == {"A": 2}
    assert cells("region,estimate,size\nA,x,2\n") == {"A": 2}


def test_other_letters_are_not_taken_for_sexes(write):
    text = "region,group,value\nA,w,1\nA,b,2\nB,w,4\nB,b,9\n"
    assert read_table(write(text)).dims == ("group", "region")
