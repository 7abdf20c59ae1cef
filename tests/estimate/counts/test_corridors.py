"""Moves, arrivals and census tables give back the rates between the regions."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import mrxr
from mrxr import estimate
from mrxr.estimate.counts import corridors
from mrxr.estimate.counts.history import read_history
from mrxr.forecast.pooling import Pooling
from tests.estimate.support import assert_close, counts_of, steady_inputs
from tests.support import (
    between,
    table,
)

UNWEIGHTED = Pooling(half_life=math.inf, shrink=False)


def without_pairs(counts):
    into = counts.moves.sum("origin").rename(destination="region")
    out = counts.moves.sum("destination").rename(origin="region")
    return counts.drop_vars("moves").assign(arrivals=into, departures=out)


def moves_at(rate, history):
    return rate * history.exposure.sum("period").rename(region="origin")


def one_year_of(moves):
    """Regions of a million people in each of two ages, both of which make these moves."""
    people = xr.DataArray(1e6).expand_dims(
        year=[2000, 2001], sex=["both"], age=[0, 1], region=moves.origin.values
    )
    events = 0.01 * people.isel(year=0, drop=True).expand_dims(period=[2000])
    moves = moves.expand_dims(period=[2000], sex=["both"], age=[0, 1])
    return xr.Dataset({"population": people, "births": events, "deaths": events, "moves": moves})


def test_arrivals_and_departures_are_met_without_pairs(projected):
    _, counts = projected
    history = read_history(without_pairs(counts))
    rate = corridors.rates_from_arrivals(history, UNWEIGHTED)
    for side in ("origin", "destination"):
        assert_close(moves_at(rate, history).sum(side), counts.moves.sum(["period", side]), 1e-6)
    assert not rate.where(rate.origin == rate.destination, 0).any()


def test_a_pool_is_fitted_where_one_region_is_in_nearly_every_move():
    # A symmetric table of three regions has the form of a pool, so it must come back.
    moves = table([[0, 5000, 7000], [5000, 0, 20], [7000, 20, 0]])
    counts = without_pairs(one_year_of(moves))
    found = estimate.from_counts(counts, 2002, shrink=False, close_accounts=False)
    assert_close(found.emigration_rate, moves / 1e6, 1e-6, atol=0)


def test_moves_without_ages_keep_their_totals(projected):
    _, counts = projected
    totals = counts.moves.sum(["sex", "age"])
    history = read_history(counts.assign(moves=totals))
    moves = moves_at(corridors.rates_from_moves(history, UNWEIGHTED), history)
    assert_close(moves.sum(["sex", "age"]), totals.sum("period"), rtol=1e-6)


@pytest.mark.parametrize("moves", [[[9000, 300], [100, 5000]], [[9000]]])
def test_moves_within_a_region_are_no_departures(moves):
    rate = corridors.rates_from_moves(read_history(one_year_of(table(moves))), UNWEIGHTED)
    assert_close(rate, between(table(moves)) / 1e6, 1e-9)


@pytest.mark.parametrize("ages", ["start", "end"])
def test_census_transitions_give_the_rates_of_moving(ages):
    inputs = steady_inputs(5)
    inputs["emigration_rate"] = 0.03 * mrxr.migration.destination_shares(
        inputs.emigration_rate.sum("age")
    )
    counts = counts_of(inputs, mrxr.project(inputs, measure="moves")).drop_vars("moves")
    S = mrxr.lifetable.survivorship(inputs.mortality, inputs.emigration_rate)
    table = mrxr.lifetable.survivors_by_origin(mrxr.lifetable.cohorts(inputs.population), S)
    table = table.shift(age=-1, fill_value=0) if ages == "start" else table
    counts["transitions"] = table.expand_dims(period=[2005])
    found = estimate.from_counts(counts, 2020, close_accounts=False)
    assert f"census_ages = {ages}" in found.attrs["estimate"]
    # Taking transitions for moves would be over 10% too low. Later, unequal mortality tells.
    assert_close(found.emigration_rate.sel(age=slice(5, 50)), inputs.emigration_rate, rtol=0.02)


def test_those_who_came_by_way_of_a_third_region_make_no_direct_moves():
    # Everybody who goes from A to C passes through B.
    rates = np.array([[0, 0.1, 0], [0, 0, 0.1], [0, 0, 0]])
    census = 1e6 * table(expm(rates - np.diag(rates.sum(1))))
    history = read_history(one_year_of(census).rename(moves="transitions"))
    found = corridors.rates_from_transitions(history, UNWEIGHTED, "start")
    assert_close(found, table(rates), rtol=0.01, atol=2e-4)


@pytest.mark.parametrize("weight", [5, 60])
def test_the_weight_of_the_prior_is_that_of_the_dirichlet_behind_the_counts(weight):
    random, prior = np.random.default_rng(0), np.tile([0.4, 0.3, 0.2, 0.1], (5000, 1))
    shares = random.dirichlet(weight * prior[0], len(prior))
    counts = random.multinomial(random.poisson(40, len(prior)), shares)
    assert corridors._weight_of_prior(counts, prior) == pytest.approx(weight, rel=0.1)


def test_an_age_takes_its_preferences_from_the_leavers_of_all_origins():
    # The young prefer the first 20 regions three to one, and the old the other 20.
    pull = np.repeat([[3.0, 1], [1, 3]], 20, axis=1)[:, None] * (1 - np.eye(40))
    truth = pull / pull.sum(-1, keepdims=True)
    moves = np.random.default_rng(0).multinomial(100, truth)
    found = corridors._shrink_destination_shares(moves, shrink=True)
    assert abs(found - truth).sum() < 0.3 * abs(moves / 100 - truth).sum()
