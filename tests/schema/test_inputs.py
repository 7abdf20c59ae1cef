import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.schema.inputs import input_problems
from mrxr.schema.limits import describe_oversized
from mrxr.schema.plausibility import plausibility_warnings

FAULTS = {
    r"mortality is missing \(NaN\) at age 20; region 'R2'": lambda ds: ds.assign(
        mortality=ds.mortality.where((ds.age != 20) | (ds.region != "R2"))
    ),
    "population is negative at sex 'male'": lambda ds: ds.assign(
        population=ds.population.where(ds.sex != "male", -1)
    ),
    "flows is infinite at origin 'R1'": lambda ds: ds.assign(
        flows=ds.flows.where(ds.origin != "R1", np.inf)
    ),
    "origin of flows lacks 'R3'.*has 'r3'": lambda ds: ds.assign_coords(origin=["R1", "R2", "r3"]),
    "destination of flows lacks 'R2'": lambda ds: ds.drop_sel(destination="R2"),
    "fertility is missing .* at region 'R3'": lambda ds: ds.assign(
        fertility=ds.fertility.drop_sel(region="R3")
    ),
    "age goes from 15 to 25 where 20 should": lambda ds: ds.drop_sel(age=20),
    "period goes from 2005 to 2015 where 2010 should": lambda ds: ds.drop_sel(period=2010),
    "age must start at 0": lambda ds: ds.drop_sel(age=0),
    "age labels must be whole numbers": lambda ds: ds.assign_coords(age=ds.age.astype(str)),
    "sex must be .* not 'F', 'M'": lambda ds: ds.assign_coords(sex=["F", "M"]),
    "region repeats 'R1'": lambda ds: ds.assign_coords(region=["R1", "R1", "R3"]),
    "'region' has no labels": lambda ds: ds.drop_vars("region"),
    "'period' has no labels": lambda ds: ds.isel(period=[]),
    "lack the variable 'fertility'": lambda ds: ds.drop_vars("fertility"),
    "flows cannot vary over 'region'": lambda ds: ds.assign(flows=ds.flows * ds.population),
    "population needs the dimension 'sex'": lambda ds: ds.assign(
        population=ds.population.sum("sex")
    ),
    "'flows', 'emigration_rate' are alternatives": lambda ds: ds.assign(emigration_rate=0.01),
    "'net_migration', 'immigration' are alternatives": lambda ds: ds.assign(
        net_migration=ds.population, immigration=ds.population
    ),
    "must hold numbers": lambda ds: ds.assign(fertility="high"),
    "no variable has periods": lambda ds: ds.isel(period=0, drop=True),
    "results of a projection": mrxr.project,
    "must be an xarray.Dataset": lambda ds: ds.population,
    "migration_schedule is zero for every age": lambda ds: ds.assign(
        migration_schedule=0.0 * ds.age
    ),
    "survivorship sums to more than 1": lambda ds: ds.drop_vars(["mortality", "flows"]).assign(
        survivorship=xr.ones_like(ds.flows)
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_input_is_named(small, message):
    with pytest.raises(InputError, match=message):
        mrxr.project(FAULTS[message](small))


def test_all_problems_are_listed_at_once(small):
    bad = small.drop_sel(age=20).assign(fertility=-1.0).drop_vars("mortality")
    assert len(input_problems(bad)) == 3


@pytest.mark.parametrize(
    ("name", "factor", "message"),
    [
        ("mortality", 1000, "per 1,000"),
        ("fertility", 1000, "per 1,000"),
        ("sex_ratio_at_birth", 100, "per 100 girls"),
        ("sex_ratio_at_birth", 0.5, "like a share"),
        ("population", 0.001, "in thousands"),
    ],
)
def test_likely_mistakes_of_unit(world, name, factor, message):
    assert plausibility_warnings(world) == []
    with pytest.warns(ModelWarning) as caught:
        mrxr.project(world.assign({name: world[name] * factor}).isel(period=[0]), "mzero")
    assert message in str(caught[0].message)


def test_probabilities_given_as_rates(small):
    qx = mrxr.lifetable.life_table(small.mortality).qx
    assert "like probabilities" in plausibility_warnings(small.assign(mortality=qx))[0]


def test_a_misspelt_variable_is_not_ignored_silently(small):
    with pytest.warns(ModelWarning, match="'flow' is not used; did you mean 'flows'"):
        mrxr.project(small.rename(flows="flow"))


@pytest.mark.parametrize(
    ("dim", "most"), [("region", 100_000), ("origin", 5000), ("age", 150), ("period", 1000)]
)
def test_limits(dim, most):
    assert not list(describe_oversized({dim: most}))
    inputs = xr.Dataset({"mortality": (dim, np.ones(most + 1))})
    with pytest.raises(InputError, match=f"the limit is {most:,}"):
        mrxr.project(inputs)
