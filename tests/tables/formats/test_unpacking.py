"""Compressed files and archives, alone and in sets of tables."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.schema import limits

TABLE = b"region,value\nNorth,12\nSouth,7\n"
EXPECTED = {"North": 12, "South": 7}


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


PACKINGS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a/b.csv": data})]


def test_bzip2_of_any_block_size_is_read(cells):
    assert cells(bz2.compress(TABLE, compresslevel=1)) == EXPECTED


@pytest.mark.parametrize("pack", PACKINGS)
def test_a_packed_table_equals_a_plain_one(cells, write, pack):
    assert cells(pack(TABLE)) == cells(gzip.compress(pack(TABLE))) == EXPECTED
    book = write({"A": [["age", "n"], [0, 1]], "B": [["age", "n"], [0, 2]]}).read_bytes()
    assert cells(pack(book), sheet="B") == {0: 2}


@pytest.mark.parametrize("pack", PACKINGS)
def test_the_limit_holds_after_unpacking(cells, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 10**4)
    data = pack(TABLE + b"\n" * 10**4)
    assert len(data) < 1000
    for content in (data, gzip.compress(data)):
        with pytest.raises(InputError, match="once unpacked; the limit is 10,000"):
            cells(content)


@pytest.mark.parametrize("pack", PACKINGS)
def test_a_download_cut_short_is_not_read_in_part(cells, pack):
    with pytest.raises(InputError, match="damaged"):
        cells(pack(TABLE)[:-6])


def test_a_packed_file_is_named_for_its_variable_as_a_plain_one_is(write):
    path = write(gzip.compress(b"year,age,value\n2020,0+,0.01\n"), "mortality.csv.gz")
    assert mrxr.io.read_table(path).dims == ("period", "age")


def test_what_agencies_pack_beside_a_table_is_passed_over(cells):
    beside = ["17100005_MetaData.csv", "Metadata_Country.csv", "__MACOSX/._a.csv", "readme.txt"]
    assert cells(zipped({"17100005.csv": TABLE} | dict.fromkeys(beside, "x,1"))) == EXPECTED


def test_one_of_several_files(cells, write):
    book = write({"A": [["age", "n"], [0, 1]], "B": [["age", "n"], [0, 2]]}).read_bytes()
    archive = zipped({"data/births.csv": TABLE, "data/book.xlsx": book})
    with pytest.raises(InputError, match="sheet='births'"):
        cells(archive)
    assert cells(archive, sheet="births") == cells(archive, sheet="births.csv") == EXPECTED
    assert cells(archive, "births") == EXPECTED
    with pytest.raises(InputError, match="sheet='book::A'"):
        cells(archive, sheet="book")
    assert cells(archive, sheet="book::A") == {0: 1}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TABLE)))), "more than 3 times"),
        (gzip.compress(bytes(257) + b"ustar"), "an archive of a kind"),
        (b"<html><table><tr><td>1", "a web page or XML.*save the table as CSV"),
        (b'{"region": ["A"], "value": [1]}', "not JSON-stat"),
    ],
    ids=["packed too often", "tar", "html", "json"],  # gzip stamps the time into its bytes
)
def test_what_is_not_read_is_named(cells, content, cause):
    with pytest.raises(InputError, match=cause):
        cells(content)


@pytest.fixture
def exported(tmp_path):
    mrxr.io.export(mrxr.datasets.synthetic(2, seed=0), folder := tmp_path / "tables")
    (folder / "tables.toml").write_text("[flows]\nscale = 2\n")
    return folder, mrxr.load(folder)


def test_a_folder_of_packed_tables(exported):
    folder, expected = exported
    for name, suffix, pack in [
        ("flows", "csv.gz", PACKINGS[0]),
        ("population", "zip", PACKINGS[3]),
    ]:
        plain = folder / f"{name}.csv"
        (folder / f"{name}.{suffix}").write_bytes(pack(plain.read_bytes()))
        plain.unlink()
    assert mrxr.load(folder).equals(expected)


def test_a_zipped_folder(exported, write):
    folder, expected = exported
    archive = zipped({f"tables/{file.name}": file.read_bytes() for file in folder.iterdir()})
    assert mrxr.load(write(archive, "tables.zip")).equals(expected)


def test_a_plain_table_wins_over_a_copy_in_another_format(exported):
    folder, expected = exported
    (folder / "flows.csv.gz").write_bytes(gzip.compress(TABLE))
    (folder / "flows_meta.json").write_text("{}")
    with pytest.warns(ModelWarning, match="'flows.csv.gz' is passed over for 'flows.csv'"):
        assert mrxr.load(folder).equals(expected)


def test_a_damaged_name_in_an_archive(cells):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("väestö.csv", "region,value\nAsh,310\n")
    with pytest.raises(InputError, match="damaged"):
        cells(packed.getvalue().replace("ä".encode(), b"\xe4a"))
