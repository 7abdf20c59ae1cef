"""Encodings, separators, workbooks and sizes."""

import zipfile

import pytest

from mrxr import InputError
from mrxr.io import read_table
from mrxr.schema import limits

CLEAN = "region,value\nCôte d'Ivoire,12\nSouth,7\n"
EXPECTED = {"Côte d'Ivoire": 12, "South": 7}
ROWS = [["region", "value"], ["Côte d'Ivoire", 12], ["South", 7]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", ", "])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_as_saved_equals_a_clean_one(cells, encoding, separator, end):
    assert cells(CLEAN.replace(",", separator).replace("\n", end).encode(encoding)) == EXPECTED


def test_fields_lined_up_with_spaces(cells):
    assert cells("  age   value\n    0     1.5 \n    5    22.5\n") == {0: 1.5, 5: 22.5}


def test_a_guessed_code_page_is_noted_until_it_is_stated(cells):
    assert cells(CLEAN.encode("cp1252"), note="read as cp1252.*Côte") == EXPECTED
    assert cells("region,value\nPlzeň,1\n".encode("cp1250"), encoding="cp1250") == {"Plzeň": 1}


def test_a_code_page_of_another_script(cells):
    names = ["Московская область", "Республика Татарстан", "Краснодарский край"]
    text = "region;value\n" + "".join(f"{name};1\n" for name in names)
    assert list(cells(text.encode("cp1251"), note="cp1251")) == names


@pytest.mark.parametrize(("name", "encoding"), [("长春", "gbk"), ("Muğla", "cp1254")])
def test_an_encoding_that_fits_as_well_is_named(cells, name, encoding):
    data = f"region,value\n{name},1\n".encode(encoding)
    cells(data, note=f"{encoding}.*{name}.*encoding='{encoding}'")
    assert cells(data, encoding=encoding) == {name: 1}


def test_a_stray_byte_in_utf8_names_its_line(cells):
    with pytest.raises(InputError, match=r"line 4: not valid UTF-8.*encoding="):
        cells(CLEAN.encode() + b"R\xe9union,3\n")


def test_accents_stored_apart_match_those_stored_whole(cells):
    assert list(cells("region,age,value\nRe\u0301union,0,1\nRéunion,5,2\n")) == [
        (0, "Réunion"),
        (5, "Réunion"),
    ]


def test_an_unclosed_quote_does_not_swallow_rows(cells):
    with pytest.raises(InputError, match="line 3: a quotation mark"):
        cells('from,to,flow\nA,B,1\n"B,A,2\nA,C,3\n')


def test_the_sheet_with_the_table_is_found(cells):
    assert (
        cells({"Read me": [["Made in 2020"]], "Data": [[], *([None, *r] for r in ROWS)]})
        == EXPECTED
    )


def test_two_sheets_with_tables_need_the_option(cells):
    book = {"Estimates": ROWS, "Medium": [ROWS[0], ["South", 9]]}
    with pytest.raises(InputError, match="sheet='Estimates'"):
        cells(book)
    assert cells(book, sheet="medium") == {"South": 9}
    with pytest.raises(InputError, match="no such sheet among 'Estimates', 'Medium'"):
        cells(book, sheet="High")


def test_a_stored_number_is_never_ambiguous(cells):
    assert cells({"Data": [ROWS[0], ["A", 1.234]]}) == {"A": 1.234}


def test_the_size_limit_applies_before_reading(write):
    path = write(b"")
    with path.open("wb") as file:
        file.truncate(limits.MOST_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 1,000,000,000"):
        read_table(path)


def test_the_size_limit_applies_to_a_workbook_once_unpacked(write, monkeypatch):
    path = write({"Data": ROWS})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", " " * 10**6)
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 10**5)
    assert path.stat().st_size < 10**5
    with pytest.raises(InputError, match="once unpacked"):
        read_table(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"region,value\n", "no rows"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "save it as CSV or xlsx"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_is_not_a_table(cells, content, cause):
    with pytest.raises(InputError, match=cause):
        cells(content)


def test_an_absent_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        read_table(tmp_path / "absent.csv")
