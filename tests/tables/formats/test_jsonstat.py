import json

import numpy as np
import pytest

from mrxr import InputError

DIMENSIONS = {
    "Kon": {"label": "sex", "category": {"index": ["2", "1"], "label": {"1": "men", "2": "women"}}},
    "Kommun": {"category": {"index": {"B": 1, "A": 0}, "label": {"B": "Bo", "A": "Ås"}}},
    "Tid": {"category": {"label": {"2020": "2020"}}},
}
SHAPE = {"id": [*DIMENSIONS], "size": [2, 2, 1], "role": {"time": ["Tid"], "geo": ["Kommun"]}}
VALUES = [1, 2.125, 3, 5]
DATASET = {"version": "2.0", "class": "dataset", **SHAPE, "dimension": DIMENSIONS, "value": VALUES}
EXPECTED = {(2020, "female", "Ås"): 1, (2020, "female", "Bo"): 2.125}
EXPECTED |= {(2020, "male", "Ås"): 3, (2020, "male", "Bo"): 5}


@pytest.mark.parametrize(
    "document",
    [
        DATASET,
        DATASET | {"value": {"3": 5, "0": 1, "2": 3, "1": 2.125}},
        {"dataset": {"dimension": DIMENSIONS | SHAPE, "value": VALUES}},
        DATASET | {"size": ["2", "2", "1"]},
        {"class": "collection", "link": {"item": [DATASET]}},
    ],
)
def test_every_version_and_form(cells, document):
    assert cells(json.dumps(document, ensure_ascii=False)) == EXPECTED


@pytest.mark.parametrize("absent", [None, np.nan])
def test_values_left_out_are_missing_and_not_zero(cells, absent):
    found = cells(json.dumps(DATASET | {"value": {"0": 1, "1": absent, "3": 5}}), note="no value")
    np.testing.assert_equal(list(found.values()), [1, np.nan, np.nan, 5])


@pytest.mark.parametrize(
    ("status", "expected"),
    [({"1": "-", "2": ".."}, np.nan), (["", "-", "..", "-"], np.nan), ("-", 0), (["-"], 0)],
)
def test_a_null_whose_status_is_a_dash_is_nil(noted, write, status, expected):
    found, _ = noted(write(json.dumps(DATASET | {"value": [1, None, None, 5], "status": status})))
    np.testing.assert_equal(found.values.ravel(), [1, 0, expected, 5])


def test_positions_given_as_texts_are_in_the_order_of_numbers(cells):
    ages = {"age": {"category": {"index": {str(age): str(age) for age in range(12)}}}}
    cube = {"id": ["age"], "size": [12], "dimension": ages, "value": [7] * 11 + [9]}
    assert cells(json.dumps(cube))[11] == 9


def test_the_total_that_pxweb_declares(noted, write):
    places = {
        "category": {"index": ["Realm", "Ash"]},
        "extension": {"eliminationValueCode": "Realm"},
    }
    cube = {"id": ["region"], "size": [2], "dimension": {"region": places}, "value": [90, 7]}
    assert noted(write(json.dumps(cube)), "population")[0].to_series().to_dict() == {"Ash": 7}


@pytest.mark.parametrize(("power", "scale"), [("3", 1000), (2, 100)])
def test_a_multiplier_is_not_passed_over(cells, power, scale):
    unit = {"2020": {"label": "persons", "multiplier": power}}
    years = {"Tid": {"category": {"index": ["2020"], "unit": unit}}}
    cells(json.dumps(DATASET | {"dimension": DIMENSIONS | years}), note=f"scale={scale}")


def test_places_that_share_a_name_go_by_their_codes(cells):
    found = cells(json.dumps(DATASET).replace("\\u00c5s", "Bo"))
    assert found[2020, "male", "B"] == 5


def test_the_options_win_over_the_roles(cells):
    assert cells(json.dumps(DATASET), columns={"Kommun": "origin"}, select={"origin": "Bo"}) == {
        (2020, "female"): 2.125,
        (2020, "male"): 5,
    }


def test_one_of_several_datasets(cells):
    bundle = json.dumps({"old": DATASET, "new": DATASET | {"value": [0] * 4}})
    with pytest.raises(InputError, match="sheet='old'"):
        cells(bundle)
    assert cells(bundle, sheet="old") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(DATASET)[:-9], "damaged"),
        (json.dumps(DATASET | {"value": [1, 2, 3]}), "3 values for"),
        (json.dumps(DATASET | {"value": {"-1": 1}}), "position -1"),
        (json.dumps(DATASET | {"size": [4, 1, 1]}), "Kon has 2 categories"),
    ],
)
def test_damage_is_named(cells, text, cause):
    with pytest.raises(InputError, match=cause):
        cells(text)
