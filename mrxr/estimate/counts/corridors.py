"""Rates of migration between the regions: each origin's rate of leaving, times where leavers go."""

import numpy as np
import xarray as xr

from mrxr.estimate.counts.detail import likely_migrants, share_by_weight
from mrxr.estimate.counts.history import CountHistory, period_exposures
from mrxr.estimate.counts.leaving import leaving_rates
from mrxr.forecast.pooling import Pooling
from mrxr.migration.balancing import TRACE, pool_flows
from mrxr.numerics.arrays import Array, diagonal, divide, share_out
from mrxr.schema.labels import (
    age_width,
    at_destination,
    at_origin,
    by_region,
    off_diagonal,
    ratio,
    total_in,
    total_out,
)
from mrxr.schema.variables import PAIR

#: A cohort's years in each age group are counted on a grid of this many ages by as many times. The
#: times are shifted a little, so that no point lies on a birthday.
_GRID, _OFF_BIRTHDAY = 20, 1e-3
#: Arrivals added to the counted and the expected ones, which keep an age's preference for a
#: destination near 1 until there are counts to show it.
_PRIOR_ARRIVALS = 5
#: Bounds on the correlation between two leavers' choices: the prior weighs as much as a million
#: leavers at most, and as one at least.
_CORRELATIONS = (1e-6, 0.5)


def rates_from_moves(history: CountHistory, pooling: Pooling) -> xr.DataArray:
    """Return rates from counts of moves by origin and destination."""
    moves = history.events["moves"]
    departures = (total_out(moves) - stayers(moves)).clip(min=0).assign_attrs(moves.attrs)
    leaving = leaving_rates(departures, history.at_risk(moves), pooling)
    return _share_among_destinations(leaving, pooling.pool(moves), pooling)


def rates_from_transitions(history: CountHistory, pooling: Pooling, ages: str) -> xr.DataArray:
    """Return rates from a census's question on the address some years before.

    With p the share of an origin's survivors who are found elsewhere, a corridor's rate over h
    years is its share ÷ (h (1 - p/2) (1 - p'/2)), where p' is the destination's: those who left
    were at risk for half the time, and some who arrived had moved on. Those who came by way of a
    third region are taken out first. This is `intensities` to the second order, without an inverse
    and without its negative rates.
    """
    table, h = history.events["transitions"], history.census_interval
    if stayers(table).any():
        survivors = total_out(table)
    else:
        people = period_exposures(history.population, table["period"].values, h) / h
        survivors = people.sum([dim for dim in people.dims if dim not in (*table.dims, "region")])
    movers = off_diagonal(table)
    staying = 1 - ratio(total_out(movers), survivors + 1).clip(max=1) / 2
    onward = movers * at_origin(ratio(1 / (2 * staying), survivors))
    by_way = xr.apply_ufunc(
        np.matmul, movers, onward, input_core_dims=[PAIR] * 2, output_core_dims=[PAIR]
    )
    direct = (movers - by_way).clip(min=0)
    # Cutting at zero must not add movers to an origin.
    direct = direct * at_origin(
        ratio(total_out(off_diagonal(movers - by_way)), total_out(direct)).clip(min=0)
    )
    moves, exposure = direct / at_destination(staying), h * survivors * staying
    if "age" in table.dims:
        passing = _ages_passed(table["age"], h, ages)
        moves, exposure = (
            xr.dot(a.rename(age="cohort"), passing, dim="cohort", optimize=True)
            for a in (moves, exposure)
        )
    exposure = share_by_weight(exposure, history.population.isel(year=-1, drop=True))
    leaving = leaving_rates(total_out(moves).assign_attrs(table.attrs), exposure, pooling)
    return _share_among_destinations(leaving, pooling.pool(moves), pooling)


def rates_from_arrivals(history: CountHistory, pooling: Pooling) -> xr.DataArray:
    """Return rates through a pool: leavers go to the other regions as the arrivals are shared."""
    departures, arrivals = history.events["departures"], history.events["arrivals"]
    leaving = leaving_rates(departures, history.at_risk(departures), pooling)
    # Arrivals per head of the destination are no risk, but are smoothed just as one is.
    exposure = history.at_risk(arrivals)
    people = pooling.pool(exposure) + TRACE
    flows = pool_flows(leaving * people, leaving_rates(arrivals, exposure, pooling) * people)
    return (off_diagonal(flows) / at_origin(people)).transpose(..., *PAIR)


def stayers(table: xr.DataArray) -> xr.DataArray:
    """Return the diagonal, by region."""
    return by_region(
        xr.apply_ufunc(diagonal, table, input_core_dims=[PAIR], output_core_dims=[["origin"]])
    )


def net_moves(history: CountHistory) -> xr.DataArray | None:
    """Return the counted arrivals from other regions less the departures, by period."""
    events = history.events
    if "moves" in events:
        return total_in(events["moves"]) - total_out(events["moves"])
    if "arrivals" not in events:
        return None
    into, out = (
        share_by_weight(events[name], likely_migrants(history.at_risk(events[name])))
        for name in ("arrivals", "departures")
    )
    return into - out


def infer_census_ages(history: CountHistory) -> str:
    """Tell whether a census table has ages at its interval's start or end, by which fit better."""
    table = history.events["transitions"]
    if "age" not in table.dims:
        return "end"
    counted = table.sum([dim for dim in table.dims if dim != "age"], skipna=False)
    if counted[0] == 0 or counted[-1] == 0 or not stayers(table).any():
        return "start" if counted[0] > 0 and counted[-1] == 0 else "end"
    alive = history.population.sel(year=table["period"] + history.census_interval, method="nearest")
    alive = alive.sum([dim for dim in alive.dims if dim != "age"])
    older = alive.shift(age=-max(history.census_interval // history.step, 1), fill_value=0)
    misfit = [abs(counted / counted.sum() - a / a.sum()).sum() for a in (older, alive)]
    return "start" if misfit[0] < misfit[1] else "end"


def _ages_passed(age: xr.DataArray, years: int, ages: str) -> xr.DataArray:
    """Return the share of each cohort's interval that it spends in each age group."""
    n, fine = age_width(age), (np.arange(_GRID) + 0.5) / _GRID
    first = age.values - years * (ages == "end")
    exact = first[:, None, None] + n * fine[:, None] + years * (fine + _OFF_BIRTHDAY)
    shares = [np.histogram(one, [*age.values, np.inf])[0] / one.size for one in exact]
    return xr.DataArray(np.array(shares), {"age": age.values}, ("cohort", "age"))


def _share_among_destinations(
    leaving: xr.DataArray, moves: xr.DataArray, pooling: Pooling
) -> xr.DataArray:
    moves = moves.transpose(..., *PAIR)
    shares = moves.copy(data=_shrink_destination_shares(moves.values, pooling.shrink))
    return (shares * at_origin(leaving)).transpose(..., *PAIR)


def _shrink_destination_shares(moves: Array, shrink: bool) -> Array:
    """Return where each cell's leavers go; `moves`, over (..., origin, destination), is reused.

    An origin's shares lean on those of all origins. One age's lean on its origin's, times that
    age's preference for each destination.
    """
    M = np.ascontiguousarray(moves, float).reshape(-1, *moves.shape[-2:])
    diagonal(M)[:] = 0
    pairs = M.sum(0)
    corridors = 1 - np.eye(len(pairs))
    pool = share_out(np.ones((len(pairs), 1)), corridors * pairs.sum(0), corridors)
    usual = _posterior_shares(pairs, pool, shrink)
    preference = (M.sum(1) + _PRIOR_ARRIVALS) / (M.sum(2) @ usual + _PRIOR_ARRIVALS)
    prior = usual * preference[:, None]
    prior /= prior.sum(-1, keepdims=True)
    return _posterior_shares(M, prior, shrink).reshape(moves.shape)


def _posterior_shares(counts: Array, prior: Array, shrink: bool) -> Array:
    """Return Dirichlet-multinomial shares along the last axis, in the memory of the `prior` ones.

    Without `shrink`, the prior decides only where there are no counts.
    """
    n = counts.sum(-1, keepdims=True)
    weight = _weight_of_prior(counts, prior) if shrink else n == 0
    prior *= weight
    prior += counts
    prior /= n + weight
    return prior


def _weight_of_prior(counts: Array, prior: Array) -> float:
    """Return how many leavers the prior shares are worth, by the method of moments.

    The squared distance of n leavers' counts from n × prior has the mean n (1 − Σ prior²) if they
    choose independently, and 1 + (n − 1) ρ times that if their choices have the correlation ρ.
    """
    n, square = counts.sum(-1), np.vecdot(prior, prior)
    scatter = np.vecdot(counts, counts) - 2 * n * np.vecdot(counts, prior) + n**2 * square
    excess, most = (scatter - n * (1 - square)) / (n + 1), n * (n - 1) * (1 - square) / (n + 1)
    correlation = divide(excess[n > 1].sum(), most[n > 1].sum()).clip(*_CORRELATIONS)
    return float(1 / correlation - 1)
