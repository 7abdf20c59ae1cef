"""Reducing a result to the numbers behind every choice that the explorer offers.

The page only looks numbers up. It adds nothing together, since neither rounded counts nor
quantiles add up.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.numerics.arrays import Array
from mrxr.plot.draws import mean_of_draws, median_and_bounds
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.plot.selection import ALL_REGIONS, holds_all_changes, parts_of, sum_over, time_of
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.counts import Counts, selected_dims
from mrxr.schema.labels import sum_sex_and_age
from mrxr.schema.results import NET_COUNTS, components_left_out, named_dims
from mrxr.schema.variables import PAIR

MOST_PARTNERS = 10
#: Beyond so many numbers, which seldom fit on the page, the explorer leaves out detail untried.
MOST_NUMBERS = 8_000_000
#: Partners are ranked for so many areas at once, which keeps the copies of the flows small.
_AREAS_AT_ONCE = 128

POPULATION = "Population"


@dataclass(frozen=True)
class Series:
    """A quantity by year or period, with the median and bounds along `quantile` if it has draws."""

    title: str
    values: xr.DataArray
    #: 1 for a gain and -1 for a loss; 0 for what is not a component of change.
    sign: int = 0
    #: The state whose changes these are. They cancel unless one of its labels is chosen.
    state: str | None = None
    #: Whether it has decimals. All else is a count.
    is_rate: bool = False


@dataclass(frozen=True)
class Views:
    """All that the explorer can show, by scenario, area, state and stream."""

    areas: Areas
    #: The labels of the states and streams. Along these dimensions an array has their total and
    #: then each label, by position. An array that lacks one, or `region`, holds only the total.
    parts: dict[str, pd.Index]
    series: list[Series]
    #: Persons by year, age and any sex: mean of draws.
    pyramids: xr.DataArray | None
    #: By period, `partner_rank` and `partner_column`: the partner's position in `partner_labels`,
    #: the migrants from it and those to it, as means of draws. The last rank holds all others.
    partners: xr.DataArray | None
    partner_labels: pd.Index
    #: The states and streams that have been added up to save room.
    added_up: tuple[str, ...] = ()
    #: What the finest areas have lost for that reason, in words.
    omission: str = ""
    #: Whether pyramids and partners have lost some dates for that reason.
    lacks_dates: bool = False

    @property
    def size(self) -> int:
        """How many numbers there are."""
        arrays = (*(one.values for one in self.series), self.pyramids, self.partners)
        return sum(array.size for array in arrays if array is not None)


def reduce_to_views(
    result: xr.Dataset,
    counts: Counts,
    areas: Areas,
    further: Sequence[Series],
    by_age: tuple[xr.DataArray | None, Areas],
) -> Views:
    """Reduce a result's usable counts, lazily if they are lazy.

    The `further` series are by area already. `by_age` is the population of the pyramids, with the
    areas that its regions make up.
    """
    counts = dict(counts)
    (people, own_areas), flows = by_age, counts.pop("flows", None)
    parts = {dim: result.get_index(dim) for dim in parts_of(result)}
    totals = {name: sum_sex_and_age(values) for name, values in counts.items()}
    series = [
        replace(one, values=_with_totals(one.values, parts, areas.sum))
        for one in series_of(result, totals)
    ]
    series = [replace(one, values=median_and_bounds(one.values)) for one in (*series, *further)]
    pyramids = None
    if people is not None and "age" in people.dims:
        pyramids = _with_totals(mean_of_draws(people), parts, own_areas.sum)
    views = Views(areas, parts, series, pyramids, None, pd.Index([]))
    if flows is None:
        return views
    places = flows.get_index("origin").append(flows.get_index("destination")).unique()
    if list(areas.regions) == [ALL_REGIONS]:  # only the flows have not been summed over regions
        views = _changed(views, lambda values: values.isel(region=0, drop=True))
        areas = Areas.of(places, result)
    places = places.append(areas.regions).unique()
    flows = mean_of_draws(sum_sex_and_age(flows))
    flows = flows.reindex(dict.fromkeys(PAIR, places.to_numpy()), copy=False)
    partners = _with_totals(flows, parts, lambda part: _main_partners(part, areas))
    return replace(views, areas=areas, partners=partners, partner_labels=places)


def _with_totals(
    values: xr.DataArray, parts: dict[str, pd.Index], reduce: Callable[[xr.DataArray], xr.DataArray]
) -> xr.DataArray:
    """Reduce the total of each state and of the streams, and then each of their labels."""
    dim = next((dim for dim in parts if dim in values.indexes), None)
    if dim is None:
        return reduce(values.reset_coords(drop=True))
    each = values.reindex({dim: parts[dim].to_numpy()}, copy=False).drop_vars(dim)
    total = _with_totals(each.sum(dim, skipna=False), parts, reduce)
    return xr.concat([total.expand_dims(dim), _with_totals(each, parts, reduce)], dim)


def _main_partners(flows: xr.DataArray, areas: Areas) -> xr.DataArray:
    """Rank the regions outside each area by the migrants in both directions."""
    places = flows.get_index("origin")
    sizes = {
        "region": len(areas),
        "partner_rank": min(len(places), MOST_PARTNERS) + 1,
        "partner_column": 3,
    }
    return xr.apply_ufunc(
        _rank_by_migrants,
        flows,
        kwargs={"areas": areas, "own": places.get_indexer(areas.regions)},
        input_core_dims=[PAIR],
        output_core_dims=[list(sizes)],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": sizes},
    )


def _rank_by_migrants(flows: Array, areas: Areas, own: Array) -> Array:
    """Rank the partners of one matrix, in which the areas' regions have the positions `own`."""
    sides = flows.T[own], flows[own]
    for migrants in sides:
        migrants[np.arange(len(own)), own] = 0
    ranks = []
    for first in range(0, len(areas), _AREAS_AT_ONCE):
        members = areas.members[first : first + _AREAS_AT_ONCE]
        inward, outward = (members @ migrants for migrants in sides)
        # Moves within an area are no migration of it. Those within the whole are all there are.
        area, region = members.nonzero()
        is_part = area + first > 0
        inside = area[is_part], own[region[is_part]]
        inward[inside] = outward[inside] = 0
        order = np.argsort(-np.nan_to_num(inward) - np.nan_to_num(outward), kind="stable")
        ranked = (np.take_along_axis(migrants, order, -1) for migrants in (inward, outward))
        rows = np.stack([order, *ranked], -1)
        others = rows[:, MOST_PARTNERS:].sum(1, keepdims=True)
        others[..., 0] = -1
        ranks.append(np.concatenate([rows[:, :MOST_PARTNERS], others], 1))
    return np.concatenate(ranks)


def reduce_detail(views: Views, fits: Callable[[Views], bool]) -> Views:
    """Return the most detailed views that fit, or else the least detailed.

    Pyramids and partners lose every other date, down to the first and the last. If that is not
    enough, something else is given up, and the dates are tried again.
    """
    for fewer in _ever_less(views):
        while not fits(fewer):
            dated = [a for a in (fewer.pyramids, fewer.partners) if a is not None]
            if all(array.sizes[time_of("views", array)] <= 2 for array in dated):
                break
            pyramids, partners = map(_every_other_date, (fewer.pyramids, fewer.partners))
            fewer = replace(fewer, pyramids=pyramids, partners=partners, lacks_dates=True)
        else:
            break
    return fewer


def _ever_less(views: Views) -> Iterator[Views]:
    """Give up the detail of small areas, the states and streams, and last the areas themselves."""
    yield views
    areas = views.areas
    if len(areas.listed) < len(areas):
        lost = areas.describe_omission(len(areas.listed))
        fewer = _changed(views, areas.listed.select)
        yield replace(fewer, series=views.series, omission=f"{lost} have no pyramids or partners")
        pairs = zip(views.series, fewer.series, strict=True)
        series = [full if full.title == POPULATION else cut for full, cut in pairs]
        omission = f"{lost} have only their total population"
        yield (views := replace(fewer, series=series, omission=omission))
    for dim, _ in sorted(views.parts.items(), key=lambda part: -len(part[1])):
        yield (views := _add_up(views, dim))
    for end in reversed(areas.ends[:-1]):
        kept, omission = areas.within(end), f"{areas.describe_omission(end)} are left out"
        yield replace(_changed(views, kept.select), areas=kept, omission=omission)


def _changed(views: Views, change: Callable[[xr.DataArray], xr.DataArray]) -> Views:
    """Apply a change to every array."""
    return replace(
        views,
        series=[replace(one, values=change(one.values)) for one in views.series],
        pyramids=None if views.pyramids is None else change(views.pyramids),
        partners=None if views.partners is None else change(views.partners),
    )


def _every_other_date(values: xr.DataArray | None) -> xr.DataArray | None:
    if values is None:
        return None
    time = time_of("views", values)
    return values.isel({time: [*range(0, values.sizes[time] - 1, 2), -1]})


def _add_up(views: Views, dim: str) -> Views:
    """Keep only the total of a state or of the streams."""
    return replace(
        _changed(
            replace(views, series=[one for one in views.series if one.state != dim]),
            lambda values: values.isel({dim: 0}, missing_dims="ignore"),
        ),
        parts={other: labels for other, labels in views.parts.items() if other != dim},
        added_up=(*views.added_up, dim),
    )


def series_of(result: xr.Dataset, counts: Counts) -> Iterator[Series]:
    """Yield the population, its components of change, and what follows from them."""
    if "population" in counts:
        yield Series(POPULATION, counts["population"])
    for name in shown_components(xr.Dataset(counts, attrs=result.attrs)):
        yield Series(LABELS_AND_SIGNS[name][0], counts[name], LABELS_AND_SIGNS[name][1])
    for state in parts_of(result):
        if holds_all_changes(result, state) and f"{state}_changes" in counts:
            changes, to = counts[f"{state}_changes"], f"to_{state}"
            entries = sum_over(changes, [state]).rename({to: state})
            yield Series(f"Changes of {state}, in", entries, 1, state)
            yield Series(f"Changes of {state}, out", sum_over(changes, [to]), -1, state)
    signs = {"immigrants": 1, "emigrants": -1} | dict.fromkeys(NET_COUNTS, 1)
    terms = [sign * counts[name] for name, sign in signs.items() if name in counts]
    lacking = {*components_left_out(result), *result} - counts.keys()
    if terms and not lacking & signs.keys():
        # A term that is not by state would otherwise be repeated for every label.
        uneven = [dim for dim in parts_of(result) if any(dim not in term.dims for term in terms)]
        first, *rest = (sum_over(term, uneven) for term in terms)
        yield Series("Net migration", sum(rest, first))
    is_one_stream = set(named_dims(result, "streams")) & set(selected_dims(result))
    if "population" in counts and not is_one_stream and (step := result.attrs.get("step")):
        people = counts["population"].reset_coords(drop=True).rename(year="period")
        change = people.assign_coords(period=people["period"] - step) - people
        if change.sizes["period"]:
            yield Series("Population change", change)
