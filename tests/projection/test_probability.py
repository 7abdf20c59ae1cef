import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from tests.projection.systems import KINDS, divided
from tests.support import assert_same, assert_sound, between, entering, random_system, with_rates


@pytest.fixture
def inputs():
    inputs = divided(with_rates(random_system(1), level=0.3), "education", level=0.1)
    return inputs.assign(immigration=inputs.population / 9, external_emigration_rate=0.05)


@pytest.mark.parametrize("measure", ["moves", "migrants"])
def test_every_event_follows_its_formula(inputs, measure):
    result = mrxr.project(inputs, method="probability", measure=measure, flows_by_age=True)
    k, changes = entering(result), result.education_changes
    assert_sound(result, 1e-8)
    assert_same(result.flows_by_age, between(inputs.emigration_rate) * k.rename(region="origin"))
    assert_same(changes, k * inputs.education_change * (inputs.education != inputs.to_education))
    assert_same(result.external_emigrants, 0.05 * k)
    gain = result.immigrants - result.emigrants + inputs.immigration - 0.05 * k
    gain += changes.sum("education").rename(to_education="education") - changes.sum("to_education")
    h = k.age.copy(data=np.where(k.age == 0, 2 / 3, 1 / 2))
    assert_same(result.deaths, inputs.mortality * (k + h * gain))
    end = result.population[1:].rename(year="period").assign_coords(period=result.period)
    assert_same(result.births_by_age, inputs.fertility * 5 * (k + end).sel(sex="female") / 2)
    assert result.attrs["measure"] == "moves"


def test_probabilities_above_one_name_the_cell(inputs):
    inputs.mortality.loc[{"age": 20, "region": "r01", "education": "high", "period": 2005}] = 0.7
    cell = "period 2005; age 20; region 'r01'; education 'high'"
    with pytest.raises(InputError, match=f"mortality, emigration_rate, .* more than 1 at {cell}"):
        mrxr.project(inputs, method="probability")


def test_a_net_loss_counts_among_the_probabilities_and_a_net_gain_does_not():
    inputs = with_rates(random_system(1, periods=1)).assign(mortality=0.6)
    with pytest.raises(InputError, match="net_migration_rate sum to more than 1"):
        mrxr.project(inputs.assign(net_migration_rate=-0.45), method="probability")
    assert_sound(mrxr.project(inputs.assign(net_migration_rate=0.45), method="probability"))


@pytest.mark.filterwarnings("ignore:extreme")
def test_a_fixed_outflow_leaves_those_who_die_first_unmet():
    inputs = random_system(1, regions=1, periods=1).assign(fertility=0.0, mortality=0.2)
    inputs["external_emigration"] = xr.full_like(inputs.population, 6000).where(inputs.age == 10, 0)
    with pytest.warns(ModelWarning, match="too few people"):
        result = mrxr.project(inputs, method="probability")
    # Nobody is left when k - q (k - leavers / 2) - leavers = 0.
    leavers = entering(result).sel(age=10) * 0.8 / 0.9
    assert_same(result.external_emigrants.sel(age=10), leavers)
    assert_same(result.unmet_emigrants, (6000 - leavers).sum("sex"))


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize("mobility", [0.1, 5])
def test_target_flows_leave_room_for_the_other_probabilities(mobility):
    inputs = random_system(2, mobility=mobility).assign(external_emigration_rate=0.0)
    inputs["mortality"] = inputs.mortality.where(inputs.age < 25, 1)
    inputs["external_emigration_rate"] = 0.4 * (inputs.age < 25)
    result = mrxr.project(inputs, "cmig", method="probability")
    assert_sound(result)
    wanted = between(inputs.flows).sum("destination").rename(origin="region")
    met = result.emigrants.sum(["sex", "age"]) + result.unmet_emigrants
    assert_same(met, wanted.broadcast_like(met), 1e-6)
    departing = (result.emigrants + result.external_emigrants) / entering(result) + inputs.mortality
    assert departing.max() <= 1 + 1e-9
    assert bool(result.unmet_emigrants.any()) == (mobility > 1)


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
def test_target_flows_leave_room_for_all_streams_of_emigration():
    plain = random_system(2, periods=1, mobility=5).assign(external_emigration_rate=0.4)
    halves = plain.assign(external_emigration_rate=xr.DataArray([0.2, 0.2], {"kind": KINDS}))
    found = mrxr.project(halves, method="probability", streams="kind")
    assert_same(found.emigrants, mrxr.project(plain, method="probability").emigrants, 1e-6)
