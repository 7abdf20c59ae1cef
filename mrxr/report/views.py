"""Reducing a result to the numbers behind every choice that the explorer offers.

The page only looks numbers up. It adds nothing together, since neither rounded counts nor
quantiles add up.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import ceil, prod

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mrxr.plot.parts import parts_of, sum_over
from mrxr.plot.selection import ALL_REGIONS
from mrxr.report.draws import mean_of_draws, median_and_bounds
from mrxr.report.quantities import Counts, Series, is_narrowed, selected_dims, series_of
from mrxr.schema.labels import off_diagonal, sum_sex_and_age

MOST_PARTNERS = 10
#: Beyond so many numbers, of about 3 bytes each, the explorer leaves out detail and says so.
MOST_NUMBERS = 8_000_000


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
    #: What was left out and why, in sentences.
    omissions: list[str]


def reduce_to_views(
    result: xr.Dataset, counts: Counts, by_run: Callable[[xr.DataArray], xr.DataArray], runs: int
) -> Views:
    """Reduce a result's usable counts, lazily if they are lazy.

    `by_run` turns the dimensions of runs, other than `draw`, into `runs` scenarios.
    """
    counts = {name: _without_summed_region(values) for name, values in counts.items()}
    omissions = []
    for dim in selected_dims(result):
        if wider := [name for name in counts if not is_narrowed(result, name, dim)]:
            omissions.append(f"Left out, not being by {dim}: {', '.join(wider)}.")
            counts = {name: values for name, values in counts.items() if name not in wider}
    people, flows = counts.get("population"), counts.pop("flows", None)
    ends = [] if flows is None else [flows.get_index("origin"), flows.get_index("destination")]
    places = ends[0].append(ends[1]).unique() if ends else pd.Index([])
    regions = next((c.get_index("region") for c in counts.values() if "region" in c.dims), places)
    parts = {dim: result.get_index(dim) for dim in parts_of(result)}
    series = list(
        series_of(result, {name: sum_sex_and_age(values) for name, values in counts.items()})
    )

    dates = max(result.sizes.get(time, 1) for time in ("year", "period"))
    in_series = dates * len(series) * (3 if "draw" in result.dims else 1)
    at_a_date = prod(result.sizes.get(dim, 1) for dim in ("sex", "age")) + 3 * MOST_PARTNERS
    added_up, stride = _choose_detail(runs * (len(regions) + 1), parts, dates, in_series, at_a_date)
    choices = {"region": regions} | {dim: parts[dim] for dim in parts if dim not in added_up}

    def by_choice(values: xr.DataArray) -> xr.DataArray:
        values = by_run(sum_over(values, added_up)).reset_coords(drop=True)
        for dim, labels in choices.items():
            if dim in values.dims:
                values = values.reindex({dim: labels.values}).drop_vars(dim)
                values = xr.concat([values.sum(dim, skipna=False).expand_dims(dim), values], dim)
        return values

    pyramids = partners = None
    if people is not None and "age" in people.dims:
        pyramids = by_choice(mean_of_draws(_thinned(people, "year", stride)))
    if flows is not None:
        flows = off_diagonal(mean_of_draws(sum_sex_and_age(_thinned(flows, "period", stride))))
        inward, outward = (
            by_choice(flows.reset_coords(drop=True).rename({own: "region", other: "origin"}))
            .reindex(origin=places.values)
            .drop_vars("origin")
            for own, other in (("destination", "origin"), ("origin", "destination"))
        )
        partners = _main_partners(inward, outward)
    omissions += [f"To keep the file small, {dim} is added up." for dim in added_up]
    if stride > 1 and (pyramids is not None or partners is not None):
        omissions.append("To keep the file small, only some years have a pyramid and partners.")
    series = [
        replace(one, persons=median_and_bounds(by_choice(one.persons)))
        for one in series
        if one.state not in added_up
    ]
    return Views(choices, series, pyramids, partners, places, omissions)


def _without_summed_region(values: xr.DataArray) -> xr.DataArray:
    is_summed = "region" in values.dims and list(values["region"].values) == [ALL_REGIONS]
    return values.squeeze("region", drop=True) if is_summed else values


def _choose_detail(
    wholes: int, parts: Mapping[str, pd.Index], dates: int, in_series: int, at_a_date: int
) -> tuple[list[str], int]:
    """Return the states or streams to add up, and the stride between the dates kept in detail.

    Each choice of scenario and region (`wholes`) and of parts needs `in_series` numbers, and
    `at_a_date` for every pyramid and its partners. Dates go first, and then the longest parts.
    """
    kept = sorted(parts, key=lambda dim: len(parts[dim]))
    while True:
        choices = wholes * prod(len(parts[dim]) + 1 for dim in kept)
        room = (MOST_NUMBERS // choices - in_series) // at_a_date
        if room >= min(dates, 2) or not kept:
            stride = ceil((dates - 1) / max(room - 1, 1))
            return [dim for dim in parts if dim not in kept], max(stride, 1)
        kept.pop()


def _thinned(values: xr.DataArray, time: str, stride: int) -> xr.DataArray:
    """Keep every so many dates, and the last."""
    dates = values.sizes[time]
    return values if stride == 1 else values.isel({time: [*range(0, dates - 1, stride), -1]})


def _main_partners(inward: xr.DataArray, outward: xr.DataArray) -> xr.DataArray:
    """Rank the partners, which lie along `origin`, by the migrants in both directions."""
    sizes = {"partner_rank": min(inward.sizes["origin"], MOST_PARTNERS) + 1, "partner_column": 3}
    return xr.apply_ufunc(
        _ranked,
        inward,
        outward,
        input_core_dims=[["origin"], ["origin"]],
        output_core_dims=[list(sizes)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": sizes},
    )


def _ranked(inward: NDArray[np.float64], outward: NDArray[np.float64]) -> NDArray[np.float64]:
    order = np.argsort(-np.nan_to_num(inward) - np.nan_to_num(outward), kind="stable")
    ranked = (np.take_along_axis(migrants, order, -1) for migrants in (inward, outward))
    rows = np.stack([order, *ranked], -1)
    others = rows[..., MOST_PARTNERS:, :].sum(-2, keepdims=True)
    others[..., 0] = -1
    return np.concatenate([rows[..., :MOST_PARTNERS, :], others], -2)
