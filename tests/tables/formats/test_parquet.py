import sys

import pandas as pd
import pytest

from mrxr import InputError
from mrxr.schema import limits

FRAME = pd.DataFrame({"region": ["004", "NA"], "age": [0, 0], "value": [1.234, 0.1 + 0.2]})
EXPECTED = {(0, "004"): 1.234, (0, "NA"): 0.1 + 0.2}


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index(["region", "age"]),
        FRAME.set_axis([7, 3]).astype({"region": "category", "age": "Int8"}),
    ],
)
def test_values_and_labels_are_exact(cells, frame):
    assert cells(frame.to_parquet()) == EXPECTED


def test_an_index_of_single_ages_and_headings_in_tiers(cells):
    top = pd.MultiIndex.from_product([["male", "female"], ["2020", "2021"]])
    frame = pd.DataFrame([[1, 2, 3, 4], [5, 6, 7, 8]], pd.RangeIndex(2, name="age"), top)
    found = cells(frame.to_parquet())
    assert len(found) == 8 and found[2021, "male", 0] == 2 and found[2020, "female", 1] == 7


def test_a_null_is_a_missing_value(cells):
    data = FRAME.assign(value=[1, None]).to_parquet()
    assert pd.isna(cells(data, note="no value")[0, "NA"])
    assert cells(data, fill=0)[0, "NA"] == 0


def test_the_limit_holds_after_unpacking(cells, monkeypatch):
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 10**5)
    for frame in (pd.DataFrame({"age": [0] * 10**5}), FRAME.assign(region="x" * 10**6)):
        data = frame.to_parquet(compression="gzip")
        assert len(data) < 10**5
        with pytest.raises(InputError, match="unpacked"):
            cells(data)


def test_a_file_cut_short(cells):
    with pytest.raises(InputError, match="damaged"):
        cells(FRAME.to_parquet()[:-9])


def test_without_the_extra(cells, monkeypatch):
    data = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pip install 'mrxr\[parquet\]'"):
        cells(data)
