import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import mrxr
from mrxr import ConvergenceError, InputError, estimate, lifetable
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


@pytest.fixture
def inputs():
    return with_rates(random_system(7, periods=1), level=0.06)


def observed(inputs, **options):
    """A period's counts, as a register or a census would have them."""
    result = mrxr.project(inputs, flows_by_age=True, **options)
    counts = result.assign(entering=entering(result)).squeeze("period", drop=True)
    start, end = (counts.population.isel(year=i, drop=True) for i in (0, 1))
    return counts.assign(start=start, end=end)


def test_register_counts_give_back_the_cohort_rates(inputs):
    counts = observed(inputs, method="period_cohort", measure="moves")
    exposure = estimate.cohort_exposure(counts.start, counts.end, counts.births)
    inputs = inputs.squeeze("period", drop=True)
    assert_same(estimate.occurrence_exposure_rates(counts.deaths, exposure), inputs.mortality)
    moves = estimate.occurrence_exposure_rates(counts.flows_by_age, exposure)
    assert_same(moves, between(inputs.emigration_rate))
    fertility = estimate.occurrence_exposure_rates(counts.births_by_age, exposure.sel(sex="female"))
    assert_same(fertility, inputs.fertility)


def test_events_need_exposure():
    assert_same(estimate.occurrence_exposure_rates(by_age(3, 0), by_age(30, 0)), by_age(0.1, 0))
    with pytest.raises(InputError, match="no exposure at age 5"):
        estimate.occurrence_exposure_rates(by_age(3, 1), by_age(30, 0))


def test_m2_agrees_with_m1(inputs):
    counts, rates = observed(inputs, method="period_cohort"), inputs.squeeze("period", drop=True)
    end = estimate.iterate_movements(counts.entering, rates.mortality, rates.emigration_rate)
    assert_same(end, counts.end, 0, 1e-5)
    with pytest.raises(ConvergenceError):
        estimate.iterate_movements(counts.entering, rates.mortality + 0.5, rates.emigration_rate)


def test_census_routes_give_survivorship_that_projects(inputs):
    counts = observed(inputs)
    S = lifetable.survivorship(inputs.mortality, inputs.emigration_rate).squeeze(
        "period", drop=True
    )
    from_end = estimate.census_survivorship(
        counts.flows_by_age, counts.entering, "T1.1", end=counts.end
    )
    from_deaths = estimate.census_survivorship(
        counts.flows_by_age, counts.entering, "T1.2", deaths=counts.deaths
    )
    assert_same(from_end, S)
    assert_same(from_deaths, S)
    direct = inputs.drop_vars(["mortality", "emigration_rate"]).assign(survivorship=from_end)
    assert_same(mrxr.project(direct).population, counts.population)


def test_iterative_accounts_return_deaths_to_their_origins():
    # A continuous process, in which many move from a healthy region to a deadly one.
    d, M = np.array([0.004, 0.04]), np.array([[0.054, -0.005], [-0.05, 0.045]])
    k, S = np.array([10_000.0, 3000.0]), expm(-5 * M)
    deaths_by_place = d * np.linalg.solve(M, k - S @ k)
    given = table((S * k).T), by_region(A=k[0], B=k[1])
    errors = {
        method: abs(
            estimate.census_survivorship(*given, method, deaths=given[1].copy(data=deaths_by_place))
            - table(S.T)
        ).max()
        for method in ("T1.2", "T1.3")
    }
    assert errors["T1.2"] > 0.05
    assert errors["T1.3"] < errors["T1.2"] / 20


def test_iterative_accounts_recover_a_table_that_keeps_their_own_assumptions():
    # Rees and Wilson (1977): surviving migrants spend half the interval at each end, and those
    # who die a quarter. Each region's deaths are its rate times the time spent in it.
    rate, stayers = np.array([0.1, 0.6]), np.array([7000.0, 1500])
    moved = np.array([[0, 2000.0], [300, 0]])
    died_moving = rate * moved / 2 / (1 - rate / 4)
    both_ends = moved / 2 + died_moving / 4
    lived = stayers + both_ends.sum(0) + both_ends.sum(1)
    died_at_home = (rate * lived - died_moving.sum(0)) / (1 - rate / 2)
    k = stayers + died_at_home + (moved + died_moving).sum(1)
    deaths = died_at_home + died_moving.sum(0)
    k, deaths = (by_region(A=a, B=b) for a, b in (k, deaths))
    found = estimate.census_survivorship(table(moved), k, "T1.3", deaths=deaths)
    assert_same(found, table(moved + np.diag(stayers)) / k.rename(region="origin"))


def test_inconsistent_census_counts_are_named():
    given = table([[0, 90], [5, 0]]), by_region(A=100, B=100)
    with pytest.raises(InputError, match="negative stayers at region 'A'"):
        estimate.census_survivorship(*given, "T1.2", deaths=by_region(A=20, B=1))
    with pytest.raises(InputError, match="more people survive than entered at region 'A'"):
        estimate.census_survivorship(*given, "T1.1", end=by_region(A=50, B=100))
    with pytest.raises(InputError, match="needs the argument end"):
        estimate.census_survivorship(*given, "T1.1")


def test_t2_and_option_2():
    census = xr.concat(
        [table([[90, 10], [0, 0]]), table([[35, 15], [4, 16]]), table([[9, 1], [1, 1]])], "age"
    )
    census, m = census.assign_coords(age=[0, 5, 10]), by_age(0.01, 0.02, 0.1) * by_region(A=1, B=2)
    life = lifetable.life_table(m).sel(region="A")
    S = estimate.conditional_survivorship(census, m).sel(origin="A", age=5)
    np.testing.assert_allclose(S, np.array([0.7, 0.3]) * float(life.Lx[1] / life.Lx[0]))
    P = estimate.option2_probabilities(census, m)
    np.testing.assert_allclose(P.sel(origin="A", age=0), np.array([0.8, 0.2]) * float(life.lx[1]))
    assert_same(estimate.conditional_proportions(census).sel(age=0), table([[0.9, 0.1], [0, 1]]))


@pytest.mark.parametrize(
    ("inverse", "forward"), [("linear", "linear"), ("logarithm", "exponential")]
)
def test_intensities_invert_the_probabilities(inputs, inverse, forward):
    P = lifetable.transition_probabilities(inputs.mortality, inputs.emigration_rate, method=forward)
    closed = inputs.isel(age=slice(-1))
    found = estimate.intensities(P.isel(age=slice(-1)), 5, method=inverse)
    assert_same(found.emigration_rate, between(closed.emigration_rate))
    assert_same(found.mortality, closed.mortality)


def test_proportions_that_no_rates_give():
    with pytest.raises(InputError, match="no valid rates exist"):
        estimate.intensities(table([[0.2, 0.8], [0.8, 0.2]]), 5, method="logarithm")
    chain = table([[0.8, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]])
    for method in ("linear", "logarithm"):
        with pytest.raises(InputError, match="negative at destination 'C'; origin 'A'"):
            estimate.intensities(chain, 5, method=method)
    assert estimate.intensities(chain, 5, clip=True).emigration_rate.min() == 0


def test_residual_net_migration(small):
    closed = small.drop_dims(["origin", "destination"]).isel(period=[0])
    net = closed.population * by_region(R1=0.02, R2=-0.01, R3=0)
    later = mrxr.project(closed.assign(net_migration=net)).population.sel(year=2010)
    found = estimate.residual_net_migration(small, later)
    assert_same(found, net, 0, 1e-6)
    L = lifetable.life_table(small.mortality.sel(period=2005)).Lx
    gained = later.shift(age=-1) - small.population * L.shift(age=-1) / L
    by_age_at_move = (gained + gained.shift(age=1)) / 2
    assert_same(lifetable.to_period_age(found).sel(age=20), by_age_at_move.sel(age=20), 0, 1e-6)
