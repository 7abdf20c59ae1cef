import contextlib
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrxr import InputError
from mrxr.io import read_table


def test_the_same_cell_twice(cells):
    text = "region,age,value,Remarks\nA,0,1,\nA,5,2,\nA,5-9,{},new\n"
    with pytest.raises(InputError, match=r"age 5, region 'A' .* as 2.0, 3.0 on line 3, 4"):
        cells(text.format(3))
    assert cells(text.format(2), note="count once") == {(0, "A"): 1, (5, "A"): 2}


@pytest.mark.parametrize(("last", "line"), [("", ""), ("B,5,\n", ", line 5")])
def test_a_missing_cell_is_named(cells, last, line):
    with pytest.raises(InputError, match=f"csv{line}: no value for age 5, region 'B'"):
        cells("region,age,value\nA,0,1\nA,5,2\nB,0,3\n" + last)


def test_only_a_whole_corridor_may_be_left_out(cells):
    text = "from,to,age,flow\nA,B,0,1\nA,B,5,2\nA,C,0,3\n"
    with pytest.raises(InputError, match="age 5, origin 'A', destination 'C'"):
        cells(text)
    read = cells(text + "A,C,5,4\n")
    assert (len(read), sum(read.values()), read[5, "C", "B"]) == (18, 10, 0)


def test_a_blank_off_the_diagonal_is_an_error(cells):
    with pytest.raises(InputError, match="line 3: no value for origin 'B', destination 'A'"):
        cells("origin,A,B\nA,,1\nB,,\n")


def test_a_second_spelling_in_a_flow_table_is_noted(cells):
    cells("from,to,flow\nNorth,South,1\nSouth,north,2\n", note="'North', 'north'")
    with pytest.raises(InputError, match="'North', 'north' are read as different"):
        cells("region,age,value\nNorth,0,1\nnorth,5,2\n")


def test_extra_dimensions_survive(write):
    rows = [f"{d},{m},{r},{d + 0.5},x{d}{m}{r}" for d in (1, 2) for m in "pq" for r in "AB"]
    read = read_table(write("\n".join(["draw,model,region,value,tag", *rows])))
    assert read.sizes == {"draw": 2, "model": 2, "region": 2}
    assert read.sel(draw=2, model="q", region="A") == 2.5


def test_select(cells):
    text = "unit,year,geo,value\nNR,2020,A,1\nNR,2021,A,2\nNR,2021,B,3\nPC,2021,A,oops\n"
    assert cells(text, select={"unit": "NR", "year": 2021}) == {"A": 2, "B": 3}
    assert len(cells(text, select={"unit": "NR", "geo": ["A"]})) == 2
    with pytest.raises(InputError, match="no year '1999' among 2020, 2021"):
        cells(text, select={"year": 1999})


def test_rates_per_1000_are_noted(cells):
    text = "age,asfr\n20,85\n25,120\n"
    cells(text, note="per 1,000")
    assert cells(text, scale=0.001) == pytest.approx({20: 0.085, 25: 0.12})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decimals": ","}, "unknown option 'decimals'"),
        ({"decimal": ";"}, "unknown decimal mark"),
        ({"scale": "1000"}, "must be a number"),
        ({"separator": "tab"}, "one character"),
        ({"encoding": "martian"}, "unknown encoding"),
        ({"encoding": "utf-16"}, "not valid utf-16"),
        ({"columns": {"value": "population"}}, "names dimensions"),
        ({"value": "other"}, "no column 'other'"),
    ],
)
def test_bad_options(cells, options, cause):
    with pytest.raises(InputError, match=cause):
        cells("region,value\nA,1\n", **options)


def test_too_many_labels(cells):
    with pytest.raises(InputError, match="origin has 5,001 labels; the limit is 5,000"):
        cells("origin,destination,value\n" + "".join(f"r{i},r0,1\n" for i in range(5001)))


def test_an_array_too_large_for_memory_is_never_allocated(cells):
    rows = "".join(f"{i},r{i},r{i + 1},1\n" for i in range(4999))
    with pytest.raises(InputError, match=r"4999 × 5000 × 5000 cells, needs about .* GB"):
        cells("draw,from,to,flow\n" + rows)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("italy_flows_by_age", {"period": 7, "age": 20, "origin": 5, "destination": 5}),
        ("korea_flows", {"period": 9, "origin": 17, "destination": 17}),
    ],
)
def test_real_flow_tables_load_as_they_are(data_dir, name, sizes):
    path = data_dir / "subnational" / f"{name}.csv"
    flows = read_table(path)
    assert flows.sizes == sizes
    expected = pd.read_csv(path).groupby(["year", "orig", "dest"])["flow"].sum()
    assert flows.to_series().groupby(["period", "origin", "destination"]).sum().to_dict() == dict(
        expected
    )


SOUND = [
    b"Title\nregion,sex,age,value\nA,F,0-4,1.5\nA,M,0-4,2\nA,F,5+,3\nA,M,5+,4\nSource: x\n",
    b"from;A;B;Total\nA;;1,5;1,5\nB;2;;2\nTotal;2;1,5;3,5\n",
    b"name\tcountry_code\tage\t2005-2010\t2010-2015\nWorld\t900\t0\t1\t2\nMali\t466\t0\t1\t2\n",
    b"year,orig,dest,flow,model\n2000,A,B,1,p\n2000,B,A,2,p\n2000,A,B,3,q\n2000,B,A,4,q\n",
]
SCRAPS = [*map(str.encode, ',;\t\n\r"\0 .-9é'), b"\xff", b"Total", b"age", b"Y_OPEN", b"1e999", b""]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary(max_size=3)),
    min_size=1,
    max_size=5,
)


def read_damaged(path, data, edits, variable=None):
    for where, length, scrap in edits:
        at = int(where * len(data))
        data = data[:at] + scrap + data[at + length :]
    path.write_bytes(data)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        read_table(path, variable)


@settings(max_examples=200)
@given(st.sampled_from(SOUND), EDITS, st.sampled_from([None, "population", "flows"]))
def test_a_damaged_table_raises_only_input_errors(tmp_path, data, edits, variable):
    read_damaged(tmp_path / "table.csv", data, edits, variable)


@given(EDITS)
def test_a_damaged_workbook_raises_only_input_errors(write, edits):
    path = write({"Data": [["region", "value"], ["A", 1]]})
    read_damaged(path, path.read_bytes(), edits)
