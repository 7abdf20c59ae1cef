"""Survivorship: the matrices that carry each cohort through one step."""

import warnings
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from mrxr.engine.durations import feasible
from mrxr.errors import InputError, ModelWarning, require_choice
from mrxr.lifetable.durations import by_age, is_closed, joint_duration, warn_beyond_linear, width
from mrxr.lifetable.matrices import MATRIX, apply_over_dims, exit_rates, generator, solve
from mrxr.lifetable.multiregional import factors
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.schema.labels import age_width, identity
from mrxr.schema.values import Labels, inspect_values, locate, raise_unless

METHODS = ("mdt", "linear", "exponential", "period_cohort", "transition")


def survivorship(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = "mdt",
    duration: xr.DataArray | None = None,
) -> xr.DataArray:
    """Return the share S of each cohort that is alive in each region one step later.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over region and age groups of one width n.
    emigration_rate : xarray.DataArray
        Moves per person-year, over age, origin and destination.
    method : {"mdt", "linear", "exponential", "period_cohort", "transition"}
        The first three take rates by age at the event. `period_cohort` takes both by the age
        reached at the step's end. `transition` takes mortality by age at death, and by age
        reached the share of survivors who live elsewhere, divided by n (n/2 for the newborn).
    duration : xarray.DataArray, optional
        The matrix Δ in years, for rates by age at the event; see `mean_duration`.

    Returns
    -------
    xarray.DataArray
        Over destination, origin and the age group reached. The first group is the survival of
        births, and the last that of the two oldest groups together.

    Notes
    -----
    The three kinds are A(0)⁻¹, A(x)⁻¹ B(x - n) and (n M(z) + B(z - n))⁻¹ B(z - n), with A and B
    as in `transition_probabilities`.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 13-15. Willekens and Drewe (1984). Rees (1989), eqs. 19-21.
    """
    require_choice("method", method, METHODS)
    d, e = by_age(*exit_rates(mortality, emigration_rate))
    if method in ("period_cohort", "transition") and duration is not None:
        raise InputError(f"duration does not apply to the method {method!r}")
    if method == "period_cohort":
        S = _from_cohort_rates(d, e)
    elif method == "transition":
        S = _from_proportions(d, e)
    else:
        S = _from_life_table(d, e, method, duration)
    S = inspect_values(S.transpose(..., *MATRIX), _warn_if_invalid)
    return S.where((S > 0) | (S < -1e-12), 0.0).rename("survivorship")


def cohort_span(array: xr.DataArray) -> xr.DataArray:
    """Return the years for which each cohort is at risk: n, or n/2 for the newborn."""
    n = age_width(array)
    return xr.full_like(width(array), n).where(array["age"] > array["age"].values[0], n / 2)


def _from_life_table(
    d: xr.DataArray, e: xr.DataArray, method: str, duration: xr.DataArray | None
) -> xr.DataArray:
    n = age_width(d)
    M, B = factors(d, e, method, duration)
    before = B.shift(age=1).fillna(identity(M))
    # With no deaths in the open group, eq. 15 would create people unless the cohort has none.
    immortal = (d == 0) & ~is_closed(d)
    before = before + identity(M) * immortal * (1 - before.sum("destination"))
    return solve(n * M + B.where(is_closed(M), before), before)


def _from_cohort_rates(d: xr.DataArray, e: xr.DataArray) -> xr.DataArray:
    h, M = cohort_span(d), generator(d, e)
    of_deaths = apply_over_dims(feasible, h / 2, warn_beyond_linear(d, h), h, dims=("age",))
    B = identity(M) - joint_duration(d, e, of_deaths, h / 2) * M
    return solve(B + h * M, B)


def _from_proportions(d: xr.DataArray, e: xr.DataArray) -> xr.DataArray:
    elsewhere = cohort_span(d) * e
    staying = 1 - require_stayers(elsewhere, elsewhere).sum("destination")
    return (elsewhere + identity(e) * staying) * survival_ratios(d)


def require_stayers(array: xr.DataArray, elsewhere: xr.DataArray) -> xr.DataArray:
    """Return `array`, refusing it where the migrant proportions sum to more than 1."""
    return raise_unless(
        array,
        elsewhere.sum("destination") <= 1 + 1e-12,
        "emigration_rate moves more people than survive {at}: in the transition method, rates "
        "times the step are shares of the survivors",
    )


def _warn_if_invalid(S: NDArray[Any], labels: Labels) -> None:
    faults = {
        "is negative": S < -1e-12,
        "sums to more than 1": (S.sum(-2, keepdims=True) > 1 + 1e-9) & (S > 0),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            warnings.warn(
                f"survivorship {fault} {locate(wrong, labels)}: rates fall too steeply from the "
                "age group before",
                ModelWarning,
                stacklevel=2,
            )
