import os
import pickle
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning

FORMAT_1 = Path(__file__).parents[1] / "format1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.nc"


def as_r_writes(path, regions, kind="NETCDF3_CLASSIC", period=(2020, 2025), units="year"):
    """Characters with no encoding, doubles for all numbers, and units on every dimension."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for dim, size in {"nchar": 12, "region": 2, "period": None}.items():
            file.createDimension(dim, size)
        labels = np.array(regions, "S12").view("S1").reshape(2, 12)
        file.createVariable("region", "S1", ("region", "nchar"))[:] = labels
        file.createVariable("period", "f8", ("period",))[:] = period
        file["period"].units = units
        file.createVariable("mortality", "f8", ("period", "region"))[:] = [[1, 2], [3, 4]]
    return path


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("chunks", [None, {"period": 1}])
def test_characters_are_text(path, kind, chunks):
    found = mrxr.load(as_r_writes(path, ["Łódź".encode(), b"Wien   "], kind), chunks=chunks)
    assert found.region.values.tolist() == ["Łódź", "Wien"]
    assert found.mortality.sel(region="Wien", period=2025) == 4


def test_characters_of_a_windows_code_page_are_read_with_a_warning(path):
    with pytest.warns(ModelWarning, match="region is not UTF-8"):
        found = mrxr.load(as_r_writes(path, ["Zürich".encode("cp1252"), b"Bern"]))
    assert found.region.values.tolist() == ["Zürich", "Bern"]


@pytest.mark.parametrize(
    ("units", "period"),
    [
        ("years", [2020, 2025]),
        ("years since 0000-01-01", [2020, 2025]),
        ("years since 2020-01-01 00:00:00", [0, 5]),
        ("months since 2010-7-1", [120, 180]),
        ("days since 2020-01-01", [0, 1827]),
    ],
)
def test_periods_in_a_unit_of_time_are_years(path, units, period):
    found = mrxr.load(as_r_writes(path, [b"A", b"B"], period=period, units=units))
    assert found.period.values.tolist() == [2020, 2025]


def test_calendar_years_under_a_wrong_unit_are_not_shifted(path):
    with pytest.warns(ModelWarning, match="holds calendar years"):
        found = mrxr.load(as_r_writes(path, [b"A", b"B"], units="years since 1970-01-01"))
    assert found.period.values.tolist() == [2020, 2025]


@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "i4", "i8", "u4"])
@pytest.mark.parametrize("chunks", [None, {"origin": 1}])
def test_unwritten_cells_are_missing(small, path, kind, chunks):
    mrxr.save(small.drop_vars("flows"), path)
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("flows", kind, ("origin", "destination"))[:2] = 7
    flows = mrxr.load(path, chunks=chunks).flows
    np.testing.assert_array_equal(flows, [[7] * 3, [7] * 3, [np.nan] * 3])


def test_packed_values_and_stated_fill_values_are_decoded(path):
    given = xr.Dataset({"mortality": ("age", [0.25, np.nan])})
    packing = {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -1}
    given.to_netcdf(path, encoding={"mortality": packing})
    for chunks in (None, {}):
        xr.testing.assert_equal(mrxr.load(path, chunks=chunks), given)


def test_an_old_file_can_be_loaded_beside_lazy_and_open_copies():
    code = """if True:
        import sys, mrxr, xarray
        held, kept = xarray.open_dataset(sys.argv[1]), []
        for chunks in ({}, None, {}, None, {}):
            kept.append(mrxr.load(sys.argv[1], chunks=chunks))
            assert all((each.population.values == held.population.values).all() for each in kept)
    """
    subprocess.run([sys.executable, "-c", code, FORMAT_1 / "result.nc"], check=True)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_lazy_dataset_never_reads_what_replaced_its_file(small, tmp_path, name):
    write, path = mrxr.save if name == "out.nc" else mrxr.io.export, tmp_path / name
    write(small, path)
    lazy = mrxr.load(path, chunks={})
    write(2 * lazy, path, overwrite=True)
    for stale in (lazy, pickle.loads(pickle.dumps(lazy))):
        with pytest.raises(InputError, match=f"{name} has been replaced"):
            stale.compute()
    xr.testing.assert_equal(mrxr.load(path, chunks={}).compute(), 2 * small)


def test_a_lazy_dataset_notices_an_edit_in_place_and_ignores_the_working_folder(
    small, path, monkeypatch
):
    mrxr.save(small, path)
    os.utime(path, (0, 0))
    monkeypatch.chdir(path.parent)
    lazy = mrxr.load(path.name, chunks={})
    monkeypatch.chdir(path.parent.parent)
    xr.testing.assert_equal(lazy.compute(), small)
    with netCDF4.Dataset(path, "a") as file:
        file["flows"][:] = 0
    with pytest.raises(InputError, match="load it again"):
        lazy.compute()


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    "what", [b"Northland", b"Upper half", np.int64(2045).tobytes(), b"A title"]
)
def test_a_flipped_bit_in_a_label_or_an_attribute_is_refused(path, what, chunks):
    labels = {"region": ["Northland"], "year": [2045], "name": ("region", ["Upper half"])}
    mrxr.save(xr.Dataset({"population": ("region", [1.0])}, labels, {"title": "A title"}), path)
    content = bytearray(path.read_bytes())
    content[content.index(what)] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"in\.nc is truncated or damaged"):
        mrxr.load(path, chunks=chunks)


@pytest.mark.parametrize("name", ["a.zarr", "a.parquet", "a.ods"])
def test_netcdf_that_was_stored_under_another_name_still_opens(tmp_path, name):
    (tmp_path / name).write_bytes((FORMAT_1 / "inputs.nc").read_bytes())
    xr.testing.assert_identical(mrxr.load(tmp_path / name), mrxr.load(FORMAT_1 / "inputs.nc"))


def test_chunks_must_name_dimensions():
    with pytest.raises(InputError, match="no dimension 'draw' to chunk"):
        mrxr.load(FORMAT_1 / "inputs.nc", chunks={"draw": 10})


def test_what_ncwa_leaves_of_a_summed_dimensions_labels_is_dropped(small, path):
    summed = small[["population"]].sum(["sex", "age"])
    mrxr.save(summed, path)
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("letters", 2)
        file.createVariable("sex", "S1", ("letters",))[:] = np.array([b"\xd3", b"\xc6"])
        file.createVariable("age", "i8")[...] = 50
        file["sex"].cell_methods, file["age"].cell_methods = "sex: sum", "age: mean"
        file["population"].cell_methods = "sex, age: sum"
    xr.testing.assert_equal(mrxr.load(path), summed)


def test_small_chunks_share_the_cost_of_opening_the_file(small, path, monkeypatch):
    opened, dataset = [], netCDF4.Dataset
    monkeypatch.setattr(netCDF4, "Dataset", lambda *a, **k: opened.append(a) or dataset(*a, **k))
    drawn = small[["flows"]] * xr.DataArray(np.arange(100.0), dims="draw")
    mrxr.save(drawn.chunk(draw=1), path)
    lazy = mrxr.load(path, chunks={"draw": 1})
    assert lazy.chunksizes["draw"] == (1,) * 100
    xr.testing.assert_equal(lazy.compute(), drawn)
    assert len(opened) < 10
