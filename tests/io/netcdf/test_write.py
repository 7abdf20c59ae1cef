from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mrxr
from mrxr import InputError
from tests.support import nothing_computed

# Written by release 0.1.0. Every later release must open these files whole; never rewrite them.
FORMAT_1 = Path(__file__).parents[1] / "format1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.nc"


def test_results_read_back_identical_and_compressed(world, path):
    result = mrxr.project(world, ["cemr", "hmean"])
    mrxr.save(result, path)
    xr.testing.assert_identical(mrxr.load(path), result)
    with netCDF4.Dataset(path) as file:
        assert (file.data_model, file.mrxr_format) == ("NETCDF4", 1)
        assert file["population"].filters()["zlib"] and file["age"].units == "year"


@given(
    st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1),
        min_size=3,
        max_size=3,
        unique=True,
    )
)
def test_any_labels_read_back(tmp_path_factory, labels):
    inputs = xr.Dataset({"population": ("region", [1.0, 2.0, 3.0])}, {"region": labels})
    mrxr.save(inputs, path := tmp_path_factory.mktemp("labels") / "in.nc")
    assert list(mrxr.load(path).region.values) == labels


@pytest.mark.parametrize("name", ["inputs.nc", "result.nc"])
def test_format_1_opens_whole(name):
    found = mrxr.load(FORMAT_1 / name)
    with netCDF4.Dataset(FORMAT_1 / name) as file:
        assert file.mrxr_format == 1
        for key, variable in file.variables.items():
            np.testing.assert_array_equal(found[key].transpose(*variable.dimensions), variable[:])
    assert list(found.region.values) == ["Côte d'Ivoire", "004"]


def test_format_1_inputs_project():
    result = mrxr.project(mrxr.load(FORMAT_1 / "inputs.nc"), ["cemr", "hmean"])
    stored = mrxr.load(FORMAT_1 / "result.nc")  # later releases may return more variables
    xr.testing.assert_allclose(result[list(stored)], stored, rtol=1e-6, atol=0.1)


def test_longer_labels_are_not_cut_to_an_old_width(small, path):
    small.to_netcdf(path, encoding={"region": {"dtype": "S1"}, "area": {"dtype": "S1"}})
    longer = ["A much longer name", "Côte d'Ivoire", "R3"]
    for opened in (mrxr.load(path), xr.load_dataset(path)):
        renamed = opened.assign_coords(region=opened.region.copy(data=longer))
        mrxr.save(renamed, other := path.with_name("longer.nc"), overwrite=True)
        assert list(mrxr.load(other).region.values) == longer


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["a", "bb"], dtype="string"),
        pd.CategoricalIndex(["a", "bb"]),
        np.array(["a", "bb"], dtype=np.dtypes.StringDType()),
        np.array([np.str_("a"), np.str_("bb")], dtype=object),
    ],
    ids=["pandas", "categorical", "StringDType", "objects"],
)
def test_string_types_after_a_concat(small, path, labels):
    both = xr.concat([small, small], "variant", data_vars="all").assign_coords(variant=labels)
    mrxr.save(both.assign_coords(note=("variant", labels)), path)
    found = mrxr.load(path)
    assert list(found.variant.values) == list(found.note.values) == ["a", "bb"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(small, path):
    mrxr.save(small, path)
    before = path.read_bytes()
    broken = mrxr.project(small.assign(mortality=-small.mortality).chunk())
    with pytest.raises(InputError, match="negative"):
        mrxr.save(broken, path, overwrite=True)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_file_is_replaced_only_when_asked(small, world, path):
    mrxr.save(small, path)
    with pytest.raises(InputError, match="exists"):
        mrxr.save(world, path)
    mrxr.save(world, path, overwrite=True)
    assert mrxr.load(path).sizes["region"] == 6
    with pytest.raises(InputError, match="does not exist"):
        mrxr.save(world, path.parent / "nowhere" / "out.nc")


def test_a_newer_format_is_refused_by_name(small, path):
    small.assign_attrs(mrxr_format=2).to_netcdf(path)
    with pytest.raises(InputError, match=r"mrxr_format 2.*upgrade"):
        mrxr.load(path)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT"])
def test_truncated_files(small, path, share, kind):
    small.to_netcdf(path, format=kind)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"truncated|not a netCDF file"):
        mrxr.load(path)


def test_foreign_files(path):
    xr.Dataset({"temperature": ("x", [1.0])}).to_netcdf(path)
    with pytest.raises(InputError, match="holds no mrxr inputs or results"):
        mrxr.load(path)
    path.write_text("region,value")
    with pytest.raises(InputError, match="not a netCDF file"):
        mrxr.load(path)


def test_a_lazy_pipeline_from_file_to_file(small, path):
    drawn = mrxr.assumptions.with_draws(small, 6, seed=1, tfr=0.1, chunk=None)
    mrxr.save(drawn, path)
    with nothing_computed():
        result = mrxr.project(mrxr.load(path, chunks={"draw": 2}))
    mrxr.save(result, path.with_name("result.nc"))
    xr.testing.assert_equal(mrxr.load(path.with_name("result.nc")), mrxr.project(drawn))


def test_files_from_many_threads(tmp_path):
    def round_trip(number):
        people = xr.Dataset({"population": ("region", [number, 1.0])}, {"region": ["A", "B"]})
        mrxr.save(people, path := tmp_path / f"{number}.nc")
        return float(mrxr.load(path, chunks={} if number % 2 else None).population.sum())

    with ThreadPoolExecutor(8) as pool:
        totals = list(pool.map(round_trip, range(150)))
    assert totals == list(range(1, 151))
