"""Projection by cohort change ratios, which needs nothing but the counts of the population."""

import numpy as np
import xarray as xr

from mrxr.estimate.exposures import population_at
from mrxr.lifetable.step import cohorts, mothers
from mrxr.schema.labels import age_width, ratio

_YEARS_OBSERVED = 5
_MOTHERS = slice(15, 49)


def hamilton_perry(population: xr.DataArray, steps: int) -> xr.DataArray:
    """Repeat each cohort's change of the last five years, or of the last step if that is longer.

    The youngest group keeps its last ratio to the women aged 15 to 49. A cohort that nobody
    entered has the ratio 1. The result is over year, and NaN if the counts span no whole step.

    References
    ----------
    Hamilton and Perry (1962).
    """
    n, years = age_width(population), population["year"].values
    starts = years[-1] - n * np.arange(1, max(_YEARS_OBSERVED // n, 1) + 1)
    starts = starts[starts >= years[0]]
    future = years[-1] + n * np.arange(1, steps + 1)
    people = population.isel(year=-1, drop=True)
    if not len(starts):
        return (people * np.nan).expand_dims(year=future)
    before = cohorts(population_at(population, starts)).sum("period")
    change = ratio(population_at(population, starts, n).sum("period"), before).where(before > 0, 1)

    def women(people: xr.DataArray) -> xr.DataArray:
        return mothers(people).sel(age=_MOTHERS).sum("age")

    children, path = ratio(people.isel(age=0, drop=True), women(people)), []
    for _ in future:
        older = change * cohorts(people)
        people = older.where(older["age"] > 0, children * women(older))
        path.append(people)
    return xr.concat(path, "year").assign_coords(year=future)
