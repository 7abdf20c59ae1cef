import numpy as np
import pytest

from mrxr import InputError


def column(*values, separator=";"):
    return f"age{separator}value\n" + "".join(
        f'{i}{separator}"{v}"\n' for i, v in enumerate(values)
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["  341 877", "1\u202f000", "12’345"], [341877, 1000, 12345]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234,5", "7"], [1234.5, 7]),
        (["12,34,567"], [1234567]),
        (["0.123", "1.234"], [0.123, 1.234]),
        (["1.5E-3", "−2", "１２", ".5"], [0.0015, -2, 12, 0.5]),
        (["1.200E+03"], [1200]),
        (["1234 p", "5 be"], [1234, 5]),
    ],
)
def test_numbers_as_people_write_them(cells, written, meant):
    assert list(cells(column(*written)).values()) == meant


@pytest.mark.parametrize("separator", [";", ","])
@pytest.mark.parametrize(
    ("text", "decimal", "thousands"), [("1,234", ",", "."), ("1.234", ".", ",")]
)
def test_an_ambiguous_mark_asks_for_the_option(cells, separator, text, decimal, thousands):
    table = column(7, text, separator=separator)
    with pytest.raises(InputError, match=rf"table\.csv, line 3: .*{text}.*decimal='\.'"):
        cells(table, "population")
    assert cells(table, decimal=decimal)[1] == 1.234
    assert cells(table, decimal=thousands)[1] == 1234


def test_a_ratio_between_commas_has_a_decimal_point(cells):
    assert cells("region,value\nA,1.055\n", "sex_ratio_at_birth") == {"A": 1.055}


@pytest.mark.parametrize("text", ["about 5", "#DIV/0!", "5%", "12²", "1 2", "1_000", "1,5"])
def test_what_is_not_a_number_names_its_line(cells, text):
    with pytest.raises(InputError, match=f"line 4: '{text}' is not a number"):
        cells(column(0.5, 2.5, text))


@pytest.mark.parametrize("mark", ["...", "…", ":", ": c", "NA", "-"])
def test_a_cell_marked_as_missing_is_nan_with_a_note(cells, mark):
    assert np.isnan(cells(column(1, mark), note="line 3: no value for age 1")[1])
    assert cells(column(1, mark), fill=0) == {0: 1, 1: 0}


@pytest.mark.parametrize("millions", ["6.011.700", "6,011,700"])
def test_thousands_that_a_spreadsheet_imported_as_fractions(cells, millions):
    rows = [["region", "value"], ["Ash", 7.411], ["Elm", millions], ["Oak", 315]]
    with pytest.raises(InputError, match=r"line 2: .* a fraction, 7\.411"):
        cells({"Data": rows})
    assert cells({"Data": [rows[0], *rows[2:]]}) == {"Elm": 6011700, "Oak": 315}


def test_the_mark_is_not_guessed_where_the_only_age_is_the_total(cells):
    with pytest.raises(InputError, match="may be decimal or thousands"):
        cells("region;age;value\nAsh;Total;1.411\nElm;Total;1.523\n")
