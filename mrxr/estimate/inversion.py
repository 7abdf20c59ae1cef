"""From proportions or probabilities back to the rates that would produce them."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, require_choice
from mrxr.lifetable.matrices import MATRIX, apply_over_dims
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import identity, off_diagonal, require_dims, total_out
from mrxr.schema.values import align_and_validate, raise_unless

_ROUNDING = 1e-10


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
        P.sum("destination") <= 1 + 1e-9,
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
            (moves >= -_ROUNDING) | identity(M),
            "no valid rates exist: a rate is negative {at}, where fewer are found than would "
            f"arrive by way of other regions; {advice}",
        )
        deaths = raise_unless(
            deaths,
            deaths >= -_ROUNDING,
            f"no valid rates exist: mortality is negative {{at}}; {advice}",
        )
    return xr.Dataset(
        {"emigration_rate": moves.clip(min=0), "mortality": deaths.where(deaths > 1e-14, 0)}
    )


def _invert_linear(P: Array) -> Array:
    I = np.eye(P.shape[-1])
    singular = (np.linalg.cond(I + P) > 1e12)[..., None, None]
    return np.where(singular, np.nan, 2 * np.linalg.solve(np.where(singular, I, I + P), I - P))


def _invert_by_logarithm(P: Array) -> Array:
    from scipy.linalg import logm

    M = np.full(P.shape, np.nan)
    for table in np.ndindex(P.shape[:-2]):
        roots = np.linalg.eigvals(P[table])
        # The principal logarithm is real only if no eigenvalue lies on the negative axis or at 0.
        if not ((np.abs(roots.imag) < 1e-12) & (roots.real < 1e-12)).any():
            M[table] = -logm(P[table]).real
    return M
