import re

import numpy as np
import pytest

from mrxr import InputError, ModelWarning
from mrxr.io import read_table
from mrxr.schema import limits
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.options import TableOptions
from mrxr.tables.source import Source

PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-2";
TITLE="People; DATA= by place";
STUB="region";
HEADING="age";
VALUES("region")="Plzeň","Ash, "
"by (old)";
CODES("region")="01","02";
VALUES("age")="0-4","5-9","10+";
DATA=
1.234 20 "-"
30\t40,50;
"""
ASHBY = "Ash, by (old)"
EXPECTED = {(0, "Plzeň"): 1.234, (5, "Plzeň"): 20, (10, "Plzeň"): 0}
EXPECTED |= {(0, ASHBY): 30, (5, ASHBY): 40, (10, ASHBY): 50}


@pytest.mark.parametrize("encoding", ["iso-8859-2", "utf-8", "utf-8-sig", "utf-16"])
def test_the_declared_encoding_or_that_of_an_editor(cells, encoding):
    assert cells(PX.replace("\n", "\r\n").encode(encoding)) == EXPECTED


def test_dots_are_missing_values(cells):
    assert np.isnan(cells(PX.replace("20", '"....."'), note="no value")[5, "Plzeň"])


def test_rows_with_keys_leave_out_zeros(cells):
    keyed = PX[: PX.index("DATA=\n")] + 'KEYS("region")=CODES;\nDATA=\n"02",30 40 50;'
    assert cells(keyed) == EXPECTED | {(0, "Plzeň"): 0, (5, "Plzeň"): 0}
    with pytest.raises(InputError, match="given twice"):
        cells(keyed[:-1] + '\n"02",1 2 3;')


def test_english_is_preferred_and_time_is_known_by_its_keyword(cells):
    text = """LANGUAGE="fi"; LANGUAGES="fi","en"; STUB="Sp"; STUB[en]="Sex";
    HEADING="V"; HEADING[en]="When"; VALUES("Sp")="Mi","Na"; VALUES[en]("Sex")="Males","Females";
    TIMEVAL[en]("When")=TLIST(A1),"2020"; DATA=1 2;"""
    assert cells(text) == {(2020, "male"): 1, (2020, "female"): 2}


def test_the_label_of_elimination_is_a_total(write):
    text = """STUB="region"; HEADING="age"; VALUES("region")="Realm","Ash","Elm";
    VALUES("age")="Everyone","0-4","5+"; ELIMINATION("region")="Realm";
    ELIMINATION("age")="Everyone"; DATA=900 400 500 30 10 20 70 30 40;"""
    with pytest.warns(ModelWarning) as said:
        people = read_table(write(text), "population")
    assert people.to_pandas().to_dict() == {"Ash": {0: 10, 5: 20}, "Elm": {0: 30, 5: 40}}
    assert "Realm" in " ".join(str(warning.message) for warning in said)


def test_a_unit_of_thousands_is_not_passed_over(cells):
    cells(PX.replace("STUB", 'UNITS="thousands";STUB'), note="thousands")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",50;", ";", "5 values for 2 region × 3 age, which make 6"),
        ('VALUES("age")', 'VALUES("ages")', "no VALUES for 'age'"),
        ("DATA=\n", "", "has no DATA"),
        ("40", "forty", "'forty'"),
    ],
)
def test_damage_is_named(cells, old, new, cause):
    with pytest.raises(InputError, match=cause):
        cells(PX.replace(old, new))


@pytest.mark.parametrize("lost", ["0;\n", ";\n"])
def test_a_file_that_may_be_cut_in_its_last_number_is_refused(cells, lost):
    with pytest.raises(InputError, match="cut short"):
        cells(PX.removesuffix(lost))


def test_a_blank_shows_the_last_number_whole_but_not_that_no_keyed_row_is_lost(cells):
    assert cells(PX.replace("50;", "50")) == EXPECTED
    with pytest.raises(InputError, match="cut short"):
        cells(PX[: PX.index("DATA=\n")] + 'KEYS("region")=CODES;\nDATA=\n"01",1 2 3\n')


@pytest.mark.parametrize(
    "years",
    ['TLIST(A1, "2020"-"2022")', 'TLIST(A1,"2020-2022")', 'TLIST(A1),"2020","2021","2022"'],
)
@pytest.mark.parametrize("first", ['NOTE[en]("t")="x";', 'COPYRIGHT=NO;\nLAST.UPDATED="2023";'])
def test_the_forms_of_timeval_and_any_keyword_first(cells, first, years):
    text = f'{first} HEADING="t"; TIMEVAL("t")={years}; DATA=5 6 7;'
    assert cells(text) == {2020: 5, 2021: 6, 2022: 7}


def test_what_only_the_files_own_language_says_holds_in_english_too(noted, write):
    text = """STUB="alue"; STUB[en]="region"; UNITS="thousands"; KEYS("alue")=VALUES;
    VALUES("alue")="Maa","Saarni","Jalava"; VALUES[en]("region")="Realm","Ash","Elm";
    ELIMINATION("alue")="Maa"; DATA="Jalava",2 "Maa",9 "Saarni",1;"""
    people, said = noted(write(text), "population")
    assert people.to_series().to_dict() == {"Ash": 1, "Elm": 2} and "thousands" in said


def test_too_many_labels_are_refused_before_the_cells_are_laid_out(cells, monkeypatch):
    monkeypatch.delattr("mrxr.tables.formats.pcaxis._read_keyed_rows")
    places = ",".join(f'"R{n}"' for n in range(5001))
    text = f"""STUB="from"; HEADING="to"; VALUES("from")={places}; VALUES("to")={places};
    KEYS("from")=VALUES; DATA=;"""
    with pytest.raises(InputError, match="origin has 5,001 labels; the limit is 5,000"):
        cells(text)


def test_a_small_file_cannot_declare_a_vast_cube(cells):
    labels = ",".join(f'"{n}"' for n in range(2000))
    text = 'STUB="a","b","c";' + "".join(f'VALUES("{d}")={labels};' for d in "abc") + "DATA=1;"
    with pytest.raises(InputError, match=f"the limit is {limits.MOST_TABLE_BYTES:,}"):
        cells(text)


def test_a_real_file(data_dir):
    path = data_dir / "published" / "ine.px"
    numbers = re.findall(r"\d+", path.read_text("latin-1").split("DATA=")[1])
    grid = read_grid(Source(path, TableOptions()))
    assert grid.texts(grid.codes[1]) == ["sexo", "municipios", "edad", "value"]
    assert grid.texts(grid.codes[2:, -1]) == numbers
    assert grid.texts(grid.codes[2 + 19 + 2, :3]) == ["Ambos sexos", "42001-Abejar", "05-09"]
