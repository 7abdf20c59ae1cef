"""Steps in the population that its events and its usual migration do not explain.

A census revises the count, a boundary moves, a region begins, or refugees come. None of these is a
trend, so the earlier counts are put on the footing of the later ones.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import numpy as np
import xarray as xr

from mrxr.estimate.counts.accounting import counted_gain, sum_by_period_and_region
from mrxr.estimate.counts.history import CountHistory, in_blocks, population_at
from mrxr.forecast.outliers import (
    DEVIATIONS,
    FEWEST_PERIODS,
    MAD_TO_DEVIATION,
    Break,
    BreakChoices,
    Mask,
)
from mrxr.lifetable.step import mothers
from mrxr.numerics.arrays import Array, divide, share_out
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import at_destination, at_origin, ratio
from mrxr.schema.variables import STOCK

#: Migration is compared with its median over this many intervals between counts, the nearest.
_WINDOW = 10
#: A step is at least this share of the population for each year between its two counts; or, where
#: the counts are too few to show what is usual, the second share in all. In the whole
#: country half as much is a step.
_LEAST_STEP, _LEAST_STEP_OF_FEW = 0.01, 0.1
#: Moves in and out per head and year, whose chance variation is no step.
_USUAL_MOVES = 0.1
#: A year's steps are a change of boundaries if they cancel to within this share of their sizes.
_CANCELLING = 0.2
#: Persons added to a cell, which keep the factor of a small one near that of its region.
_PRIOR_PERSONS = 5
#: A last period is incomplete if it has less than this share of the events of each of the three
#: before it, and falls short by this many standard errors.
_INCOMPLETE, _PERIODS_BEFORE, _STANDARD_ERRORS = 0.8, 3, 5


class Kind(StrEnum):
    """What a step is taken for."""

    NEW = "a new region"
    BOUNDARY = "a change of boundaries"
    REVISION = "a revision"
    WAVE = "a wave of migrants"
    GAIN = "a revision or a wave of migrants"


@dataclass(frozen=True)
class MendedHistory:
    """A history without its steps.

    Attributes
    ----------
    revised : CountHistory
        In the last count's boundaries and on its footing. These people were at risk of the events.
    calm : CountHistory
        Without the waves of migrants too, which shows the usual migration.
    waves : xarray.DataArray
        The waves per head, over `region` and `component`, which stands for their years.
    """

    revised: CountHistory
    calm: CountHistory
    waves: xr.DataArray
    breaks: list[Break]


def without_incomplete_period(
    history: CountHistory, choices: BreakChoices
) -> tuple[CountHistory, list[Break]]:
    """Take a last period that has too few events for one that was not counted."""
    found = []
    for name, counts in history.events.items():
        latest = counts.isel(period=slice(-_PERIODS_BEFORE - 1, None))
        *before, last = totals_by(latest, "period").values
        usual, year = (
            min(before) if len(before) == _PERIODS_BEFORE else 0,
            counts["period"].values[-1:],
        )
        is_short = last < min(_INCOMPLETE * usual, usual - _STANDARD_ERRORS * usual**0.5)
        if is_short and not choices.masks(name, year, [""])[1].any():
            found.append(Break(name, year[0], "an incomplete period", last / usual - 1))
    # Migration does fall so fast at times, but births and deaths do not.
    if not any(one.table in ("births", "deaths") for one in found):
        return history, []
    shorter = {one.table: history.events[one.table].isel(period=slice(-1)) for one in found}
    return replace(history, events=history.events | shorter), found


def mend_history(history: CountHistory, choices: BreakChoices) -> MendedHistory:
    """Find the steps in a history that has births and deaths in full detail, and take them out."""
    people = totals_by(history.population, "year", *STOCK).transpose("year", *STOCK)
    years, regions, P = people["year"].values, people["region"].values, people.values
    excess, kinds = _find_steps(history, P.sum((1, 2)), choices)
    sizes = divide(excess, P[1:].sum((1, 2)) - excess, np.inf)
    breaks = [
        Break("population", years[t + 1], kinds[t, i], sizes[t, i], regions[i])
        for t, i in np.argwhere(kinds != "")
    ]

    def without(history: CountHistory, *mended: Kind, by_cohort: bool) -> CountHistory:
        if not (steps := excess * np.isin(kinds, mended)).any():
            return history
        stepped, population = steps.any(0), history.population.copy()
        factors = _factors_on_earlier_counts(
            P[..., stepped], steps[:, stepped], years, history.step, by_cohort
        )
        population[{"region": stepped}] *= xr.Variable(people.dims, factors)
        return replace(history, population=population)

    moved = _with_early_counts(without(history, Kind.BOUNDARY, by_cohort=False), kinds == Kind.NEW)
    if moved is not history:
        moved = replace(moved, events=dict(_events_in_new_boundaries(history, moved)))
    revised = without(moved, Kind.REVISION, by_cohort=True)
    calm = without(revised, Kind.WAVE, Kind.GAIN, by_cohort=True)
    waves = np.where(np.isin(kinds, (Kind.WAVE, Kind.GAIN)), sizes, 0)
    by_year = xr.DataArray(waves, {"component": years[1:], "region": regions})
    return MendedHistory(revised, calm, by_year, breaks)


def _find_steps(
    history: CountHistory, totals: Array, choices: BreakChoices
) -> tuple[Array, np.ndarray]:
    """Return the steps in persons and their kinds, over (interval between counts, region)."""
    years, regions = history.population["year"].values, history.population["region"].values
    start, end, lengths = totals[:-1], totals[1:], np.diff(years)[:, None]
    if len(years) < 2:
        return end, np.full(end.shape, "", object)
    births, deaths = (sum_by_period_and_region(history.events[n]) for n in ("births", "deaths"))
    net = end - start - _between_counts(births - deaths, history)
    # Per head of the first count, a step that doubles or empties a region keeps its true size.
    exposure = lengths * start
    least = _LEAST_STEP if len(net) >= FEWEST_PERIODS else _LEAST_STEP_OF_FEW / lengths
    excess, stands_out = _beyond_usual(net, exposure, least)
    is_new = (end > 0) & (start.cumsum(0) == 0)
    # A census or a wave that stands out in the whole country, and shows in most of its regions,
    # has touched them all.
    all_net, all_exposure = (a.sum(1, keepdims=True) for a in (net, exposure))
    national, is_national = _beyond_usual(all_net, all_exposure, least / 2)
    shows = np.sign(national) * excess > least / 4 * exposure
    is_common = is_national & (shows.mean(1, keepdims=True) > 1 / 2)
    named, ignored = choices.masks("population", years[1:], regions)
    is_step = (named | ((stands_out | is_common) & ~ignored)) & (start > 0)
    excess = np.where(is_new, end, is_step * excess)

    def judged(persons: Array) -> Array:
        """Let the whole country's numbers speak for a region that does not stand out itself."""
        return np.where(stands_out, persons, (persons * is_step).sum(1, keepdims=True))

    gain = counted_gain(history)
    counted = np.zeros(net.shape) if gain is None else _between_counts(gain, history)
    explained = divide(judged(_beyond_usual(counted, exposure, least)[0]), judged(excess))
    is_wave = ~named & (explained > 1 / 2)
    uncounted = excess * ~is_wave
    cancels = abs(uncounted.sum(1)) < _CANCELLING * abs(uncounted).sum(1)
    rules = {  # the first that holds decides
        Kind.NEW: is_new,
        "": ~is_step,
        Kind.WAVE: is_wave,
        Kind.BOUNDARY: cancels[:, None] & ~is_common,
        Kind.GAIN: ~named & (judged(excess) > 0) & ("immigration" not in history.events),
    }
    return excess, np.select(list(rules.values()), list(rules), Kind.REVISION).astype(object)


def _between_counts(events: xr.DataArray, history: CountHistory) -> Array:
    """Sum events over period and region into the intervals between the population's counts."""
    years, starts = history.population["year"].values, events["period"].values
    ends = np.minimum(years[1:, None], starts + history.interval)
    shares = (ends - np.maximum(years[:-1, None], starts)).clip(0) / history.interval
    return shares @ events.transpose("period", "region").values


def _beyond_usual(net: Array, exposure: Array, least: Array | float) -> tuple[Array, Mask]:
    """Return net migrants beyond the median rate of the years around, and if they stand out."""
    rate = np.ma.masked_array(divide(net, exposure), exposure == 0)
    usual, spread = np.zeros((2, *net.shape))
    for t in range(len(net)):
        first = max(min(t - _WINDOW // 2, len(net) - _WINDOW), 0)
        window = rate[first : first + _WINDOW]
        usual[t] = np.ma.median(window, axis=0).filled(0)
        spread[t] = MAD_TO_DEVIATION * np.ma.median(abs(window - usual[t]), axis=0).filled(0)
    excess = net - usual * exposure
    scatter = np.maximum(spread * exposure, np.sqrt(_USUAL_MOVES * exposure))
    return excess, abs(excess) > np.maximum(DEVIATIONS * scatter, least * exposure)


def _factors_on_earlier_counts(
    P: Array, steps: Array, years: Array, n: int, by_cohort: bool
) -> Array:
    """Return the factors that take the steps out of counts over (year, sex, age, region).

    A step's ages are those in which the cohorts changed otherwise than in the years around it.
    Migrants and those whom a census finds were younger before, so their factors go back along the
    cohorts. A place that changes hands had much the same ages all along.
    """
    age = n * np.arange(P.shape[2])

    def at_ages(values: Array, later: float) -> Array:
        weights = np.array([np.interp(age + later, age, unit) for unit in np.eye(len(age))])
        return weights.T @ values

    lengths = np.diff(years)
    aged = np.array([at_ages(P[t], -h) for t, h in enumerate(lengths)]) + _PRIOR_PERSONS
    change = (P[1:] + _PRIOR_PERSONS) / aged
    factors = np.ones(P.shape)
    for t in reversed(range(len(lengths))):
        factor = factors[t + 1]
        if steps[t].any():
            end, total = P[t + 1], P[t + 1].sum((0, 1))
            around = [s for s in (t - 2, t - 1, t + 1, t + 2) if 0 <= s < len(lengths)]
            # After a change of boundaries the cohorts are those of another place.
            around = around if by_cohort else [s for s in around if s < t] or around
            usual = np.median(change[around or [t]], axis=0)
            usual_end = aged[t] * usual - _PRIOR_PERSONS
            before = share_out((total - steps[t]).clip(0)[None, None], usual_end.clip(0))
            overall = divide(total, before.sum((0, 1)), 1)
            own = (end + _PRIOR_PERSONS * overall) / (before + _PRIOR_PERSONS)
            own *= divide(total, (own * before).sum((0, 1)), 1)
            factor = factor * np.where(steps[t] != 0, own, 1)
        factors[t] = at_ages(factor, lengths[t]) if by_cohort else factor
    return factors


def _with_early_counts(history: CountHistory, is_new: Mask) -> CountHistory:
    """Give a region that begins late the earlier counts at which it grew as all others did."""
    if not is_new.any():
        return history
    people = history.population.copy()
    for t in np.flatnonzero(is_new.any(1)):
        others = people.isel(region=totals_by(people.isel(year=0), "region").values > 0)
        whole = totals_by(others, "year", "sex", "age") + 1
        growth = whole.isel(year=slice(t + 1)) / whole.isel(year=t + 1, drop=True)
        early = growth * people.isel(year=t + 1, region=is_new[t], drop=True)
        people[{"year": slice(t + 1), "region": is_new[t]}] = early
    return replace(history, population=people)


def _events_in_new_boundaries(
    old: CountHistory, new: CountHistory
) -> Iterator[tuple[str, xr.DataArray]]:
    """Yield each table of events as it would have been for the people of the new history."""

    def at_risk(name: str, periods: np.ndarray, *dims: Hashable) -> Iterator[xr.DataArray]:
        for history in (old, new):
            people = population_at(history.population, periods)
            yield totals_by(mothers(people) if name == "births" else people, "region", *dims)

    def redrawn(name: str, periods: np.ndarray) -> xr.DataArray:
        """Take from a region the events of the people it lost, and add the country's for gains."""
        events = old.events[name].sel(period=periods)
        before, after = at_risk(name, periods, *events.dims)
        national = ratio(events.sum("region"), before.sum("region"))
        kept = ratio(after, before).clip(max=1).where(after != before, 1)
        return events * kept + national * (after - before).clip(min=0)

    for name, events in old.events.items():
        periods = events["period"].values
        if "origin" in events.dims:
            before, after = at_risk(name, periods, "period")
            factor = ratio(after, before)
            changed = events * at_origin(factor) * at_destination(factor)
            # The tables from before a region began do not show its corridors.
            is_whole = ((before > 0) | (after == 0)).all("region").values
            changed = changed.isel(period=is_whole) if is_whole.any() else changed
        else:
            changed = in_blocks(partial(redrawn, name), periods, old.population[0].size)
        yield name, changed.assign_attrs(events.attrs)
