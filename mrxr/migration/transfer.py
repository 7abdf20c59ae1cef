"""Transfer functions: the flow that results from potential emigration E and admission A.

Arguments and results are persons over origin and destination, as DataArrays or NumPy arrays.
The constant k of Buettner and Muenz (2018a), table C.1, is the input `flow_factor`.
"""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import raise_problems
from mrxr.numerics.arrays import TINY
from mrxr.schema.labels import at_destination, at_origin, describe_differences, with_plain_labels

# The bound is open because NumPy's annotations deny that a ufunc returns a DataArray for one.
Flows = TypeVar("Flows", bound=Any)


def emigration_dominant(E: Flows, A: Flows) -> Flows:
    """Let the sending side decide the flow, as in the scenario "cemr".

    Parameters
    ----------
    E, A : xarray.DataArray or numpy.ndarray
        Potential emigration and admission in persons, over origin and destination.

    Returns
    -------
    xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.

    See Also
    --------
    admission_dominant, minimum, harmonic_mean : Other transfer functions.

    Notes
    -----
    T = E.

    References
    ----------
    Buettner and Muenz (2018a), C.42.

    Examples
    --------
    >>> emigration_dominant(np.array([100.0]), np.array([300.0]))
    array([100.])
    """
    return _require_same_labels(E=E, A=A)[0]


def admission_dominant(E: Flows, A: Flows) -> Flows:
    """Let the receiving side decide the flow, as in the scenario "cimr".

    Parameters
    ----------
    E, A : xarray.DataArray or numpy.ndarray
        Potential emigration and admission in persons, over origin and destination.

    Returns
    -------
    xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.

    See Also
    --------
    emigration_dominant, minimum, harmonic_mean : Other transfer functions.

    Notes
    -----
    T = A.

    References
    ----------
    Buettner and Muenz (2018a), C.43.

    Examples
    --------
    >>> admission_dominant(np.array([100.0]), np.array([300.0]))
    array([300.])
    """
    return _require_same_labels(E=E, A=A)[1]


def minimum(E: Flows, A: Flows) -> Flows:
    """Let the side that wants fewer migrants decide the flow, as in the scenario "minimum".

    Parameters
    ----------
    E, A : xarray.DataArray or numpy.ndarray
        Potential emigration and admission in persons, over origin and destination.

    Returns
    -------
    xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.

    See Also
    --------
    harmonic_mean : A smooth compromise between the two sides.

    Notes
    -----
    T = min(E, A).

    References
    ----------
    Buettner and Muenz (2018a), C.44.

    Examples
    --------
    >>> minimum(np.array([100.0, 50.0]), np.array([300.0, 20.0]))
    array([100.,  20.])
    """
    return np.minimum(*_require_same_labels(E=E, A=A))


def harmonic_mean(E: Flows, A: Flows) -> Flows:
    """Let the two sides meet at their harmonic mean, as in the scenario "hmean".

    Parameters
    ----------
    E, A : xarray.DataArray or numpy.ndarray
        Potential emigration and admission in persons, over origin and destination.

    Returns
    -------
    xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.

    See Also
    --------
    weighted_harmonic_mean : Gives one side more say.

    Notes
    -----
    T = 2EA / (E + A), or 0 if either is 0.

    References
    ----------
    Buettner and Muenz (2018a), C.45.

    Examples
    --------
    >>> harmonic_mean(np.array([100.0, 0.0]), np.array([300.0, 0.0]))
    array([150.,   0.])
    """
    E, A = _require_same_labels(E=E, A=A)
    with np.errstate(divide="ignore"):
        return np.divide(1, np.divide(0.5, E) + np.divide(0.5, A))


def weighted_harmonic_mean(
    E: Flows, A: Flows, u: Flows | float = 1.0, w: Flows | float = 1.0
) -> Flows:
    """Let the two sides meet at a weighted harmonic mean, as in the scenario "whmean".

    Parameters
    ----------
    E, A : xarray.DataArray or numpy.ndarray
        Potential emigration and admission in persons, over origin and destination.
    u, w : float, xarray.DataArray or numpy.ndarray
        The weights of E and of A in the denominator, by corridor if wanted. With a larger u, the
        flow follows A more closely.

    Returns
    -------
    xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.

    See Also
    --------
    harmonic_mean : The case u = w = 1.

    Notes
    -----
    T = 2EA / (uE + wA).

    References
    ----------
    Buettner and Muenz (2018a), C.46.

    Examples
    --------
    >>> weighted_harmonic_mean(np.array([100.0]), np.array([300.0]), u=1.5, w=0.5)
    array([200.])
    """
    E, A, u, w = _require_same_labels(E=E, A=A, u=u, w=w)
    return 2 * E * A / (u * E + w * A + TINY)


def relative_state_attraction(
    reference: Flows, origin: Flows | float, destination: Flows | float
) -> Flows:
    """Scale flows by the destination's attraction over the origin's, as in the scenario "rsa".

    Parameters
    ----------
    reference : xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.
    origin, destination : float, xarray.DataArray or numpy.ndarray
        The attraction of the two ends, in any one unit. DataArrays may both be by region.

    Returns
    -------
    xarray.DataArray or numpy.ndarray
        Persons, over origin and destination.

    See Also
    --------
    gravity_shares : Attraction together with distance.

    Notes
    -----
    T(i, j) = reference(i, j) × attraction(j) / attraction(i), for moves from i to j.

    References
    ----------
    Schoen (2006), as in Buettner and Muenz (2018a), C.47.

    Examples
    --------
    >>> relative_state_attraction(np.array([100.0]), origin=2.0, destination=3.0)
    array([150.])
    """
    reference, origin, destination = _require_same_labels(
        reference=reference, origin=origin, destination=destination
    )
    if isinstance(origin, xr.DataArray) and isinstance(destination, xr.DataArray):
        sides = {"origin": at_origin(origin), "destination": at_destination(destination)}
        reference, origin, destination = _require_same_labels(reference=reference, **sides)
    return reference * (destination / origin)


def _require_same_labels(**arrays: Any) -> list[Any]:
    """Give DataArrays plain labels, and refuse those that arithmetic would drop without a word."""
    first: dict[Hashable, tuple[str, pd.Index]] = {}
    for name, array in arrays.items():
        if isinstance(array, xr.DataArray):
            arrays[name] = with_plain_labels(array)
            for dim, labels in arrays[name].indexes.items():
                here = f"{dim} of {name}"
                raise_problems(
                    describe_differences(here, labels, *first.setdefault(dim, (here, labels)))
                )
    return list(arrays.values())
