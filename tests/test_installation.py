"""The built wheel and the git repository install, and work outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import mrxr

pytestmark = pytest.mark.trial

ROOT = Path(__file__).parents[1]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_commands(source, tmp_path):
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        pip("wheel", *offline, "--wheel-dir", tmp_path, ROOT)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    pip("install", *offline, "--target", site := tmp_path / "site", package)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import mrxr; print(mrxr.__file__)"], **options
    )
    assert Path(where.strip()).is_relative_to(site) and (site / "mrxr/py.typed").exists()

    def run(line):
        subprocess.check_output([site / "bin/mrxr", *line.split()], **options)

    run("project world6 -o w.nc")
    assert mrxr.load(tmp_path / "w.nc").sizes["region"] == 6
    if source == "git":  # pip builds the same wheel from it
        return
    for line in ("template t", "check t", "project t -o t.nc", "export t.nc -o csv"):
        run(line)
    assert mrxr.load(tmp_path / "csv").population.sum() == pytest.approx(
        float(mrxr.load(tmp_path / "t.nc").population.sum())
    )
