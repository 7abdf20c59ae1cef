"""From tables of counts as offices keep them to arrays with one set of labels."""

import math
from collections.abc import Collection, Hashable
from difflib import get_close_matches
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, raise_problems
from mrxr.lifetable.regrouping import is_abridged, join_infants, regroup_mortality, sum_groups
from mrxr.schema import facts
from mrxr.schema.inputs import SEXES
from mrxr.schema.labels import (
    PLACES,
    age_width,
    describe_bad_labels,
    plain_labels,
    require_dims,
    shares_of,
    without_metadata,
)
from mrxr.schema.limits import describe_oversized
from mrxr.schema.values import validate_values
from mrxr.schema.variables import DIMENSIONS, LEXIS, REGISTER_COUNTS, STOCK
from mrxr.schema.vocabulary import says_unknown

#: Rounding is looked for in about this many cells. Fewer than ten counts may well share a divisor
#: by chance, and no office rounds to more than tens.
_CELLS_SAMPLED, _FEWEST_ROUNDED, _LARGEST_BASE = 20_000, 10, 10
#: In a table of moves with more cells than this, another pass would show in the time.
_LARGE_TABLE = 1e7
#: Among this many events or more, no age between two groups would be empty by chance.
_MANY_EVENTS = 100
#: Beside an age, a sex or a period with this many, another is not empty by chance.
_NO_CHANCE = 30
#: From this age on, no age group goes without deaths while the one before it has many.
_OLD = 50
#: A gap between two counts of more years than this, and five times the next longest, is a slip.
_LONGEST_GAP = 30


def clean_population(counts: xr.Dataset, leave_out: Collection[object]) -> xr.DataArray:
    """Return the population in the years that have one, over (year, ..., sex, age, region)."""
    require_dims("population", counts["population"], "year", *STOCK)
    raise_problems(describe_oversized(counts.sizes))
    raise_problems(
        filter(None, (describe_bad_labels(d, counts.indexes.get(d)) for d in counts.dims))
    )
    places = dict.fromkeys(label for dim in PLACES for label in counts.indexes.get(dim, []))
    if absent := [label for label in plain_labels(leave_out) if label not in places]:
        meant = get_close_matches(str(absent[0]), list(map(str, places)), 1, cutoff=0.8)
        hint = f"did you mean {meant[0]!r}?" if meant else f"the regions are {listing(places)}"
        raise InputError(f"cannot leave out {listing(absent)}; {hint}")
    if extra := [d for d in counts["population"].dims if d in DIMENSIONS.keys() - {"year", *STOCK}]:
        raise InputError(f"population cannot vary over {listing(extra)}")
    people = _numeric_in_memory("population", counts["population"]).astype(np.float64)
    people = people.drop_sel(region=list(leave_out), errors="ignore")
    # Joining tables gives the population blank labels that only the events have.
    for dim in people.dims:
        people = people.dropna(dim, how="all")
    people = people.sortby(["year", "sex", "age"]).transpose("year", ..., *STOCK)
    people = join_infants(people) if is_abridged(people) else people
    if not people.sum() > 0:
        raise InputError("population counts nobody")
    if tuple(people["sex"].values) not in SEXES:
        sexes = listing(people["sex"].values)
        raise InputError(f"sex must be 'female' and 'male', 'both', or 'female', not {sexes}")
    if age_width(people) and people["age"][0] != 0:
        raise InputError(f"age must start at 0, not at {int(people['age'][0])}")
    _require_likely_years(people["year"].values)
    _require_every_count(people)
    return validate_values("population", people.fillna(0).drop_attrs())


def _require_likely_years(years: np.ndarray) -> None:
    gaps = np.diff(years)
    if not len(gaps) or gaps.max() <= _LONGEST_GAP:
        return
    at, others = int(gaps.argmax()), np.sort(gaps)[:-1]
    if gaps[at] > 5 * others.max(initial=_LONGEST_GAP if len(gaps) == 1 else 0):
        stray = years[: at + 1] if at + 1 < len(years) / 2 else years[at + 1 :]
        raise InputError(
            f"population has the year {listing(stray)}, {gaps[at]} years from the nearest other: "
            "is it mistyped?"
        )


def _require_every_count(people: xr.DataArray) -> None:
    """Refuse a region that is blank once it has begun, and a sex that is blank in some years."""
    totals = people.sum([d for d in people.dims if d not in ("year", "sex", "region")], min_count=1)
    is_counted = totals.notnull().any("sex")
    if (blank := ~is_counted & (is_counted.cumsum("year") > 0)).any():
        year, region = first_true(blank)
        raise InputError(f"population is missing for region {listing([region])} in {year}")
    totals = totals.fillna(0)
    if (
        blank := (totals == 0)
        & (totals.max("sex") > _NO_CHANCE)
        & (totals.max("year") > _NO_CHANCE)
    ).any():
        year, sex, region = first_true(blank.transpose("year", "sex", "region"))
        raise InputError(f"population has nobody of the sex {sex!r} in {region} in {year}")


def first_true(mask: xr.DataArray) -> tuple[Hashable, ...]:
    """Return the labels of the first cell that is true."""
    position = np.argwhere(mask.values)[0]
    return tuple(mask[dim].values.tolist()[i] for dim, i in zip(mask.dims, position, strict=True))


def clean_events(
    name: str,
    events: xr.DataArray,
    population: xr.DataArray,
    leave_out: Collection[object],
    notes: list[str],
    doubts: list[str],
) -> xr.DataArray:
    """Return events on the population's labels, in the periods that have any.

    Age groups that are wider than the population's stay so. A blank cell is zero. Events of an
    unknown place or sex are shared among the others. A large table of moves that needs none of
    this is not copied.
    """
    events = _numeric_in_memory(name, events).reset_coords(drop=True)
    lexis = [dim for dim in events.dims if dim in LEXIS and dim not in population.dims]
    if lexis and "age" in events.dims:
        events = events.sum(lexis, min_count=1, keep_attrs=True)
    given = events
    if not events.indexes["period"].is_monotonic_increasing:
        events = events.sortby("period")
    if not events.values.min() >= 0:
        cells = [dim for dim in events.dims if dim != "period"]
        is_blank = events.isnull().any(cells) & ~(abs(events) > 0).any(cells)
        events = events.isel(period=~is_blank.values).fillna(0)
        if not events.sizes["period"]:
            raise InputError(f"{name} holds no numbers")
        validate_values(name, events)
    if events.dtype.kind == "f" and events.values.max() == np.inf:
        validate_values(name, events)
    attrs = {"rounding": rounding_base(events)}
    for dim in (str(dim) for dim in events.dims if dim != "period"):
        own = "region" if dim in PLACES else dim.removeprefix("to_")
        if own not in population.dims or own == "year":
            raise InputError(f"{name} varies over {dim!r}, and the population does not")
        labels = population.indexes[own]
        if dim == "age":
            events = _match_age_groups(name, events, given, labels)
            continue
        if events.indexes[dim].equals(labels):
            continue
        if dim in PLACES:
            events = events.drop_sel({dim: list(leave_out)}, errors="ignore")
            events = _without_other_places(name, events, dim, labels, notes, doubts)
        elif dim == "sex" and (unknown := list(filter(_is_unstated, events.indexes[dim]))):
            known = events.drop_sel(sex=unknown)
            events = _with_unknown_shared(name, events, known, dim, unknown, notes)
        if extra := _labels_with_events(events, dim, events.indexes[dim].difference(labels)):
            raise InputError(f"{name} has the {dim} {listing(extra)}, which the population lacks")
        events = events.reindex({dim: labels.to_numpy()}, fill_value=0)
    events = _without_periods_of_one_sex(name, events, doubts)
    order = ("period", ..., *STOCK, "origin", "destination")
    return without_metadata(events.transpose(*order, missing_dims="ignore")).assign_attrs(attrs)


def clean_standard(name: str, rates: xr.DataArray, population: xr.DataArray) -> xr.DataArray:
    """Return a standard's rates in the narrowest age groups that it shares with the population."""
    allowed = REGISTER_COUNTS[name].dims
    if extra := [dim for dim in rates.dims if dim not in allowed]:
        raise InputError(f"{name} cannot vary over {listing(extra)}, only over {listing(allowed)}")
    rates = _numeric_in_memory(name, rates).reset_coords(drop=True).sortby(list(rates.dims))
    stated = facts.age_groups_of(rates)
    for dim in rates.dims:
        rates = rates.dropna(dim, how="all")
    if not rates.size:
        raise InputError(f"{name} holds no numbers")
    rates = without_metadata(validate_values(name, rates.astype(float)))
    if rates.median() > 1 or (name == "standard_fertility" and rates.max() > 1):
        raise InputError(f"{name} must be per person and year, and reaches {float(rates.max()):g}")
    if "sex" in rates.dims:
        if rates.sizes["sex"] == 1 or "both" in population.indexes["sex"]:
            rates = rates.mean("sex")
        elif len(lacking := population.indexes["sex"].difference(rates.indexes["sex"])):
            raise InputError(f"{name} lacks the sex {listing(lacking)}")
        else:
            rates = rates.sel(sex=population["sex"].values)
    ages, own = population["age"].values, rates["age"].values
    if name == "standard_mortality":
        if own[0] != 0:
            raise InputError(f"{name} must start at age 0, not at {own[0]}")
        return regroup_mortality(rates, np.intersect1d(ages, own))
    # Fertility is zero outside its groups, and the last is as wide as the one before it.
    end = own[-1] + (own[-1] - own[-2] if len(own) > 1 else age_width(population))
    if stated and (last := stated[-1].last) is not None and last < math.inf:
        end = int(last) + 1
    years = np.arange(max(end, ages[-1] + 1))
    single = rates.reindex(age=years, method="ffill").fillna(0).where(lambda f: f["age"] < end, 0)
    bounds = ages[np.isin(ages, own) | (ages <= own[0]) | (ages >= end)]
    return sum_groups(single, bounds) / sum_groups(xr.ones_like(single["age"], float), bounds)


def rounding_base(events: xr.DataArray) -> int:
    """Return the number that all counts are multiples of, as after rounding for confidentiality.

    Examples
    --------
    >>> rounding_base(xr.DataArray([0, 3, 3, 12, 6, 9, 3, 3, 6, 27, 3, 15]))
    3
    """
    sample = events.values.flat[:: max(events.size // _CELLS_SAMPLED, 1) | 1]
    sample = sample[sample > 0]
    # Equal counts share a divisor, whether or not they were rounded.
    if len(sample) < _FEWEST_ROUNDED or sample.min() == sample.max() or (sample % 1).any():
        return 1
    base = int(np.gcd.reduce(sample.astype(np.int64)))
    return base if base <= _LARGEST_BASE else 1


def _numeric_in_memory(name: str, array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    return array.compute() if array.chunks else array


def _labels_with_events(
    events: xr.DataArray, dim: str, labels: Collection[Hashable]
) -> list[Hashable]:
    labels = list(labels)
    others = [other for other in events.dims if other != dim]
    return list(compress(labels, events.sel({dim: labels}).any(others).values)) if labels else []


def _match_age_groups(
    name: str, events: xr.DataArray, given: xr.DataArray, ages: pd.Index
) -> xr.DataArray:
    """Sum the events into the narrowest age groups that they share with the population."""
    is_alike = events.indexes["age"].equals(ages)
    if is_alike and "origin" in events.dims and events.size > _LARGE_TABLE and events is given:
        return events
    totals = given.sum([dim for dim in given.dims if dim != "age"], min_count=1).to_series()
    if len(negative := totals.index[(totals.index < 0) & (totals > 0)]):
        raise InputError(f"{name} has the age {listing(negative)}")
    stated = {group.first: group.last for group in facts.age_groups_of(given) or ()}
    bounds = ages.to_numpy()
    for first, likely in _likely_last_ages(name, totals.sort_index(), ages[1] - ages[0]).items():
        last = likely if stated.get(first) is None else stated[first]
        bounds = bounds[(bounds <= first) | (bounds > last)]
    if is_alike and len(bounds) == len(ages):
        return events
    return sum_groups(events.sel(age=events["age"] >= 0), bounds)


def _likely_last_ages(name: str, totals: pd.Series, n: int) -> dict[int, float]:
    """Return the last age of each group that has events, where labels give only the first.

    A group reaches to the next if the ages between are blank, and cannot be empty by chance.
    """
    used = totals[totals > 0]
    is_wide = len(used) > 3 and used.sum() >= _MANY_EVENTS and np.median(np.diff(used.index)) > n
    last_ages = {}
    for first, count in zip(used.index, used, strict=True):
        # A zero is a number, but not where all groups are wide, nor among the deaths of the old.
        skips_zeros = is_wide or (name == "deaths" and first >= _OLD)
        others = (used if skips_zeros else totals.dropna()).index
        following = min(others[others > first], default=math.inf)
        last_ages[first] = following - 1 if is_wide or count >= _NO_CHANCE else first
    return last_ages


def _is_unstated(label: Hashable) -> bool:
    return says_unknown(label) or not str(label).strip()


def _without_periods_of_one_sex(name: str, events: xr.DataArray, doubts: list[str]) -> xr.DataArray:
    """Take a period in which one sex is blank for one that was not counted."""
    if events.sizes.get("sex") != 2 or events.size > _LARGE_TABLE:
        return events
    totals = events.sum([dim for dim in events.dims if dim not in ("period", "sex")])
    if not (blank := (totals == 0) & (totals.max("sex") > _NO_CHANCE)).any():
        return events
    is_lost = blank.any("sex").values
    sex = first_true(blank.transpose("sex", "period"))[0]
    found = f"{name} has nobody of the sex {sex!r} in {listing(events['period'].values[is_lost])}"
    if is_lost.all():
        raise InputError(f"{found}; add them, or leave out the dimension sex if these are totals")
    doubts.append(f"{found}: taken as not counted")
    return events.isel(period=~is_lost)


def _without_other_places(
    name: str,
    events: xr.DataArray,
    dim: str,
    regions: pd.Index,
    notes: list[str],
    doubts: list[str],
) -> xr.DataArray:
    """Share out the events of unknown places, and drop those of places outside the system."""
    others = _labels_with_events(events, dim, events.indexes[dim].difference(regions, sort=False))
    unknown = [label for label in others if says_unknown(label)]
    known = events.reindex({dim: regions.to_numpy()}, fill_value=0)
    if outside := [label for label in others if label not in unknown]:
        silent = regions.difference(_labels_with_events(known, dim, regions), sort=False)
        if len(silent) or dim == "region":
            hint = f"; it has none for {listing(silent)}" * bool(len(silent))
            raise InputError(
                f"{name} has the {dim} {listing(outside)}, which the population lacks{hint}. "
                "Correct the name, or list it in leave_out"
            )
        doubts.append(f"{name} with the {dim} {listing(outside)} lie outside the regions: not used")
    return _with_unknown_shared(name, events, known, dim, unknown, notes)


def _with_unknown_shared(
    name: str,
    events: xr.DataArray,
    known: xr.DataArray,
    dim: str,
    unknown: list[Hashable],
    notes: list[str],
) -> xr.DataArray:
    if not (unknown := _labels_with_events(events, dim, unknown)):
        return known
    unplaced = events.sel({dim: unknown}).sum(dim)
    # A cell with no known label takes the shares of all ages and periods.
    overall = known.sum([d for d in known.dims if d not in (*PLACES, dim)])
    share = float(unplaced.sum() / events.sum())
    notes.append(f"{share:.1%} of {name} have the {dim} {listing(unknown)}: shared pro rata")
    return known + unplaced * shares_of(known, [dim], overall)
