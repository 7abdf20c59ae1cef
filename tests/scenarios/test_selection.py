"""Groups, names and ranges give what their labels give, written out."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, constraints
from mrxr.scenarios import ScenarioFile


@pytest.fixture
def named(small):
    return small.assign_coords(
        name=("region", ["Hill", "Dale", "Port"]), area=("region", ["Inland", "Inland", "Coast"])
    )


@pytest.fixture
def scenario(tmp_path):
    def scenario(text):
        (tmp_path / "s.toml").write_text(f"[scenario.s]\n{text}")
        return ScenarioFile(tmp_path / "s.toml")

    return scenario


def test_a_file_selects_by_group_name_and_range(named, scenario):
    second = named.period.values[1]
    file = scenario(
        f"""shock = {{ origin = {{ area = "Inland" }}, destination = "Port", period = {{ from = {second} }}, value = 2 }}
        added_mortality = {{ age = {{ to = 9 }}, region = ["Dale"], value = 0.5 }}"""  # noqa: E501
    )
    changed = file.apply("s", named)
    factor = np.ones((3, 3, 3))
    factor[1:, :2, 2] = 2
    np.testing.assert_array_equal(changed.flow_factor, factor)
    added = (changed.mortality - named.mortality).max(["period", "sex"])
    expected = 0.5 * (named.age < 10) * (named["name"] == "Dale")
    np.testing.assert_allclose(added.transpose(*expected.dims), expected, atol=1e-12)


def test_a_level_needs_values_for_its_group_alone(named):
    tfr = xr.DataArray([1.1, 1.2], {"region": named.region.values[:2]})
    changed = assumptions.with_tfr(named, tfr, only={"region": {"area": "Inland"}})
    found = mrxr.indicators.total_fertility(changed.fertility).isel(period=0)
    np.testing.assert_allclose(found[:2], [1.1, 1.2])
    xr.testing.assert_equal(changed.fertility.isel(region=2), named.fertility.isel(region=2))


def test_a_span_of_several_periods_is_not_taken_for_its_first(named, scenario):
    with pytest.raises(InputError, match="from = 2005, to = 2015"):
        scenario('tfr = { period = "2005-2020", value = 1 }').apply("s", named)


def test_a_constraint_selects_in_the_same_way(named, scenario):
    last = named.period.values[-1]
    only = f'{{ region = {{ area = "Inland" }}, period = {{ from = {last} }} }}'
    text = f'constraint = [{{ kind = "total", events = "births", value = 7e4, only = {only} }}]'
    result = scenario(text).project(named).squeeze("scenario")
    births = result.births.isel(region=[0, 1]).sum(["sex", "region"])
    assert births[-1] == pytest.approx(7e4, rel=1e-5)
    np.testing.assert_array_equal(result.births_factor[:-1], 1)


def test_a_constraint_selects_the_ends_of_corridors(named):
    total = constraints.total("flows", 900, only={"origin_area": "Inland", "destination": "Port"})
    flows = mrxr.project(named, constraints=[total], measure="moves").flows
    np.testing.assert_allclose(flows[:, :2, 2].sum("origin"), 900, rtol=1e-5)
