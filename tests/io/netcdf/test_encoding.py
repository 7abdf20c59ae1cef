"""What netCDF and Zarr give back of labels, values and attributes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.io.netcdf.encoding import stored_chunks

PEOPLE = xr.Dataset({"population": ("region", [1.0, 2.0])}, {"region": ["A", "B"]})


@pytest.fixture(params=["out.nc", "out.zarr"])
def read_back(request, tmp_path):
    def read_back(dataset, chunks=None):
        write = mrxr.save if request.param == "out.nc" else mrxr.io.export
        write(dataset, tmp_path / request.param, overwrite=True)
        return mrxr.load(tmp_path / request.param, chunks=chunks)

    return read_back


@pytest.mark.parametrize(
    "labels",
    [
        ["", " padded "],
        ["a", "b"],
        ["大学", "école 🎓"],
        ["004", "1"],
        [3, 1],
        [0.5, 1.5],
        [True, False],
        pd.CategoricalIndex([3, 1]),
        pd.Index([3, 1], dtype=object),
        pd.Index([3, 1], dtype="Int64"),
        pd.to_datetime(["2020-07-01", "2021-07-01"]),
        pd.to_timedelta([1, 2], unit="D"),
    ],
    ids=str,
)
def test_labels_of_any_dimension(read_back, labels):
    dims = ("marital status", "to_marital status")
    given = xr.Dataset({"population": (dims, [[1, 2], [3, 4]])}, dict.fromkeys(dims, labels))
    found = read_back(given)
    for dim in dims:
        assert list(found.indexes[dim]) == list(labels)
    assert found.population.values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("states", ["school", [], ["school"], ["école", "marital status"]], ids=str)
def test_attributes_that_name_dimensions(read_back, states):
    attrs = read_back(PEOPLE.assign_attrs(states=states, streams="kind")).attrs
    assert (attrs["states"], attrs["streams"]) == (states, "kind")


@pytest.mark.parametrize("chunks", [None, {"region": 2}])
def test_variables_of_every_type_and_shape(small, read_back, chunks):
    given = small.assign(
        failed=small.region == "R2", note=("region", ["x", "ÿ", ""]), count=small.flows.astype(int)
    ).assign_coords(draw=3, model="été", extra=("alone", [1, 2]))
    found = read_back(given if chunks is None else given.chunk(chunks), chunks)
    assert not any(coord.chunks for coord in found.coords.values())
    xr.testing.assert_equal(found.compute(), given)
    assert [v.dtype.kind for v in found.values()] == [v.dtype.kind for v in given.values()]


def test_other_attributes_become_json(read_back):
    given = {"a": None, "b": True, "c": {"k": 1}, "d": [1, "x"], "e": [[1], [2, 3]], "f": (15, 64)}
    found = read_back(PEOPLE.assign_attrs(given)).attrs
    assert [found[key] for key in "abcde"] == [
        "null",
        "true",
        '{"k": 1}',
        '[1, "x"]',
        "[[1], [2, 3]]",
    ]
    assert list(found["f"]) == [15, 64]


@pytest.mark.parametrize("chunks", [None, {"draw": (2, 4, 1), "age": 9}])
def test_many_blocks_land_in_their_places(read_back, monkeypatch, chunks):
    monkeypatch.setattr("mrxr.io.netcdf.write._BLOCK_CELLS", 1500)
    given = xr.Dataset(
        {"deaths": (("age", "draw", "region"), np.arange(4200.0).reshape(20, 7, 30))}
    )
    xr.testing.assert_equal(read_back(given.chunk(chunks) if chunks else given), given)


@pytest.fixture(scope="module")
def processes():
    """One pool for all, since each new process takes seconds to import its libraries."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_other_processes_can_write(small, read_back, processes):
    with dask.config.set(scheduler="processes", pool=processes):
        found = read_back(small.chunk(region=1))
    xr.testing.assert_equal(found, small)


def test_what_cannot_be_stored_is_named(small, read_back, tmp_path):
    with pytest.raises(InputError, match="stacked labels 'cell'"):
        read_back(small.stack(cell=["sex", "age"]))
    with pytest.raises(InputError, match="'in/out'"):
        read_back(small.rename(flows="in/out"))
    assert not list(tmp_path.iterdir())


def test_a_run_is_stored_alone_unless_it_is_small():
    def chunks(**sizes):
        return stored_chunks(xr.Variable(list(sizes), np.broadcast_to(0, list(sizes.values()))))

    assert chunks(draw=1000, year=20, region=200) == (1, 20, 200)
    assert chunks(draw=1000, year=20, region=5) == (5, 20, 5)
    assert chunks(period=20, origin=1000, destination=1000) == (1, 1000, 1000)
