import hashlib
import platform
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import assumptions, constraints
from mrxr.provenance import InputFile, Step, describe_call, provenance_of
from mrxr.scenarios import ScenarioFile

STUDY = """
inputs = "tables"
aggregate = "area"
options.measure = "moves"
draws = { count = 2, seed = 1, tfr = 0.1 }
scenario.same = {}
scenario.'low: "a"' = { tfr = { file = "levels/tfr.csv" } }
"""
LOW = 'low: "a"'


def file_entry(path, scenario=None):
    return InputFile(path.name, hashlib.sha256(path.read_bytes()).hexdigest(), scenario)


def texts(dataset):
    return [step.text for step in provenance_of(dataset).steps]


@pytest.fixture
def study(small, tmp_path):
    mrxr.io.export(small, tmp_path / "tables")
    (tmp_path / "tables" / "readme.txt").write_text("This one is not read.")
    (tmp_path / "levels").mkdir()
    rows = "".join(f"{period},1.5\n" for period in small.period.values)
    (tmp_path / "levels" / "tfr.csv").write_text(f"period,value\n{rows}")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_python_calls_are_recorded_once_with_their_arguments(small, tmp_path):
    mrxr.save(small, tmp_path / "in.nc")
    inputs = assumptions.with_tfr(mrxr.load(tmp_path / "in.nc"), 1.5, only={"period": slice(2010)})
    inputs = assumptions.with_draws(inputs, 2, seed=3, life_expectancy=1.0, flows=0.1)
    births = constraints.total("births", 2e5)
    result = mrxr.project(inputs, "cemr", constraints=[births], progress=print)
    assert texts(result) == [
        "with_tfr(tfr=1.5, only={'period': slice(None, 2010, None)})",
        "with_draws(draws=2, seed=3, life_expectancy=1.0, flows=0.1)",
        "project(scenario='cemr', constraints=[TotalConstraint(events='births', target=200000.0, "
        "only={})])",
    ]
    found = provenance_of(result)
    assert found.inputs == [file_entry(tmp_path / "in.nc")]
    assert found.versions["Python"] == platform.python_version()
    assert (found.versions["mrxr"], found.versions["numpy"]) == (mrxr.__version__, np.__version__)


def test_a_dataset_is_recorded_by_its_name():
    result = mrxr.project(mrxr.datasets.synthetic(2, periods=1))
    assert provenance_of(result).inputs == [InputFile("synthetic(regions=2, periods=1)", None)]


@pytest.mark.parametrize(
    "change",
    [
        lambda inputs: mrxr.aggregate(inputs, "area"),
        lambda inputs: mrxr.lifetable.regroup(inputs, range(0, 90, 5)),
        lambda inputs: inputs.isel(period=[0]).assign(fertility=0.9 * inputs.fertility[:1]),
    ],
)
def test_the_file_is_still_known_after_a_change(small, tmp_path, change):
    mrxr.save(small, tmp_path / "in.nc")
    result = mrxr.project(change(mrxr.load(tmp_path / "in.nc")))
    assert provenance_of(result).inputs[-1] == file_entry(tmp_path / "in.nc")


def test_an_argument_is_told_by_its_values_and_labels():
    level = xr.DataArray([1.0, 2.5], {"region": ["A", "B"]})
    others = level.copy(), level[::-1], level.assign_coords(region=["B", "A"]), level.to_series()
    first, *rest = (describe_call("f", {"x": one}) for one in (level, *others))
    assert first.startswith("f(x=<array by region 2; 1 to 2.5; sha256 ")
    assert [text == first for text in rest] == [True, False, False, False]
    odd = {"rule": lambda E, A: E, "table": Path("/a/b.csv"), "lazy": level.chunk()}
    assert (
        describe_call("f", odd) == "f(rule=<lambda>, table='b.csv', lazy=<lazy array by region 2>)"
    )
    assert describe_call("f", {"x": [*range(99), 0]}) != describe_call("f", {"x": [*range(99), 1]})


@pytest.mark.usefixtures("without_workers")
def test_each_scenario_keeps_its_record_in_batches_and_files(study, tmp_path):
    result = ScenarioFile(study).project()
    found = provenance_of(result)
    tables = [file_entry(p) for p in (tmp_path / "tables").iterdir() if p.name != "readme.txt"]
    own = file_entry(tmp_path / "levels" / "tfr.csv", LOW)
    assert set(found.inputs) == {*tables, file_entry(study), own}
    assert found.steps == [
        Step("tfr(file='tfr.csv')", LOW),
        Step("draws(count=2, seed=1, tfr=0.1)"),
        Step("project(measure='moves')"),
        Step("aggregate(by='area')"),
    ]
    assert provenance_of(result.sel(scenario="same")).steps == found.steps[1:]
    assert tmp_path.name not in str(result.attrs)

    batch = mrxr.batch.run(study, tmp_path / "parts", part_size=1)
    mrxr.save(batch, tmp_path / "out.nc")
    mrxr.io.export(batch, tmp_path / "out.zarr")
    for name in ("parts", "out.nc", "out.zarr"):
        assert provenance_of(mrxr.load(tmp_path / name)) == found


def test_a_difference_records_what_its_baseline_assumed(small, study):
    low, high = (mrxr.project(assumptions.with_tfr(small, tfr)) for tfr in (1, 3))
    steps = texts(mrxr.compare(low, high))
    assert steps[0] == "with_tfr(tfr=1)" and "in the baseline: with_tfr(tfr=3)" in steps
    made = provenance_of(mrxr.compare(ScenarioFile(study).project(), LOW))
    assert Step("tfr(file='tfr.csv')", LOW) in made.steps
    assert file_entry(study.parent / "levels" / "tfr.csv", LOW) in made.inputs


def test_a_backtest_records_its_arguments():
    counts = mrxr.datasets.synthetic_counts(2, years=15, step=5)
    scores = mrxr.estimate.backtest(counts, 2015, draws=0, options={"trend": False})
    arguments = "base=[2015], draws=0, seed=0, coverage=0.8, options={'trend': False}"
    assert texts(scores)[-1] == f"estimate.backtest({arguments})"


def test_equal_runs_are_identical(small):
    first, second = (mrxr.project(assumptions.with_tfr(small, 2), lambda E, A: E) for _ in "12")
    xr.testing.assert_identical(first, second)
    assert first.attrs["history"].startswith(f"mrxr {mrxr.__version__}: with_tfr")


def test_a_zarr_store_has_one_digest_that_follows_its_values(small, tmp_path):
    digests = []
    for name, inputs in {"a": small, "b": small, "c": small.assign(flows=2 * small.flows)}.items():
        mrxr.io.export(inputs, tmp_path / f"{name}.zarr")
        loaded = assumptions.with_tfr(mrxr.load(tmp_path / f"{name}.zarr"), 2)
        digests += [one.sha256 for one in provenance_of(loaded).inputs]
    assert digests[0] == digests[1] != digests[2]


def test_the_history_of_the_first_release_is_read():
    old = xr.Dataset(attrs={"history": "2026-01-02T03:04:05Z mrxr 0.1.0: project"})
    assert texts(old) == ["project"]


def test_a_result_keeps_no_absolute_path_of_its_scenario_file(tmp_path):
    mrxr.save(mrxr.datasets.synthetic(2, periods=1), tmp_path / "inputs.nc")
    text = "inputs = '{}'\nscenario.a = {{}}\nreport.headship = 'tables/headship.csv'"
    (tmp_path / "study.toml").write_text(text.format(tmp_path / "inputs.nc"))
    result = mrxr.scenarios.ScenarioFile(tmp_path / "study.toml").project()
    assert result.scenario_file == text.format("inputs.nc")
    assert tmp_path.name not in str(result.attrs)
