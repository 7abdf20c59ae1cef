"""A projection's steps: where they end, and fitting to them what is given for every year.

A stock is picked at the dates that bound the steps. Events are summed over a step's years, and
rates, factors and other levels are averaged over them.
"""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema import facts
from mrxr.schema.labels import age_width
from mrxr.schema.variables import PERSONS, Variable

#: The counts in which somebody who moves twice in a step is one migrant, or none.
_CROSSINGS = ("flows", "flows_by_age", "emigrants", "immigrants")


def years_of_steps(inputs: xr.Dataset) -> np.ndarray:
    """Return the base year of valid inputs, and the end of each period."""
    starts = inputs["period"].values
    return np.append(starts, starts[-1] + age_width(inputs))


def ending_in(inputs: xr.Dataset, until: int | None) -> xr.Dataset:
    """Return valid inputs without the periods after a year, which must be the end of one."""
    if until is None:
        return inputs
    if not isinstance(until, Integral) or isinstance(until, bool):
        raise InputError(f"until is a year, such as 2050, not {until!r}")
    if until not in (ends := years_of_steps(inputs)[1:]):
        nearest = [*ends[ends < until][-1:], *ends[ends > until][:1]]
        raise InputError(
            f"until is {until}, in which no period ends; choose {' or '.join(map(str, nearest))}. "
            f"The inputs go from {inputs['period'].values[0]} to {ends[-1]}"
        )
    kept = {"period": slice(np.searchsorted(ends, until) + 1)}
    if "year" in inputs.indexes:
        kept["year"] = slice(np.searchsorted(inputs["year"].values, until, side="right"))
    return inputs.isel(kept)


def is_yearly(labels: Iterable[object]) -> bool:
    """Tell whether labels are two or more years without a gap."""
    years = np.array(list(labels))
    return years.dtype.kind == "i" and len(years) > 1 and bool((np.diff(np.sort(years)) == 1).all())


def into_steps(
    name: str,
    values: xr.DataArray,
    starts: np.ndarray,
    n: int,
    variable: Variable | None = None,
    *,
    obstacle: str | None = None,
) -> xr.DataArray:
    """Return values by step, if they are by single year; any others pass unchanged.

    Only the steps that they reach are returned, of those that begin in `starts`. They are of the
    `variable`, or else a level. An `obstacle` says why their years cannot be joined.

    Examples
    --------
    >>> tfr = xr.DataArray([1.5, 1.7, 1.8, 2.0, 2.0], {"period": range(2020, 2025)})
    >>> into_steps("tfr", tfr, np.array([2020, 2022]), 2).values
    array([1.6, 1.9])
    """
    if n == 1 or not is_yearly(given := values.indexes.get("period", ())):
        return values
    if obstacle:
        raise InputError(f"{name} is given for every year, but {obstacle}; give it for each step")
    reached = starts[(starts + n > min(given)) & (starts <= max(given))]
    years = reached[:, None] + np.arange(n)
    if len(lacking := np.setdiff1d(years, given)) or not len(reached):
        absent = listing(lacking if len(reached) else starts)
        raise InputError(f"{name} is by single year and lacks {absent}; a step needs all {n} years")
    values = values.reset_coords(drop=True)
    by_year = values.rename(period="year").sel(year=xr.Variable(("period", "within"), years))
    by_year = by_year.drop_vars("year").assign_coords(period=reached)
    joined = by_year.sum("within", skipna=False)
    joined = joined if variable and variable.units == PERSONS else joined / n
    return joined.transpose(*values.dims).assign_attrs(values.attrs)


def obstacle_to_joining_years(
    name: str, values: xr.DataArray, variable: Variable, measure: str | None = None
) -> str | None:
    """Say why the years of an input or a result do not make up a step, if they do not.

    `measure` is that of the projection, if it is known.
    """
    if facts.kind_of(values) == "probability" or name in ("survivorship", "survival_ratio"):
        return "a year's probabilities are not those of a cohort over a whole step"
    if variable.units != PERSONS:
        return None
    if "age" in values.dims and name != "births_by_age":
        return "the age group that people reach in a year is not the one at the end of a step"
    if measure != "moves" and (name in _CROSSINGS or name.endswith("_changes")):
        return "the migrants of single years add up to a step's only if they count moves"
    return None


def dated_like(stock: xr.DataArray, base: xr.DataArray) -> xr.DataArray:
    """Label counts by year as a base population is, where one is of 31 December and one is not.

    The count of 31 December 2029 is that of 1 January 2030.
    """
    years = stock.indexes.get("year")
    if "day" not in stock.attrs or years is None or years.dtype.kind != "i":
        return stock
    apart = {facts.time_of(stock, year) - facts.time_of(base, year) for year in years}
    if apart not in ({1}, {-1}):
        return stock
    return facts.with_dates(stock.assign_coords(year=years + int(apart.pop())), [])
