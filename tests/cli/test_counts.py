"""From tables of counts to a report, with the command line alone."""

import html
import re
import shutil

import numpy as np
import pytest
from xarray.testing import assert_allclose

import mrxr
from mrxr.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        printed = "".join(capsys.readouterr())
        assert stop.value.code == status, printed
        return printed

    return run


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template") / "counts"
    with pytest.raises(SystemExit, match="0"):
        main(["template", str(folder), "--counts"])
    return folder


@pytest.fixture
def counts(template, tmp_path):
    return shutil.copytree(template, tmp_path / "counts")


@pytest.fixture(scope="module")
def estimated(template):
    """What the library makes of the template, with the options that the commands are given."""
    options = {"half_life": 2, "trend": False, "draws": 3, "seed": 3, "chunk": None}
    return mrxr.estimate.from_counts(mrxr.load(template), 2030, **options)


@pytest.mark.usefixtures("without_figures")
def test_new_zealand_from_its_files_to_a_report(run, data_dir, tmp_path):
    counts = (data_dir / "new_zealand", "--year-ending", "--leave-out", "Area Outside Region")
    checked = run("check", counts[0])
    assert "holds counts from 1996 to 2016" in checked and "taken to end in those years" in checked
    assert "accounts fail to close" in run("estimate", *counts, "--until", 2021, "-o", "in.nc")
    assert "4,692,000" in run("project", "in.nc", "-o", "out.nc")
    scored = run(
        "backtest", *counts, "--base", "2001,2011", "--horizon", 5, "--draws", 3, "-o", "b.nc"
    )
    assert "2001 to 2006" in scored and "2011 to 2016" in scored
    run("report", "out.nc", "--backtest", "b.nc")
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    error = mrxr.load("b.nc").error.sel(model="hamilton_perry", base=2011).item()
    for text in ("<h2>Back-test", f"{error:.1%}", "Hawke's Bay", "half_life = 5", "pro rata"):
        assert text in page
    assert "not the scores" in run("report", "out.nc", "--backtest", "in.nc", "--force", status=1)


def test_bavaria_and_greenland_go_in_from_their_files(run, data_dir):
    bavaria, greenland = (data_dir / "registers" / name for name in ("bavaria", "greenland"))
    printed = run("estimate", bavaria, "--until", 2029, "--breaks", "deaths 2014")
    assert "births match the infants" in printed and "break: deaths 2014: a shock" in printed
    assert re.search("break: population 2022: a revision .*Würzburg", printed)
    assert "The accounts fail to close" in run("check", greenland, "--year-ending")


def test_the_template_runs_and_options_arrive(run, counts, estimated):
    assert "these are counts" in run("project", "counts", status=1)
    options = "--until 2030 --half-life 2 --no-trend --draws 3 --seed 3"
    run("estimate", "counts", *options.split(), "-o", "in.nc")
    assert_allclose(mrxr.load("in.nc"), estimated)
    assert "exists" in run("estimate", "counts", "-o", "in.nc", status=1)
    assert "takes years" in run("backtest", "counts", "--base", "last", status=1)
    run("convert", "counts", "-o", "counts.nc")
    assert re.search("(?s)holds counts.*The accounts close", run("check", "counts.nc"))


def test_check_lists_the_problems_of_counts(run, counts):
    (counts / "deaths.csv").unlink()
    with (counts / "births.csv").open("a") as births:
        births.write("2025,female,20,North,-3\n")
    printed = run("check", "counts", status=1)
    assert "lacks a table of 'deaths'" in printed and "births is negative on line" in printed


STUDY = """
inputs = "counts"

[estimate]
until = 2030
half_life = 2
trend = false

[draws]
count = 3
seed = 3
counts = "fitted"

[scenario.baseline]

[scenario.low]
tfr = { relative = true, value = 0.8 }
"""


def test_a_scenario_file_names_breaks_and_changes_the_residual_alone(counts, tmp_path):
    (counts / "moves.csv").unlink()
    study = 'inputs = "counts"\nestimate = { until = 2030, breaks = ["deaths 2020"] }\n'
    (tmp_path / "study.toml").write_text(
        f"{study}[scenario.all]\n[scenario.counted]\nresidual_migration = 0"
    )
    result = mrxr.scenarios.ScenarioFile(tmp_path / "study.toml").project().compute()
    assert result.residual_migration.any(["period", "sex", "age", "region"]).values.tolist() == [
        True,
        False,
    ]
    assert_allclose(*(one.drop_vars("scenario") for one in result.external_immigrants))
    assert "deaths 2020: a shock" in result.attrs["breaks"]


@pytest.mark.usefixtures("without_workers")
def test_fitted_draws_run_through_a_batch(run, counts, estimated, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    assert "6 of 6 runs" in run(
        "batch", "study.toml", "-o", "parts", "--workers", 1, "--part-size", 2
    )
    found = mrxr.load("parts").compute()
    expected = mrxr.project(estimated).population
    assert_allclose(found.population.sel(scenario="baseline", drop=True), expected)
    assert "can be projected" in run("check", "study.toml")
    assert "are not counts" in run(
        "batch", "study.toml", "--inputs", "synthetic", "-o", "x", status=1
    )
    births = found.births.sel(period=2025).sum(["sex", "region"])
    assert len(np.unique(births.sel(scenario="low"))) == 3
    np.testing.assert_allclose(births.sel(scenario="low") / births.sel(scenario="baseline"), 0.8)


@pytest.mark.parametrize("command", [["estimate"], ["backtest", "--base", 2020]])
def test_too_many_draws_are_refused_before_anything_is_read(run, command):
    assert "10,000,000 draws" in run(*command, "absent", "--draws", 10**7, status=1)
