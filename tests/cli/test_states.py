import re

import pandas as pd
import pytest

import mrxr
from tests.support import assert_same

TEMPLATE = "template t --states nationality --streams kind"


def test_the_template_runs_with_its_scenarios(run, tmp_path):
    run(TEMPLATE)
    out, _ = run("check t/scenarios.toml")
    assert "states: nationality 2; streams: kind 2" in out
    out, warned = run("project t/scenarios.toml --measure moves --out r.nc")
    assert not warned
    people = pd.read_csv(tmp_path / "t" / "population.csv").groupby("nationality").population.sum()
    assert re.search(rf"nationality: foreign +{people['foreign']:,} ", out)
    assert re.search(rf"All 3 regions +{people.sum():,} ", out)
    arriving = mrxr.load(tmp_path / "r.nc").external_immigrants.sel(kind="work")
    assert arriving.sel(scenario="less_immigration").sum() == pytest.approx(
        arriving.sel(scenario="baseline").sum() / 2
    )


def test_flags_name_what_the_tables_do_not(run, tmp_path):
    run(TEMPLATE)
    for name in ("nationality_change", "nationality_at_birth", "external_emigration_rate"):
        (tmp_path / "t" / f"{name}.csv").unlink()
    expected = mrxr.project(mrxr.load(tmp_path / "t"), measure="moves")
    (tmp_path / "t" / "tables.toml").unlink()
    assert re.search("independent runs: nationality 2, kind 2", run("check t")[0])
    run("project t --states nationality --streams kind --measure moves --engine equations -o a.nc")
    run("convert t --states nationality --streams kind -o inputs.nc")
    run("project inputs.nc --measure moves -o b.nc")
    for name in ("a.nc", "b.nc"):
        for variable, values in mrxr.load(tmp_path / name).items():
            assert_same(values, expected[variable], 1e-5, 1e-3)
    assert "states names 'nation'" in run("project t --states nation", 1)[1]


def test_check_knows_the_method_and_looks_at_every_period(run, tmp_path):
    run(TEMPLATE)
    rows = [f"{year},foreign,national,{0.999 * (year == 2040)}" for year in range(2025, 2045, 5)]
    (tmp_path / "t" / "flows.csv").unlink()
    (tmp_path / "t" / "nationality_change.csv").write_text("\n".join(["year,from,to,rate", *rows]))
    run("check t")
    out, _ = run("check t --method probability", 1)
    assert re.search("problem: .*nationality_change.* period 2040", out)
    assert "unknown method" in run("check t --method guess", 1)[1]


@pytest.mark.parametrize("flags", ["--states age", "--states a --streams a", "--streams ../a"])
def test_a_template_refuses_unusable_names(run, tmp_path, flags):
    assert "cannot name a state" in run(f"template t {flags}", 1)[1]
    assert not (tmp_path / "t").exists()
