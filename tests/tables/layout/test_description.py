"""One population in grids that nothing could guess, described by position."""

import pytest

from mrxr import InputError

EXPECTED = {
    ("female", 0, "A"): 11, ("female", 5, "A"): 23, ("male", 0, "A"): 17, ("male", 5, "A"): 31,
    ("female", 0, "B"): 43, ("female", 5, "B"): 59, ("male", 0, "B"): 47, ("male", 5, "B"): 67,
}  # fmt: skip
ROWS = "A,17,31,11,23\nB,47,67,43,59\n"
BLOCKS = "Zone: A,,\nx,y,z\n,M,F\n0,17,11\n5,31,23\n\nZone: B,,\nx,y,z\n,M,F\n0,47,43\n5,67,59\n"
STACKED = "region,0,5\nA,17,31\nB,47,67\n\nregion,0,5\nA,11,23\nB,43,59\n"

DESCRIBED = {
    "letters": (
        "?,?,0,5\nA,M,17,31\nA,F,11,23\nB,M,47,67\nB,F,43,59\n",
        {"columns": {"A": "region", "B": "sex"}, "across": {1: "age"}},
    ),
    "letters of the file, not of the range": (
        "x,,M,,F,\nx,,0,5,0,5\nx,A,17,31,11,23\nx,B,47,67,43,59\n",
        {"cells": "B1:F4", "columns": {"B": "region"}, "across": {1: "sex", 2: "age"}},
    ),
    "a letter that is also a heading": (
        ",,A,B\nM,0,17,47\nM,5,31,67\nF,0,11,43\nF,5,23,59\n",
        {"columns": {"$A": "sex", "$B": "age"}, "across": {1: "region"}},
    ),
    "a line between the headings, and codes": (
        ",1,,2,\n,no.,no.,no.,no.\n,0,5,0,5\n" + ROWS,
        {
            "columns": {"A": "region"},
            "across": {"1": "sex", "3": "age"},
            "labels": {"sex": {1: "m", 2: "f"}},
        },
    ),
    "two labels in a heading": (
        "sex,0 to 4 A,5 and over A,0 to 4 B,5 and over B\nM,17,31,47,67\nF,11,23,43,59\n",
        {"across": "{age} {region}"},
    ),
    "two labels in a cell": (
        "key,0,5\nA/M,17,31\nA/F,11,23\nB/M,47,67\nB/F,43,59\n",
        {"columns": {"key": "{region}/{sex}"}},
    ),
    "blocks at even steps": (
        BLOCKS,
        {"columns": {"A": "age", "A1, A7, ...": "Zone: {region}"}, "across": {3: "sex"}},
    ),
    "blocks that are listed, with their totals": (
        "x,M,F\nA,48,34\n0,17,11\n5,31,23\nB,114,102\n0,47,43\n5,67,59\n",
        {"columns": {"A": "age", "A2, A5": "region"}, "across": {1: "sex"}},
    ),
    "blocks without a heading": (STACKED, {"cells": {"sex": {"men": "1:3", "women": "5:7"}}}),
    "blocks side by side": (
        "age,M,F,,age,F,M\n0,17,11,,0,43,47\n5,31,23,,5,59,67\n",
        {"cells": {"region": {"A": "A:C", "B": "E:G"}}},
    ),
    "sheets": (
        {
            "one": [["region", 0, 5], ["A", 17, 31], ["B", 47, 67]],
            "two": [["Title"], ["region", 0, 5], ["B", 43, 59], ["A", 11, 23]],
        },
        {"cells": {"sex": {"male": "one!", "female": "two!2:4"}}},
    ),
}


@pytest.mark.parametrize("name", DESCRIBED)
def test_descriptions(cells, name):
    content, options = DESCRIBED[name]
    assert cells(content, "population", **options) == EXPECTED


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"Q": "age"}}, "names 'Q', which is not among"),
        ({"columns": {"A4, A99": "sex"}}, "names 'A4, A99', which is not among"),
        ({"across": {4: "age"}}, "line 4: the header's line is blank"),
        ({"across": {"top": "age"}}, "one for each line of headings"),
        ({"across": "{age} to {sex}", "cells": "1:3"}, "the heading '0' does not fit"),
        ({"cells": {"sex": {"male": "1:3", "female": "5:6"}}}, "must have the same labels"),
        ({"cells": {"sex": {"male": "1:3", "men": "5:7"}}}, "each sex once"),
        ({"cells": {"age": {"0": "1:3", "5": "5:7"}}}, "and no age"),
        ({"cells": {}}, "one dimension's labels"),
    ],
)
def test_a_description_that_does_not_fit(cells, options, cause):
    with pytest.raises(InputError, match=cause):
        cells(STACKED, **options)


def test_a_pattern_is_proposed_for_headings_with_two_labels(cells):
    headings = [f"{age} To {place}" for age in ("0-14", "15 and over") for place in "AB"]
    text = f"Left,{','.join(headings)}\nFrom A,0,12,0,47\nFrom B,9,0,38,0\n"
    for given in ({}, {"across": "destination"}):
        with pytest.raises(InputError) as caught:
            cells(text, **given)
        read = cells(text, **caught.value.choices[0])
        assert (len(read), read[15, "A", "B"], read[0, "B", "A"]) == (8, 47, 9)


@pytest.mark.parametrize(
    ("first", "second", "pattern"),
    [(["0-14", "15+"], "AB", "{age} {region}"), (["0 years", "1+"], [2020, 2021], "{age} {year}")],
)
def test_two_labels_in_a_heading_are_not_taken_for_one(cells, first, second, pattern):
    headings = ",".join(f"{one} {other}" for one in first for other in second)
    with pytest.raises(InputError) as caught:
        cells(f"sex,{headings}\nM,1,2,4,8\n", "population")
    assert caught.value.choices[0] == {"across": pattern}


def test_columns_without_a_heading_are_named_by_their_letter(cells):
    text = ",,2001,2002\nA,0-19,1,2\n,20+,4,8\nB,0-19,16,32\n,20+,64,128\n"
    with pytest.raises(InputError) as caught:
        cells(text)
    assert caught.value.choices[0] == {"columns": {"A": "region"}}
    assert cells(text, note="one above", columns={"A": "region"})[2002, 20, "B"] == 128
