import numpy as np
import pytest

from mrxr import InputError

PLAIN = """DATAFLOW,REF_AREA,SEX,AGE,TIME_PERIOD,OBS_VALUE,OBS_STATUS
X:POP(1.0),AT,F,Y0T4,2020,1.234,A
X:POP(1.0),AT,F,Y_GE5,2020,20,E
"""
BOTH = """DATAFLOW,REF_AREA: Place,SEX: Sex,AGE: Age,TIME_PERIOD: Time Period,OBS_VALUE
X:POP(1.0),AT: Austria,2: Females,1: 0 - 4,2020,1.234
X:POP(1.0),AT: Austria,2: Females,2: 5 and over,2020,20
"""
NAMES = """STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,SEX,Sex,AGE,Age,\
TIME_PERIOD,Time period,OBS_VALUE,Observation value
DATAFLOW,X:POP(1.0),People,I,AT,Austria,F,Female,Y_LE4,Less than 5 years,2020,,1.234,
DATAFLOW,X:POP(1.0),People,I,AT,Austria,F,Female,A5,5 years or over,2020,,20,
"""
EXPECTED = {(2020, "female", 0, "AT"): 1.234, (2020, "female", 5, "AT"): 20}


@pytest.mark.parametrize("text", [PLAIN, BOTH, NAMES, "My download\n\n" + NAMES])
def test_codes_names_or_both(cells, text):
    assert cells(text) == cells(text.replace(",", ";").replace("1.234", "1,234")) == EXPECTED


def test_a_place_selected_by_its_name(cells):
    assert list(cells(NAMES, select={"Reference area": "Austria"}).values()) == [1.234, 20]


def test_the_unit_multiplier_is_applied_once(cells):
    text = PLAIN.replace("OBS_STATUS", "UNIT_MULT").replace(",A\n", ",3\n")
    mixed = cells(text.replace(",E\n", ",0\n"), note="multiplied values by 1,000")
    assert list(mixed.values()) == pytest.approx([1234, 20])
    stated = cells(text.replace(",E\n", ",3\n"), scale=1000)
    assert list(stated.values()) == pytest.approx([1234, 20_000])


def test_an_empty_observation_is_missing(cells):
    assert np.isnan(cells(PLAIN.replace(",20,", ",,"), note="no value")[2020, "female", 5, "AT"])


def test_a_list_of_deletions_is_not_data(cells):
    with pytest.raises(InputError, match="ACTION D"):
        cells(NAMES.replace(",I,", ",D,", 1))


def message(*rows):
    top = (
        "STRUCTURE,STRUCTURE_ID,ACTION,VALID_FROM,VALID_TO,REF_AREA,SEX,OBS_VALUE,UNIT_MULT,NOTE\n"
    )
    return top + "".join(f"dataflow,X:POP(1.0),M,,,{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ([",,,3,"], [1000, 3000, 2000, 4000]),
        (["AA,~,,3,", "BB,~,,2,", "~,~,,,a remark"], [1000, 300, 2000, 400]),
        ([",F,,3,", ",M,,0,", "CC,,,6,"], [1000, 3000, 2, 4]),
        (["BB,M,,3,"], [1, 3, 2, 4000]),
    ],
)
def test_attributes_on_rows_of_their_own_reach_the_observations(cells, attributes, expected):
    observed = ["AA,F,1,,", "BB,F,3,,", "AA,M,2,,", "BB,M,4,,"]
    for rows in (observed + attributes, attributes + observed):
        assert list(cells(message(*rows), note="multiplied").values()) == expected


def test_a_missing_observation_is_no_row_of_attributes(cells):
    found = cells(message("AA,F,1,0,sure", "BB,F,,,"), note="no value")
    np.testing.assert_equal(found, {("female", "AA"): 1, ("female", "BB"): np.nan})


def test_a_message_whose_columns_were_moved_and_respelt(cells):
    text = (
        "Unit mult,Obs value,REF_AREA,Structure\n,5,AA,dataflow\n,7,BB,dataflow\n3.0,,,dataflow\n"
    )
    assert cells(text, note="multiplied") == {"AA": 5000, "BB": 7000}


def test_thousands_that_a_spreadsheet_has_marked(cells):
    text = "DATAFLOW;REF_AREA;OBS_VALUE\nX:POP(1.0);AT;7.411\nX:POP(1.0);DE;6.011.700\n"
    assert cells(text) == {"AT": 7411, "DE": 6011700}
