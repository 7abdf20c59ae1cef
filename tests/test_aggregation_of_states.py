"""Joining the regions of systems with states and streams."""

import numpy as np
import pytest

import mrxr
from mrxr import assumptions
from tests.projection.systems import KINDS, any_system, divided, noise, spread_over
from tests.support import assert_same, assert_sound, between, random_system, with_rates

GROUPS = {"r00": "West", "r01": "East", "r02": "West", "r03": "East"}
pytestmark = pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")


def system(*, birthplace=False):
    random = np.random.default_rng(5)
    inputs = divided(with_rates(random_system(5, regions=4, ages=4), level=0.05), "nationality")
    inputs["emigration_rate"] = spread_over(inputs.emigration_rate, random, kind=KINDS)
    for name in ("immigration_rate", "external_emigration_rate"):
        inputs[name] = 0.01 * noise(random, [inputs.region, inputs.kind], 0.1, 2)
    if birthplace:
        places = {"birthplace": [*GROUPS, "outside"]}
        inputs["population"] = spread_over(inputs.population, random, **places)
        inputs["nationality_change"] = inputs.nationality_change.mean("region") * noise(
            random, [], **places
        )
    # One sex ratio, since a group cannot hold how a child's sex goes with its state.
    return inputs.drop_vars("sex_ratio_at_birth").assign_attrs(streams="kind")


@pytest.mark.parametrize("birthplace", [False, True])
@pytest.mark.parametrize(
    ("method", "within"), [("probability", 1e-9), ("period_cohort", 2e-3), ("mdt", 2e-2)]
)
def test_joined_inputs_project_as_their_parts_do(method, within, birthplace):
    inputs, options = system(birthplace=birthplace), {"method": method, "measure": "moves"}
    expected = mrxr.aggregate(mrxr.project(inputs, flows_by_age=True, **options), GROUPS)
    found = mrxr.project(mrxr.aggregate(inputs, GROUPS, method=method), **options)
    assert_sound(expected)
    if method == "mdt":  # an age group's mean rate is not that of each of its two cohorts
        found, expected = found.sum("age"), expected.sum("age")
    for name, values in found.items():
        assert_same(values, expected[name], within, within * float(abs(values).mean()) + 1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_any_joined_system_is_sound(seed):
    inputs, options = any_system(seed, regions=4)
    result = mrxr.project(inputs, **options)
    joined = mrxr.aggregate(result, GROUPS)
    assert_sound(joined)
    assert_same(joined.population.sum("region"), result.population.sum("region"))

    inputs = inputs.drop_vars(["attractiveness", "deterrence"], errors="ignore")
    inputs.attrs = {key: result.attrs[key] for key in ("states", "streams") if key in result.attrs}
    again = mrxr.project(
        mrxr.aggregate(inputs, GROUPS, method=options["method"]), method=options["method"]
    )
    assert again.population.dims == result.population.dims
    assert_sound(again)


def test_flows_by_period_and_group_keep_their_targets():
    random = np.random.default_rng(0)
    inputs = divided(random_system(1, regions=4, ages=4), "nationality").assign_coords(kind=KINDS)
    flows = spread_over(inputs.flows, random, kind=KINDS, age=inputs.age.values)
    inputs = inputs.assign(
        flows=flows * noise(random, [inputs.period]),
        flow_factor=noise(random, [inputs.nationality, inputs.kind, inputs.origin]),
        emigration_weight=noise(random, [inputs.origin]),
        migration_schedule=noise(random, [inputs.age, inputs.kind, inputs.origin]),
    ).assign_attrs(streams="kind")
    found = mrxr.project(mrxr.aggregate(inputs, GROUPS), "cmig", measure="moves")
    expected = mrxr.aggregate(mrxr.project(inputs, "cmig", measure="moves"), GROUPS)
    assert_same(found.flows, between(expected.flows), 1e-5)


def test_a_given_exposure_must_be_by_state():
    inputs = system()
    with pytest.raises(mrxr.InputError, match="exposure needs the dimension 'nationality'"):
        mrxr.aggregate(inputs, GROUPS, exposure=inputs.population.sum("nationality"))


def test_the_rest_of_the_world_is_a_birthplace_too():
    inputs = system(birthplace=True)
    rest = assumptions.rest_of_world(inputs, ["r01"], name="rest", method="probability")
    assert rest.birthplace.values.tolist() == ["rest", "r01", "outside"]
    found, expected = (mrxr.project(data, method="probability") for data in (rest, inputs))
    born = {"region": "r01", "birthplace": ["r01", "outside"]}
    assert_same(found.population.sel(born), expected.population.sel(born))
    assert assumptions.reduction_error(inputs, ["r01"]).flow_error.dims == ("period",)
