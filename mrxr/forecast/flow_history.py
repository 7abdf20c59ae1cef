"""A history of flow tables: checking it, and making its periods comparable.

Axes: (period, origin, destination).
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import InputError, listing
from mrxr.forecast.outliers import CAUTION, BreakChoices, ShockRule, find_shocks
from mrxr.numerics.arrays import Array, divide
from mrxr.schema.labels import (
    aligned,
    at_destination,
    at_origin,
    by_region,
    numeric_labels,
    off_diagonal,
    sum_sex_and_age,
)
from mrxr.schema.values import raise_unless, validate_values
from mrxr.schema.variables import PAIR

TABLES = ("period", *PAIR)
#: Corridors vary much from year to year, so a shock doubles or halves one at least.
_SURGES = ShockRule(least=np.log(2), longest=4)


@dataclass(frozen=True)
class FlowHistory:
    """Flows between regions, in the order of their labels, and the people who made them."""

    regions: Array
    #: Each period's first year, and the end of the last.
    years: NDArray[np.integer]
    flows: Array
    #: By year and region.
    population: Array
    #: Whether a region existed, by period and region.
    exists: NDArray[np.bool_]
    choices: BreakChoices

    @property
    def observed(self) -> NDArray[np.bool_]:
        """Whether both ends of a corridor existed."""
        both = self.exists[:, :, None] & self.exists[:, None, :]
        return both & ~np.eye(len(self.regions), dtype=bool)

    def shocks(self, known: int) -> Array:
        """Return the logarithm of the passing shocks that the first periods show, by corridor."""
        flows, years = self.flows[:known].reshape(known, -1) + 1, self.years[:known]
        named, ignored = (
            (mask[:, :, None] | mask[:, None, :]).reshape(known, -1)
            for mask in self.choices.masks("flows", years, self.regions)
        )
        # A corridor that opens has jumped from nothing, and that is no shock.
        is_young = ~self.observed[0].ravel()
        excess = find_shocks(
            np.log(flows), CAUTION**2 / flows, years, _SURGES, named & ~is_young, ignored | is_young
        )
        return excess.reshape(self.flows[:known].shape)

    def rebased(self, year: int) -> Array:
        """Return the flows that each period's rates give at the population of the nth year.

        Origin and destination both count, as in the scenario `hmean` (C.31).
        """
        mean, base = (self.population[:-1] + self.population[1:]) / 2, self.population[year]
        share = np.divide(mean, base, out=np.ones_like(mean), where=(base > 0) & self.exists)
        return 2 * self.flows / (share[:, :, None] + share[:, None, :])


def validate_history(
    history: xr.DataArray, population: xr.DataArray, choices: BreakChoices
) -> FlowHistory:
    """Check flow tables and populations, and put both in the order of their labels."""
    history, population = aligned(history=history, population=population)
    population = by_region(sum_sex_and_age(population))
    require_only("history", history, *TABLES)
    require_only("population", population, "year", "region")
    years = _years(numeric_labels("period", history["period"]))
    if missing := sorted(set(years) - set(numeric_labels("year", population["year"]))):
        raise InputError(
            f"population lacks the year {listing(missing)}; it is needed at the start of each "
            "period and at the end of the last"
        )
    regions = in_label_order(history["origin"].values)
    history = history.sel(period=years[:-1], origin=regions, destination=regions)
    history = off_diagonal(history).transpose(*TABLES).compute()
    population = population.sel(year=years, region=regions).transpose("year", "region").compute()

    # A region exists from its first flow on; tables hold zeros or nothing for the time before.
    has_moved = by_region(abs(history).sum("origin")) + by_region(abs(history).sum("destination"))
    exists = (has_moved.cumsum("period") > 0).assign_coords(period=history["period"])
    is_idle = ~exists.any("period")
    is_due = exists | is_idle
    history = validate_values(
        "history", history.where(at_origin(is_due) & at_destination(is_due), 0)
    )
    require_flows_in_every_period(history)
    is_counted = is_due.rename(period="year").reindex(year=years, fill_value=True)
    population = validate_values("population", population.where(is_counted, 0))
    raise_unless(
        population,
        (population > 0) | ~is_counted | is_idle,
        "population is zero {at}, where there are flows",
    )
    existed = exists.transpose("period", "region").values
    flows, people = np.ascontiguousarray(history.values), np.ascontiguousarray(population.values)
    leavers_per_head = divide(flows[-1].sum(1), people[-1])[existed[-1]]
    if np.median(leavers_per_head) > years[1] - years[0]:
        raise InputError(
            "most regions lose more than their whole population each year; give both history and "
            "population in persons, not in thousands or millions"
        )
    choices.require_among({"flows": years[:-1]}, regions)
    return FlowHistory(regions, years, flows, people, existed, choices)


def in_label_order(regions: Array) -> Array:
    """Sort labels as text, so that nothing depends on the order in which they were given."""
    return regions[np.argsort(regions.astype(str))]


def require_only(name: str, array: xr.DataArray, *dims: str) -> None:
    """Refuse an array with other dimensions than these, or without their labels."""
    if missing := [dim for dim in dims if dim not in array.indexes]:
        raise InputError(f"{name} needs the labelled dimension {listing(missing)}")
    if extra := [dim for dim in array.dims if dim not in dims]:
        raise InputError(
            f"{name} must be over {listing(dims)} alone; sum over {listing(extra)}, or select one"
        )


def require_flows_in_every_period(history: xr.DataArray) -> None:
    """Refuse a history with an empty table, which is more likely missing than true."""
    if len(empty := history["period"].values[history.sum(PAIR).values == 0]):
        raise InputError(f"history has no flows between regions in period {listing(empty)}")


def _years(periods: Array) -> NDArray[np.integer]:
    periods = np.sort(periods)
    if len(periods) < 3:
        raise InputError(
            f"the history is too short: it has {len(periods)} of the 3 periods needed, two to "
            "tell a lasting flow from a surge and a third to measure the forecast's errors"
        )
    if len(steps := np.unique(np.diff(periods))) > 1 or periods.dtype.kind != "i":
        raise InputError(
            f"the periods must follow each other at one step of whole years, not {listing(periods)}"
        )
    return np.append(periods, periods[-1] + steps[0])
