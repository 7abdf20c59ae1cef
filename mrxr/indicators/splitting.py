"""Single years of age and of time, and any band of ages, from a population in wider groups."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from math import prod
from numbers import Integral

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, raise_problems
from mrxr.numerics.arrays import Array, divide, share_out
from mrxr.schema import facts, labels
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import PERSONS

#: A cubic that rises through a group never turns down if its slopes at both ends are within this
#: multiple of its mean slope.
_STEEPEST_SLOPE = 3

#: Cohorts are followed from one census to the next, or through a step, but no further.
_LONGEST_GAP = 10

#: The most that the newborn are taken to change in a step, since a few children make any ratio.
_MOST_CHANGE = 2

#: Cells that are split at once, which bounds the memory that is needed beside the result.
_BLOCK_CELLS = 2**20


def single_years(population: xr.DataArray) -> xr.DataArray:
    """Split a population into single years of age, and fill in the years between its dates.

    No cell is negative, and at the given dates the single years add up to their groups.

    Parameters
    ----------
    population : xarray.DataArray
        Persons by age group, of any widths, and perhaps by year, at most ten years or one step
        apart. The last group is open and stays whole.

    Returns
    -------
    xarray.DataArray
        Persons by every year from the first to the last and by single years of age, over the same
        other dimensions.

    See Also
    --------
    age_bands : Sums of these, such as the ages 5 to 17.

    Notes
    -----
    A cubic spline is laid through the cumulated groups, with its slopes limited so that it never
    falls. Between two dates each cohort then changes along a straight line, and so does the open
    group. So a large cohort moves up the ages year by year, and a peak that stays at one age, as of
    students, is flattened.

    Examples
    --------
    >>> import mrxr
    >>> single = single_years(mrxr.project(mrxr.datasets.synthetic(2, periods=2)).population)
    >>> single.sizes["year"], single.sizes["age"]
    (11, 101)
    """
    grouped = _validate_groups(population)
    single = _by_single_ages(grouped)
    if "year" in single.dims:
        raise_problems(
            filter(None, [labels.describe_bad_labels("year", single.indexes.get("year"))])
        )
        single = _in_every_year(single, np.diff(grouped["age"]).max(initial=_LONGEST_GAP))
    return single.transpose(*population.dims)


def age_bands(
    population: xr.DataArray, bands: Mapping[str, tuple[int, int | None]]
) -> xr.DataArray:
    """Return the people in any bands of age, which may overlap and need not follow the groups.

    Parameters
    ----------
    population : xarray.DataArray
        Persons by age group. The last group is open, and no band may cut it. For the years between
        its dates, pass `single_years` of it.
    bands : dict
        The first and last age of each band by its name, such as ``{"school": (5, 17)}``. A last age
        of None leaves a band open.

    Returns
    -------
    xarray.DataArray
        Persons, with the dimension `band` in place of age.

    See Also
    --------
    single_years : How the groups that a band cuts are split.

    Examples
    --------
    >>> people = xr.DataArray([50, 50, 50, 50, 20], {"age": [0, 5, 10, 15, 20]})
    >>> age_bands(people, {"school": (5, 17), "adult": (18, None)}).values.round(9)
    array([130.,  40.])
    """
    people = _validate_groups(population)
    facts.refuse_quantiles(people, ["age"])
    if not isinstance(bands, Mapping) or not bands:
        raise InputError("bands is a dict of first and last ages, such as {'school': (5, 17)}")
    bounds = [_bounds_of_band(name, band, people["age"].values) for name, band in bands.items()]
    if not {age for pair in bounds for age in pair} <= {*people["age"].values, np.inf}:
        people = _by_single_ages(people)
    ages = people.indexes["age"]
    sums = [
        people.isel(age=slice(*ages.searchsorted(pair))).sum("age", skipna=False, keep_attrs=True)
        for pair in bounds
    ]
    joined = xr.Variable.concat([one.variable for one in sums], "band")
    banded = xr.DataArray(
        joined, sums[0].coords.assign(band=labels.plain_labels(bands)), name=people.name
    )
    return banded.transpose(*["band" if dim == "age" else dim for dim in population.dims])


def _validate_groups(population: xr.DataArray) -> xr.DataArray:
    """Return counts by their own age groups, rising."""
    (people,) = labels.aligned(population=population)
    labels.require_dims("population", people, "age")
    raise_problems(filter(None, [labels.describe_bad_labels("age", people.indexes["age"])]))
    if (kind := facts.kind_of(people, PERSONS)) not in ("count", "difference", "quantile"):
        raise InputError(f"only counts can be split and summed by age, and not a {kind or 'ratio'}")
    if groups := facts.age_groups_of(people):
        if any(one.last not in (None, older.first - 1) for one, older in pairwise(groups)):
            raise InputError(f"the age groups {people.attrs['age_groups']} leave out some ages")
        if groups[-1].last not in (None, np.inf):
            raise InputError(f"the last of the age groups {people.attrs['age_groups']} is not open")
        people = facts.with_age_groups(people.sel(age=[group.first for group in groups]), [])
    return people


def _bounds_of_band(name: str, band: object, ages: Array) -> tuple[float, float]:
    """Return a band's first age and the age after its last."""
    first, last = band if isinstance(band, tuple | list) and len(band) == 2 else (None, None)
    if not (isinstance(first, Integral) and isinstance(last, Integral | None)):
        raise InputError(
            f"the band {name!r} is a first and a last age, such as (5, 17) or (85, None), "
            f"not {band!r}"
        )
    start, after = int(first), np.inf if last is None else int(last) + 1
    if not ages[0] <= start < after:
        raise InputError(f"the band {name!r} must run upwards from age {ages[0]} or over: {band}")
    if start > ages[-1] or ages[-1] < after < np.inf:
        raise InputError(
            f"the band {name!r}, {band}, cuts the open group {ages[-1]}+, whose ages are unknown; "
            f"end it by {ages[-1] - 1}, or leave it open with None from {ages[-1]} or below"
        )
    return start, after


def _require_people(population: xr.DataArray) -> xr.DataArray:
    """Refuse what is no population, since splitting is not linear. Failed draws, NaN, pass."""
    facts.refuse_differences(population, "single years")
    facts.refuse_quantiles(population, ["age"])
    is_possible = ~((population < 0) | np.isinf(population))
    message = "population is negative or infinite {at}; split two results before comparing them"
    return raise_unless(population, is_possible, message)


def _by_single_ages(grouped: xr.DataArray) -> xr.DataArray:
    bounds = grouped["age"].values
    ages = np.arange(bounds[0], bounds[-1] + 1)
    if len(ages) == len(bounds):
        return grouped
    return _along(_require_people(grouped), _split_groups, {"age": ages})


def _in_every_year(single: xr.DataArray, longest: int) -> xr.DataArray:
    single = single if single.indexes["year"].is_monotonic_increasing else single.sortby("year")
    dates = single["year"].values
    years = np.arange(dates[0], dates[-1] + 1)
    if len(years) == len(dates):
        return single
    if (gap := np.diff(dates).max()) > min(longest, single.sizes["age"] - 1):
        raise InputError(
            f"cohorts cannot be followed for {gap} years, as between some of {listing(dates)}; "
            "split the whole result, and select years and ages afterwards"
        )
    wanted = {"year": years, "age": single["age"].values}
    filled = _along(_require_people(single), _follow_cohorts, wanted)
    # Dates that were listed one by one do not cover the new years.
    return filled if "," not in str(filled.attrs.get("day")) else facts.with_dates(filled, [])


def _along(
    people: xr.DataArray, refine: Callable[[Array, Array], Array], wanted: dict[str, Array]
) -> xr.DataArray:
    """Give the first of the `wanted` dimensions its new labels, by `refine(rows, old labels)`."""
    dims, shape = list(wanted), [len(along) for along in wanted.values()]
    given = people[dims[0]].values

    def in_blocks(values: Array) -> Array:
        rows = values.reshape(-1, *values.shape[-len(dims) :])
        refined = np.empty((len(rows), *shape))
        step = max(_BLOCK_CELLS // prod(shape), 1)
        for first in range(0, len(rows), step):
            refined[first : first + step] = refine(rows[first : first + step], given)
        return refined.reshape(*values.shape[: -len(dims)], *shape)

    whole = people.chunk(dict.fromkeys(dims, -1)) if people.chunks else people
    refined = xr.apply_ufunc(
        in_blocks,
        whole.variable,
        input_core_dims=[dims],
        output_core_dims=[dims],
        exclude_dims={dims[0]},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {dims[0]: shape[0]}},
        keep_attrs=True,
    )
    return labels.with_new_labels(people, refined, dims[0], wanted[dims[0]])


def _split_groups(groups: Array, bounds: Array) -> Array:
    """Split rows of age groups into single years, by a spline that never falls."""
    from scipy.interpolate import CubicSpline

    closed, widths = groups[:, :-1], np.diff(bounds)
    # A spline's slopes are linear in the counts: these are those of one person in each group.
    of_one = CubicSpline(bounds, np.tri(len(bounds), len(widths), -1))(bounds, 1)
    mean = np.pad(closed / widths, [(0, 0), (1, 1)], mode="edge")
    slopes = (closed @ of_one.T).clip(0, _STEEPEST_SLOPE * np.minimum(mean[:, :-1], mean[:, 1:]))
    parts = []
    for group, n in enumerate(widths):
        t = np.linspace(0, 1, n + 1)
        total, start, end = closed[:, [group]], slopes[:, [group]], slopes[:, [group + 1]]
        cumulated = total * t**2 * (3 - 2 * t) + n * t * (1 - t) * (start * (1 - t) - end * t)
        parts.append(np.diff(cumulated).clip(min=0))  # Hermite's cubic, less any rounding
    return np.hstack([*parts, groups[:, -1:]])


def _follow_cohorts(single: Array, dates: Array) -> Array:
    """Fill in the years of an array over (row, date, single age), along each cohort."""
    years, z = [single[:, 0]], single.shape[-1] - 1
    for date, n in enumerate(np.diff(dates)):
        start, end = single[:, date], single[:, date + 1]
        # Both ends list the same cohorts: the n that are born, and the z below the open group.
        before = np.hstack([_newborn_at_start(start, end, n), start[:, :z]])
        after = np.hstack([end[:, :z], _entrants_at_end(start, end, n)])
        for passed in range(1, n):
            cohorts = before + (after - before) * passed / n
            oldest = start[:, z:] + (end[:, z:] - start[:, z:]) * passed / n
            years.append(np.hstack([cohorts[:, n - passed :][:, :z], oldest]))
        years.append(end)
    return np.stack(years, axis=1)


def _newborn_at_start(start: Array, end: Array, n: int) -> Array:
    """Extend the lines of the cohorts born in a step back to its start, as the next older run."""
    older = min(n, start.shape[1] - 1 - n)  # as many as are still below the open group at the end
    change = divide(_total(start[:, :older]), _total(end[:, n : n + older]), otherwise=1)
    return end[:, :n] * change.clip(1 / _MOST_CHANGE, _MOST_CHANGE)


def _entrants_at_end(start: Array, end: Array, n: int) -> Array:
    """Estimate the n cohorts that enter the open group in a step, at its end.

    Their survival is taken to lie midway, in logarithms, between that of the cohorts just below
    them and that of the whole open group.
    """
    entering, were_in, are_in = start[:, -n - 1 : -1], start[:, -1:], end[:, -1:]
    of_all = divide(are_in, _total(entering) + were_in)
    below = divide(_total(end[:, n:-1][:, -n:]), _total(start[:, : -n - 1][:, -n:]), otherwise=1)
    entered = np.minimum(_total(entering) * np.sqrt(below * of_all), are_in)
    return share_out(entered, entering)


def _total(ages: Array) -> Array:
    return ages.sum(1, keepdims=True)
