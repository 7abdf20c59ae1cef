import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.schema.labels import numeric_labels, shares_of, weighted_means, with_plain_labels
from tests.support import NUMBER_TYPES, TEXT_TYPES, assert_same, by_age, nothing_computed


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


def cells(*rows):
    return xr.DataArray(np.array(rows, float), {"region": ["A", "B", "C"], "age": [0, 5]})


WEIGHTS = cells([1, 3], [0, 0], [0, 0])


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    ("over", "otherwise", "expected"),
    [
        (["age"], [], cells([0.25, 0.75], [0.5, 0.5], [0.5, 0.5])),
        (["age"], [cells([9, 1], [4, 1], [0, 0])], cells([0.25, 0.75], [0.8, 0.2], [0.5, 0.5])),
        (
            ["age"],
            [cells([9, 1], [4, 1], [0, 0]), by_age(0, 2)],
            cells([0.25, 0.75], [0.8, 0.2], [0, 1]),
        ),
        (["age", "region"], [by_age(0, 2)], cells([0.25, 0.75], [0, 0], [0, 0])),
        ([], [], cells([1, 1], [1, 1], [1, 1])),
    ],
)
def test_shares_follow_the_first_weights_that_hold_anybody(over, otherwise, expected, is_lazy):
    with nothing_computed():
        found = shares_of(WEIGHTS.chunk(age=1) if is_lazy else WEIGHTS, over, *otherwise)
    assert bool(found.chunks) == is_lazy
    assert_same(found, expected, 1e-15, 0)


def test_the_tiniest_weights_count_and_unknown_ones_give_unknown_shares():
    found = shares_of(cells([1e-200, 3e-200], [np.nan, 1], [0, 0]), ["age"])
    np.testing.assert_allclose(found, [[0.25, 0.75], [np.nan, np.nan], [0.5, 0.5]])


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_group_without_weight_gets_the_plain_mean(is_lazy):
    weights = cells([1, 3], [0, 0], [0, 1e-200])
    with nothing_computed():
        found = weighted_means(
            by_age(2, 6), weights.chunk(age=1) if is_lazy else weights, lambda x: x.sum("age")
        )
    np.testing.assert_allclose(found, [5, 4, 6])
