import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import mrxr


def test_project_prints_a_table_and_writes_the_librarys_result(run, world):
    out, err = run(
        "project world6 --scenario cemr -s hmean --measure moves --segment 15-64 --out out.nc"
    )
    expected = mrxr.project(world, ["cemr", "hmean"], measure="moves", segment=(15, 64))
    xr.testing.assert_equal(mrxr.load("out.nc"), expected)
    totals = expected.population.sel(region="Africa", year=2100).sum(["sex", "age"]).values / 1e6
    row = next(line for line in out.splitlines() if "Africa" in line)
    assert row.split()[2:] == [f"{total:,.1f}" for total in totals]
    assert err == ""


@pytest.mark.usefixtures("without_figures")
def test_from_a_template_to_tables_and_a_report(run):
    run("template tables")
    assert "can be projected" in run("check tables")[0]
    run("convert tables --out in.nc")
    run("project in.nc --out a.nc")
    run("check tables/scenarios.toml")
    run("project tables/scenarios.toml --out b.nc")
    first, second = mrxr.load("a.nc"), mrxr.load("b.nc")
    xr.testing.assert_equal(first, second.sel(scenario="baseline", drop=True))
    assert "fewer_births" in second.attrs["scenario_file"]
    run("export a.nc --out csv")
    deaths = pd.read_csv("csv/deaths.csv").iloc[:, -1]
    assert deaths.sum() == pytest.approx(float(first.deaths.sum())) and deaths.nunique() == len(
        deaths
    )
    run("export b.nc --out b.xlsx --keep population")
    xr.testing.assert_allclose(mrxr.load("b.xlsx").population, second.population)
    run("report a.nc")
    assert "North" in Path("report.html").read_text()


@pytest.mark.parametrize("rates", [{}, {"emigration_rate": 0.001}])
def test_without_flows_the_summary_is_headed_by_years_alone(run, small, rates):
    pairs = xr.ones_like(small.flows, float)
    inputs = small.drop_vars("flows") if rates else small.drop_dims(["origin", "destination"])
    mrxr.save(inputs.assign({name: rate * pairs for name, rate in rates.items()}), "in.nc")
    assert run("project in.nc")[0].split()[:3] == ["Population", "2005", "2020"]


def test_check_lists_every_problem(run, small):
    bad = small.assign(mortality=-small.mortality, fertility=1000 * small.fertility)
    mrxr.io.export(bad.drop_sel(period=2010), "tables")
    Path("tables/flows.csv").write_text("origin,destination,flow\nR1,R2,many\n")
    out, err = run("check tables", status=1)
    for part in (
        "flows.csv",
        "mortality is negative",
        "period goes from 2005 to 2015",
        "per 1,000",
    ):
        assert part in out
    assert err == "error: tables has 3 problems\n"


def test_check_notices_a_file_that_the_report_will_lack(run):
    Path("s.toml").write_text('inputs = "world6"\nscenario.a = {}\nreport.headship = "heads.csv"')
    assert "warning: [report] names heads.csv, which does not exist" in run("check s.toml")[0]
    Path("heads.csv").write_text("age,rate\n20+,0.5\n")
    assert "warning" not in run("check s.toml")[0]


@pytest.mark.parametrize("command", ["report", "compare", "inspect"])
def test_a_scenario_file_is_not_taken_for_its_result(run, command):
    Path("s.toml").write_text('inputs = "world6"\nscenario.a = {}')
    assert "get its result with mrxr project" in run(f"{command} s.toml", status=1)[1]


def test_check_notices_a_region_without_flows(run, small):
    flows = small.flows.where((small.origin != "R2") & (small.destination != "R2"), 0)
    mrxr.save(small.assign(flows=flows), "in.nc")
    assert "warning: no flows lead to or from 'R2'" in run("check in.nc")[0]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("project nowhere", 1, "no file or folder, nor one of the datasets 'world6'"),
        ("project world6 -s hmaen", 1, "unknown scenario 'hmaen'"),
        ("project world6 -s none.toml", 1, "none.toml: cannot be read"),
        ("project world6 --segment young", 1, "15-64"),
        ("project world6 --out no/out.nc", 1, "does not exist"),
        ("project .", 1, "holds no table"),
        ("project world6 --out out.xlsx", 1, "would hold netCDF"),
        ("project world6 --colour", 2, "--colour"),
        ("project", 2, "INPUT"),
        ("report world6", 1, "inputs"),
        ("export world6 --out x --keep people", 1, "unknown variable"),
    ],
)
def test_errors_are_one_line(run, line, status, message):
    out, err = run(line, status)
    assert out == "" and err.startswith("error: ") and err.count("\n") == 1 and message in err
    assert not list(Path().iterdir())


def test_output_never_replaces_an_input_and_other_files_only_when_asked(run):
    run("template tables")
    run("convert tables --out in.nc")
    Path("link.nc").symlink_to("in.nc")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for line in (
        "project in.nc --out in.nc",
        "project in.nc --out link.nc",
        "project tables --out tables/population.csv",
        "export tables --out tables",
        "convert in.nc --out in.nc",
    ):
        assert "never replaces" in run(f"{line} --overwrite", 1)[1]
    for line in ("project world6 --out in.nc", "template tables"):
        assert "--overwrite" in run(line, 1)[1]
    assert before == {path: path.read_bytes() for path in Path().rglob("*.*")}
    run("project world6 --out in.nc --overwrite")


def test_warnings_are_plain_lines_and_labels_are_not_markup(run, small):
    labels = {dim: ["[bold]", "[/x]", "R3"] for dim in ("region", "origin", "destination")}
    mrxr.save(small.assign(flows=200 * small.flows).assign_coords(labels), "in.nc")
    out, err = run("project in.nc -s cmig")
    assert "[bold]" in out and "[/x]" in out
    assert err and all(line.startswith("warning: ") for line in err.splitlines())


def test_help_teaches_and_imports_nothing_heavy(run):
    assert "mrxr project world6" in run("")[0]
    assert "constant emigration" in " ".join(run("project --help")[0].replace("│", " ").split())
    probe = "import sys, mrxr.cli; print({'numpy', 'xarray', 'scipy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"
