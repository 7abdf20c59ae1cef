"""One projection step and its events, from survivorship."""

import numpy as np
import xarray as xr

from mrxr.errors import ConvergenceError, InputError, listing
from mrxr.lifetable.durations import is_closed
from mrxr.lifetable.matrices import MATRIX, SHARE_ROUNDING, apply_over_dims
from mrxr.numerics.arrays import Array
from mrxr.schema.counts import require_births, require_one_step
from mrxr.schema.labels import (
    age_width,
    aligned,
    at_origin,
    off_diagonal,
    relabel,
    require_dims,
    total_in,
    total_out,
    without_metadata,
)
from mrxr.schema.levels import as_level
from mrxr.schema.values import align_and_validate
from mrxr.schema.variables import SEX_RATIO


def cohorts(population: xr.DataArray, births: xr.DataArray | None = None) -> xr.DataArray:
    """Label people by the age group that they will reach, as events and survivorship are.

    Parameters
    ----------
    population : xarray.DataArray
        Persons at the start of the step, over age. The two oldest groups are joined.
    births : xarray.DataArray, optional
        Persons born in the step, who form the first cohort; none by default.

    Returns
    -------
    xarray.DataArray
        Persons, over the age group reached and the population's other dimensions.

    See Also
    --------
    survivors_by_origin : Carries the cohorts through the step.
    to_period_age : Turns events by cohort into events by age.

    Notes
    -----
    The cohort that reaches the age x is k(x − n). The first is the births, and the one that reaches
    the open group z is k(z − n) + k(z).

    References
    ----------
    Buettner and Muenz (2018b), eqs. 21-28.

    Examples
    --------
    >>> cohorts(xr.DataArray([100.0, 80, 50], {"age": [0, 5, 10]})).values
    array([  0., 100., 130.])
    """
    require_dims("population", population, "age")
    born: xr.DataArray | float = 0.0
    if births is None:
        (k,) = aligned(population=population)
    else:
        k, born = aligned(population=population, births=births)
        require_births(born, k)
    age_width(k)  # a cohort moves up by one group only if all are as wide as the step
    entering = k.shift(age=1, fill_value=0) + k.where(~is_closed(k), 0)
    return entering.where(k["age"] > k["age"].values[0], born)


def survivors_by_origin(entering: xr.DataArray, survivorship: xr.DataArray) -> xr.DataArray:
    """Return survivors by where they were at the step's start, and where they are at its end.

    Parameters
    ----------
    entering : xarray.DataArray
        Persons by region and age reached; see `cohorts`.
    survivorship : xarray.DataArray
        Shares over age reached, destination and origin; see `survivorship`.

    Returns
    -------
    xarray.DataArray
        Persons, over age reached, destination and origin. The diagonal holds the stayers.

    See Also
    --------
    migrants : Those off the diagonal.
    deaths : The rest of each cohort.

    Notes
    -----
    survivors = S diag(k), for the survivorship S and the people k who enter the step.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 24-28.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> S = xr.DataArray([[0.7, 0.2], [0.1, 0.8]], places)
    >>> entering = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> survivors_by_origin(entering, S).sel(origin="A").values
    array([700., 200.])
    """
    k, S = aligned(entering=entering, survivorship=survivorship)
    require_dims("survivorship", S, *MATRIX)
    return without_metadata(S * at_origin(k))


def migrants(entering: xr.DataArray, survivorship: xr.DataArray) -> xr.DataArray:
    """Return the people who are alive in another region at the step's end.

    Parameters
    ----------
    entering : xarray.DataArray
        Persons by region and age reached; see `cohorts`.
    survivorship : xarray.DataArray
        Shares over age reached, destination and origin; see `survivorship`.

    Returns
    -------
    xarray.DataArray
        Persons, over age reached, destination and origin, with 0 on the diagonal.

    See Also
    --------
    occurrences : Counts moves, of which one person may make several.

    Notes
    -----
    migrants(i, j) = S(j, i) k(i), for every destination j other than the origin i.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 45-46.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> S = xr.DataArray([[0.7, 0.2], [0.1, 0.8]], places)
    >>> entering = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> migrants(entering, S).sel(origin="A").values
    array([  0., 200.])
    """
    return off_diagonal(survivors_by_origin(entering, survivorship))


def deaths(entering: xr.DataArray, survivorship: xr.DataArray) -> xr.DataArray:
    """Return deaths by cohort and by region at the step's start.

    Parameters
    ----------
    entering : xarray.DataArray
        Persons by region and age reached; see `cohorts`.
    survivorship : xarray.DataArray
        Shares over age reached, destination and origin; see `survivorship`.

    Returns
    -------
    xarray.DataArray
        Persons, over age reached and region.

    See Also
    --------
    occurrences : Counts deaths by the region of death.

    Notes
    -----
    deaths(i) = k(i) (1 − Σ S(j, i)), summed over the destinations j.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 37-44.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> S = xr.DataArray([[0.7, 0.2], [0.1, 0.8]], places)
    >>> deaths(xr.DataArray([1000, 500], {"region": ["A", "B"]}), S).values
    array([100.,  50.])
    """
    k, S = aligned(entering=entering, survivorship=survivorship)
    return without_metadata(k * (1 - total_out(S)))


def births(
    start: xr.DataArray, end: xr.DataArray, fertility: xr.DataArray, *, by_cohort: bool = False
) -> xr.DataArray:
    """Return the births of one step by age of mother.

    Parameters
    ----------
    start, end : xarray.DataArray
        Persons over age groups of one width n, at the two ends of the step. Of two sexes, the women
        count.
    fertility : xarray.DataArray
        Births per person-year, over age.
    by_cohort : bool
        Fertility is by the age reached, as in the `period_cohort` method.

    Returns
    -------
    xarray.DataArray
        Children of both sexes, over age of mother and the other dimensions except sex.

    See Also
    --------
    project_step : The whole step, with the survival of these births.

    Notes
    -----
    births(x) = f(x) n (k(x) + k′(x)) / 2, for the women k at the start and k′ at the end. With
    `by_cohort`, k is that of `cohorts`.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 33-36.

    Examples
    --------
    >>> start, end = (xr.DataArray([0, k], {"age": [15, 20]}) for k in (900, 1100))
    >>> births(start, end, xr.DataArray([0, 0.1], {"age": [15, 20]})).values
    array([  0., 500.])
    """
    start, end, f = aligned(start=start, end=end, fertility=fertility)
    require_one_step(start, end)
    exposure = age_width(start) / 2 * ((cohorts(start) if by_cohort else start) + end)
    return without_metadata(f * mothers(exposure))


def project_step(
    population: xr.DataArray,
    survivorship: xr.DataArray,
    fertility: xr.DataArray,
    *,
    sex_ratio_at_birth: float | xr.DataArray = SEX_RATIO,
    by_cohort: bool = False,
    by_origin: bool = False,
) -> xr.DataArray:
    """Carry a population through one step.

    Parameters
    ----------
    population : xarray.DataArray
        Persons, over age and region, and optionally sex.
    survivorship : xarray.DataArray
        Shares over age reached, destination and origin.
    fertility, by_cohort
        As for `births`.
    sex_ratio_at_birth : float or xarray.DataArray
        Boys per girl; used with two sexes.
    by_origin : bool
        Split the result by region at the start, or of birth for the newborn.

    Returns
    -------
    xarray.DataArray
        Persons at the end, by region, or by origin and destination.

    See Also
    --------
    survivorship : Makes the shares from rates.
    mrxr.project : All periods, with their events.

    Notes
    -----
    k′(x) = S(x) k(x − n) for those alive at the start, and k′(0) = S(0) b for the step's `births`
    b. The two oldest groups enter the open group together.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 21-28.

    Examples
    --------
    >>> people = xr.DataArray([[100], [80], [50]], {"age": [0, 5, 10], "region": ["A"]})
    >>> S = xr.DataArray(0.9).expand_dims(age=[0, 5, 10], destination=["A"], origin=["A"])
    >>> project_step(people, S, fertility=0 * people).sel(region="A").values
    array([  0.,  90., 117.])
    """
    k, f, srb = align_and_validate(
        population=population,
        fertility=fertility,
        sex_ratio_at_birth=as_level("sex_ratio_at_birth", sex_ratio_at_birth),
    )
    k, S = aligned(population=k, survivorship=survivorship)
    share = birth_shares(k, srb)
    older = total_in(survivors_by_origin(cohorts(k), S))
    born = births(k, older, f, by_cohort=by_cohort).sum("age")
    born = total_in(generations(S, f, share) * at_origin(born))
    survivors = survivors_by_origin(cohorts(k, share * born), S)
    return survivors if by_origin else total_in(survivors).assign_coords(k["region"].coords)


def mothers(array: xr.DataArray) -> xr.DataArray:
    """Select the sex that bears children."""
    if "sex" not in array.dims:
        return array
    if array.sizes["sex"] == 1:
        return array.squeeze("sex", drop=True)
    if set(array["sex"].values) != {"female", "male"}:
        raise InputError(f"sex must be 'female' and 'male', not {listing(array['sex'].values)}")
    return array.sel(sex="female", drop=True)


def birth_shares(like: xr.DataArray, sex_ratio: xr.DataArray) -> xr.DataArray:
    """Return each sex's share of births."""
    if like.sizes.get("sex", 1) == 1:
        return xr.DataArray(1.0)
    return sex_ratio.where(like["sex"] == "male", 1) / (1 + sex_ratio)


def generations(S: xr.DataArray, f: xr.DataArray, share: xr.DataArray) -> xr.DataArray:
    """Return the births in all (by destination) that follow from one birth (by origin).

    This is I, unless groups are so wide that the newborn bear children within the step.
    """
    first = {"age": 0}
    daughters = mothers(S.isel(first, drop=True) * at_origin(share))
    f = relabel(f.isel(first, drop=True, missing_dims="ignore"), "region", "destination")
    offspring = (age_width(S) / 2 * f * daughters).transpose(..., *MATRIX)
    return apply_over_dims(_geometric_sum, offspring, dims=MATRIX)


def _geometric_sum(offspring: Array) -> Array:
    total = np.linalg.inv(np.eye(offspring.shape[-1]) - offspring)
    if (total < -SHARE_ROUNDING).any():
        raise ConvergenceError(
            "fertility in the first age group makes births within a step endless"
        )
    return total
