"""The standard age schedule of migration, and spreading totals by it."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from mrxr.schedules.models import curve, positions
from mrxr.schema.counts import warn_of_parts
from mrxr.schema.gate import numeric_labels
from mrxr.schema.labels import at_origin, ratio, require_dims
from mrxr.schema.levels import Level, as_level, indexes_of
from mrxr.schema.values import align_and_validate, raise_unless

STANDARD = {
    "a1": 0.02,
    "alpha1": 0.1,
    "a2": 0.06,
    "alpha2": 0.1,
    "mu2": 20.0,
    "lambda2": 0.4,
    "c": 0.003,
}


def standard_schedule(age: Iterable[int]) -> xr.DataArray:
    """Return the Rogers-Castro standard schedule, which sums to 1 over the age groups.

    Parameters
    ----------
    age : iterable of int
        Lower bounds. Each group is evaluated at its midpoint.

    References
    ----------
    Buettner and Muenz (2018a), C.48. Rogers and Castro (1981).

    Examples
    --------
    >>> int(standard_schedule(range(0, 101, 5)).idxmax())
    20
    """
    bounds = np.sort(numeric_labels("age", age))
    shape = curve(STANDARD, positions(bounds, exact=False))
    return xr.DataArray(shape / shape.sum(), coords={"age": bounds}, name="migration_schedule")


def migrants_by_age(
    total: Level, schedule: xr.DataArray, population: xr.DataArray | None = None
) -> xr.DataArray:
    """Spread a number of migrants over the ages.

    Parameters
    ----------
    total : xarray.DataArray or float
        Persons, by region or by origin and destination.
    schedule : xarray.DataArray
        Over age, at any level.
    population : xarray.DataArray, optional
        People or person-years at risk, by age. With it the schedule is population-weighted, and
        the total is shared between its sexes too; without it, proportionate.

    References
    ----------
    Buettner and Muenz (2018a), C.54 and table C.3.
    """
    require_dims("schedule", schedule, "age")
    at_risk = xr.DataArray(1.0) if population is None else population
    total = as_level("total", total, indexes_of(at_risk, but="age"))
    E, ms, K = align_and_validate(total=total, schedule=schedule, population=at_risk)
    warn_of_parts("give the total by it", K, total=E)
    weight = at_origin(ms) * at_origin(K) if "origin" in (*E.dims, *ms.dims) else ms * K
    E = at_origin(E) if "origin" in weight.dims else E
    whole = weight.sum([dim for dim in ("sex", "age") if dim in weight.dims and dim not in E.dims])
    E = raise_unless(E, (whole > 0) | (E == 0), "nobody is at risk of migrating {at}")
    return E * ratio(weight, whole)
