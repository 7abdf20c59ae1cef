"""The generating matrix, and matrix algebra over destination (rows) and origin (columns)."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from mrxr.numerics.arrays import Array
from mrxr.schema.labels import at_origin, identity, off_diagonal, require_dims, without_metadata
from mrxr.schema.values import align_and_validate

MATRIX = ("destination", "origin")

#: How far rounding may take one share beyond 0 or 1, and a sum of many shares beyond 1.
SHARE_ROUNDING, SUM_ROUNDING = 1e-12, 1e-9


def generating_matrix(mortality: xr.DataArray, emigration_rate: xr.DataArray) -> xr.DataArray:
    """Arrange rates as the matrix M, with all exits on the diagonal and moves negative.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over region.
    emigration_rate : xarray.DataArray
        Moves per person-year, over origin and destination. The diagonal is ignored.

    Returns
    -------
    xarray.DataArray
        Per person-year, over destination and origin. Each column sums to its region's death rate.

    See Also
    --------
    transition_probabilities, survivorship : What follows from M.

    Notes
    -----
    M(i, i) = d(i) + Σ e(i, j) and M(j, i) = −e(i, j), for the death rates d and the rates e of
    moving from i to j.

    References
    ----------
    Buettner and Muenz (2018b), eq. 1.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> moves = xr.DataArray([[0, 0.03], [0.02, 0]], places)
    >>> mortality = xr.DataArray([0.01, 0.01], {"region": ["A", "B"]})
    >>> generating_matrix(mortality, moves).sel(origin="A").values
    array([ 0.04, -0.03])
    """
    return arrange_rates(*exit_rates(mortality, emigration_rate))


def exit_rates(
    mortality: xr.DataArray, emigration_rate: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Check both rates; return deaths by origin, and moves with an empty diagonal."""
    d, e = align_and_validate(mortality=mortality, emigration_rate=emigration_rate)
    require_dims("emigration_rate", e, *MATRIX)
    return at_origin(d), off_diagonal(e)


def arrange_rates(d: xr.DataArray, e: xr.DataArray) -> xr.DataArray:
    """Return M for checked rates."""
    M = identity(e) * (d + e.sum("destination")) - e
    return M.transpose(..., *MATRIX).pipe(without_metadata)


def apply_over_dims(
    function: Callable[..., Array], *arrays: xr.DataArray, dims: tuple[str, ...]
) -> xr.DataArray:
    """Apply a NumPy function to the trailing `dims`, which its result has too; lazily on dask."""
    whole = dict.fromkeys(dims, -1)
    return xr.apply_ufunc(
        function,
        *(a.chunk(whole) if a.chunks else a for a in arrays),
        input_core_dims=[dims] * len(arrays),
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs=False,
    )


def apply_along_ages(function: Callable[..., Array], *arrays: xr.DataArray) -> xr.DataArray:
    """Apply a function of `mrxr.numerics`, whose arguments and result have the ages first."""

    def with_ages_last(*values: Array) -> Array:
        ages_first = (np.moveaxis(array, -1, 0) for array in np.broadcast_arrays(*values))
        return np.moveaxis(function(*ages_first), 0, -1)

    return apply_over_dims(with_ages_last, *arrays, dims=("age",)).transpose(*arrays[0].dims)


def matmul(left: xr.DataArray, right: xr.DataArray) -> xr.DataArray:
    """Return the matrix product."""
    return apply_over_dims(np.matmul, left, right, dims=MATRIX)


def solve(left: xr.DataArray, right: xr.DataArray) -> xr.DataArray:
    """Return left⁻¹ right."""
    return apply_over_dims(np.linalg.solve, left, right, dims=MATRIX)


def inverse(matrix: xr.DataArray) -> xr.DataArray:
    """Return the matrix inverse."""
    return apply_over_dims(np.linalg.inv, matrix, dims=MATRIX)
