"""Scenarios that change any input, have inputs of their own, or start from counts."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.scenarios import ScenarioFile
from tests.projection.systems import divided, open_system
from tests.support import assert_same


@pytest.fixture(scope="module")
def system():
    return open_system()


@pytest.fixture
def written(tmp_path):
    def write(text, **datasets):
        for name, dataset in datasets.items():
            mrxr.save(dataset, tmp_path / f"{name}.nc", overwrite=True)
        (tmp_path / "study.toml").write_text(text)
        return ScenarioFile(tmp_path / "study.toml")

    return write


@pytest.fixture
def assumed(written, system):
    return lambda text, inputs=system: written(f"[scenario.a]\n{text}").apply("a", inputs)


def test_a_count_is_a_total_that_keeps_its_pattern(assumed, system):
    text = 'immigration = { kind = "refuge", path = { 2005 = 1000, 2015 = 3000 } }'
    found, before = assumed(text).immigration, system.immigration
    shares = before.sel(kind="refuge") / before.sel(kind="refuge").sum()
    assert_same(found.sel(kind="refuge"), shares * system.period.copy(data=[1000, 2000, 3000]))
    assert_same(found.sel(kind="labour", period=2010), before.sel(kind="labour"))


def test_a_rate_is_set_or_scaled_for_its_labels_alone(assumed, system):
    found = assumed("""
        external_emigration_rate = { kind = "labour", nationality = "foreign", value = 0.01 }
        [scenario.a.nationality_change]
        nationality = "foreign"
        to_nationality = "national"
        relative = true
        value = 2
    """)
    is_foreign = system.nationality == "foreign"
    rate = xr.where(is_foreign & (system.kind == "labour"), 0.01, system.external_emigration_rate)
    assert_same(found.external_emigration_rate, rate)
    factor = 1 + (is_foreign & (system.to_nationality == "national"))
    assert_same(found.nationality_change, system.nationality_change * factor)


def test_other_shares_at_birth_make_up_the_rest(assumed, small):
    inputs = divided(small, "education")
    text = 'education_at_birth = { education = "low", to_education = "high", value = 0.4 }'
    found, before = assumed(text, inputs).education_at_birth, inputs.education_at_birth
    rest = before.sel(education="low", to_education=["low", "middle"])
    expected = 0.6 * rest / rest.sum("to_education")
    assert_same(found.sel(education="low", to_education=["low", "middle"]), expected)
    assert_same(found.sel(education="high"), before.sel(education="high"))
    unstated = inputs.drop_vars("education_at_birth")
    found = assumed(text, unstated).education_at_birth.transpose("education", ...)
    np.testing.assert_allclose(found, [[0.6, 0, 0.4], [0, 1, 0], [0, 0, 1]], atol=1e-12)


def test_a_table_of_one_stream_is_for_that_stream(assumed, system, tmp_path):
    (tmp_path / "more.csv").write_text("kind,region,value\nrefuge,R1,70\nrefuge,R2,90")
    found = assumed('immigration = { kind = "refuge", file = "more.csv" }').immigration
    np.testing.assert_allclose(found.sel(kind="refuge"), [70, 90])
    with pytest.raises(InputError, match="lacks 'labour'"):
        assumed('immigration = { file = "more.csv" }')


def test_net_migration_is_shifted_and_may_be_negative(assumed, small):
    net = xr.DataArray([500.0, -450, 0], {"region": small.region.values})
    found = assumed("net_migration = -90", small.assign(net_migration=net)).net_migration
    assert found.sum() == pytest.approx(-90)
    assert ((found < net) & (found > net - 140)).all()


def test_flows_and_national_totals(written, small):
    result = written("""
        options.measure = "moves"
        [scenario.a]
        transfer = "cmig"
        flows = { origin = "R1", value = 600 }
        [scenario.b]
        national_population = { path = { 2010 = 2e7, 2020 = 3e7 } }
    """).project(small)
    leaving = result.flows.sel(scenario="a", origin="R1").sum("destination")
    np.testing.assert_allclose(leaving, 600, 1e-5)
    people = result.population.sel(scenario="b").sum(["sex", "age", "region"])
    np.testing.assert_allclose(people[1:], [2e7, 2.5e7, 3e7])


OPENED = """
inputs = "closed.nc"
options.measure = "moves"
scenario.closed = {}
scenario.open.immigration = { region = ["R1", "R2"], value = 5000 }
scenario.own = { inputs = "other.nc", fertility = { relative = true, value = 0.5 } }
"""


@pytest.mark.usefixtures("without_workers")
def test_scenarios_with_other_inputs_join_with_no_gaps(written, small, tmp_path):
    other = small.assign(mortality=2 * small.mortality)
    file = written(OPENED, closed=small, other=other)
    result = file.project()
    arriving = result.external_immigrants.sum(["sex", "age", "region"], skipna=False)
    np.testing.assert_allclose(arriving.transpose("period", ...), [[0, 5000, 0]] * 3)
    assert "net_external" in result.attrs["components"]
    own = mrxr.project(other.assign(fertility=small.fertility / 2), measure="moves")
    assert_same(result.population.sel(scenario="own"), own.population)

    parts = mrxr.batch.run(file.path, tmp_path / "parts", workers=1)
    for name, values in result.items():
        assert_same(parts[name], values)
    written(OPENED, other=small)
    with pytest.raises(InputError, match="other inputs"):
        mrxr.batch.run(file.path, tmp_path / "parts", workers=1)


def test_scenarios_that_one_result_cannot_hold_are_refused(written, small, system):
    with pytest.raises(InputError, match=r"'closed' and 'own' differ in the labels of"):
        written(OPENED, closed=small, other=small.isel(period=[0, 1])).project()
    undivided = system.assign(flows=system.flows.sum("kind"))
    with pytest.raises(InputError, match=r"differ in the dimensions of \w+ \('kind'\)"):
        written(OPENED, closed=system, other=undivided).project()


@pytest.mark.usefixtures("without_workers")
def test_options_name_states_and_streams_and_a_batch_keeps_them(written, system, tmp_path):
    unnamed = system.drop_dims("to_nationality").drop_attrs(deep=False)
    file = written(
        """
        inputs = "inputs.nc"
        options = { states = ["nationality"], streams = "kind", measure = "moves" }
        scenario.a.nationality_change = { to_nationality = "national", value = 0.01 }
        scenario.b = {}
        """,
        inputs=unnamed,
    )
    result = mrxr.batch.run(file.path, tmp_path / "parts", workers=1)
    plain = mrxr.project(unnamed, states="nationality", streams="kind", measure="moves")
    assert_same(result.population.sel(scenario="b"), plain.population)
    assert result.attrs["streams"] == "kind"
    changes = result.nationality_changes.sum(
        set(result.nationality_changes.dims) - {"scenario"}, skipna=False
    )
    assert changes[0] > 0
    assert changes[1] == 0


def test_counts_are_estimated_whether_named_or_given(written):
    counts = mrxr.datasets.synthetic_counts(2, seed=1, years=10, step=5)
    until = int(counts.year[-1]) + 10
    text = f"""
        inputs = "counts.nc"
        estimate.until = {until}
        scenario.a = {{}}
        scenario.b.estimate.trend = false
    """
    given = written(text).project(counts)  # before the file that it names exists
    named = written(text, counts=counts).project()
    for name, trend in {"a": True, "b": False}.items():
        expected = mrxr.project(mrxr.estimate.from_counts(counts, until, trend=trend))
        for result in (given, named):
            assert_same(result.population.sel(scenario=name), expected.population)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('immigration = { sex = "F", value = 1 }', "immigration is not by 'sex'"),
        ('immigration = { knd = "labour", value = 1 }', "unknown key 'knd'; did you mean 'kind'"),
        ("immigration = { valu = 1 }", "unknown key 'valu'; did you mean 'value'"),
        ("immigration = { kind = 1.5, value = 1 }", "kind must be a label"),
        ("immigration = -1", "negative"),
        ("imigration = 1", "did you mean 'immigration'"),
        ("net_migration = 1", "are alternatives"),
        ("immigration_rate = { relative = true, value = 2 }", "the inputs do not have"),
        ("education_change = 0.1", "unknown input 'education_change'"),
        ('nationality_at_birth = { to_nationality = "foreign", value = 1.2 }', "exceed 1"),
        ("nationality_at_birth = 0.3", "does not sum to 1"),
        ("gmr = { relative = true, value = 2 }", "cannot be relative"),
        ("tfr = true\nestimate.until = 2.5", "until must be a whole number.*; .*tfr must be"),
        ('inputs = "world6"\nestimate.until = 2050', "estimate applies to counts"),
    ],
)
def test_mistakes_are_explained(assumed, text, message):
    with pytest.raises(InputError, match=message):
        assumed(text)


def test_migration_that_acts_once_cannot_change_by_stream(assumed, system):
    inputs = system.assign(external_emigration_rate=0.001)
    with pytest.raises(InputError, match="not by 'kind'"):
        assumed('external_emigration_rate = { kind = "labour", value = 0.1 }', inputs)


def test_levels_take_states_and_streams_as_limits(assumed, system):
    found = assumed("""
        tfr = { nationality = "foreign", relative = true, value = 0.5 }
        flow_factor = { kind = "refuge", value = 3 }
    """)
    assert_same(found.fertility, system.fertility / (1 + (system.nationality == "foreign")))
    assert found.flow_factor.sel(kind=["labour", "refuge"]).values.tolist() == [1, 3]
