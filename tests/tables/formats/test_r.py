"""R's data, written here byte by byte as "R Internals" describes their serialization."""

import bz2
import gzip
import lzma
import struct

import numpy as np
import pytest

import mrxr
from mrxr import InputError
from mrxr.tables.formats.opening import read_grid
from mrxr.tables.options import TableOptions
from mrxr.tables.source import Source

NA = -(2**31)
NULL = struct.pack(">i", 254)


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def char(text, encoding="utf-8"):
    if text is None:
        return ints(9, -1)
    flag = {"utf-8": 8, "latin-1": 4}.get(encoding, 0)
    return ints(9 | flag << 12, len(text.encode(encoding))) + text.encode(encoding)


def pairs(**things):
    names = (name.rstrip("_").replace("_", ".") for name in things)
    links = (
        ints(0x402, 1) + char(name) + thing
        for name, thing in zip(names, things.values(), strict=True)
    )
    return b"".join(links) + NULL


def vector(kind, parts, attributes):
    head = ints(kind | 0x200 * bool(attributes) | 0x100 * ("class_" in attributes), len(parts))
    return head + b"".join(parts) + (pairs(**attributes) if attributes else b"")


def integers(*values, **attributes):
    return vector(13, [ints(value) for value in values], attributes)


def reals(*values, **attributes):
    return vector(14, [struct.pack(">d", value) for value in values], attributes)


def texts(*values, encoding="utf-8"):
    return vector(16, [char(value, encoding) for value in values], {})


def listed(*parts, **attributes):
    return vector(19, parts, attributes)


def frame(names, *columns, rows=None):
    rows = rows or integers(NA, -struct.unpack(">i", columns[0][4:8])[0])
    return listed(*columns, names=texts(*names), class_=texts("tbl", "data.frame"), row_names=rows)


def rds(thing):
    return b"X\n" + ints(2, 0x040202, 0x020300) + thing


def rda(**things):
    return b"RDX2\n" + rds(pairs(**things))


PLACES = texts("Côte", "NA")
PEOPLE = frame(["region", "value"], PLACES, reals(1.234, 20))
EXPECTED = {"Côte": 1.234, "NA": 20}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_data_frame_however_it_is_saved(cells, pack):
    assert cells(pack(rds(PEOPLE))) == cells(pack(rda(people=PEOPLE))) == EXPECTED


def test_repeated_texts_keep_their_encoding_and_any_attributes(write):
    marked = ints(0x209, 3) + b"Ash" + pairs(mark=reals(1))  # as very old versions of R could
    same_bytes = [char("é"), char("Ã©", "latin-1")]
    places = vector(16, [marked, marked, *same_bytes, *same_bytes], {})
    table = frame(["a", "n"], places, reals(*range(6)))
    grid = read_grid(Source(write(rds(table)), TableOptions()))
    assert grid.texts(grid.codes[1:, 0]) == ["Ash", "Ash", "é", "Ã©", "é", "Ã©"]


def test_a_factor_gives_its_levels_and_na_is_missing(cells):
    sex = integers(2, 1, levels=texts("female", "male"), class_=texts("factor"))
    for counts in (integers(NA, 7), reals(np.nan, 7)):
        found = cells(rds(frame(["sex", "n"], sex, counts)), note="no value")
        np.testing.assert_equal(found, {"female": 7, "male": np.nan})


@pytest.mark.parametrize(
    "places", [texts("Ash", None), integers(1, NA, levels=texts("Ash"), class_=texts("factor"))]
)
def test_a_label_that_is_na_is_blank_and_no_place(write, places):
    grid = read_grid(Source(write(rds(frame(["a", "n"], places, reals(1, 2)))), TableOptions()))
    assert grid.texts(grid.codes[:, 0]) == ["a", "Ash", ""]


def test_dates_long_integers_and_columns_of_one_name(write):
    long = vector(14, [struct.pack(">q", 8 * 10**9)], {"class_": texts("integer64")})
    midnight = reals(18262 * 86400 - 13 * 3600, class_=texts("POSIXct"), tzone=texts("Etc/GMT-13"))
    table = frame(["day", "day", "n"], reals(18627, class_=texts("Date")), midnight, long)
    grid = read_grid(Source(write(rds(table)), TableOptions()))
    assert grid.texts(grid.codes[1]) == ["2020-12-31", "2020-01-01", "8000000000"]


def test_row_names_are_labels_unless_they_only_number_the_rows(cells):
    assert cells(rds(frame(["value"], reals(1.234, 20), rows=PLACES))) == EXPECTED
    part = frame(["region", "value"], PLACES, reals(1.234, 20), rows=integers(4, 9))
    assert cells(rds(part)) == EXPECTED
    by_age = frame(["value"], reals(5, 6), rows=integers(0, 1))
    assert cells(rds(by_age), columns={"row": "age"}) == {0: 5, 1: 6}


def test_the_first_dimension_of_an_array_changes_fastest(cells):
    along = [texts("0-4", "5+"), texts("Ash", "Elm", "Oak"), texts("female", "male")]
    dimnames = listed(*along, names=texts("age", "region", "sex"))
    found = cells(rds(integers(*range(100, 112), dim=integers(2, 3, 2), dimnames=dimnames)))
    assert found["female", 5, "Ash"] == 101 and found["female", 0, "Elm"] == 102
    assert found["male", 0, "Ash"] == 106 and len(found) == 12


@pytest.mark.parametrize("names", [{}, {"names": texts("", "")}, {"names": texts("orig", "dest")}])
def test_a_matrix_of_moves(cells, names):
    dimnames = listed(texts("Ash", "Elm"), texts("Ash", "Elm"), **names)
    matrix = rds(reals(0, 3, 8, 0, dim=integers(2, 2), dimnames=dimnames))
    options = {} if b"orig" in matrix else {"across": "destination"}
    assert cells(matrix, "flows", **options)["Ash", "Elm"] == 8


def test_columns_without_names_are_not_numbered_like_ages(write):
    matrix = reals(1, 2, 3, 4, dim=integers(2, 2), dimnames=listed(PLACES, NULL))
    grid = read_grid(Source(write(rds(matrix)), TableOptions()))
    assert grid.texts(grid.codes[0]) == ["", "V1", "V2"]


def test_a_named_vector_and_a_time_series(cells):
    assert cells(rds(reals(1.234, 20, names=PLACES))) == EXPECTED
    assert cells(rds(reals(5, 6, tsp=reals(2020, 2021, 1), class_=texts("ts")))) == {
        2020: 5,
        2021: 6,
    }


def test_encodings(cells):
    def people(encoding):
        return rds(frame(["region", "value"], texts("Côte", encoding=encoding), reals(1)))

    assert cells(people("latin-1")) == cells(people("cp1252"), note="cp1252") == {"Côte": 1}
    assert cells(people("cp850"), encoding="cp850") == {"Côte": 1}


def test_several_objects_are_chosen_as_sheets_are(cells):
    other = frame(["region", "value"], texts("Ash"), reals(9))
    data = rda(note=texts("no table"), population=PEOPLE, un=listed(other, names=texts("low")))
    with pytest.raises(InputError, match=r"'population', 'un\$low' all hold tables"):
        cells(data)
    assert cells(data, "population") == EXPECTED
    assert cells(data, sheet="un$low") == {"Ash": 9}


def test_a_workspace_is_a_set_of_tables(write):
    people = frame(["region", "age", "n"], texts("Ash", "Ash"), integers(0, 5), reals(30, 40))
    rates = frame(["age", "rate"], integers(0, 5), reals(0.01, 0.2))
    inputs = mrxr.load(write(rda(population=people, mortality=rates), "inputs.RData"))
    assert inputs.population.sum() == 70 and inputs.mortality.sel(age=5) == 0.2


SEQUENCE = ints(238, 2, 1) + char("compact_intseq") + NULL + reals(2e9, 1, 1) + NULL
CUBE = reals(1, dim=integers(1, 1, 1), dimnames=listed(texts("a"), NULL, texts("b")))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (rds(PEOPLE)[:-40], "damaged, or R data"),
        (rda(people=reals(1, 2)), "R data hold no data frame"),
        (rds(CUBE), "no labels for 'dim_2'"),
        (rds(frame(["a"], listed(reals(1)))), "a list, a matrix"),
        (rds(SEQUENCE), "2,000,000,000 cells"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_is_named(cells, data, cause):
    with pytest.raises(InputError, match=cause):
        cells(data)


def test_a_real_file_against_rdatas_own_conversion(data_dir):
    import rdata

    path = data_dir / "wpp2024" / "sexRatio5dt.rda"
    with pytest.warns(UserWarning, match="data.table"):
        expected = rdata.read_rda(path)["sexRatio5dt"]
    grid = read_grid(Source(path, TableOptions()))
    assert np.array(grid.cells, object)[grid.codes[1:]].tolist() == expected.to_numpy().tolist()
