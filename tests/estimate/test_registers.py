import pytest

import mrxr
from mrxr import ConvergenceError, InputError, estimate, lifetable
from tests.estimate.support import observed
from tests.support import assert_same, between, by_age, by_region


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


@pytest.mark.filterwarnings("ignore:mortality is just under 1")  # as those that diverge are
def test_m2_agrees_with_m1(inputs):
    counts, rates = observed(inputs, method="period_cohort"), inputs.squeeze("period", drop=True)
    end = estimate.iterate_movements(counts.entering, rates.mortality, rates.emigration_rate)
    assert_same(end, counts.end, 0, 1e-5)
    with pytest.raises(ConvergenceError):
        estimate.iterate_movements(counts.entering, rates.mortality + 0.5, rates.emigration_rate)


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
