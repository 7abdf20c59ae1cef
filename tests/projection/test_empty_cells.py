"""New towns and empty states are ordinary, and two ways to follow birthplaces agree."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import lifetable
from tests.projection.systems import KINDS, divided
from tests.support import assert_same, assert_sound, by_region, random_system, with_rates

pytestmark = pytest.mark.filterwarnings("ignore:extreme growth")


def unlinked(regions=2):
    return mrxr.datasets.synthetic(regions, periods=1).drop_dims(["origin", "destination"])


def arrivals(inputs, **options):
    arrived = mrxr.project(inputs, **options).external_immigrants.sum("period")
    return arrived / arrived.sum(["sex", "age"])


@pytest.mark.parametrize(
    ("name", "at"), [("immigration", "end"), *(("net_migration", at) for at in ("end", "middle"))]
)
@pytest.mark.parametrize("residents", [0, 3])
def test_immigrants_to_a_new_town_have_the_ages_of_those_to_its_neighbour(name, at, residents):
    inputs = unlinked()
    in_town = residents * ((inputs.age == 80) & (inputs.sex == "male"))
    inputs["population"] = inputs.population.where(inputs.region == "R1", in_town)
    shares = arrivals(inputs.assign({name: by_region(R1=5000, R2=5000)}), net_migration_at=at)
    assert abs(shares.diff("region")).sum() <= 2.01 * residents / 5000 + 1e-12


def test_immigrants_to_an_empty_state_have_the_ages_of_the_others():
    inputs, nationality = unlinked(1), {"nationality": ["national", "foreign"]}
    inputs = inputs.assign(
        population=inputs.population * xr.DataArray([1, 0], nationality),
        immigration=by_region(R1=1) * xr.DataArray([300, 5000], nationality),
    )
    assert abs(arrivals(inputs, states="nationality").diff("nationality")).max() < 1e-12


def test_the_first_people_of_a_system_are_spread_by_the_stationary_population():
    inputs = unlinked(1).assign(population=lambda inputs: 0 * inputs.population)
    schedule = mrxr.migration.standard_schedule(inputs.age)
    expected = schedule * lifetable.life_table(inputs.mortality.sum("period")).Lx
    found = arrivals(inputs.assign(net_migration=by_region(R1=5000)))
    assert_same(found, expected / expected.sum(), 0, 1e-4)  # which allows for the open group


def test_emigrants_from_a_new_town_are_taken_from_its_immigrants():
    inputs = unlinked()
    inputs = inputs.assign(
        population=inputs.population.where(inputs.region == "R1", 0),
        immigration=by_region(R1=0, R2=5000),
        external_emigration=by_region(R1=0, R2=1000),
    )
    result = mrxr.project(inputs)
    assert result.external_emigrants.sum() == pytest.approx(1000)
    assert_sound(result)


def test_students_in_an_empty_cell_get_the_states_of_their_region():
    inputs = random_system(0, periods=1).drop_dims(["origin", "destination"])
    shares = xr.DataArray([0.9, 0.1, 0], {"nationality": ["national", "foreign", "stateless"]})
    inputs["population"] = inputs.population.where(inputs.age != 20, 0) * shares
    students = xr.DataArray([0, 500], {"year": [2000, 2005]}) * (inputs.age == 20)
    inputs["special_population"] = students.broadcast_like(inputs.population.sum("nationality"))
    added = mrxr.project(inputs, states="nationality").adjustment.sel(age=20)
    assert_same(added, (500 * shares).broadcast_like(added))


OPEN = {
    "rate of leaving": {"immigration": 3000, "external_emigration_rate": 0.06},
    "number leaving": {"immigration_rate": 0.02, "external_emigration": 2000},
    "net rates by stream": {"net_migration_rate": xr.DataArray([0.03, -0.05], {"kind": KINDS})},
    "net numbers by stream": {"net_migration": xr.DataArray([4000, -3000], {"kind": KINDS})},
}


@pytest.mark.parametrize("method", ["mdt", "exponential", "probability"])
@pytest.mark.parametrize(
    ("system", "at"), [*((name, "both_ends") for name in OPEN), ("net numbers by stream", "middle")]
)
def test_stocks_by_birthplace_are_birthplace_as_a_state(system, at, method):
    inputs = with_rates(random_system(3, ages=4))
    inputs = inputs.assign(
        {k: v * xr.ones_like(inputs.region, float) for k, v in OPEN[system].items()}
    )
    inputs = divided(inputs, "nationality", own_rates=False) if method == "probability" else inputs
    options = {"method": method, "measure": "moves", "net_migration_at": at, "tolerance": 1e-10}
    options["streams"] = "kind" if "kind" in inputs.dims else None
    stocks = mrxr.project(inputs, by_birthplace=True, **options).population_by_birthplace
    state = mrxr.project(inputs, states="birthplace", **options).population
    assert_same(stocks, state, 1e-7, 1e-6)
    assert np.all(state.sel(birthplace="outside", year=2010).sum(["sex", "age"]) > 100)
