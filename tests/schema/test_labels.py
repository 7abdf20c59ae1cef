import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.schema.labels import numeric_labels, with_plain_labels
from tests.support import NUMBER_TYPES, TEXT_TYPES, assert_same, nothing_computed


@pytest.mark.parametrize("kind", TEXT_TYPES)
@pytest.mark.parametrize("dim", ["sex", "to_nationality"])
def test_text_of_any_type_sorts_and_compares_as_text(kind, dim):
    given = xr.DataArray([1, 2], {dim: TEXT_TYPES[kind](["mâle", "female"])}, dim)
    plain = with_plain_labels(given)
    assert isinstance(plain[dim].dtype, np.dtype)
    assert plain.sortby(dim)[dim].values.tolist() == ["female", "mâle"]
    assert with_plain_labels(given[0])[dim].item() == "mâle"


@pytest.mark.parametrize("kind", NUMBER_TYPES)
def test_whole_numbers_of_any_type_become_int64(kind):
    plain = with_plain_labels(xr.DataArray([1, 2], {"age": NUMBER_TYPES[kind]([5, 0])}, "age"))
    assert plain.age.dtype == np.int64 and plain.age.values.tolist() == [5, 0]


def test_other_labels_and_lazy_values_are_left_alone():
    coords = {"quantile": [0.5, 1.0], "year": pd.to_datetime(["2020", "2021"]), "age": ["0", "5+"]}
    given = xr.DataArray(np.ones((2, 2, 2)), coords).assign_coords(km2=("age", [1.0, 2.0])).chunk()
    for data in (given, given.stack(cell=["age", "quantile"])):
        with nothing_computed():
            plain = with_plain_labels(data)
        assert plain.identical(data) and plain.km2.dtype == float


@pytest.mark.parametrize(
    "labels",
    [["2020-2025"], pd.to_datetime(["2020"]), pd.period_range("2020", "2021", freq="Y"), [np.nan]],
)
def test_text_and_dates_are_not_calculated_with(labels):
    with pytest.raises(InputError, match=r"period labels must be numbers.*first year"):
        numeric_labels("period", labels)


def test_bytes_in_another_encoding_are_named():
    with pytest.raises(InputError, match=r"Z.xfcrich.*not UTF-8"):
        with_plain_labels(xr.DataArray([1], {"region": ["Zürich".encode("latin-1")]}))


def test_women_bear_the_children_whatever_the_order_of_categories(small):
    sex = pd.CategoricalIndex(["male", "female"], categories=["male", "female"])
    same = small.sel(sex=["male", "female"]).assign_coords(sex=sex)
    assert_same(mrxr.project(same).births, mrxr.project(small).births)


def test_numbered_birthplaces_that_were_stored_as_text():
    stocks = xr.DataArray(np.ones((2, 3)), {"region": [7, 8], "birthplace": ["8", "7", "outside"]})
    assert with_plain_labels(stocks).birthplace.values.tolist() == [8, 7, "outside"]


def test_a_message_names_only_what_was_given(small):
    dated = small.assign(population=small.population.expand_dims(year=[2000, 2005]))
    with pytest.raises(InputError, match=r"^population cannot vary over 'year'[^;]*$"):
        mrxr.project(dated)
