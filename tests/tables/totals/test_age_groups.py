"""Open groups, unknown ages, and totals that pass for ages."""

import pytest

from mrxr import InputError


def long(**regions):
    rows = (f"{r},{age},{n}\n" for r, counts in regions.items() for age, n in counts.items())
    return "region,age,value\n" + "".join(rows)


FINE = {"0-4": 11, "5-9": 12, "10-14": 13, "15+": 14}


@pytest.mark.parametrize("options", [{}, {"fill": 0}])
def test_open_groups_that_differ_are_joined_to_the_widest(noted, write, options):
    text = long(A=FINE, B={"0-4": 21, "5+": 90}, C={"0-4": 31, "5-9": 32, "10+": 33})
    read, said = noted(write(text), **options)
    assert read.to_pandas().to_dict("list") == {"A": [11, 39], "B": [21, 90], "C": [31, 65]}
    assert "open age group of region 'B' is 5+" in said


@pytest.mark.parametrize("lacking", [{}, {"Y2": ":", "Y3": ":"}])
def test_an_open_group_without_an_age_starts_where_each_regions_ages_end(cells, lacking):
    single = {"Y_LT1": 1, "Y1": 2, "Y2": 4, "Y3": 8, "Y_OPEN": 16}
    text = long(A=single, B={"Y_LT1": 3, "Y1": 5, **lacking, "Y_OPEN": 70})
    read = cells(text, note=r"'B' is 2\+", fill=0)
    assert (read[2, "A"], read[2, "B"], len(read)) == (28, 70, 6)
    assert cells(text, select={"age": 2}, note=r"2\+") == {"A": 28, "B": 70}
    assert cells(text, drop={"region": "B"})[4, "A"] == 16


def test_rates_with_different_open_groups_are_refused(cells):
    with pytest.raises(InputError, match=r"'B' is 10\+.*rates cannot be summed"):
        cells(long(A=FINE, B={"0-4": 1, "5-9": 1, "10+": 1}), "mortality")


def test_a_closed_group_that_one_region_does_not_part(cells):
    text = long(A={"0": 1, "1-4": 4, "5+": 9}, B={"0-4": 7, "5+": 8})
    assert cells(text, note="0-4", fill=0) == {(0, "A"): 5, (0, "B"): 7, (5, "A"): 9, (5, "B"): 8}


@pytest.mark.parametrize("label", ["Unknown", "not stated", "unbekannt", "999"])
def test_people_of_unknown_age_are_reported(cells, label):
    assert sum(cells(long(A=FINE | {label: 7}), note=f"'{label}', 7 in all").values()) == 50


def test_the_unknown_count_towards_the_total(cells):
    cells("region,0-4,5+,Unknown,All ages\nA,100,200,50,350\n", note=r"50 in all[^;]*;[^;]*$")


def test_age_999_may_be_the_total(cells):
    assert sum(cells(long(A=FINE | {"999": 50}), note="adds up to: age '999'").values()) == 50


def test_a_code_for_all_ages_is_not_age_0(cells):
    text = long(A={0: 61_419, 1: 20_311, 2: 19_207, 3: 21_901})
    with pytest.raises(InputError, match="age 0 equals the sum of the other ages"):
        cells(text)
    ages = {0: "total", 1: "0-4", 2: "5-9", 3: "10+"}
    assert cells(text, labels={"age": ages}, note="adds up to")[10, "A"] == 21_901


def test_a_total_alone_is_no_dimension(cells):
    assert cells(long(A={"TOTAL": 5}, B={"TOTAL": 7})) == {"A": 5, "B": 7}


def test_a_dash_closes_the_first_group_and_opens_the_last(noted, write):
    read, _ = noted(write(long(A={"12-": 1, "13": 2, "14-": 4})))
    assert read.to_series().to_dict() == {(12, "A"): 1, (13, "A"): 2, (14, "A"): 4}


@pytest.mark.parametrize(
    "written",
    [
        ("unter 5 Jahre", "5 bis unter 10 Jahre", "10 Jahre und älter"),
        ("Moins de 5 ans", "5 à 9 ans", "10 ans ou plus"),
        ("Menos de 5 años", "De 5 a 9 años", "10 y más años"),
        ("fino a 4 anni", "5-9 anni", "10 anni e più"),
        ("0 a 4 anos", "5 a 9 anos", "10 anos ou mais"),
        ("Jonger dan 5 jaar", "5 tot 10 jaar", "10 jaar of ouder"),
        ("0-4 år", "5-9 år", "10+ år"),
        ("0-4 lata", "5-9 lat", "10 lat i więcej"),
        ("Residents 00-04", "Residents 05-09", "Residents 10+"),
    ],
)
def test_ages_in_several_languages(cells, written):
    assert cells(long(A=dict(zip(written, [1, 2, 4], strict=True)))) == {
        (0, "A"): 1,
        (5, "A"): 2,
        (10, "A"): 4,
    }
