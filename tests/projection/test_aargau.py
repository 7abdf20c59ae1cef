"""The official projection of the Swiss canton of Aargau, by the Federal Statistical Office."""

import re
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import mrxr
from tests.support import assert_same, assert_sound

CELL = ["nationality", "sex", "age"]


@pytest.fixture(scope="module")
def aargau(data_dir):
    """Run the manual's example in the folder of the office's table."""
    page = (Path(__file__).parents[2] / "docs/states.md").read_text("utf-8")
    code = "import xarray as xr\nimport mrxr\n" + re.search(r"```py\n(.*?)```", page, re.DOTALL)[1]
    assert len(code.splitlines()) <= 25
    names = {}
    with chdir(data_dir / "aargau"):
        exec(code, names)
    return xr.Dataset(names["inputs"], attrs={"streams": "kind"}), names["given"], names["result"]


def test_every_cell_is_within_a_person_for_31_years(aargau):
    _, given, result = aargau
    end = result.population.isel(year=slice(1, None)).squeeze("region", drop=True)
    end = end.rename(year="period").assign_coords(period=given.period)
    assert end.sizes["period"] == 31
    assert_same(end, given.official_end_population, 0, 1)
    assert_sound(result)


def test_each_component_is_reported_apart(aargau):
    _, given, result = aargau
    first = result.sel(period=2025, region="Aargau", age=slice(1, None))
    given = given.sel(period=2025, age=slice(1, None))
    assert result.deaths.sel(period=2025).sum() == pytest.approx(5407, abs=0.5)
    naturalised = first.nationality_changes.sel(to_nationality="swiss")
    assert_same(naturalised, given.naturalisation_probability * given.entering)
    for kind, column in (("abroad", "abroad"), ("other cantons", "other_cantons")):
        assert_same(first.external_immigrants.sel(kind=kind), given[f"from_{column}"])
        leaving = given[f"to_{column}_probability"] * given.entering
        assert_same(first.external_emigrants.sel(kind=kind), leaving)


@pytest.mark.filterwarnings("ignore:mortality is zero in the open")
def test_the_equations_give_the_same(aargau):
    inputs, _, result = aargau
    slow = mrxr.project(inputs.isel(period=[0]), method="probability", engine="equations")
    for name, values in slow.items():
        assert_same(
            values, result[name].sel(period=[2025]) if "period" in values.dims else result[name][:2]
        )


def test_subregions_linked_by_a_pool_sum_to_the_canton(aargau, data_dir):
    inputs, _, whole = aargau
    people, moves = (
        pd.read_csv(data_dir / "aargau" / f"subregion_{name}.csv")
        .set_index(["year", "region", *CELL])
        .to_xarray()
        .sum("year")
        for name in ("population", "moves")
    )
    # The subregions' own counts are of another date, so they only share out the canton's.
    share = (people.population + 1e-9) / (people.population + 1e-9).sum("region")
    leaving = (
        (moves.departures / (moves.entering + moves.births)).fillna(0).where(moves.age < 90, 0)
    )
    pull = moves.arrivals.sum(["sex", "age"]).rename(region="destination")
    pull = pull.where(pull.destination != moves.region.rename(region="origin"), 0)
    parts = inputs.squeeze("region", drop=True)
    parts = parts.assign(
        population=parts.population * share,
        immigration=parts.immigration * share,
        emigration_rate=leaving.rename(region="origin") * pull / pull.sum("destination"),
    )
    result = mrxr.project(parts, method="probability")
    assert_sound(result)
    assert result.flows.sel(period=2025).sum() == pytest.approx(
        moves.departures.sum().item() / 4, rel=0.05
    )
    assert (result.immigrants - result.emigrants).sum(CELL).max() > 50
    for name in ("population", "births", "deaths", "nationality_changes", "external_emigrants"):
        assert_same(result[name].sum("region"), whole[name].sum("region"), 1e-9, 1e-6)
