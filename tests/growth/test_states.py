"""The growth matrix and the stable population of systems with states and streams."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import growth
from tests.projection.systems import KINDS, divided, noise, spread_over
from tests.support import assert_same, nothing_computed, random_system, shuffled, with_rates


def system(*states, periods=1):
    random = np.random.default_rng(3)
    inputs = with_rates(random_system(3, ages=4, periods=1)).isel(period=0, drop=True)
    inputs["fertility"] = inputs.fertility + 0.01  # the newborn bear children too
    inputs["emigration_rate"] = spread_over(inputs.emigration_rate, random, kind=KINDS)
    for state in states:
        if state == "birthplace":
            for name in ("mortality", "fertility", "emigration_rate"):
                inputs[name] = inputs[name] * noise(random, [], birthplace=inputs.region.values)
        else:
            inputs = divided(inputs, state)
            inputs["sex_ratio_at_birth"] = inputs.sex_ratio_at_birth * noise(
                random, [inputs[state]], 0.9, 1.1
            )
    attrs = {"states": ", ".join(states), "streams": "kind"}
    return inputs.assign_coords(period=2000 + 5 * np.arange(periods)).assign_attrs(attrs)


def carried(G, people):
    dims = [dim for dim in people.dims if f"from_{dim}" in G.dims]
    start = people.reset_coords(drop=True).rename({dim: f"from_{dim}" for dim in dims})
    return xr.dot(G, start, dim=[f"from_{dim}" for dim in dims])


@pytest.mark.parametrize(
    ("states", "method"),
    [
        (["education", "nationality"], "mdt"),
        (["nationality"], "period_cohort"),
        (["nationality"], "transition"),
        (["birthplace"], "exponential"),
        (["birthplace", "nationality"], "probability"),
        ([], "probability"),
    ],
)
def test_the_matrices_carry_people_as_a_projection_does(states, method):
    inputs = system(*states, periods=2)
    start, end = mrxr.project(inputs, method=method).population[1:]
    assert_same(carried(growth.growth_matrix(shuffled(inputs), 2005, method=method), start), end)

    G, cells = growth.sparse_growth_matrix(inputs, method=method)
    assert cells.names == ["sex", "age", *states, "region"]
    np.testing.assert_allclose(G @ start.to_series()[cells], end.to_series()[cells], rtol=1e-9)

    alone = mrxr.project(inputs.assign(population=start.drop_vars("year")), "mzero", method=method)
    L = growth.leslie_matrices(inputs, method=method)
    assert_same(carried(L, start), alone.population[1])


@pytest.mark.filterwarnings("ignore:.*grow")
@pytest.mark.parametrize(
    ("states", "method"), [(["education"], "probability"), (["birthplace", "nationality"], "mdt")]
)
def test_a_long_projection_ends_in_the_stable_population(states, method):
    inputs = system(*states)
    inputs["emigration_rate"] = 5 * inputs.emigration_rate
    inputs["fertility"] = inputs.fertility * 0.8
    stable = growth.stable_population(inputs, method=method)
    long = inputs.assign_coords(period=2000 + 5 * np.arange(300))
    end = mrxr.project(long, method=method, keep="population").population[-1]
    assert_same(stable.stable_equivalent * np.exp(1500 * stable.growth_rate), end, 1e-4, 0)
    assert float(stable.shares.sum()) == pytest.approx(1)


def test_states_equal_the_same_system_written_out_as_regions():
    inputs = system("nationality").drop_vars("nationality_at_birth")
    names = [f"{n} {r}" for n in inputs.nationality.values for r in inputs.region.values]

    def written(values, **dims):
        for new, old in dims.items():
            values = values.stack(cell=old).drop_vars(["cell", *old]).rename(cell=new)
        return values.assign_coords(dict.fromkeys(dims, names))

    moves = inputs.emigration_rate.sum("kind") * (inputs.nationality == inputs.to_nationality)
    changes = inputs.nationality_change.rename(region="origin")
    rate = moves + changes * (inputs.origin == inputs.destination)
    sides = {"origin": ["nationality", "origin"], "destination": ["to_nationality", "destination"]}
    cell = ["nationality", "region"]
    flat = inputs[["population", "mortality", "fertility", "sex_ratio_at_birth"]].drop_attrs()
    flat = flat.map(written, region=cell).assign(emigration_rate=written(rate, **sides))
    expected = growth.stable_population(flat.assign_coords(period=[2000]))
    found = growth.stable_population(inputs)
    assert_same(found.growth_rate, expected.growth_rate)
    assert_same(written(found.net_reproduction, **sides), expected.net_reproduction)
    for name in ("stable_equivalent", "reproductive_value"):
        assert_same(written(found[name], region=cell), expected[name], 1e-7)


def test_states_that_never_mix_are_not_connected():
    inputs = system("nationality").drop_dims("to_nationality").drop_attrs()
    with pytest.warns(mrxr.ModelWarning, match="not connected.* r00.*states and regions"):
        growth.stable_population(inputs, states="nationality", streams="kind")


def test_draws_stay_lazy_and_apart():
    inputs = system("nationality")
    drawn = inputs.assign(fertility=inputs.fertility * xr.DataArray([1, 1.2], {"draw": [0, 1]}))
    with nothing_computed():
        lazy = growth.stable_population(drawn.chunk(draw=1))
    assert_same(lazy.shares.sel(draw=0), growth.stable_population(inputs).shares)
