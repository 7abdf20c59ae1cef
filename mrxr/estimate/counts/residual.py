"""The migration that the counts of the population show, and the counts of events do not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.estimate.counts.detail import likely_migrants, share_by_weight
from mrxr.estimate.counts.history import CountHistory, blocks_of, population_at
from mrxr.estimate.counts.leaving import MovementRates
from mrxr.forecast.pooling import Pooling
from mrxr.lifetable.durations import is_closed
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.lifetable.step import birth_shares, cohorts
from mrxr.schedules.shrinkage import shrink_deviations
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import age_width, ratio, shares_of
from mrxr.schema.variables import CELL, SEX_RATIO, STOCK

#: Moves in a lifetime that set the Poisson noise of a residual, where one step cannot show it.
_MOVES_BEHIND_NOISE = 4
#: Steps that share more of their chance events than this are too alike to show a variance.
_MOST_SHARED = 0.85
#: The years in a band of neighbouring ages.
_BAND = 5


@dataclass(frozen=True)
class Residual:
    """One step's net migrants by age reached, as means over the steps observed.

    Attributes
    ----------
    entering : xarray.DataArray
        The cohorts that they joined or left.
    net : xarray.DataArray
        All change but births and deaths.
    unexplained : xarray.DataArray
        The part of it that the counted migrants leave.
    error : xarray.DataArray
        The mean square by which earlier steps missed a later one's, by sex, age and region.
    weights : xarray.DataArray
        The weight that each period of the events has in these means.
    """

    entering: xr.DataArray
    net: xr.DataArray
    unexplained: xr.DataArray
    error: xr.DataArray
    weights: xr.DataArray


def follow_cohorts(
    history: CountHistory,
    mortality: xr.DataArray,
    movement: MovementRates,
    immigration: xr.DataArray,
    pooling: Pooling,
) -> Residual | None:
    """Follow each cohort through every step that the counts cover; None if they cover none.

    The net migrants are those with which `project`, at that step's mortality, would have reached
    the next count. `immigration` is one step's, by age reached.
    """
    if not (overlap := _shares_by_step(history)).size:
        return None
    n, steps = history.step, overlap["step"].values
    people = history.population.isel(year=-1, drop=True)
    w = pooling.weights(xr.DataArray(steps, {"period": steps}))
    w = w / w.sum()
    entering, counted, unexplained = (xr.zeros_like(people) for _ in range(3))
    by_step = xr.zeros_like(w * totals_by(people, *STOCK))
    for k, seen, unseen in _migrants_by_step(history, overlap, mortality, movement, immigration):
        own = w.sel(period=k["period"])
        entering += xr.dot(k, own)
        counted += xr.dot(seen, own)
        unexplained += xr.dot(unseen, own)
        by_step.loc[{"period": k["period"]}] = totals_by(unseen, *CELL)
    # All states are taken together, so that to divide a population leaves its total as it was.
    whole = totals_by(entering, *STOCK)
    # A region's total has errors of its own, so those of the cells are measured apart from it.
    by_step -= share_by_weight(totals_by(by_step, "period", "region"), likely_migrants(whole))
    # Steps that overlap share their chance events, so their mean is less sure than it seems.
    shared = w.values @ (1 - abs(steps - steps[:, None]) / n).clip(0) @ w.values
    variance = _estimate_variance(by_step, whole, w, shared)
    error = np.maximum((1 + shared) * variance, _own_errors(by_step, whole, pooling))
    if pooling.shrink:
        raw = totals_by(unexplained, *STOCK)
        shrunk = _shrink_age_pattern(raw, shared * variance, whole)
        unexplained = unexplained + share_by_weight(shrunk - raw, entering)
    weights = xr.dot(overlap, w.rename(period="step"))
    return Residual(entering, counted + unexplained, unexplained, error, weights)


def _migrants_by_step(
    history: CountHistory,
    overlap: xr.DataArray,
    mortality: xr.DataArray,
    movement: MovementRates,
    immigration: xr.DataArray,
) -> Iterator[tuple[xr.DataArray, xr.DataArray, xr.DataArray]]:
    """Yield the cohorts, their counted net migrants and the others, for a block of the steps."""
    n, people = history.step, history.population
    tables = births_by_child(history), deaths_by_cell(history, mortality), history.exposure
    for steps in blocks_of(overlap["step"].values, people[0].size):
        births, deaths, exposure = (_per_step(table, overlap.sel(step=steps)) for table in tables)
        k, end = cohorts(population_at(people, steps), births), population_at(people, steps, n)
        m = mortality * (deaths.sum("region") + 1) / ((mortality * exposure).sum("region") + 1)
        S = survival_ratios(m)
        # Half of the migrants come or go at each end of the step. Chance deaths are not migrants.
        net = (end - S * k) / ((1 + S) / 2) + to_cohorts(deaths - m * exposure)

        # Eq. 15 of Buettner and Muenz (2018b) gives the last cohort's years in its two age groups.
        early = (n / 2 * (k - end.where(~is_closed(end), 0))).shift(age=-1, fill_value=0)
        late = n / 2 * end.where(is_closed(end), 2 * end)
        counted = (
            movement.gain(early).shift(age=1, fill_value=0) + movement.gain(late) + immigration
        )
        yield k, counted, net - counted


def _per_step(events: xr.DataArray, overlap: xr.DataArray) -> xr.DataArray:
    """Sum events into steps, which become the periods."""
    overlap = overlap.isel(period=overlap.any("step").values)
    events = events.sel(period=overlap["period"])
    return xr.dot(overlap, events, dim="period").rename(step="period")


def to_cohorts(events: xr.DataArray) -> xr.DataArray:
    """Turn a step's events by age at the event into events by age reached, half to each cohort."""
    moving_up = events.where(is_closed(events), 0) / 2
    return events - moving_up + moving_up.shift(age=1, fill_value=0)


def births_by_child(history: CountHistory) -> xr.DataArray:
    """Return the births of each period by the child's sex, state and region."""
    births = history.events["births"].sum("age")
    for state in (state for state in history.states if f"to_{state}" in births.dims):
        births = births.sum({state} & {*births.dims}).rename({f"to_{state}": state})
    if "sex" not in births.dims:
        births = births * birth_shares(history.population, xr.DataArray(SEX_RATIO))
    youngest = history.population.isel(year=-1, age=0, drop=True)
    return share_by_weight(births, youngest)


def deaths_by_cell(history: CountHistory, mortality: xr.DataArray) -> xr.DataArray:
    """Return the deaths over every dimension of the population."""
    deaths = history.events["deaths"]
    return share_by_weight(deaths, mortality * history.at_risk(deaths))


def _shares_by_step(history: CountHistory) -> xr.DataArray:
    """Return the share of each period's events that falls in each step with full counts."""
    n, h, years = history.step, history.interval, history.population["year"].values
    periods = history.periods
    starts = years[np.isin(years + n, years)]
    if not len(starts):
        starts = np.arange(years[-1] - n, years[0] - 1, -n)[::-1]
    ends = np.minimum(starts[:, None] + n, periods + h)
    overlap = (ends - np.maximum(starts[:, None], periods)).clip(0)
    shares = xr.DataArray(overlap / h, {"step": starts, "period": periods})
    return shares.isel(step=overlap.sum(1) == n)


def _estimate_variance(
    residual: xr.DataArray, entering: xr.DataArray, w: xr.DataArray, shared: float
) -> xr.DataArray:
    """Return how much a cell's migrants vary between steps."""
    poisson = _MOVES_BEHIND_NOISE * likely_migrants(entering)
    if shared > _MOST_SHARED:
        return poisson
    change = residual - xr.dot(residual, w)
    return _smooth_squares(xr.dot(change, change, w, dim="period") / (1 - shared), poisson)


def _own_errors(residual: xr.DataArray, entering: xr.DataArray, pooling: Pooling) -> xr.DataArray:
    """Forecast each step from those that ended before it, and return the mean squared error.

    Where all steps overlap, the first forecasts the last. They differ in some years only, so the
    square is scaled up to a whole step.
    """
    n, steps = age_width(entering), residual["period"].values
    if not (lag := min(n, steps[-1] - steps[0])):
        return xr.zeros_like(entering)
    period, later = residual["period"], xr.DataArray(steps[steps >= steps[0] + lag], dims="later")
    earlier = shares_of(pooling.weights(period) * (period <= later - lag), ["period"])
    missed = xr.dot(residual, (period == later) - earlier, dim="period")
    mean_square = xr.dot(missed, missed, dim="later") / len(later)
    return _smooth_squares(mean_square * n / lag, likely_migrants(entering))


def _smooth_squares(squares: xr.DataArray, poisson: xr.DataArray) -> xr.DataArray:
    """Fit one factor for each region and one for each age, since a single cell says too little."""
    by_region = ratio(squares.sum(["sex", "age"]), poisson.sum(["sex", "age"]))
    by_age = ratio(ratio(squares, by_region).sum(["sex", "region"]), poisson.sum(["sex", "region"]))
    return poisson * by_region * by_age


def _shrink_age_pattern(
    net: xr.DataArray, noise: xr.DataArray, people: xr.DataArray
) -> xr.DataArray:
    """Shrink each region's age pattern towards the country's, keeping the region's total.

    What both sexes share over neighbouring ages is judged first, and then each finer detail.
    """
    cells = [dim for dim in people.dims if dim != "region"]
    migrants, total = likely_migrants(people), net.sum(cells)

    def with_total(counts: xr.DataArray) -> xr.DataArray:
        return counts + share_by_weight(total - counts.sum(cells), migrants)

    fitted = with_total(people * ratio(net.sum("region"), people.sum("region")))
    age = people["age"].values
    layers = [(age, ["sex"]), (age, [])]
    if age_width(people) < _BAND:
        layers.insert(0, (age // _BAND, ["sex"]))
    for band, summed in layers:
        deviation, variance, size = (
            _sum_in_bands(counts.sum(summed), band) for counts in (net - fitted, noise, people)
        )
        kept = shrink_deviations(deviation, variance, size, ["region"])
        fitted = fitted + kept * ratio(people, size)
    return with_total(fitted)


def _sum_in_bands(counts: xr.DataArray, band: np.ndarray) -> xr.DataArray:
    """Give each age group the sum over the groups that have the same `band`."""
    is_joined = xr.DataArray(band == band[:, None], {"age": counts["age"].values}, ("age", "other"))
    by_other = counts.drop_vars("age").rename(age="other")
    return xr.dot(by_other, is_joined.astype(float), optimize=True)
