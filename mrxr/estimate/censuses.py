"""From census tables to survivorship, and back to rates: the transition approach.

A census table counts the people alive at the census by age reached, by region at the start of the
interval (origin; of birth for the newborn) and by region at its end (destination).
"""

import numpy as np
import xarray as xr

from mrxr.errors import ConvergenceError, InputError, require_choice
from mrxr.lifetable.durations import is_closed
from mrxr.lifetable.matrices import MATRIX, apply_over_dims
from mrxr.lifetable.ordinary import life_table, survival_ratios
from mrxr.numerics.arrays import Array, divide
from mrxr.schema.counts import (
    require_one_step,
    require_same_parts,
    warn_of_repeated_totals,
    years_between,
)
from mrxr.schema.labels import (
    age_width,
    aligned,
    at_origin,
    identity,
    off_diagonal,
    ratio,
    require_dims,
    total_in,
    total_out,
    without_metadata,
)
from mrxr.schema.values import align_and_validate, raise_unless

#: Counts and proportions may miss their bounds by this much, relatively, through rounding.
_SLACK = 1e-9
#: An inverted rate above minus the first is zero but for rounding, and so is one below the second.
_NEGATIVE_RATE, _NO_RATE = 1e-10, 1e-14
#: A matrix is singular if an eigenvalue, or the inverse of its condition, is below this.
_SINGULAR = 1e-12
#: The iterative accounts settle to this many persons, or relatively, well within these rounds.
_TOLERANCE, _MOST_ROUNDS = 1e-12, 500


def census_survivorship(
    migrants: xr.DataArray,
    entering: xr.DataArray,
    method: str,
    *,
    end: xr.DataArray | None = None,
    deaths: xr.DataArray | None = None,
) -> xr.DataArray:
    """Estimate survivorship from surviving migrants and the cohorts that they came from.

    Parameters
    ----------
    migrants : xarray.DataArray
        Persons by age reached, origin and destination. The diagonal is ignored.
    entering : xarray.DataArray
        Persons at the start, and births, by age reached; see `mrxr.lifetable.cohorts`.
    method : {"T1.1", "T1.2", "T1.3"}
        Stayers are `end` less in-migrants; or `entering` less out-migrants and `deaths`; or the
        same once iterative accounts have returned the deaths of migrants to their origins.
    end, deaths : xarray.DataArray, optional
        Persons at the end, or deaths by region of death, by age reached.

    Returns
    -------
    xarray.DataArray
        Shares over age, destination and origin, ready to be the input `survivorship`. An empty
        cohort has none.

    See Also
    --------
    conditional_survivorship : From a census table and death rates instead.

    Notes
    -----
    S(j, i) = migrants(i, j) / entering(i), and S(i, i) = stayers(i) / entering(i).

    References
    ----------
    Rees (1989), eqs. 14-18. Rees and Wilson (1977).

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> moved = xr.DataArray([[0, 200], [50, 0]], places)
    >>> entering = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> census_survivorship(moved, entering, "T1.2", deaths=entering / 10).sel(origin="A").values
    array([0.7, 0.2])
    """
    require_choice("method", method, ("T1.1", "T1.2", "T1.3"))
    require_dims("migrants", migrants, *MATRIX)
    name, count = ("end", end) if method == "T1.1" else ("deaths", deaths)
    if count is None:
        raise InputError(f"the method {method} needs the argument {name}")
    moved, k, count = align_and_validate(migrants=migrants, entering=entering, **{name: count})
    require_same_parts(migrants=moved, entering=k, **{name: count})
    warn_of_repeated_totals("give all counts by it", k, migrants=moved, **{name: count})
    warn_of_repeated_totals("give all counts by it", moved, entering=k)
    if method == "T1.1" and k.sizes.get("age", 0) > 1 and years_between(k, count):
        require_one_step(k, count)
    moved = off_diagonal(moved)
    if method == "T1.1":
        stayers = count - total_in(moved)
    else:
        lost = count if method == "T1.2" else _non_survivors(moved, k, count)
        stayers = k - total_out(moved) - lost
    slack = _SLACK * (k + 1)
    stayers = raise_unless(stayers, stayers >= -slack, "the counts leave negative stayers {at}")
    stayers = raise_unless(
        stayers,
        stayers + total_out(moved) <= k + slack,
        "more people survive than entered {at}; take out immigrants from outside the system",
    )
    survivors = moved + identity(moved) * at_origin(stayers.clip(min=0))
    return ratio(survivors, at_origin(k)).transpose(..., *MATRIX).rename("survivorship")


def conditional_proportions(table: xr.DataArray) -> xr.DataArray:
    """Return where each origin's survivors live, from a census table.

    Parameters
    ----------
    table : xarray.DataArray
        Persons over origin and destination, and age reached if wanted, with the stayers on the
        diagonal.

    Returns
    -------
    xarray.DataArray
        Shares over the same dimensions, which sum to 1 over destination. In an empty cohort all
        stay.

    See Also
    --------
    conditional_survivorship, option2_probabilities : The same with deaths.
    intensities : The rates behind the shares.

    Notes
    -----
    c(j, i) = K(i, j) / Σ K(i, k), for the people K who lived in i and are counted in j, summed over
    all destinations k.

    References
    ----------
    Rees (1989), eq. 19.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> conditional_proportions(xr.DataArray([[90, 10], [5, 45]], places)).sel(origin="A").values
    array([0.9, 0.1])
    """
    require_dims("table", table, *MATRIX)
    (table,) = align_and_validate(table=table)
    survivors = table.sum("destination")
    return ratio(table, survivors).where(survivors > 0, identity(table)).transpose(..., *MATRIX)


def conditional_survivorship(table: xr.DataArray, mortality: xr.DataArray) -> xr.DataArray:
    """Estimate survivorship from a census table and death rates, by the method T2.

    Parameters
    ----------
    table : xarray.DataArray
        Persons over age reached, origin and destination, with the stayers on the diagonal.
    mortality : xarray.DataArray
        Deaths per person-year, by region and age at death.

    Returns
    -------
    xarray.DataArray
        Shares over age reached, destination and origin, ready to be the input `survivorship`.

    See Also
    --------
    census_survivorship : From counts alone.

    Notes
    -----
    S(j, i) = c(j, i) s(i), with the `conditional_proportions` c and the origin's
    `mrxr.lifetable.survival_ratios` s.

    References
    ----------
    Rees (1989), eqs. 19-21.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> table = xr.DataArray([[90, 10], [5, 45]], places).expand_dims(age=[0, 5, 10])
    >>> mortality = xr.DataArray([0, 0, 0.1], {"age": [0, 5, 10]})
    >>> conditional_survivorship(table, mortality).sel(age=5, origin="A").values
    array([0.9, 0.1])
    """
    table, mortality = aligned(table=table, mortality=mortality)
    S = conditional_proportions(table) * at_origin(survival_ratios(mortality))
    return S.transpose(..., *MATRIX).rename("survivorship")


def option2_probabilities(table: xr.DataArray, mortality: xr.DataArray) -> xr.DataArray:
    """Return transition probabilities between exact ages from a census table, by Option 2.

    Parameters
    ----------
    table : xarray.DataArray
        Persons over age reached, origin and destination, with the stayers on the diagonal.
    mortality : xarray.DataArray
        Deaths per person-year, by region and age at death.

    Returns
    -------
    xarray.DataArray
        Probabilities over age, destination and origin; zero in the open group.

    See Also
    --------
    mrxr.lifetable.transition_probabilities : The same from rates of moving.

    Notes
    -----
    P(x) = (1 − q(x)) (c(x) + c(x + n)) / 2, where c are the `conditional_proportions` of the two
    cohorts that pass through the age group, and q is the origin's probability of dying in it.

    References
    ----------
    Rogers (1995). Ledent (1982).

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> table = xr.DataArray([[[90, 10], [0, 50]], [[70, 30], [0, 50]]], {"age": [0, 5], **places})
    >>> mortality = xr.DataArray([0, 0.1], {"age": [0, 5]})
    >>> option2_probabilities(table, mortality).sel(age=0, origin="A").values
    array([0.8, 0.2])
    """
    table, mortality = aligned(table=table, mortality=mortality)
    age_width(table)  # two cohorts pass through a group only if all groups are one step wide
    shares = conditional_proportions(table)
    P = (shares + shares.shift(age=-1)) / 2 * at_origin(1 - life_table(mortality)["qx"])
    return P.where(is_closed(P), 0).transpose(..., *MATRIX).pipe(without_metadata)


def _non_survivors(moved: xr.DataArray, k: xr.DataArray, deaths: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(
        _iterate_deaths_by_origin,
        moved,
        k,
        deaths,
        input_core_dims=[["origin", "destination"], ["region"], ["region"]],
        output_core_dims=[["region"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )


def _iterate_deaths_by_origin(moved: Array, k: Array, deaths: Array) -> Array:
    """Return deaths by region of origin, from deaths by region of death.

    Surviving migrants spend half the interval at each end, and those who die a quarter. Migrants
    die at the rate of their destination.
    """
    out, into = moved.sum(-1), moved.sum(-2)
    died_away, died_here = np.zeros_like(out), np.zeros_like(into)
    for _ in range(_MOST_ROUNDS):
        died_at_home = deaths - died_here
        stayers = k - out - died_at_home - died_away
        at_risk = stayers + (died_at_home + out + into) / 2 + (died_away + died_here) / 4
        rate = np.minimum(divide(deaths, at_risk), 2)  # 2: everybody dies
        dying = moved * (rate / 2 / (1 - rate / 4))[..., None, :]
        settled = np.allclose(dying.sum(-2), died_here, rtol=_TOLERANCE, atol=_TOLERANCE)
        died_away, died_here = dying.sum(-1), dying.sum(-2)
        if settled:
            return deaths - died_here + died_away
    raise ConvergenceError("the accounts of method T1.3 do not converge")


def intensities(
    proportions: xr.DataArray, years: float, *, method: str = "linear", clip: bool = False
) -> xr.Dataset:
    """Return the rates under which people are found elsewhere in the given proportions.

    Parameters
    ----------
    proportions : xarray.DataArray
        The matrix P over destination and origin, stayers included, such as
        `conditional_proportions`. What a column lacks of 1 is taken to be deaths.
    years : float
        The length h of the interval.
    method : {"linear", "logarithm"}
        Events at the middle of the interval, or constant intensities.
    clip : bool
        Set negative rates to zero, instead of refusing them.

    Returns
    -------
    xarray.Dataset
        Per person-year: `emigration_rate` over origin and destination, and `mortality` over region.

    See Also
    --------
    mrxr.lifetable.transition_probabilities : The reverse.

    Notes
    -----
    The generating matrix is M = (2/h) (I − P) (I + P)⁻¹, or M = −log(P) / h.

    References
    ----------
    Rogers and Ledent (1976).

    Examples
    --------
    Of 100 people 40 leave, in 5 × (100 + 60) / 2 person-years.

    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> rates = intensities(xr.DataArray([[0.6, 0.4], [0, 1]], places), years=5)
    >>> rates.emigration_rate.sel(origin="A", destination="B").round(9).item()
    0.1
    """
    require_choice("method", method, ("linear", "logarithm"))
    require_dims("proportions", proportions, *MATRIX)
    if not years > 0:
        raise InputError(f"years must be positive, not {years}")
    (P,) = align_and_validate(proportions=proportions)
    P = raise_unless(
        P,
        P.sum("destination") <= 1 + _SLACK,
        "proportions sum to more than 1 {at}; conditional_proportions makes them from counts",
    )
    invert = _invert_linear if method == "linear" else _invert_by_logarithm
    M = apply_over_dims(invert, P, dims=MATRIX) / years
    M = raise_unless(
        M,
        M.notnull().all(MATRIX),
        "no valid rates exist {at}: so few stay that no process of moves gives these proportions",
    )
    moves, deaths = off_diagonal(-M), total_out(M)
    if not clip:
        advice = "pass clip=True to set it to zero"
        moves = raise_unless(
            moves,
            (moves >= -_NEGATIVE_RATE) | identity(M),
            "no valid rates exist: a rate is negative {at}, where fewer are found than would "
            f"arrive by way of other regions; {advice}",
        )
        deaths = raise_unless(
            deaths,
            deaths >= -_NEGATIVE_RATE,
            f"no valid rates exist: mortality is negative {{at}}; {advice}",
        )
    return xr.Dataset(
        {"emigration_rate": moves.clip(min=0), "mortality": deaths.where(deaths > _NO_RATE, 0)}
    )


def _invert_linear(P: Array) -> Array:
    I = np.eye(P.shape[-1])
    singular = (np.linalg.cond(I + P) > 1 / _SINGULAR)[..., None, None]
    return np.where(singular, np.nan, 2 * np.linalg.solve(np.where(singular, I, I + P), I - P))


def _invert_by_logarithm(P: Array) -> Array:
    from scipy.linalg import logm

    M = np.full(P.shape, np.nan)
    for table in np.ndindex(P.shape[:-2]):
        roots = np.linalg.eigvals(P[table])
        # The principal logarithm is real only if no eigenvalue lies on the negative axis or at 0.
        if not ((np.abs(roots.imag) < _SINGULAR) & (roots.real < _SINGULAR)).any():
            M[table] = -logm(P[table]).real
    return M
