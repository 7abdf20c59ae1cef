import io
import resource
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr.cli import main
from tests.support import without_progress


@pytest.mark.parametrize("page", ["cp1252", "cp1251", "cp437", "ascii"])
@pytest.mark.parametrize("line", ["project Łódź.nc", "check Łódź.nc", "batch --help"])
def test_output_survives_a_code_page(small, tmp_path, monkeypatch, page, line):
    names = dict.fromkeys(("region", "origin", "destination"), ("Łódź", "北京", "Wien"))
    mrxr.save(small.assign_coords({d: list(n) for d, n in names.items()}), tmp_path / "Łódź.nc")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), page, write_through=True)
    )
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    assert stopped.value.code == 0
    assert (b"Usage" if "help" in line else rb"\u0141") in shown.getvalue()


@pytest.mark.parametrize("line", ["project world6 -o a.nc", "export world6 -o a.xlsx"])
def test_a_full_disk_is_one_line(tmp_path, line):
    done = subprocess.run(
        [sys.executable, "-B", "-m", "mrxr", *line.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert done.returncode == 1 and len(without_progress(done.stderr)) == 1, done.stderr
    assert "cannot write" in done.stderr and not list(tmp_path.iterdir())


def test_zarr_and_parquet_in_and_out(run, small):
    mrxr.save(small, "in.nc")
    run("convert in.nc --out in.zarr")
    run("check in.zarr")
    run("export in.zarr --out tables --format parquet")
    run("project tables --out out.zarr")
    expected = mrxr.project(small)
    xr.testing.assert_allclose(mrxr.load("out.zarr"), expected)
    assert "--keep" in run("project in.zarr --out births.parquet", 1)[1]
    run("project in.zarr --out births.parquet --keep births")
    assert pd.read_parquet("births.parquet").births.sum() == pytest.approx(expected.births.sum())
    assert "never replaces" in run("convert in.zarr --out in.zarr --overwrite", 1)[1]
    assert "would hold a folder" in run("template new.xlsx", 1)[1]
