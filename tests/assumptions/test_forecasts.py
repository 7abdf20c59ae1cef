import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.assumptions import reduction_error, with_draws, with_flow_factor, with_flow_forecast
from mrxr.schema.labels import off_diagonal


def by_period(flows, factors, first=2005, step=5):
    periods = first + step * np.arange(len(factors))
    return xr.DataArray(factors, {"period": periods}) * off_diagonal(flows)


def test_forecast_flows_grow_with_the_regions_from_their_own_population(small):
    ahead = by_period(small.flows, [9, 1, 2, 0.5, 9], first=2000)
    people = 2 * small.population.sum(["sex", "age"]).reset_coords(drop=True)
    ahead.coords["last_population"] = people.rename(region="origin")
    inputs = with_flow_forecast(with_flow_factor(small, 1.5), ahead[::-1, ::-1])
    result = mrxr.project(inputs, "cemr", measure="moves", tolerance=1e-10)
    lived = mrxr.indicators.person_years(result.population).sum(["sex", "age"])
    expected = 1.5 * ahead[1:4] * (lived / (5 * people)).rename(region="origin")
    np.testing.assert_allclose(result.flows, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("factors", "first", "step", "expected"),
    [(np.arange(16), 2005, 1, [10, 35, 60]), ([10, 20], 2002, 10, [5, 8, 10])],
)
def test_periods_of_another_length_are_shared_out_by_years(small, factors, first, step, expected):
    inputs = with_flow_forecast(small, by_period(small.flows, factors, first, step))
    np.testing.assert_allclose(inputs.flows, by_period(small.flows, expected))


def test_rates_hand_on_their_age_pattern(small):
    rate = 0.01 * (small.age == 40) * xr.ones_like(small.flows)
    inputs = small.drop_vars(["flows", "migration_schedule"], errors="ignore")
    inputs = with_flow_forecast(
        inputs.assign(emigration_rate=rate), by_period(small.flows, [1] * 3)
    )
    left = mrxr.project(inputs, measure="moves").emigrants.sum(["period", "sex", "region"])
    assert left.age[left > 1e-9].values.tolist() == [40, 45]  # by the age reached


def test_draws_stay_lazy_and_join_those_of_fertility(small):
    ahead = by_period(small.flows, [1] * 3) * xr.DataArray([2, 1], {"draw": [1, 0]}).chunk(1)
    drawn = with_draws(small, 2, seed=0, tfr=0.1)
    inputs = with_flow_forecast(drawn, ahead)
    assert inputs.flows.chunks and inputs.flows.sel(draw=1).sum() == ahead.sum() * 2 / 3
    with pytest.raises(InputError, match="draw of forecast lacks 0"):
        with_flow_forecast(drawn, ahead.sel(draw=[1]))


def test_a_forecast_that_does_not_fit_the_inputs_is_refused(small):
    ahead = by_period(small.flows, [1] * 3)
    with pytest.raises(InputError, match="does not cover the inputs' period 2015"):
        with_flow_forecast(small, ahead[:2])
    with pytest.raises(InputError, match="does not cover"):
        with_flow_forecast(small, ahead.assign_attrs(step=1))
    with pytest.raises(InputError, match="lacks"):
        with_flow_forecast(small, ahead[:, :2, :2])
    with pytest.raises(InputError, match="vary over 'sex'"):
        with_flow_forecast(small.assign(flows=small.flows.expand_dims(sex=small.sex)), ahead)


def test_the_error_of_a_reduced_system(world):
    world = world.isel(period=[0, 1, 2])
    keep, rest = ["Asia", "Europe"], ["Africa", "Oceania"]
    error = reduction_error(world, keep, "cmig", measure="moves")
    flows = off_diagonal(world.flows)
    inside = flows.drop_sel(origin=keep, destination=keep).sum()
    np.testing.assert_allclose(error.hidden_share, float(inside / flows.sum()), rtol=1e-5)
    assert error.flow_error.max() < 1e-5  # constant numbers add up

    error = reduction_error(world, rest)
    full, reduced = (
        mrxr.project(system).population.sel(region="Oceania").sum(["sex", "age"])
        for system in (world, mrxr.assumptions.rest_of_world(world, rest))
    )
    np.testing.assert_allclose(error.population_error.sel(region="Oceania"), reduced / full - 1)
    assert error.flow_error[-1] > 1e-4
