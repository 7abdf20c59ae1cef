"""The command `compare`."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from tests.support import assert_same


@pytest.fixture(scope="module")
def futures():
    """Fourteen regions, of which the last has more children under "more", and the first fewer."""
    inputs = mrxr.datasets.synthetic(14, periods=2).drop_dims(["origin", "destination"])
    factor = xr.DataArray(
        [[1] * 14, [0.99, *[1] * 12, 1.5]],
        {"scenario": ["usual", "more"], "region": inputs.region.values},
    )
    drawn = mrxr.assumptions.with_draws(inputs, 5, seed=1, tfr=0.2, chunk=None)
    return mrxr.project(drawn.assign(fertility=drawn.fertility * factor), keep="population")


@pytest.fixture
def gains(futures, tmp_path):
    mrxr.save(futures, tmp_path / "out.nc")
    return futures.population.sum(["sex", "age"]).diff("scenario").squeeze("scenario")


def test_the_regions_that_differ_most_are_shown_with_intervals(run, gains):
    out, _ = run("compare out.nc --baseline usual")
    lines = [line for line in out.splitlines() if " to " in line]
    lower, median, upper = np.quantile(gains.isel(year=-1, region=-1), [0.1, 0.5, 0.9])
    assert lines[0].split()[-6::2] == [f"+{median:,.0f}", f"+{lower:,.0f}", f"+{upper:,.0f}"]
    assert (lines[0].split()[-1], lines[-1].split()[-1]) == ("100%", "0%")
    assert f"more less usual: persons in {gains.year.values[-1]}" in out
    assert len(lines) == 12
    assert "Only the 12 of 14 regions" in out


@pytest.mark.parametrize(
    ("name", "read"),
    [("r.csv", pd.read_csv), ("r.xlsx", partial(pd.read_excel, engine="openpyxl"))],
)
def test_the_whole_ranking_of_wider_regions_is_written(run, gains, name, read):
    year = int(gains.year[1])
    out, _ = run(f"compare out.nc --baseline usual --by area --year {year} --out {name} --json")
    expected = gains.sel(year=year).groupby("area").sum().median("draw").to_series()
    for table in (read(name), pd.DataFrame(json.loads(out)["ranking"])):
        assert table.difference.is_monotonic_decreasing
        found = dict(zip(table.region, table.difference, strict=True))
        assert found == pytest.approx(dict(expected), abs=1e-6)
    assert "exists" in run(f"compare out.nc --baseline usual --out {name}", 1)[1]


def test_another_result_is_the_baseline(run, futures, gains):
    mrxr.save(futures.sel(scenario="more"), "more.nc")
    assert run("compare more.nc out.nc --baseline usual --out gain.nc --quiet") == ("", "")
    assert_same(mrxr.load("gain.nc").population.sum(["sex", "age"]), gains, atol=1e-6)
    assert "more less more.nc" in run("compare out.nc more.nc")[0]


@pytest.mark.usefixtures("gains")
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("out.nc", 2, "--baseline"),
        ("out.nc --baseline low", 1, "the scenarios are 'usual', 'more'"),
        ("out.nc --baseline usual --year 1999", 1, "no population of 1999"),
        ("out.nc --baseline usual --by state", 1, "no coordinate 'state'"),
        ("out.nc --baseline usual --coverage 80", 1, "coverage is a probability"),
        ("out.nc --baseline usual --out out.nc --overwrite", 1, "is an input"),
        ("world6 world6", 1, "project them first"),
    ],
)
def test_mistakes_are_named(run, line, status, message):
    assert message in run(f"compare {line}", status)[1]


def test_a_scenario_called_baseline_need_not_be_named(run, futures, gains, tmp_path):
    _, err = run("compare out.nc", status=2)
    assert "--baseline ('usual', 'more')" in err
    mrxr.save(futures.assign_coords(scenario=["usual", "baseline"]), tmp_path / "named.nc")
    out, _ = run("compare named.nc")
    assert "usual less baseline" in out
    assert f"{-gains.isel(year=-1, region=-1).median().item():,.0f}" in out
