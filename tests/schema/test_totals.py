"""The arithmetic of totals, and the warning that any inputs get from it."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ModelWarning
from mrxr.schema.plausibility import describe_totals_among_parts, plausibility_warnings
from mrxr.schema.totals.evidence import Agreement, CountsByLabel
from mrxr.schema.totals.hierarchies import find_totals

PARTS = np.array([[1043.0, 1187, 9265], [2358, 2079, 7323], [846, 1264, 3383]])


def evidence(parts, total, fit=Agreement.ROUNDED):
    counts = CountsByLabel(np.vstack([total, parts]))
    return counts.evidence(counts.row(0), list(range(1, len(parts) + 1)), fit)


def test_one_sum_is_worth_its_digits():
    assert evidence([[123_457], [876_544]], [1_000_001]) == pytest.approx(6)
    assert evidence([[100_000], [900_000]], [1_000_000]) == pytest.approx(1)


def test_further_cells_count_only_if_the_parts_differ_in_shape():
    alike = np.outer([1, 2, 3], PARTS[0])
    assert evidence(alike, alike.sum(axis=0)) == pytest.approx(np.log10(6))
    assert evidence(PARTS, PARTS.sum(axis=0)) > 8


def test_rounding_is_allowed_for_and_a_missing_part_is_not():
    total = PARTS.sum(axis=0)
    assert evidence(PARTS, total + np.array([1, -1, 2])) > 6
    assert evidence(PARTS, total + 1, Agreement.EXACT) is None
    assert evidence(PARTS, total + 30) is None


def test_a_gap_excuses_a_shortfall_but_no_excess():
    gappy, total = np.where(PARTS == 846, np.nan, PARTS), PARTS.sum(axis=0)
    assert evidence(gappy, total) > 5
    assert evidence(gappy, total - np.array([900, 0, 0])) is None


@pytest.mark.parametrize("members", [3, 25])
def test_a_group_whose_members_stand_anywhere(members):
    values = np.random.default_rng(0).integers(100, 9999, (60, 40)).astype(float)
    values[17] = values[np.arange(members) * 2].sum(axis=0)
    (found,) = find_totals(CountsByLabel(values), list(range(60)), thorough=True).proven
    assert (found.total, sorted(found.parts)) == (17, list(range(0, 2 * members, 2)))


def with_total(people, dim, label, members=slice(None)):
    total = people.isel({dim: members}).sum(dim).expand_dims({dim: [label]})
    return xr.concat([people.reset_coords(drop=True), total], dim).to_dataset(name="population")


def test_project_warns_of_a_nation_among_its_regions():
    inputs = mrxr.datasets.synthetic(5, seed=1, periods=1).drop_vars("flows")
    nation, *others = inputs["region"].values
    inputs["population"].loc[{"region": nation}] = (
        inputs["population"].sel(region=others).sum("region")
    )
    with pytest.warns(ModelWarning, match=f"region '{nation}' equals the sum of others"):
        mrxr.project(inputs)


@pytest.mark.parametrize("members", [slice(None), slice(-4, None), [1, 4]])
def test_totals_of_all_or_some_regions(world, members):
    (warning,) = plausibility_warnings(with_total(world["population"], "region", "Sum", members))
    assert "region 'Sum' equals" in warning


def test_totals_of_ages_and_of_states(world):
    people = world["population"]
    assert "age 999" in next(describe_totals_among_parts(with_total(people, "age", 999)))
    share = np.random.default_rng(0).uniform(size=people.shape)
    states = xr.concat([people * share, people * (1 - share)], "nationality")
    states["nationality"] = ["home", "foreign"]
    assert "nationality 'any'" in next(
        describe_totals_among_parts(with_total(states, "nationality", "any"))
    )


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    "sizes",
    [
        [1] * 2,
        [1] * 3,
        [1] * 40,
        [1, 2, 3],
        [1, 1, 2],
        [1, 2, 3, 4, 5],
        [1, 2, 3, 5, 8],
        range(1, 301),
    ],
)
def test_equal_and_made_up_regions_raise_no_alarm(world, sizes, rounded):
    pattern = world["population"].isel(region=0, drop=True)
    scale = xr.DataArray(np.array(sizes) * 1e5, {"region": [f"r{i}" for i in range(len(sizes))]})
    people = scale * pattern / pattern.sum()
    people = people.round() if rounded else people
    assert list(describe_totals_among_parts(people.to_dataset(name="population"))) == []


def test_the_countries_of_the_world_raise_no_alarm(countries):
    assert list(describe_totals_among_parts(countries)) == []
