"""Transfer functions: the flow that results from potential emigration E and admission A.

Arguments and results are persons over origin and destination, as DataArrays or NumPy arrays.
The constant k of Buettner and Muenz (2018a), table C.1, is the input `flow_factor`.
"""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.engine.arrays import TINY
from mrxr.errors import InputError
from mrxr.schema.gate import with_plain_labels
from mrxr.schema.labels import at_destination, at_origin, differences

Flows = TypeVar("Flows", bound=Any)


def emigration_dominant(E: Flows, A: Flows) -> Flows:
    """Return E: the sending side decides (C.42; the scenario `cemr`)."""
    return _matched(E=E, A=A)[0]


def admission_dominant(E: Flows, A: Flows) -> Flows:
    """Return A: the receiving side decides (C.43; the scenario `cimr`)."""
    return _matched(E=E, A=A)[1]


def minimum(E: Flows, A: Flows) -> Flows:
    """Return the smaller of E and A (C.44; the scenario `minimum`)."""
    return np.minimum(*_matched(E=E, A=A))


def harmonic_mean(E: Flows, A: Flows) -> Flows:
    """Return 2EA / (E + A), or 0 if either is 0 (C.45; the scenario `hmean`).

    Examples
    --------
    >>> harmonic_mean(np.array([100.0, 0.0]), np.array([300.0, 0.0]))
    array([150.,   0.])
    """
    E, A = _matched(E=E, A=A)
    return np.divide(1, mean_inverse(E, A))


def mean_inverse(E: Flows, A: Flows) -> Flows:
    """Return 1 over the harmonic mean, for matched arguments."""
    with np.errstate(divide="ignore"):
        return np.divide(0.5, E) + np.divide(0.5, A)


def weighted_harmonic_mean(E: Flows, A: Flows, u: Any = 1.0, w: Any = 1.0) -> Flows:
    """Return 2EA / (uE + wA), with weights by corridor (C.46; the scenario `whmean`)."""
    E, A, u, w = _matched(E=E, A=A, u=u, w=w)
    return 2 * E * A / (u * E + w * A + TINY)


def relative_state_attraction(reference: Flows, origin: Any, destination: Any) -> Flows:
    """Return the reference flows times the attraction of the destination over that of the origin.

    Schoen (2006), as C.47; the scenario `rsa`.
    """
    reference, origin, destination = _matched(
        reference=reference, origin=origin, destination=destination
    )
    if isinstance(origin, xr.DataArray) and isinstance(destination, xr.DataArray):
        sides = {"origin": at_origin(origin), "destination": at_destination(destination)}
        reference, origin, destination = _matched(reference=reference, **sides)
    return reference * (destination / origin)


def _matched(**arrays: Any) -> list[Any]:
    """Give DataArrays plain labels, and refuse those that arithmetic would drop without a word."""
    first: dict[Hashable, tuple[str, pd.Index]] = {}
    for name, array in arrays.items():
        if isinstance(array, xr.DataArray):
            arrays[name] = with_plain_labels(array)
            for dim, labels in arrays[name].indexes.items():
                here = f"{dim} of {name}"
                if found := list(differences(here, labels, *first.setdefault(dim, (here, labels)))):
                    raise InputError("; ".join(found))
    return list(arrays.values())
