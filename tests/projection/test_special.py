"""Special populations, which do not age."""

import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.scenarios import ScenarioFile
from tests.projection.systems import divided
from tests.support import assert_same, assert_sound, by_region, random_system


@pytest.fixture
def others():
    return random_system(1).assign(immigration=("region", [90.0, 0, 400]))


def with_students(others, growth=1):
    students = (
        800 * (others.age == 20) * by_region(r00=1, r01=0, r02=3) * xr.ones_like(others.sex, float)
    )
    return others.assign(
        population=others.population + students, special_population=students * growth
    )


@pytest.mark.parametrize("engine", ["fast", "equations"])
@pytest.mark.parametrize("growth", [1, xr.DataArray([0.5, 1, 2], {"year": [2010, 2000, 2005]})])
def test_they_are_added_to_the_projection_of_the_others(others, growth, engine):
    inputs = with_students(others, growth)
    result, expected = (mrxr.project(x, engine=engine) for x in (inputs, others))
    assert_sound(result)
    assert_same(result.population, expected.population + inputs.special_population)
    assert_same(result.deaths, expected.deaths)


def test_they_are_shared_among_states_and_count_towards_national_totals(others):
    national = xr.DataArray([110_000, 120_000], {"year": [2005, 2010]})
    result = mrxr.project(
        divided(with_students(others), "education").assign(national_population=national)
    )
    assert_sound(result)
    assert_same(result.population[1:].sum(["sex", "age", "education", "region"]), national)


def test_a_scenario_file_can_close_the_campus(others, tmp_path):
    mrxr.save(with_students(others), tmp_path / "town.nc")
    (file := tmp_path / "study.toml").write_text(
        'inputs = "town.nc"\n[scenario.closed]\n'
        "special_population = { relative = true, path = { 2000 = 1, 2010 = 0 } }"
    )
    result = ScenarioFile(file).project().sel(scenario="closed")
    more = (result.population - mrxr.project(others).population).sum(["sex", "age", "region"])
    assert more.values == pytest.approx([6400, 3200, 0], abs=1e-6)


def test_what_cannot_be_is_refused(others):
    with pytest.raises(InputError, match="exceeds it at age 20; region 'r00', 'r02'"):
        mrxr.project(with_students(others, 10))
    with pytest.raises(InputError, match="special_population lacks the year 2000"):
        mrxr.project(with_students(others, xr.DataArray([1, 1], {"year": [2005, 2010]})))
    with pytest.raises(InputError, match="states='birthplace'"):
        mrxr.project(with_students(others), by_birthplace=True)
    with pytest.raises(InputError, match="all age"):
        mrxr.simulate(with_students(others))


def test_they_are_joined_with_their_regions_and_ages(others):
    inputs = with_students(others)
    assert (
        mrxr.aggregate(inputs, dict.fromkeys(inputs.region.values, "all")).special_population.sum()
        == 6400
    )
    wide = mrxr.lifetable.regroup(inputs, [0, 10, 20])
    assert wide.special_population.sel(age=20).sum() == 6400
