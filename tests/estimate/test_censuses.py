import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import mrxr
from mrxr import InputError, estimate, lifetable
from tests.estimate.support import observed
from tests.support import assert_same, between, by_age, by_region, table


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


def test_an_empty_cohort_has_no_survivorship():
    k, deaths = by_region(A=100, B=0), by_region(A=10, B=0)
    found = estimate.census_survivorship(table([[0, 20], [0, 0]]), k, "T1.2", deaths=deaths)
    assert_same(found, table([[0.7, 0.2], [0, 0]]))
