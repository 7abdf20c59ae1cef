"""Events in every cell and period of the population, from counts at any detail.

Expected events are rate × exposure in the population's cells. Summed into the cells in which the
events were counted, they are compared with the counts there, and each count is shared out as its
expected events are. Wide age groups, a lower open group, no age, no sex and no region are then only
different sums: a composite link. The rates are those of a standard, or of a model schedule.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import xarray as xr

from mrxr.errors import listing
from mrxr.estimate.counts.history import CountHistory, population_at
from mrxr.forecast.births import usual_fertility
from mrxr.forecast.deaths import usual_mortality
from mrxr.lifetable.regrouping import sum_groups
from mrxr.lifetable.step import mothers
from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema.labels import at_origin, ratio, shares_of, without_metadata
from mrxr.schema.variables import STOCK

#: A schedule is bent towards the counts of wide age groups this many times.
_BENDING_ROUNDS = 6
#: Events added to a cell's counted and expected ones, which keep a ratio of a few events near 1.
_PRIOR_EVENTS = 10
#: An uncounted period takes its level from the median of this many counted ones, the nearest.
_NEAREST_PERIODS = 3
#: Unless the counts or a standard show otherwise, mothers have these ages.
_MOTHERS = (12, 50)
#: Unless they show otherwise, men die as women do who are this many years older.
_MENS_LEAD = 4
#: The open group dies as those do who are this share of the way from its first age to 110.
_INTO_OPEN_GROUP = 0.27


def in_full_detail(history: CountHistory) -> CountHistory:
    """Give all events the population's ages and regions, and every period births and deaths."""
    events, notes = dict(history.events), list(history.notes)
    for name, counts in history.events.items():
        if name not in ("births", "deaths") and _lacks_detail(counts, history, ["region"]):
            events[name] = _detail_of_migrants(name, counts, history)
    events["deaths"], telling = _detail_of_deaths(history)
    events["births"], bearing = _detail_of_births(history, events["deaths"])
    for name in events:
        notes += _describe_detail(name, history, events[name])
    return replace(
        history, events=events, notes=notes, trend_periods={"deaths": telling, "births": bearing}
    )


def share_by_weight(events: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
    """Share events over the dimensions that they lack and within their age groups, by a weight."""
    lacking = [dim for dim in weight.dims if dim not in events.dims]
    if "age" in events.dims and events.sizes["age"] < weight.sizes.get("age", 0):
        bounds = [*events["age"].values, np.inf]
        groups = [
            events.isel(age=i, drop=True)
            * shares_of(weight.sel(age=slice(first, after - 1)), ["age", *lacking])
            for i, (first, after) in enumerate(pairwise(bounds))
        ]
        return xr.concat(groups, "age").assign_attrs(events.attrs)
    if not lacking:
        return events
    return (events * shares_of(weight, lacking)).assign_attrs(events.attrs)


def likely_migrants(exposure: xr.DataArray) -> xr.DataArray:
    """Weigh people by the standard schedule of migration."""
    return exposure * standard_schedule(exposure["age"])


def _lacks_detail(counts: xr.DataArray, history: CountHistory, dims: list[str]) -> bool:
    ages = history.population.sizes["age"]
    held = {*counts.dims, *(["region"] if "origin" in counts.dims else [])}
    return counts.sizes.get("age", ages) < ages or not held >= set(dims)


def _like_population(events: xr.DataArray) -> xr.DataArray:
    order = ("period", ..., *STOCK, "origin", "destination")
    return events.transpose(*order, missing_dims="ignore")


def _detail_of_migrants(name: str, counts: xr.DataArray, history: CountHistory) -> xr.DataArray:
    if name == "transitions":  # these are people, and most of them stayed
        weight = population_at(history.population, counts["period"].values)
    else:
        weight = history.at_risk(counts)
        weight = weight if name.endswith("_changes") else likely_migrants(weight)
    weight = weight.sum([dim for dim in weight.dims if dim not in (*counts.dims, "region")])
    weight = at_origin(weight) if "origin" in counts.dims else weight
    return _like_population(share_by_weight(counts, weight))


def _detail_of_deaths(history: CountHistory) -> tuple[xr.DataArray, np.ndarray]:
    """Return the deaths of every period, and the periods that show how mortality changes."""
    counts, standard = history.events.get("deaths"), history.standards.get("standard_mortality")
    if counts is not None and _is_complete(counts, history, STOCK):
        return counts, history.periods
    exposure = _exposure_like(counts, history.exposure, history)
    rates = _rates_of_standard(standard, _model_mortality(history), exposure, history)
    dates = [] if standard is None else standard.indexes.get("period", [])
    periods = history.periods
    telling = periods[(periods >= min(dates)) & (periods <= max(dates))] if len(dates) > 1 else []
    if counts is None:
        deaths = _like_population(rates * exposure)
        return deaths, np.asarray(telling) if len(telling) else periods
    deaths = _split(counts, rates, exposure)
    expected = rates * exposure
    expected = expected * _calibration(deaths, expected, ["sex", "age"])
    expected = expected * _calibration(deaths, expected, ["region"])
    expected = expected * _level_by_period(deaths, expected, has_trend=len(dates) < 2)
    return _with_other_periods(deaths, expected), np.union1d(counts["period"], telling).astype(int)


def _detail_of_births(
    history: CountHistory, deaths: xr.DataArray
) -> tuple[xr.DataArray, np.ndarray]:
    """Return the births of every period, and the periods that show how fertility changes."""
    counts, standard = history.events.get("births"), history.standards.get("standard_fertility")
    if counts is not None and _is_complete(counts, history, ["age", "region"]):
        return counts, history.periods
    women = _exposure_like(counts, mothers(history.exposure), history)
    age = women["age"]
    model = usual_fertility(age).where((age + history.step > _MOTHERS[0]) & (age < _MOTHERS[1]), 0)
    rates = _rates_of_standard(standard, model, women, history)
    implied = _births_behind_children(history, deaths)
    if counts is None:
        return _like_population(share_by_weight(implied, rates * women)), history.periods
    if "region" not in counts.dims:  # the children show where they were born
        counts = share_by_weight(counts, implied.sel(period=counts["period"]))
    births = _split(counts, rates, women)
    implied = implied * _calibration(births, implied, ["region"])
    # Other periods take the pattern of the counted ones, on their own women.
    pattern = women * ratio(births.sum("period"), women.sel(period=births["period"]).sum("period"))
    later = history.periods[history.periods > counts["period"].values[-1]]
    births = _with_other_periods(births, share_by_weight(implied, pattern))
    return births, np.union1d(counts["period"], later)


def _is_complete(
    counts: xr.DataArray, history: CountHistory, dims: tuple[str, ...] | list[str]
) -> bool:
    has_periods = counts.sizes["period"] == len(history.periods)
    return has_periods and not _lacks_detail(counts, history, list(dims))


def _exposure_like(
    counts: xr.DataArray | None, exposure: xr.DataArray, history: CountHistory
) -> xr.DataArray:
    """Return every period's exposure, summed over the states that the counts do not tell apart."""
    told_apart = () if counts is None else counts.dims
    exposure = exposure.sel(period=history.periods)
    return exposure.sum([state for state in history.states if state not in told_apart])


def _model_mortality(history: CountHistory) -> xr.DataArray:
    age, sex = history.population["age"], history.population["sex"]
    middle = (age + history.step / 2).where(age < age[-1], age + _INTO_OPEN_GROUP * (110 - age))
    return usual_mortality(age, middle + _MENS_LEAD * (sex == "male"))


def _rates_of_standard(
    standard: xr.DataArray | None,
    model: xr.DataArray,
    exposure: xr.DataArray,
    history: CountHistory,
) -> xr.DataArray:
    """Return a standard's rates in the population's ages and periods, or else the model's."""
    if standard is None:
        return model
    if "period" in standard.dims:
        # Rates are for the middle of their periods, change linearly between, and stay beyond.
        dates = standard["period"].values
        length = np.diff(dates).min() if len(dates) > 1 else history.interval
        middles = history.periods + (history.interval - length) / 2
        weights = [np.interp(middles, dates, unit) for unit in np.eye(len(dates))]
        by_date = xr.DataArray(np.array(weights), {"period": history.periods}, ("date", "period"))
        standard = xr.dot(standard.rename(period="date"), by_date, dim="date")
    # One person more gives a rate to the ages that nobody has reached.
    people = exposure.sum([dim for dim in exposure.dims if dim not in ("sex", "age")]) + 1
    by_group = people.sum([dim for dim in people.dims if dim not in standard.dims])
    events = standard * sum_groups(by_group, standard["age"].values)
    return share_by_weight(events, people * _bent(model, events, people)) / people


def _split(counts: xr.DataArray, rates: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Share the counts among the cells of the exposure, as their expected events are."""
    exposure = exposure.sel(period=counts["period"])
    rates = rates.sel(period=counts["period"]) if "period" in rates.dims else rates
    return _like_population(share_by_weight(counts, _bent(rates, counts, exposure) * exposure))


def _bent(rates: xr.DataArray, counts: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Bend a schedule to the counts of wide age groups, so that it has no steps between them."""
    age = exposure["age"].values
    if not 1 < counts.sizes.get("age", 1) < len(age):
        return rates
    D, E = (a.sum([d for d in a.dims if d != "age"]).values for a in (counts, rates * exposure))
    group = np.searchsorted(counts["age"].values, age, side="right") - 1
    shows = (D > 0) & (np.bincount(group, E) > 0)
    factor = np.ones(len(age))
    for _ in range(_BENDING_ROUNDS if shows.any() else 0):
        expected = np.bincount(group, factor * E)[shows]
        mean_ages = np.bincount(group, factor * E * age)[shows] / expected
        factor *= np.exp(np.interp(age, mean_ages, np.log(D[shows] / expected)))
    return rates * xr.DataArray(factor, {"age": age})


def _births_behind_children(history: CountHistory, deaths: xr.DataArray) -> xr.DataArray:
    """Return the births by period and region that the youngest age group implies.

    The children of a period are in the middle of that group half its width later.
    """
    n, h = history.step, history.interval

    def youngest(counts: xr.DataArray) -> xr.DataArray:
        counts = counts.isel(age=0, drop=True)
        return counts.sum([dim for dim in counts.dims if dim not in ("period", "region")])

    children = youngest(population_at(history.population, history.periods, (h + n) // 2))
    # Nearly all who die in the group do so as infants, before they can be counted.
    return without_metadata(children * h / n + youngest(deaths))


def _calibration(counts: xr.DataArray, expected: xr.DataArray, by: list[str]) -> xr.DataArray:
    """Return the ratio of counted to expected events by some dimensions, drawn to the whole's."""
    expected = expected.sel(period=counts["period"])
    D, E = (a.sum([dim for dim in a.dims if dim not in by]) for a in (counts, expected))
    return (D + _PRIOR_EVENTS * ratio(D.sum(), E.sum())) / (E + _PRIOR_EVENTS)


def _level_by_period(deaths: xr.DataArray, expected: xr.DataArray, has_trend: bool) -> xr.DataArray:
    """Carry the ratio of counted to expected deaths from the nearest counted periods to each."""
    counted, periods = deaths["period"].values, expected["period"].values
    level = np.log(_calibration(deaths, expected, ["period"]).values)
    drift = np.median(np.diff(level) / np.diff(counted)) if has_trend and len(counted) > 2 else 0
    apart = periods[:, None] - counted
    nearest = np.argsort(abs(apart), axis=1, kind="stable")[:, :_NEAREST_PERIODS]
    carried = np.take_along_axis(level + drift * apart, nearest, axis=1)
    return xr.DataArray(np.exp(np.median(carried, axis=1)), {"period": periods})


def _with_other_periods(counts: xr.DataArray, expected: xr.DataArray) -> xr.DataArray:
    filled = counts.reindex(period=expected["period"]).fillna(expected)
    return _like_population(filled).assign_attrs(counts.attrs)


def _describe_detail(name: str, history: CountHistory, full: xr.DataArray) -> list[str]:
    """Say what was estimated of a table, and from what."""
    standard = {"births": "standard_fertility", "deaths": "standard_mortality"}.get(name)
    source = standard if standard in history.standards else "a model schedule"
    origin = "the children counted" if name == "births" else source
    if (counts := history.events.get(name)) is None:
        return [f"{name} are not counted, and come from {origin}"]
    lacking = [
        str(d) for d in full.dims if counts.sizes.get(d, 0) < full.sizes[d] and d != "period"
    ]
    notes = [f"{name} are split by {' and '.join(lacking)} with {source}"] if lacking else []
    if len(other := np.setdiff1d(full["period"], counts["period"])):
        notes.append(f"{name} are estimated for the periods that start in {listing(other)}")
    return notes
