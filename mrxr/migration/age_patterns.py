"""The standard age schedule of migration, and spreading totals by it."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from mrxr.schedules.models import evaluation_ages, sum_terms
from mrxr.schema.counts import warn_of_repeated_totals
from mrxr.schema.labels import at_origin, numeric_labels, ratio, require_dims
from mrxr.schema.levels import Level, as_level, indexes_of
from mrxr.schema.values import align_and_validate, raise_unless

#: The parameters of Rogers and Castro's (1981) standard schedule.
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
        The groups' lower bounds, in years. Each group is evaluated at its midpoint.

    Returns
    -------
    xarray.DataArray
        Shares over age: the default of the input `migration_schedule`.

    See Also
    --------
    migrants_by_age : Spreads a total by it.
    mrxr.schedules.fit : Fits such a curve to your own rates.

    Notes
    -----
    Before it is scaled to sum to 1, the schedule at age x is

        0.02 exp(−0.1 x) + 0.06 exp(−0.1 (x − 20) − exp(−0.4 (x − 20))) + 0.003.

    References
    ----------
    Buettner and Muenz (2018a), C.48. Rogers and Castro (1981).

    Examples
    --------
    >>> int(standard_schedule(range(0, 101, 5)).idxmax())
    20
    """
    bounds = np.sort(numeric_labels("age", age))
    shape = sum_terms(STANDARD, evaluation_ages(bounds, exact=False))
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

    Returns
    -------
    xarray.DataArray
        Persons, over age and the dimensions of the arguments. They sum to `total`.

    See Also
    --------
    standard_schedule, age_schedule : Schedules to use.

    Notes
    -----
    E(x) = E ms(x) K(x) / Σ ms(x) K(x), for the total E, the schedule ms and the population K.
    Without a population, K is 1.

    References
    ----------
    Buettner and Muenz (2018a), C.54 and table C.3.

    Examples
    --------
    >>> schedule = xr.DataArray([1, 3], {"age": [0, 20]})
    >>> migrants_by_age(100, schedule).values
    array([25., 75.])
    >>> migrants_by_age(100, schedule, xr.DataArray([3000, 1000], {"age": [0, 20]})).values
    array([50., 50.])
    """
    require_dims("schedule", schedule, "age")
    at_risk = xr.DataArray(1.0) if population is None else population
    total = as_level("total", total, indexes_of(at_risk, but="age"))
    E, ms, K = align_and_validate(total=total, schedule=schedule, population=at_risk)
    warn_of_repeated_totals("give the total by it", K, total=E)
    weight = at_origin(ms) * at_origin(K) if "origin" in (*E.dims, *ms.dims) else ms * K
    E = at_origin(E) if "origin" in weight.dims else E
    whole = weight.sum([dim for dim in ("sex", "age") if dim in weight.dims and dim not in E.dims])
    E = raise_unless(E, (whole > 0) | (E == 0), "nobody is at risk of migrating {at}")
    return E * ratio(weight, whole)
