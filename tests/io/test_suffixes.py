import sys

import pytest

import mrxr
from mrxr import InputError
from mrxr.io import export


@pytest.mark.parametrize(
    ("name", "advice"),
    [("a.zarr", "for Zarr use mrxr.io.export"), ("a.PARQUET", "export"), ("a.nc.gz", "no .gz")],
)
def test_save_writes_only_netcdf(small, tmp_path, name, advice):
    with pytest.raises(InputError, match=f"would hold netCDF.*{advice}"):
        mrxr.save(small, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("a.nc", None, "for netCDF use mrxr.save"),
        ("a.xls", None, "no .xls files"),
        ("a.csv.gz", None, "no .gz files"),
        ("a.parquet", None, "folder with format='parquet'"),
        ("a.csv", "parquet", "named for csv, not parquet"),
        ("a", "xlsx", "choose from 'csv', 'parquet'"),
    ],
)
def test_export_writes_what_the_name_promises(small, tmp_path, name, format, message):
    with pytest.raises(InputError, match=message):
        export(small, tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())


def test_a_report_is_only_html(small, tmp_path):
    with pytest.raises(InputError, match="would hold HTML"):
        mrxr.report.write_report(mrxr.project(small), tmp_path / "report.pdf")


def test_an_ending_that_promises_nothing_is_free(small, tmp_path):
    mrxr.save(small, tmp_path / "run.v2")
    export(small, tmp_path / "run.2020")
    assert mrxr.load(tmp_path / "run.v2").equals(small) and (tmp_path / "run.2020").is_dir()


@pytest.mark.parametrize(("library", "extra"), [("zarr", "zarr"), ("pyarrow", "parquet")])
def test_a_missing_extra_is_named(small, tmp_path, monkeypatch, library, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"pip install 'mrxr\[{extra}\]'"):
        export(small[["flows"]], tmp_path / f"a.{extra}")
    assert not list(tmp_path.iterdir())
