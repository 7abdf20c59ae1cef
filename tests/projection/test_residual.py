"""Migration that nobody counted joins at the step's end, and is kept apart."""

import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import mrxr
from mrxr import indicators
from tests.support import random_system, with_rates


@pytest.fixture(scope="module")
def inputs():
    made = with_rates(random_system(3, periods=1)).assign(immigration=("region", [500, 0, 90]))
    share = made.region.copy(data=[0.1, -0.05, 0])
    return made.assign(residual_migration=share * made.population.mean("age") * (made.age < 50))


@pytest.mark.parametrize("engine", ["fast", "equations"])
def test_it_adds_to_the_survivors_and_to_the_mothers_at_the_end(inputs, engine):
    result, without = (
        mrxr.project(one, engine=engine, tolerance=1e-10).squeeze("period", drop=True)
        for one in (inputs, inputs.drop_vars("residual_migration"))
    )
    residual, step = inputs.residual_migration, int(inputs.age[1])
    more = (result.population - without.population).isel(year=1, drop=True)
    assert_allclose(more[:, 1:], residual.transpose(*more.dims)[:, 1:], atol=1e-6)
    assert_allclose(result.residual_migration, residual, check_dim_order=False)
    assert_allclose(result.external_immigrants, without.external_immigrants)
    women = residual.sel(sex="female", drop=True)
    births = (step / 2 * women * inputs.fertility).sum("age").squeeze(drop=True)
    assert_allclose((result.births - without.births).sum("sex"), births, atol=1e-4)


def test_net_migration_includes_it_so_the_accounts_close(inputs):
    result = mrxr.project(inputs)
    parts = indicators.components_of_change(result)
    growth = result.population.sum(["sex", "age"]).diff("year").values
    np.testing.assert_allclose(parts.births - parts.deaths + parts.net_migration, growth)
    with pytest.raises(mrxr.InputError, match="keep 'residual_migration'"):
        indicators.net_migration(result.drop_vars("residual_migration"))


@pytest.mark.filterwarnings("ignore:extreme growth")
def test_a_loss_takes_no_more_people_than_there_are(inputs):
    result = mrxr.project(inputs.assign(residual_migration=-1e9 * xr.ones_like(inputs.population)))
    assert not result.population.isel(year=1).any()
    assert result.residual_migration.min() > -1e9


def test_a_simulation_has_the_projections_people(inputs):
    projected = mrxr.project(inputs, method="exponential", measure="moves")
    simulated = mrxr.simulate(inputs, seed=1)
    assert_allclose(*(r.population.sum(["sex", "age"]) for r in (simulated, projected)), rtol=0.02)
    parts = indicators.components_of_change(simulated)
    growth = simulated.population.sum(["sex", "age"]).diff("year").values
    np.testing.assert_allclose(parts.births - parts.deaths + parts.net_migration, growth)
