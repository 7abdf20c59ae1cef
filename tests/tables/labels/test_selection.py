"""Renaming, selecting and dropping labels, and tables that are already in pandas."""

import numpy as np
import pandas as pd
import pytest

from mrxr import InputError
from mrxr.io import read_table

TEXT = "zone,sex,kind,value\nA,1,x,10\nA,2,x,20\nB,1,y,40\nB,2,y,80\n"
KNOWN = {"columns": {"zone": "region"}, "labels": {"sex": {1: "male", 2: "female"}}}


def test_labels_are_renamed_before_they_are_selected(cells):
    assert cells(TEXT, **KNOWN, select={"sex": "women"}) == {"A": 20, "B": 80}


@pytest.mark.parametrize("drop", [{"region": "B"}, {"zone": ["B"]}, {"kind": "y"}])
def test_drop_by_dimension_by_heading_or_by_another_column(cells, drop):
    assert cells(TEXT, **KNOWN, drop=drop) == {("female", "A"): 20, ("male", "A"): 10}


@pytest.mark.parametrize(
    "options",
    [
        {"columns": {"zone": "region", "Zed": "age"}},
        {"labels": {"sex": {1: "male", 2: "female", "Zed": "both"}}},
        {"labels": {"sex": {1: "male", 2: "female"}, "Zed": {1: 2}}},
        {"drop": {"region": "Zed"}},
        {"drop": {"Zed": "A"}},
        {"select": {"kind": "Zed"}},
        {"totals": ["Zed"]},
        {"missing": ["Zed"]},
        {"value": "Zed"},
    ],
)
def test_an_option_that_matches_nothing_is_an_error(cells, options):
    with pytest.raises(InputError, match="'Zed'"):
        cells(TEXT, **KNOWN | options)


def test_a_heading_is_matched_by_its_exact_spelling_first(cells):
    text = "area,Area,value\n12.5,A,1\n7.5,B,2\n"
    assert cells(text, columns={"area": "ignore"}) == {"A": 1, "B": 2}


def test_further_marks_of_a_missing_value(cells):
    text = "region,value\nA,-1\nB,withheld\nC,4\n"
    assert cells(text, missing=[-1, "withheld"], fill=0) == {"A": 0, "B": 0, "C": 4}


def test_a_wide_age_group_may_be_selected(cells):
    assert cells("region,0-4,5-9,0-9\nA,1,2,3\n", select={"age": "0-9"}) == {"A": 3}


LONG = pd.DataFrame({"region": [*"AABB"], "age": [0, 5, 0, 5], "value": [1.234, 2, 4, 8]})
SERIES = LONG.set_index(["age", "region"])["value"]


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.astype({"region": "category", "age": "Int64"}).iloc[::-1],
        SERIES,
        SERIES.rename(None),
        SERIES.unstack("age"),
        SERIES.unstack("region"),
        SERIES.to_frame().unstack("age"),
        pd.DataFrame(
            [["People", None, None], ["region", "0-4", "5+"], ["A", 1.234, 2], ["B", 4, 8]]
        ),
    ],
)
def test_a_dataframe_in_any_shape(frame):
    assert read_table(frame, "population").to_series().to_dict() == SERIES.to_dict()


def test_nan_in_a_dataframe_is_a_missing_value(noted):
    read, said = noted(LONG.replace(8, np.nan))
    assert np.isnan(read.sel(age=5, region="B"))
    assert "the DataFrame, line 5: no value" in said


def test_options_for_files_do_not_apply_to_a_dataframe():
    with pytest.raises(InputError, match="'sheet' applies to files"):
        read_table(LONG, sheet="Data")


DATES = "age,1 January 2020,1 July 2020,1 January 2021\n0-14,1,2,4\n15+,8,16,32\n"


@pytest.mark.parametrize("day", ["1 July 2020", "2020-07-01"])
def test_a_date_selects_that_day(cells, day):
    assert cells(DATES, select={"year": day}) == {0: 2, 15: 16}


@pytest.mark.parametrize("day", ["1 July 2021", "7/1/2021", "2021-07"])
def test_a_date_never_selects_another_day_of_its_year(cells, day):
    with pytest.raises(InputError, match=f"no year '{day}' among '1 January 2020'"):
        cells(DATES, select={"year": day})


def test_each_day_of_the_year_is_a_choice(cells):
    with pytest.raises(InputError) as caught:
        cells(DATES)
    assert [sum(cells(DATES, **choice).values()) for choice in caught.value.choices] == [45, 18]
