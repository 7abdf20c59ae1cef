"""After `keep` or `sum_over`, a measure is that of the whole result, or is refused."""

import numpy as np
import pytest

import mrxr
from mrxr import InputError, ModelWarning, indicators
from tests.support import assert_same, person_years

GROUPS = {"R1": "a", "R2": "a", "R3": "b"}


@pytest.fixture
def system(small):
    return small.assign(immigration=("region", [900.0, 0, 300]))


@pytest.mark.parametrize("dim", ["region", "period"])
@pytest.mark.parametrize("name", ["immigrants", "emigrants", "net_external"])
def test_a_summed_term_sums_the_measure(system, name, dim):
    whole = mrxr.project(system).sum(["sex", "age"], keep_attrs=True)
    net = (whole.immigrants - whole.emigrants + whole.net_external).sum(dim)
    partial = mrxr.project(system, sum_over={name: dim})
    assert_same(indicators.net_migration(partial), net, atol=1e-6)
    exposure = person_years(mrxr.project(system))
    rates = indicators.crude_rates(partial)
    assert_same(rates[name], whole[name].sum(dim) / exposure.sum(dim))
    assert_same(rates.net_migration, net / exposure.sum(dim))
    assert_same(rates.deaths, whole.deaths / exposure)
    if name != "net_external":
        gross = (whole.immigrants + whole.emigrants).sum(dim)
        assert_same(indicators.gross_migration(partial), gross)


def test_a_summed_population_gives_the_rates_of_all_regions(system):
    whole = mrxr.project(system)
    found = indicators.crude_rates(mrxr.project(system, sum_over={"population": "region"}))
    deaths = whole.deaths.sum(["sex", "age", "region"])
    assert_same(found.deaths, deaths / person_years(whole).sum("region"))


@pytest.mark.parametrize(
    ("sum_over", "selection"),
    [
        (["period"], {}),
        (["year"], {}),
        ({"deaths": "region"}, {"region": ["R1", "R2"]}),
        ({"deaths": "region"}, {"region": "R1"}),
        ({"deaths": "period"}, {"period": [2005]}),
        ({"deaths": "period"}, {"period": 2005}),
    ],
)
def test_totals_that_cannot_be_matched_are_refused(system, sum_over, selection):
    with pytest.raises(InputError, match=r"totals of all|sum over time"):
        indicators.crude_rates(mrxr.project(system, sum_over=sum_over).sel(selection))


@pytest.mark.parametrize("keep", [["emigrants", "immigrants"], ["flows"]])
def test_external_migration_is_not_left_out(system, keep, tmp_path):
    mrxr.save(mrxr.project(system, keep=keep), tmp_path / "result.nc")
    with pytest.raises(InputError, match="keep 'net_external'"):
        indicators.net_migration(mrxr.load(tmp_path / "result.nc"))
    found = indicators.net_migration(mrxr.project(system, keep=[*keep, "net_external"]))
    np.testing.assert_allclose(found.sum("region"), 1200)


def test_components_leave_out_an_incomplete_net_migration(system):
    with pytest.warns(ModelWarning, match="net_migration is left out"):
        parts = indicators.components_of_change(mrxr.project(system).drop_vars("net_external"))
    assert "net_migration" not in parts


@pytest.mark.parametrize(
    "options",
    [
        {"sum_over": ["origin"]},
        {"sum_over": ["origin", "destination"], "keep": ["population", "flows"]},
        {"sum_over": {"emigrants": "region", "immigrants": "region"}},
    ],
)
def test_moves_inside_groups_are_never_counted(small, options):
    with pytest.raises(InputError, match="aggregate first"):
        mrxr.aggregate(mrxr.project(small, **options), GROUPS)


def test_a_closed_world_has_no_net_migration(world):
    result = mrxr.project(world, sum_over={"emigrants": "region"})
    assert (indicators.net_migration(result) == 0).all()


def test_gains_and_losses_by_net_migration_are_not_counted_as_migrants(small):
    result = mrxr.project(small.assign(net_migration_rate=0.001))
    with pytest.raises(InputError, match="gave net migration"):
        indicators.gross_migration(result, external=True)
    with pytest.raises(InputError, match="no count of external_immigrants"):
        indicators.median_age_of_migrants(result, "external_immigrants")
    between = (result.immigrants + result.emigrants).sum(["sex", "age"])
    assert_same(indicators.gross_migration(result), between)
