"""How totals are shared among cohorts, states and streams, against calculations by hand."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ModelWarning
from tests.projection.systems import KINDS, divided, noise, spread_over
from tests.support import (
    assert_same,
    between,
    by_age,
    by_region,
    entering,
    random_system,
    table,
    with_rates,
)

SCHEDULE = by_age(3, 1, 2, 8, 4, 2)
#: The mean of the two age groups that each cohort passes through. The newborn know only one.
BY_COHORT = by_age(3, 2, 1.5, 5, 6, 3)
YEARS_AT_RISK = by_age(2.5, 5, 5, 5, 5, 5)


def shares(values, *dims):
    return values / values.sum(dims)


@pytest.mark.parametrize("method", ["period_cohort", "probability"])
def test_a_cohort_moves_by_the_mean_of_its_two_age_groups(method):
    inputs = random_system(1, periods=1).assign(migration_schedule=SCHEDULE)
    result = mrxr.project(inputs, method=method, measure="moves", tolerance=1e-9)
    k, end = entering(result), result.population.isel(year=1, drop=True)
    at_risk = k + end if method == "period_cohort" else k * (1 - inputs.mortality)
    expected = shares(BY_COHORT * YEARS_AT_RISK * at_risk, "sex", "age")
    assert_same(shares(result.emigrants, "sex", "age"), expected, 1e-6)


def test_a_total_of_immigrants_follows_the_schedule_and_the_size_of_each_cohort():
    inputs = random_system(2, sexes=["both"], periods=1).drop_vars("sex_ratio_at_birth")
    inputs = inputs.assign(migration_schedule=SCHEDULE, immigration=by_region(r00=90, r01=7, r02=0))
    result = mrxr.project(inputs, method="period_cohort")
    # The newborn are weighed by the births that the women at the start would have.
    k = entering(result).where(result.age > 0, 0)
    k = k.where(k.age > 0, 5 * (inputs.fertility * k).sum("age"))
    expected = inputs.immigration * shares(BY_COHORT * YEARS_AT_RISK * k, "age")
    assert_same(result.external_immigrants, expected)
    # With rates by age at the event, a cohort spends half the step in each of its two groups.
    found = mrxr.project(inputs).external_immigrants / (BY_COHORT * k)
    found = shares(found.sel(age=[5, 10, 15, 20], region="r00"), "age")
    np.testing.assert_allclose(found, 1 / 4)


@pytest.mark.parametrize("name", ["immigration", "external_emigration", "net_migration"])
def test_a_count_at_an_age_that_the_schedule_excludes_is_shared_by_the_size_of_states(name):
    plain = random_system(3, periods=1).assign(migration_schedule=by_age(0, 0, 0, 0, 1, 1))
    plain[name] = by_age(0, 100, 0, 0, 0, 0) * by_region(r00=1, r01=2, r02=0)
    parts = xr.DataArray([0.9, 0.1, 0], {"faith": ["old", "new", "none"]})
    found = mrxr.project(plain.assign(population=plain.population * parts), states="faith")
    assert_same(found.net_external, mrxr.project(plain).net_external * parts)


def test_migration_without_streams_follows_the_sum_of_their_schedules():
    inputs = random_system(3, periods=1).assign(immigration=by_region(r00=90, r01=7, r02=0))
    schedule = noise(np.random.default_rng(0), [inputs.age], kind=KINDS)
    result = mrxr.project(inputs.assign(migration_schedule=schedule), streams="kind")
    expected = mrxr.project(inputs.assign(migration_schedule=schedule.sum("kind")))
    for name in ("emigrants", "external_immigrants"):
        assert_same(result[name], expected[name])


def test_flows_are_shared_among_states_by_schedule_and_population():
    inputs = divided(random_system(4, periods=1), "nationality").assign(migration_schedule=SCHEDULE)
    inputs["flow_factor"] = xr.ones_like(inputs.nationality, float)
    at_risk = (SCHEDULE * inputs.population).sum(["sex", "age"]).rename(region="origin")
    found = mrxr.project(inputs, measure="moves").flows.squeeze("period")
    assert_same(found, between(inputs.flows) * shares(at_risk, "nationality"), 1e-6)


def test_unmet_emigrants_are_shared_among_states_by_their_people():
    plain = random_system(5, periods=1, mobility=3)
    parts = xr.DataArray([0.2, 0.8], {"faith": ["old", "new"]})
    with pytest.warns(ModelWarning, match="too few people"):
        whole = mrxr.project(plain).unmet_emigrants
        found = mrxr.project(plain.assign(population=plain.population * parts), states="faith")
    assert_same(found.unmet_emigrants, whole * parts, 1e-5)


def test_streams_share_a_cohorts_migrants_by_their_rates_in_both_its_age_groups():
    plain = random_system(6, periods=1).drop_vars("flows")
    by_kind = xr.concat([SCHEDULE, xr.ones_like(SCHEDULE)], xr.Variable("kind", KINDS))
    rate = by_kind * table(np.full((3, 3), 0.002), plain.region.values)
    result = mrxr.project(plain.assign(emigration_rate=rate), streams="kind")
    labour = shares(result.emigrants, "kind").sel(kind="labour", age=slice(20))
    assert_same(labour, (BY_COHORT / (BY_COHORT + 1))[:-1].broadcast_like(labour))


def test_migrants_in_a_corridor_without_rates_are_shared_by_the_rates_of_their_origin():
    plain = random_system(7, periods=1).drop_vars("flows")
    chain = table([[0, 0.05, 0], [0, 0, 0.05], [0, 0, 0]], plain.region.values)
    split = spread_over(xr.ones_like(chain.origin, float), np.random.default_rng(0), kind=KINDS)
    flows = mrxr.project(plain.assign(emigration_rate=chain * split), streams="kind").flows
    by_way_of_r01 = flows.sel(period=2000, origin="r00", destination="r02")
    assert_same(shares(by_way_of_r01, "kind"), split.sel(origin="r00"))


def test_migrants_who_change_state_move_in_each_in_proportion_to_its_rate():
    inputs = divided(with_rates(random_system(8, 2, periods=1)), "nationality", own_rates=False)
    mobility = xr.DataArray([1, 3], [inputs.nationality])
    inputs["emigration_rate"] = inputs.emigration_rate * mobility
    result = mrxr.project(inputs)
    S = mrxr.project(inputs, keep="survivorship").survivorship
    moved = between(S * entering(result).rename(region="origin")).sum(["sex", "age"])
    in_old = moved * mobility / (mobility + mobility.rename(nationality="to_nationality"))
    in_new = (moved - in_old).sum("nationality").rename(to_nationality="nationality")
    assert_same(result.flows, in_old.sum("to_nationality") + in_new)


def test_shares_at_birth_that_miss_one_by_rounding_lose_no_child():
    inputs = divided(random_system(9, periods=1), "education")
    rounded = inputs.assign(education_at_birth=inputs.education_at_birth * (1 - 5e-7))
    assert_same(mrxr.project(rounded).births, mrxr.project(inputs).births)
