"""Transition probabilities and the multiregional life table."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, raise_problems
from mrxr.lifetable.durations import (
    group_widths,
    is_closed,
    with_common_ages,
)
from mrxr.lifetable.matrices import (
    MATRIX,
    SHARE_ROUNDING,
    apply_over_dims,
    arrange_rates,
    exit_rates,
    inverse,
    matmul,
)
from mrxr.lifetable.ordinary import require_mortal
from mrxr.lifetable.spells import spell
from mrxr.methods import DEFAULT_METHOD, LIFE_TABLE_METHODS, Method
from mrxr.numerics.arrays import Array
from mrxr.schema import facts
from mrxr.schema.labels import aligned, at_origin, describe_differences, identity, ratio
from mrxr.schema.levels import as_level
from mrxr.schema.values import raise_unless, validate_values
from mrxr.schema.variables import OUTSIDE


def transition_probabilities(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = DEFAULT_METHOD,
    duration: xr.DataArray | None = None,
) -> xr.DataArray:
    """Return the probabilities P of being alive in each region at the next exact age.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age and region. Groups may be unequal; the last is open.
    emigration_rate : xarray.DataArray
        Moves per person-year, over age, origin and destination.
    method : {"mdt", "linear", "exponential"}
        When in the age group the events happen; see `death_duration`.
    duration : xarray.DataArray, optional
        The matrix Δ in years, in place of the method's; see `mean_duration`.

    Returns
    -------
    xarray.DataArray
        Probabilities over age, destination and origin; zero in the open group.

    See Also
    --------
    generating_matrix, mean_duration : The matrices M and Δ.
    survivorship : The same between age groups, as a projection needs it.

    Notes
    -----
    P = B A⁻¹, with A = I + (n - Δ) ∘ M and B = I - Δ ∘ M. The exponential method gives exp(-nM).

    References
    ----------
    Buettner and Muenz (2018b), eqs. 5-6.

    Examples
    --------
    With no way back, exp(−10 × (0.01 + 0.03)) are still in A after ten years.

    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> moves = xr.DataArray([[0, 0.03], [0, 0]], places)
    >>> mortality = xr.DataArray([0.01, 0.05], {"age": [60, 70]})
    >>> P = transition_probabilities(mortality, moves, method="exponential")
    >>> P.sel(age=60, origin="A", destination="A").round(4).item()
    0.6703
    """
    d, e = with_common_ages(*exit_rates(mortality, emigration_rate))
    M, B = matrices_m_and_b(d, e, facts.method_of(mortality, method, LIFE_TABLE_METHODS), duration)
    A = (B + group_widths(M) * M).where(is_closed(M), identity(M))
    return matmul(B, inverse(A)).clip(min=0)


def multiregional_life_table(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = DEFAULT_METHOD,
    duration: xr.DataArray | None = None,
    radix: float | xr.DataArray = 1.0,
    by_birthplace: bool = False,
) -> xr.Dataset:
    """Follow cohorts through regions, or through any other states.

    Parameters
    ----------
    mortality, emigration_rate, method, duration
        As for `transition_probabilities`.
    radix : float or xarray.DataArray
        People at the first age, by region. Zero in all regions but one gives a single cohort.
    by_birthplace : bool
        Either rate is over `birthplace`, and the cohort that starts in each region has the rates
        of that birthplace wherever it lives, as in the program SPACE. Without this, each
        birthplace has a whole table of its own.

    Returns
    -------
    xarray.Dataset
        Over age, origin (the region at the first age) and destination (the region lived in):
        survivors `l`, person-years `L` and `T`, and `expectancy_by_birth`, the years that a
        survivor can expect in each destination. `expectancy` is the same for all cohorts
        together (population-based). In `P` and `expectancy_by_residence` (status-based) the
        origin is the region at that age, and these two alone keep `birthplace`.

    See Also
    --------
    life_table : Each region on its own.
    transition_probabilities : The matrices P.

    Notes
    -----
    l(x + n) = P l(x), L = n A⁻¹ l and L(z) = M⁻¹ l(z). The status-based T l⁻¹ is summed
    backwards, V(x) = n A⁻¹ + V(x + n) P, so it exists even where l is singular.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 7-12. Willekens and Rogers (1978). Rogers (1995).

    Examples
    --------
    Natives of A never leave, though those born in B leave A as fast as they leave B.

    >>> places = dict.fromkeys(["birthplace", "origin", "destination"], ["A", "B"])
    >>> moves = xr.DataArray([[[0, 0], [0, 0]], [[0, 0.01], [0.01, 0]]], places)
    >>> mortality = xr.DataArray([0.02, 0.02], {"age": [0, 50]})
    >>> table = multiregional_life_table(mortality, moves, method="exponential", by_birthplace=True)
    >>> table.expectancy_by_birth.sel(age=0).transpose("origin", ...).round(6).values
    array([[50. ,  0. ],
           [12.5, 37.5]])
    """
    d, e = with_common_ages(*exit_rates(mortality, emigration_rate))
    radix = as_level("radix", radix, {"region": e.indexes["origin"]})
    radix = at_origin(validate_values("radix", aligned(emigration_rate=e, radix=radix)[1]))
    M, B = matrices_m_and_b(d, e, facts.method_of(mortality, method, LIFE_TABLE_METHODS), duration)
    M = require_mortal(
        M, apply_over_dims(_reachable_deaths, M, d.broadcast_like(M), dims=MATRIX).max(MATRIX[0])
    )
    n = group_widths(M)
    A_inverse = inverse(B + n * M)
    P, years = matmul(B, A_inverse).clip(min=0), n * A_inverse
    l = apply_over_dims(_accumulate_survivors, P, dims=("age", *MATRIX)) * radix
    L = matmul(years, l)
    V = apply_over_dims(_accumulate_expectancies, years, P, dims=("age", *MATRIX))
    T = matmul(V, l)
    if by_birthplace:
        l, L, T = (_select_natives(column) for column in (l, L, T))
    table = {
        "P": (P, "transition probability", "1"),
        "l": (l, "survivors", "persons"),
        "L": (L, "person-years lived", "persons year"),
        "T": (T, "person-years left", "persons year"),
        "expectancy": (ratio(T.sum("origin"), l.sum(MATRIX)), "life expectancy", "year"),
        "expectancy_by_birth": (
            ratio(T, l.sum("destination")),
            "life expectancy by region of birth",
            "year",
        ),
        "expectancy_by_residence": (V, "life expectancy by region of residence", "year"),
    }
    return xr.Dataset(
        {key: v.assign_attrs(long_name=name, units=unit) for key, (v, name, unit) in table.items()}
    )


def _select_natives(column: xr.DataArray) -> xr.DataArray:
    """Take each origin's cohort from the table of its own birthplace."""
    if "birthplace" not in column.indexes:
        raise InputError("by_birthplace needs mortality or emigration_rate over 'birthplace'")
    regions = column.indexes["origin"]
    places = column.indexes["birthplace"].drop({OUTSIDE} - set(regions), errors="ignore")
    raise_problems(describe_differences("birthplace", places, "origin", regions))
    is_native = column["birthplace"] == column["origin"].astype(object)
    return column.where(is_native, 0).sum("birthplace", skipna=False)


def matrices_m_and_b(
    d: xr.DataArray, e: xr.DataArray, method: Method, duration: xr.DataArray | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return M and B, which is zero in the open group. In every method, A = B + nM."""
    M, n, I = arrange_rates(d, e), group_widths(d), identity(e)
    if duration is not None:
        delta = aligned(rates=M, duration=duration)[1].where(is_closed(M), 0)
        B = _require_valid_durations(I - validate_values("duration", delta) * M, M, n)
    else:
        B = spell(d, e, method, []).B
    return M, B.where(is_closed(M), 0)


def _require_valid_durations(B: xr.DataArray, M: xr.DataArray, n: xr.DataArray) -> xr.DataArray:
    """Refuse a user's Δ that gives negative probabilities, or creates people."""
    A = B + n * M
    signs = (B >= -SHARE_ROUNDING) & ((A <= SHARE_ROUNDING) | identity(M))
    conserves = (B.sum("destination") <= 1 + SHARE_ROUNDING) & (
        A.sum("destination") >= 1 - SHARE_ROUNDING
    )
    return raise_unless(
        B,
        (signs.all("destination") & conserves) | ~is_closed(M),
        "duration gives survivorship outside [0, 1] {at}; durations lie within the age group, and "
        "the diagonal is the rate-weighted mean duration of all exits from the origin",
    )


def _reachable_deaths(M: Array, d: Array) -> Array:
    """Mark, in each origin's column, the regions with deaths that its people can reach."""
    mortal, links = d[..., :1, :] > 0, M != 0
    while not np.array_equal(wider := mortal | (mortal @ links), mortal):
        mortal = wider
    return np.broadcast_to(mortal, M.shape).astype(float)


def _accumulate_survivors(P: Array) -> Array:
    l = np.empty_like(P)
    l[..., 0, :, :] = np.eye(P.shape[-1])
    for x in range(1, P.shape[-3]):
        l[..., x, :, :] = P[..., x - 1, :, :] @ l[..., x - 1, :, :]
    return l


def _accumulate_expectancies(years: Array, P: Array) -> Array:
    V = years.copy()
    for x in reversed(range(P.shape[-3] - 1)):
        V[..., x, :, :] += V[..., x + 1, :, :] @ P[..., x, :, :]
    return V
