"""The quantities that the explorer follows through time."""

from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr

from mrxr.plot.parts import holds_all_changes, parts_of, sum_over
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.report.counts import Counts, selected_dims
from mrxr.schema.results import components_left_out, named_dims


@dataclass(frozen=True)
class Series:
    """Persons by year or period, with the median and bounds along `quantile` if there are draws."""

    title: str
    persons: xr.DataArray
    #: 1 for a gain and -1 for a loss; 0 for what is not a component of change.
    sign: int = 0
    #: The state whose changes these are. They cancel unless one of its labels is chosen.
    state: str | None = None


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
    signs = {"immigrants": 1, "emigrants": -1, "net_external": 1}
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
