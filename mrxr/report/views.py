"""Reducing a result to the numbers behind every choice that the explorer offers.

The page only looks numbers up. It adds nothing together, since neither rounded counts nor
quantiles add up.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.numerics.arrays import Array
from mrxr.plot.draws import mean_of_draws, median_and_bounds
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.plot.selection import ALL_REGIONS, holds_all_changes, parts_of, sum_over, time_of
from mrxr.report.counts import Counts, selected_dims
from mrxr.schema.labels import off_diagonal, sum_sex_and_age
from mrxr.schema.results import NET_COUNTS, components_left_out, named_dims

MOST_PARTNERS = 10
#: Beyond so many numbers, the explorer leaves out detail before it computes them.
MOST_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Series:
    """Persons by year or period, with the median and bounds along `quantile` if there are draws."""

    title: str
    persons: xr.DataArray
    #: 1 for a gain and -1 for a loss; 0 for what is not a component of change.
    sign: int = 0
    #: The state whose changes these are. They cancel unless one of its labels is chosen.
    state: str | None = None


@dataclass(frozen=True)
class Views:
    """All that the explorer can show, by scenario and along `choices`."""

    #: The labels of the regions, states and streams. Along these dimensions an array has their
    #: total and then each label, by position. An array that lacks one holds only the total.
    choices: dict[str, pd.Index]
    series: list[Series]
    #: Persons by year, age and any sex: mean of draws.
    pyramids: xr.DataArray | None
    #: By period, `partner_rank` and `partner_column`: the partner's position in `partner_labels`,
    #: the migrants from it and those to it, as means of draws. The last rank holds all others.
    partners: xr.DataArray | None
    partner_labels: pd.Index
    #: The states and streams that have been added up to save room.
    added_up: tuple[str, ...] = ()
    #: Whether pyramids and partners have lost some dates for that reason.
    lacks_dates: bool = False

    @property
    def size(self) -> int:
        """How many numbers there are."""
        arrays = (*(one.persons for one in self.series), self.pyramids, self.partners)
        return sum(array.size for array in arrays if array is not None)


def reduce_to_views(
    result: xr.Dataset, counts: Counts, by_run: Callable[[xr.DataArray], xr.DataArray]
) -> Views:
    """Reduce a result's usable counts, lazily if they are lazy.

    `by_run` turns the dimensions of runs, other than `draw`, into `scenario`.
    """
    counts = {name: _without_summed_region(values) for name, values in counts.items()}
    people, flows = counts.get("population"), counts.pop("flows", None)
    ends = [] if flows is None else [flows.get_index("origin"), flows.get_index("destination")]
    places = ends[0].append(ends[1]).unique() if ends else pd.Index([])
    regions = next((c.get_index("region") for c in counts.values() if "region" in c.dims), places)
    choices = {"region": regions} | {dim: result.get_index(dim) for dim in parts_of(result)}

    def by_choice(values: xr.DataArray) -> xr.DataArray:
        values = by_run(values).reset_coords(drop=True)
        for dim, labels in choices.items():
            if dim in values.dims:
                values = values.reindex({dim: labels.values}, copy=False).drop_vars(dim)
                values = xr.concat([values.sum(dim, skipna=False).expand_dims(dim), values], dim)
        return values

    totals = {name: sum_sex_and_age(values) for name, values in counts.items()}
    series = [
        replace(one, persons=median_and_bounds(by_choice(one.persons)))
        for one in series_of(result, totals)
    ]
    pyramids = partners = None
    if people is not None and "age" in people.dims:
        pyramids = by_choice(mean_of_draws(people))
    if flows is not None:
        flows = off_diagonal(mean_of_draws(sum_sex_and_age(flows))).reset_coords(drop=True)
        inward, outward = (
            by_choice(flows.rename({own: "region", other: "origin"}))
            .reindex(origin=places.values, copy=False)
            .drop_vars("origin")
            for own, other in (("destination", "origin"), ("origin", "destination"))
        )
        partners = _main_partners(inward, outward)
    views = Views(choices, series, pyramids, partners, places)
    return reduce_detail(views, lambda fewer: fewer.size <= MOST_NUMBERS)


def reduce_detail(views: Views, fits: Callable[[Views], bool]) -> Views:
    """Return the most detailed views that fit, or else the least detailed.

    Pyramids and partners lose every other date, down to the first and the last. If that is not
    enough, the state or stream with the most labels is added up, and the dates are tried again.
    """
    fewer = views
    while not fits(fewer):
        dated = [a for a in (fewer.pyramids, fewer.partners) if a is not None]
        if any(array.sizes[time_of("views", array)] > 2 for array in dated):
            pyramids, partners = map(_every_other_date, (fewer.pyramids, fewer.partners))
            fewer = replace(fewer, pyramids=pyramids, partners=partners, lacks_dates=True)
        elif parts := [dim for dim in views.choices if dim != "region"]:
            fewer = views = _add_up(views, max(parts, key=lambda dim: len(views.choices[dim])))
        else:
            break
    return fewer


def _every_other_date(values: xr.DataArray | None) -> xr.DataArray | None:
    if values is None:
        return None
    time = time_of("views", values)
    return values.isel({time: [*range(0, values.sizes[time] - 1, 2), -1]})


def _add_up(views: Views, dim: str) -> Views:
    """Keep only the total of a state or of the streams."""

    def total(values: xr.DataArray) -> xr.DataArray:
        return values.isel({dim: 0}, missing_dims="ignore")

    return replace(
        views,
        choices={other: labels for other, labels in views.choices.items() if other != dim},
        series=[replace(s, persons=total(s.persons)) for s in views.series if s.state != dim],
        pyramids=None if views.pyramids is None else total(views.pyramids),
        partners=None if views.partners is None else total(views.partners),
        added_up=(*views.added_up, dim),
    )


def _without_summed_region(values: xr.DataArray) -> xr.DataArray:
    is_summed = "region" in values.dims and list(values["region"].values) == [ALL_REGIONS]
    return values.squeeze("region", drop=True) if is_summed else values


def _main_partners(inward: xr.DataArray, outward: xr.DataArray) -> xr.DataArray:
    """Rank the partners, which lie along `origin`, by the migrants in both directions."""
    sizes = {"partner_rank": min(inward.sizes["origin"], MOST_PARTNERS) + 1, "partner_column": 3}
    return xr.apply_ufunc(
        _rank_by_migrants,
        inward,
        outward,
        input_core_dims=[["origin"], ["origin"]],
        output_core_dims=[list(sizes)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": sizes},
    )


def _rank_by_migrants(inward: Array, outward: Array) -> Array:
    order = np.argsort(-np.nan_to_num(inward) - np.nan_to_num(outward), kind="stable")
    ranked = (np.take_along_axis(migrants, order, -1) for migrants in (inward, outward))
    rows = np.stack([order, *ranked], -1)
    others = rows[..., MOST_PARTNERS:, :].sum(-2, keepdims=True)
    others[..., 0] = -1
    return np.concatenate([rows[..., :MOST_PARTNERS, :], others], -2)


def series_of(result: xr.Dataset, counts: Counts) -> Iterator[Series]:
    """Yield the population, its components of change, and what follows from them."""
    if "population" in counts:
        yield Series("Population", counts["population"])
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
