"""States and streams in tables and stored files."""

import warnings

import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.states import structure_of, with_structure
from tests.projection.systems import any_system

LEVELS = ["low", "middle", "high"]


@pytest.fixture
def load(tmp_path):
    def read(**tables):
        rows = [
            f"{r},{level},{n},{n + 3}"
            for r in "AB"
            for level, n in zip(LEVELS, (11, 17, 41), strict=True)
        ]
        tables = {
            "population": "\n".join(["region,education,0-4,5+", *rows]),
            "mortality": "year,mx\n2020,0.01\n2025,0.01",
        } | tables
        for name, text in tables.items():
            (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text)
        return mrxr.load(tmp_path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "education,to_education,rate\nlow,middle,0.1\nmiddle,high,0.2",
        "From,To,Rate\nmiddle,high,0.2\nlow,middle,0.1",
        "from_education,to_education,value\nmiddle,high,0.2\nlow,middle,0.1",
        "education,low,middle,high\nlow,,0.1,0\nmiddle,0,,0.2\nhigh,0,0,",
        "from/to;high;middle\nlow;0;0,1\nmiddle;0,2;-",
        "to_education,low,middle\nmiddle,0.1,\nhigh,0,0.2",
    ],
)
def test_every_form_of_a_table_of_changes(load, text):
    rates = load(education_change=text)["education_change"]
    rates = rates.sel(education=LEVELS, to_education=LEVELS).transpose("education", ...)
    assert rates.values.tolist() == [[0, 0.1, 0], [0, 0, 0.2], [0, 0, 0]]


def test_a_matrix_of_changes_for_each_period(load):
    inputs = load(education_change="year,education,high\n2020,low,0.1\n2025,low,0.3")
    rates = inputs["education_change"]
    assert rates.sel(education="low", to_education="high").values.tolist() == [0.1, 0.3]
    assert rates.sum() == 0.4


@pytest.mark.parametrize(
    "text", ["from,to,share\nlow,middle,0.25", "education,low,middle\nlow,,0.25\nmiddle,0,1"]
)
def test_children_who_are_not_listed_keep_their_mothers_state(load, text):
    shares = load(education_at_birth=text)["education_at_birth"].transpose("education", ...)
    assert shares.values.tolist() == [[0.75, 0.25, 0], [0, 1, 0], [0, 0, 1]]


def test_a_stated_share_is_never_corrected(load):
    text = "from,to,share\nlow,middle,0.25\nlow,low,0.5"
    inputs = load(education_at_birth=text, fertility="age,asfr\n5+,0.01")
    with pytest.raises(InputError, match=r"does not sum to 1 .* education 'low'"):
        validate_inputs(inputs.assign(population=inputs.population.expand_dims(sex=["both"])))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"education_change": ",low,high\nlow,0,0.1\nhigh,0,0"}, "which way the matrix runs"),
        ({"education_change": "from,to,rate\nlow,hihg,0.1"}, "education has 'hihg'"),
        ({"tables.toml": "states = 3"}, "states must be a name or a list of names, not 3"),
        ({"tables.toml": 'streams = ["a", "b"]'}, "streams must be text"),
    ],
)
def test_mistakes_are_named(load, tables, cause):
    with pytest.raises(InputError, match=cause):
        load(**tables)


def test_named_streams_need_not_use_every_corridor(load):
    flows = "kind,from,to,flow\nwork,A,B,3\nstudy,B,A,2"
    inputs = load(flows=flows, **{"tables.toml": 'states = ["education"]\nstreams = "kind"'})
    assert structure_of(inputs).states == ("education",)
    assert structure_of(inputs).stream == "kind"
    assert inputs["flows"].sel(kind="study").values.tolist() == [[0, 0], [2, 0]]


def test_a_population_by_birthplace_makes_it_a_state(load):
    people = "region,birthplace,0-4,5+\nA,A,9,21\nA,B,1,2\nB,A,3,5\nB,B,14,33"
    inputs = load(population=people, fertility="birthplace,age,asfr\nA,5+,0.01\nB,5+,0.02")
    assert structure_of(inputs).states == ("birthplace",)
    assert inputs["fertility"].sel(birthplace="B", age=5) == 0.02


@pytest.mark.parametrize(
    ("seed", "name"),
    [*((seed, "tables") for seed in range(6)), (0, "a.xlsx"), (7, "a.nc"), (8, "a.zarr")],
)
def test_inputs_and_results_come_back(tmp_path, seed, name):
    inputs, options = any_system(seed, regions=2)
    inputs = inputs.isel(period=[0]) if name == "a.xlsx" else inputs  # sheets are slow to write
    inputs = with_structure(inputs, options.pop("states"), options.pop("streams"))
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        result = mrxr.project(inputs, **options)
    for kind, dataset in {"inputs": inputs, "result": result}.items():
        path = tmp_path / f"{kind}-{name}"
        (mrxr.save if name.endswith(".nc") else mrxr.io.export)(dataset, path)
        back = mrxr.load(path)
        assert structure_of(back) == structure_of(dataset)
        assert back.keys() == dataset.keys()
        for variable, values in dataset.items():
            assert set(back[variable].dims) == set(values.dims)
            xr.testing.assert_allclose(
                back[variable].transpose(*values.dims).reindex_like(values), values, 1e-14
            )


def test_an_export_never_mixes_with_older_changes(tmp_path, load):
    inputs = load(education_change="from,to,rate\nlow,high,0.1")
    with pytest.raises(InputError, match=r"'education_change.csv', which would mix"):
        mrxr.io.export(inputs.drop_vars("education_change"), tmp_path, overwrite=True)
