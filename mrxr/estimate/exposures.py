"""People and person-years between the counts of a population."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from mrxr.lifetable.regrouping import sum_groups
from mrxr.schedules.graduation import graduate
from mrxr.schema.labels import age_width

# Above this age deaths bend a cohort's path so much that a line by age group is the better guess.
_OLDEST_FOLLOWED = 75


def period_exposures(
    population: xr.DataArray, periods: Iterable[int], interval: int
) -> xr.DataArray:
    """Return the exposure in each period, by trapezoids no longer than an age group is wide."""
    starts = np.asarray(periods)
    years = population["year"].values
    longest = min(age_width(population), np.diff(years).min(initial=interval))
    pieces = interval // max(width for width in range(1, longest + 1) if interval % width == 0)
    counts = [population_at(population, starts, i * interval // pieces) for i in range(pieces + 1)]
    return interval / pieces * (sum(counts[1:-1]) + (counts[0] + counts[-1]) / 2)


def population_at(population: xr.DataArray, periods: Iterable[int], after: int = 0) -> xr.DataArray:
    """Return the people some years after each period's start: between counts, or at the nearest."""
    counted, starts = population["year"].values, np.asarray(periods)
    wanted = np.clip(starts + after, counted[0], counted[-1])
    if missing := np.setdiff1d(wanted, counted).tolist():
        filled = [
            _interpolate_cohorts(population, year).expand_dims(year=[year]) for year in missing
        ]
        population = xr.concat([population, *filled], "year")
    return population.sel(year=wanted).rename(year="period").assign_coords(period=starts)


def _interpolate_cohorts(population: xr.DataArray, year: int) -> xr.DataArray:
    """Interpolate along the cohorts, so that a large one stays large as it ages."""
    before, after = (population.sel(year=year, method=side) for side in ("ffill", "bfill"))
    since, until = year - int(before["year"]), int(after["year"]) - year
    earlier, later = before.drop_vars("year"), after.drop_vars("year")
    if is_grouped := age_width(population) > 1:
        earlier, later = graduate(earlier), graduate(later)
    by_age = (until * earlier + since * later) / (since + until)
    coming = later.shift(age=-until)
    by_cohort = (until * earlier.shift(age=since).fillna(coming) + since * coming) / (since + until)
    age = earlier["age"]
    is_followed = (age < _OLDEST_FOLLOWED) & (age + until < age[-1])
    people = by_cohort.where(is_followed, by_age)
    return sum_groups(people, population["age"].values) if is_grouped else people
