"""Single years and bands of age, against real single years and cases with known answers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.indicators import age_bands, quantiles, single_years
from tests.support import assert_same, by_age, nothing_computed, shuffled


def grouped(single, bounds):
    bounds = np.array(bounds)
    group = single.age.copy(data=bounds[np.searchsorted(bounds, single.age, "right") - 1])
    return single.groupby(group.rename("group")).sum().rename(group="age")


def spiky(bounds=range(0, 90, 5), years=(2020, 2025, 2030)):
    """Small areas with empty groups beside huge ones."""
    random = np.random.default_rng(0)
    coords = {"region": np.arange(60), "year": list(years), "age": list(bounds)}
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(random.poisson(0.7, shape) * 10.0 ** random.integers(-1, 5, shape), coords)


@pytest.mark.parametrize("open_from", [85, 100])
def test_canada_is_split_again_with_few_in_the_wrong_cell(data_dir, open_from):
    table = pd.read_csv(data_dir / "official/un_canada.csv", index_col=["year", "sex", "age"])
    true = table.population.to_xarray()
    found = single_years(grouped(true, range(0, open_from + 1, 5)).isel(year=slice(0, None, 5)))
    assert found.sizes["year"] == 71
    young = true.sel(age=slice(84))
    assert abs(found - young).sum() / young.sum() < 0.006
    oldest = true.sel(age=slice(open_from, None)).sum("age")
    assert abs(found.sel(age=open_from) - oldest).sum() / oldest.sum() < 0.02


@pytest.mark.parametrize(
    "bounds", [range(0, 90, 5), [0, 1, *range(5, 90, 5)], [0, 15, 65], [0, 10]]
)
def test_spiky_areas_add_up_and_are_never_negative(bounds):
    people = spiky(bounds, (2020, 2025, 2035))
    found = single_years(people)
    assert found.dims == people.dims
    assert list(found.year) == list(range(2020, 2036))
    assert (found >= 0).all()
    assert_same(grouped(found.sel(year=people.year), bounds), people, rtol=1e-12, atol=0)


def test_a_parabola_of_ages_is_recovered_from_uneven_groups():
    ages = xr.DataArray(np.arange(31), {"age": np.arange(31)})
    true = 900.0 + 20 * ages - ages**2
    assert_same(single_years(grouped(true, [0, 1, 5, 10, 20, 25, 30])), true)


def test_cohorts_move_up_year_by_year_if_nobody_dies():
    born = xr.DataArray(np.arange(1980, 2031), {"cohort": np.arange(1980, 2031)})
    size = 100.0 + 60 * np.sin(born)
    years = xr.DataArray(np.arange(2020, 2031), {"year": np.arange(2020, 2031)})
    ages = xr.DataArray(np.arange(21), {"age": np.arange(21)})
    true = size.where((years - born).clip(max=20) == ages, 0).sum("cohort")
    found = single_years(true.sel(year=[2020, 2025, 2030]))
    assert_same(found.drop_sel(age=20), true.drop_sel(age=20))


def test_a_cohort_changes_along_a_straight_line():
    people = xr.DataArray(np.full((2, 21), 10.0), {"year": [2020, 2025], "age": range(21)})
    people.loc[2020, 7], people.loc[2025, 12] = 100, 50
    found = single_years(people)
    assert [found.loc[2020 + t, 7 + t] for t in range(6)] == pytest.approx(
        [100, 90, 80, 70, 60, 50]
    )


def test_single_years_stay_as_they_are():
    people = spiky(range(20), range(2020, 2024))
    xr.testing.assert_identical(single_years(people), people)


def test_labels_decide_and_nothing_is_computed(small):
    people = mrxr.project(small).population
    with nothing_computed():
        lazy = shuffled(people).chunk(age=4, year=2, region=1)
        found = single_years(lazy), age_bands(lazy, {"school": (5, 17)})
    assert_same(found[0], single_years(people))
    assert_same(found[1], age_bands(people, {"school": (5, 17)}))
    assert found[0].attrs == found[1].attrs == people.attrs


def test_a_failed_draw_stays_unknown_and_spoils_no_other():
    people = spiky()
    found = single_years(people.where(people.region != 3))
    assert found.sel(region=3).isnull().all()
    assert_same(found.drop_sel(region=3), single_years(people.drop_sel(region=3)))


def test_bands_are_sums_of_single_years_at_the_given_dates():
    people = spiky()
    found = age_bands(people, {"school": (5, 17), "six": (6, 6), "adult": (18, None)})
    single = single_years(people).sel(year=people.year)
    assert found.dims == ("region", "year", "band")
    for band, ages in {"school": slice(5, 17), "six": [6], "adult": slice(18, None)}.items():
        assert_same(found.sel(band=band), single.sel(age=ages).sum("age"))


def test_a_tables_own_age_groups_are_believed():
    people = by_age(100, np.nan, 100, np.nan, 30).assign_attrs(age_groups="0-9, 10-19, 20+")
    assert age_bands(people, {"school": (5, 17)}).item() == pytest.approx(130)
    with pytest.raises(InputError, match="is not open"):
        single_years(people.assign_attrs(age_groups="0-9, 10-19, 20-29"))
    with pytest.raises(InputError, match="leave out some ages"):
        single_years(people.assign_attrs(age_groups="0-4, 10-19, 20+"))


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ((80, 85), "cuts the open group 85"),
        ((90, None), "cuts the open group 85"),
        ((17, 5), "must run upwards"),
        ((-1, 5), "must run upwards"),
        ((5.5, 17), "a first and a last age"),
        ("5-17", "a first and a last age"),
    ],
)
def test_impossible_bands_are_refused(band, message):
    with pytest.raises(InputError, match=message):
        age_bands(spiky(), {"some": band})


def test_what_is_no_population_is_not_split():
    people = spiky().assign_attrs(units="persons")
    difference = mrxr.compare(people, people[::-1].assign_coords(region=people.region))
    for values, message in [
        (difference, "holds differences"),
        (-people, "is negative"),
        (quantiles(people, dim="region"), "holds quantiles"),
        (people.assign_attrs(units="year-1"), "only counts"),
    ]:
        with pytest.raises(InputError, match=message):
            single_years(values)
    whole = age_bands(difference, {"young": (0, 14)}).squeeze("band")
    assert_same(whole, difference.sel(age=[0, 5, 10]).sum("age"))
    with pytest.raises(InputError, match="cannot be followed for 30 years"):
        single_years(spiky(years=(2020, 2050)))
