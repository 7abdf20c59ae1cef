import numpy as np
import pytest
import xarray as xr

from mrxr import InputError
from mrxr.indicators import households

AGE, POSITIONS = {"age": [0, 20, 80]}, ["child", "single", "partner", "lone parent", "home"]
PEOPLE = xr.DataArray([200, 600, 100], AGE) * xr.DataArray([1, 2], {"year": [2020, 2030]})


def test_headship_rates_by_size_apply_outside_institutions():
    headship = xr.DataArray([[0, 0.1, 0.5], [0, 0.4, 0.2]], {"size": [1, 2], **AGE})
    found = households(PEOPLE, headship[:, ::-1], institutional=xr.DataArray([0, 0, 0.3], AGE))
    first = found.sel(year=2020)
    np.testing.assert_allclose(first.households, [60 + 35, 240 + 14])
    np.testing.assert_allclose(
        [first.household_population, first.institutional_population], [870, 30]
    )
    np.testing.assert_allclose(found.mean_household_size, 870 / 349)


def test_rates_by_year_are_matched_by_label():
    headship = xr.DataArray([0.6, 0.5, 0.4], {"year": [2040, 2030, 2020]})
    np.testing.assert_allclose(households(PEOPLE.chunk(), headship).households, [360, 900])
    assert households(PEOPLE.sel(year=2030), headship).households == 900


def test_positions_give_households_by_type():
    people = xr.DataArray([50, 30, 80, 10, 7], {"position": POSITIONS})
    people = people * xr.DataArray([1, 2], {"sex": ["female", "male"]})
    types = {"alone": {"single": 1}, "family": {"partner": 0.5, "lone parent": 1}}
    found = households(people, types, institutional=["home"])
    assert found.households.to_series().to_dict() == {"alone": 90, "family": 150}
    assert (found.institutional_population, found.mean_household_size) == (21, 510 / 240)


@pytest.mark.parametrize(
    ("headship", "message"),
    [
        (xr.DataArray([0, 45, 60], AGE), "above 1 at age 20, 80"),
        (xr.DataArray([0.4, 0.5], {"age": [20, 80]}), "lacks 0"),
        (xr.DataArray([0.4], {"year": [2020]}), "lack the year 2030"),
        (
            xr.DataArray([0.4, 0.5], {"sex": ["female", "male"]}),
            "by 'sex', and the population is not",
        ),
        ({"alone": {"single": 1}}, "'single' must be labels of one state"),
        ({"single": 1}, "dict of dicts"),
    ],
)
def test_mistakes_are_named(headship, message):
    with pytest.raises(InputError, match=message):
        households(PEOPLE, headship)
