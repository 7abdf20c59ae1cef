"""--quiet, --json, and what a command records of itself."""

import hashlib
import json
from pathlib import Path

import pytest
import typer
import xarray as xr

import mrxr
from mrxr.cli import main
from mrxr.cli.commands import app
from mrxr.cli.output import Output

COMMANDS = typer.main.get_command(app).commands


def parse(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_both_flags_and_gives_its_errors_as_json(run, name):
    assert {"--quiet", "--json"} <= set(run(f"{name} --help")[0].split())
    said = parse(run(f"{name} --json --nonsense", 2)[0])
    assert not said["ok"] and "--nonsense" in said["error"]


def test_json_has_the_numbers_the_warnings_and_the_file(run, small):
    mrxr.save(small.assign(flow_factr=1.0), "in.nc")
    said = parse(run(f"project in.nc -o out.nc --json --until {small.period.values[1]}")[0])
    people = mrxr.load("out.nc").population
    assert (said["ok"], said["written"], people.sizes["year"]) == (True, "out.nc", 2)
    assert said["total_population"][-1]["value"] == pytest.approx(float(people[-1].sum()))
    assert len(said["population"]) == 2 * small.sizes["region"]
    assert any("flow_factr" in warning for warning in said["warnings"])
    assert "exists" in parse(run("project in.nc -o out.nc --json", 1)[0])["error"]


def test_other_commands_give_their_facts(run):
    assert parse(run("template t --json")[0])["written"] == "t"
    assert parse(run("check t --json")[0])["problems"] == []
    (table,) = parse(run("inspect t/population.csv --json")[0])["tables"]
    assert table["sum"] == pytest.approx(float(mrxr.load("t").population.sum()))


def test_a_fault_of_mrxr_itself_is_json_too(monkeypatch, capsys):
    monkeypatch.setattr("mrxr.cli.checking.check", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["check", "world6", "--json"])
    assert parse(capsys.readouterr().out)["error"].startswith("ZeroDivisionError")


def test_quiet_leaves_only_warnings_and_errors(run, small):
    mrxr.save(small, "in.nc")
    assert run("project in.nc -o out.nc --quiet") == ("", "")
    assert Path("out.nc").exists()
    mrxr.save(small.drop_vars("fertility").assign(flow_factr=1.0), "bad.nc")
    out, err = run("check bad.nc --quiet", 1)
    assert not out and all(word in err for word in ("problem:", "warning:", "error:"))


def test_inspect_shows_how_a_result_was_made_and_no_folder(run, small, tmp_path):
    (private := tmp_path / "private").mkdir()
    mrxr.save(small, private / "in.nc")
    (private / "s.toml").write_text("scenario.a = {}\nscenario.b = { tfr = 1.5 }")
    line = f"project {private}/in.nc -s private/s.toml --out={private}/out.nc --overwrite"
    run(line)
    first = mrxr.load(private / "out.nc")
    run(f"{line} --quiet")
    xr.testing.assert_identical(first, mrxr.load(private / "out.nc"))
    assert "private" not in str(first.attrs)
    shown = run("inspect private/out.nc")[0]
    assert "  mrxr project in.nc --scenario s.toml --out out.nc --overwrite\n" in shown
    assert f"in.nc  {hashlib.sha256((private / 'in.nc').read_bytes()).hexdigest()}" in shown
    assert "under b: tfr(value=1.5)" in shown
    assert parse(run("inspect private/out.nc --json")[0])["versions"]["mrxr"] == mrxr.__version__


@pytest.mark.usefixtures("without_workers")
def test_a_record_goes_on_through_a_conversion_and_a_batch(run):
    run("convert world6 -o in.nc")
    Path("s.toml").write_text("scenario.a = {}")
    run("batch s.toml --inputs in.nc -o new/parts --until 2020")
    said = parse(run("inspect new/parts --json")[0])
    assert [one["name"] for one in said["inputs"]] == ["world6", "in.nc", "s.toml"]
    assert said["commands"] == [
        "mrxr convert world6 --out in.nc",
        "mrxr batch s.toml --out parts --inputs in.nc --until 2020",
    ]


@pytest.mark.parametrize("regions", [12, 14])
def test_a_summary_says_when_it_leaves_regions_out(run, regions):
    mrxr.save(mrxr.datasets.synthetic(regions, periods=1), "in.nc")
    assert ("12 largest of" in run("project in.nc")[0]) == (regions > 12)


def test_advice_is_given_in_the_commands_own_flags(run, small):
    parts = xr.DataArray([0.5, 0.5], {"group": ["a", "b"]})
    mrxr.save(small.assign(population=small.population * parts), "in.nc")
    assert "a state with --states group;" in run("project in.nc")[1]
    assert Output(flags=["--out"]).with_flags("use measure='moves'") == "use measure='moves'"


def test_both_commands_on_counts_take_every_option_of_an_estimate():
    from mrxr.estimate.counts.fitting import EstimateSettings

    for name in ("estimate", "backtest"):
        assert {p.name for p in COMMANDS[name].params} >= set(EstimateSettings.__dataclass_fields__)
