from datetime import datetime

import pytest

from mrxr import InputError


def table(dim, *labels):
    return f"{dim},value\n" + "".join(f'"{label}",{3**i}\n' for i, label in enumerate(labels))


def test_region_labels_are_kept_as_typed(cells):
    labels = ["NA", "None", "004", "4", "nan", "Côte d'Ivoire", "Korea, Rep.", "'s-Gravenhage"]
    assert list(cells(table("region", *labels))) == labels


@pytest.mark.parametrize(
    ("written", "ages"),
    [
        (["0-4", "5–9", "10 - 14", "15+"], [0, 5, 10, 15]),
        (["  0", "  5", "100+"], [0, 5, 100]),
        (["80 to 84 years", "85 and over"], [80, 85]),
        (["under 5", "Age 5-9", "10 years or older"], [0, 5, 10]),
        (["Y_LT1", "Y1-4", "Y5-9", "Y_GE10"], [0, 1, 5, 10]),
        (["Y_OPEN", "Y_LT1", "Y1", "Y2"], [0, 1, 2, 3]),
        (["<1", "1-4", ">=5"], [0, 1, 5]),
        (["[0,5)", "[5,Inf)"], [0, 5]),
        (["0-5", "5-10", "10+"], [0, 5, 10]),
        (["0 4", "5_9", "10+"], [0, 5, 10]),
        (["10.0", "5.0", "0.0"], [0, 5, 10]),
    ],
)
def test_ages(cells, written, ages):
    assert list(cells(table("age", *written))) == ages


def test_totals_over_ages_are_dropped_with_a_note(cells):
    written = table("age", "TOTAL", "Y_LT5", "Y5-9", "Y_LT10", "Y10-14", "Y_GE15", "Y_GE10")
    assert cells(written, note="'TOTAL', 'Y_LT10', 'Y_GE10'") == {0: 3, 5: 9, 10: 81, 15: 243}


@pytest.mark.parametrize("written", [["0-4", "10-14"], ["0-9", "5-14"], ["0-4", "5+", "10+"]])
def test_age_groups_must_fit_together(cells, written):
    with pytest.raises(InputError, match="overlap or leave a gap"):
        cells(table("age", *written))


@pytest.mark.parametrize(
    "dates", [("05-Sep", "Oct-14"), ("9-May", "14-Oct"), ("05/09/2024", "01/10/2014")]
)
def test_ages_that_a_spreadsheet_made_dates(cells, dates):
    read = cells(table("age", "0-4", *dates, "15+"), note="as '5-9', '10-14'")
    assert read == {0: 1, 5: 3, 10: 9, 15: 27}


def test_ages_stored_as_dates_in_a_workbook(cells):
    rows = [["age", "value"], ["0-4", 1], [datetime(2024, 9, 5), 2], [datetime(2014, 10, 1), 3]]
    assert cells({"Data": rows}, note="made dates") == {0: 1, 5: 2, 10: 3}


def test_a_date_that_is_no_age_group_is_refused_with_the_cause(cells):
    with pytest.raises(InputError, match=r"line 3: .*'17-Mar' looks like a date"):
        cells(table("age", "0-4", "17-Mar"))


@pytest.mark.parametrize("period", ["2005-2010", "2005–10", "2005", "2005/10", "2005.0"])
def test_periods(cells, period):
    assert cells(table("period", period)) == {2005: 1}


def test_two_spellings_of_a_period_are_one_period(cells):
    with pytest.raises(InputError, match="period 2005 is given more than once"):
        cells(table("period", "2005-2010", "2005"))


@pytest.mark.parametrize("sexes", [("F", "M"), ("Female", "MALE"), ("women", "Men")])
def test_sexes(cells, sexes):
    assert cells(table("sex", *sexes)) == {"female": 1, "male": 3}


def test_both_sexes_is_a_total_only_beside_its_parts(cells):
    assert cells(table("sex", "Both sexes")) == {"both": 1}
    assert cells(table("sex", "Both sexes", "M", "F"), note="Both") == {"female": 9, "male": 3}


@pytest.mark.parametrize(("dim", "label"), [("sex", "1"), ("age", "old"), ("period", "soon")])
def test_an_unreadable_label_names_its_line(cells, dim, label):
    with pytest.raises(InputError, match=f"line 2: cannot read the {dim} '{label}'"):
        cells(table(dim, label))
