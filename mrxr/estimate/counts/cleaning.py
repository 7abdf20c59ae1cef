"""From tables of counts as offices keep them to arrays with one set of labels."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, raise_problems
from mrxr.lifetable.regrouping import is_abridged, join_infants, sum_groups
from mrxr.schema.inputs import SEXES
from mrxr.schema.labels import (
    PLACES,
    age_width,
    describe_bad_labels,
    plain_labels,
    require_dims,
    shares_of,
)
from mrxr.schema.limits import describe_oversized
from mrxr.schema.values import validate_values
from mrxr.schema.variables import DIMENSIONS, STOCK
from mrxr.schema.vocabulary import says_unknown

#: Rounding is looked for in about this many cells. Fewer than ten counts may well share a divisor
#: by chance, and no office rounds to more than tens.
_CELLS_SAMPLED, _FEWEST_ROUNDED, _LARGEST_BASE = 20_000, 10, 10
#: In a table of moves with more cells than this, another pass would show in the time.
_LARGE_TABLE = 1e7
#: Among this many events or more, no age between two groups would be empty by chance.
_MANY_EVENTS = 100


def clean_population(counts: xr.Dataset, leave_out: Collection[object]) -> xr.DataArray:
    """Return the population in the years that have one, over (year, ..., sex, age, region)."""
    require_dims("population", counts["population"], "year", *STOCK)
    raise_problems(describe_oversized(counts.sizes))
    raise_problems(
        filter(None, (describe_bad_labels(d, counts.indexes.get(d)) for d in counts.dims))
    )
    places = [label for dim in PLACES for label in counts.indexes.get(dim, [])]
    if absent := [label for label in plain_labels(leave_out) if label not in places]:
        raise InputError(f"cannot leave out {listing(absent)}; the regions are {listing(places)}")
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
    blank = people.isnull().all([d for d in people.dims if d not in ("year", "region")])
    if blank.any():
        year, region = blank.to_series().loc[lambda s: s].index[0]
        raise InputError(f"population is missing for region {listing([region])} in {year}")
    return validate_values("population", people.fillna(0).drop_attrs())


def clean_events(
    name: str,
    events: xr.DataArray,
    population: xr.DataArray,
    leave_out: Collection[object],
    notes: list[str],
    doubts: list[str],
) -> xr.DataArray:
    """Return events on the population's labels, in the periods that have any.

    A blank cell is zero. Events of an unknown place are shared among the others. A large table of
    moves that needs neither is not copied.
    """
    events = _numeric_in_memory(name, events).reset_coords(drop=True)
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
    attrs = events.attrs | {"rounding": rounding_base(events)}
    for dim in (str(dim) for dim in events.dims if dim != "period"):
        own = "region" if dim in PLACES else dim.removeprefix("to_")
        if own not in population.dims or own == "year":
            raise InputError(f"{name} varies over {dim!r}, and the population does not")
        labels = population.indexes[own]
        if dim == "age":
            events = _match_age_groups(name, events, labels, doubts)
        if events.indexes[dim].equals(labels):
            continue
        if dim in PLACES:
            events = events.drop_sel({dim: list(leave_out)}, errors="ignore")
            events = _without_other_places(name, events, dim, labels, notes, doubts)
        elif extra := _labels_with_events(events, dim, events.indexes[dim].difference(labels)):
            raise InputError(f"{name} has the {dim} {listing(extra)}, which the population lacks")
        events = events.reindex({dim: labels.to_numpy()}, fill_value=0)
    order = ("period", ..., *STOCK, "origin", "destination")
    return events.transpose(*order, missing_dims="ignore").assign_attrs(attrs)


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
    return [label for label in labels if events.sel({dim: label}).any()]


def _match_age_groups(
    name: str, events: xr.DataArray, ages: pd.Index, doubts: list[str]
) -> xr.DataArray:
    """Sum finer age groups into the population's, and refuse coarser ones."""
    if (
        "origin" in events.dims
        and events.indexes["age"].equals(ages)
        and events.size > _LARGE_TABLE
    ):
        return events
    totals = events.sum([dim for dim in events.dims if dim != "age"], skipna=False).sortby("age")
    used, n = totals["age"].values[totals > 0], ages[1] - ages[0]
    if (
        len(used) > 3
        and totals.sum() >= _MANY_EVENTS
        and (width := np.median(np.diff(used))) >= 5 > n
    ):
        raise InputError(
            f"{name} has age groups of {width:.0f} years and the population of {n}; join the "
            "population's, or split these with mrxr.schedules.graduate"
        )
    if name == "births" and len(used) > 1 and used[0] == 0 and used[1] > n:
        doubts.append(f"births to mothers under {used[1]} are put at age {used[1] - n}")
        events = events.drop_sel(age=used[1] - n, errors="ignore")
        events = events.assign_coords(age=events["age"].where(events["age"] != 0, used[1] - n))
    if not set(used) <= set(ages):
        if (used < 0).any():
            raise InputError(f"{name} has the age {listing(used[used < 0])}")
        events = sum_groups(events, ages.to_numpy())
    return events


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
    if not unknown:
        return known
    unplaced = events.sel({dim: unknown}).sum(dim)
    # A cell with no known place takes the shares of all ages and periods.
    overall = known.sum([d for d in known.dims if d not in PLACES])
    share = float(unplaced.sum() / events.sum())
    notes.append(f"{share:.1%} of {name} have the {dim} {listing(unknown)}: shared pro rata")
    return known + unplaced * shares_of(known, [dim], overall)
