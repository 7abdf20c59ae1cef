"""Spatial interaction: destinations chosen by attractiveness and distance."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.migration.rates import destination_shares
from mrxr.schema.labels import (
    aligned,
    at_destination,
    identity,
    off_diagonal,
    require_dims,
    without_metadata,
)
from mrxr.schema.levels import as_level
from mrxr.schema.values import align_and_validate, raise_unless, validate_values
from mrxr.schema.variables import PAIR

#: The powers between which a decay is searched, far beyond those of real flows.
_DECAYS = (-10.0, 20.0)
#: A mean log distance that the decay moves by less than this does not depend on it.
_ROUNDING = 1e-9


def deterrence(distance: xr.DataArray, decay: float | xr.DataArray) -> xr.DataArray:
    """Return how much distance holds migration back: the input of the scenario "gravity".

    Parameters
    ----------
    distance : xarray.DataArray
        In any unit, over origin and destination. The diagonal is ignored.
    decay : float or xarray.DataArray
        The power β by which migration falls with distance.

    Returns
    -------
    xarray.DataArray
        Weights over origin and destination, with 0 on the diagonal.

    See Also
    --------
    fit_decay : Estimates β from flows.
    gravity_shares : The destinations that follow.

    Notes
    -----
    f(i, j) = distance(i, j) to the power of −β.

    References
    ----------
    Rees (1989), eq. 48.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> deterrence(xr.DataArray([[0, 10], [10, 0]], places), 2).sel(origin="A").values
    array([0.  , 0.01])
    """
    require_dims("distance", distance, *PAIR)
    distance, decay = aligned(distance=distance, decay=as_level("decay", decay))
    between = validate_values("distance", distance.where(~identity(distance), 1))
    between = raise_unless(between, between > 0, "distance is zero between two regions {at}")
    return off_diagonal(between**-decay).pipe(without_metadata).rename("deterrence")


def gravity_shares(
    attractiveness: xr.DataArray, distance: xr.DataArray, decay: float | xr.DataArray
) -> xr.DataArray:
    """Return production-constrained destination shares, which sum to 1 for each origin.

    Parameters
    ----------
    attractiveness : xarray.DataArray
        By region, such as its population.
    distance, decay
        As for `deterrence`.

    Returns
    -------
    xarray.DataArray
        Shares over origin and destination, with 0 on the diagonal.

    See Also
    --------
    deterrence, fit_decay, compose_rates

    Notes
    -----
    d(i, j) = W(j) f(i, j) / Σ W(k) f(i, k), with the attractiveness W and the `deterrence` f,
    summed over the destinations k other than the origin i.

    References
    ----------
    Rees (1989), eqs. 45-46 and 48, with the sum taken over destinations.

    Examples
    --------
    >>> places = {"origin": ["A", "B", "C"], "destination": ["A", "B", "C"]}
    >>> distance = xr.DataArray([[0, 1, 2], [1, 0, 1], [2, 1, 0]], places)
    >>> size = xr.DataArray([100, 100, 100], {"region": ["A", "B", "C"]})
    >>> gravity_shares(size, distance, 2).sel(origin="A").values
    array([0. , 0.8, 0.2])
    """
    f, W = align_and_validate(distance=deterrence(distance, decay), attractiveness=attractiveness)
    return destination_shares(f * at_destination(W))


def fit_decay(flows: xr.DataArray, attractiveness: xr.DataArray, distance: xr.DataArray) -> float:
    """Return the decay under which the observed choices of destination are most likely.

    At that decay the modelled migrants travel the observed mean log distance. Periods and any
    other dimensions are pooled.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination.
    attractiveness, distance
        As for `gravity_shares`.

    Returns
    -------
    float
        The power β, for `deterrence` and `gravity_shares`.

    See Also
    --------
    gravity_shares : The model that is fitted.

    Notes
    -----
    β solves Σ (O(i) d(i, j) − E(i, j)) log distance(i, j) = 0, where E are the flows, O their
    totals by origin and d the `gravity_shares` under β.

    References
    ----------
    Rees (1989), eqs. 45-46 and 48, for the model.

    Examples
    --------
    Twice as far has a quarter of the migrants.

    >>> places = {"origin": ["A", "B", "C"], "destination": ["A", "B", "C"]}
    >>> distance = xr.DataArray([[0, 1, 2], [1, 0, 1], [2, 1, 0]], places)
    >>> flows = xr.DataArray([[0, 80, 20], [50, 0, 50], [20, 80, 0]], places)
    >>> size = xr.DataArray([100, 100, 100], {"region": ["A", "B", "C"]})
    >>> round(fit_decay(flows, size, distance), 6)
    2.0
    """
    from scipy.optimize import brentq

    flows, W, distance = aligned(flows=flows, attractiveness=attractiveness, distance=distance)
    flows = off_diagonal(validate_values("flows", flows)).compute()
    log_distance = np.log(deterrence(distance, -1).where(~identity(flows), 1))

    def excess(decay: float) -> float:
        modelled = flows.sum("destination") * gravity_shares(W, distance, decay)
        return float(((modelled - flows) * log_distance).sum())

    if not excess(_DECAYS[0]) > _ROUNDING * float(flows.sum()) > 0 > excess(_DECAYS[1]):
        raise InputError(
            "these flows do not determine a decay: that needs migrants, and origins with "
            "destinations at different distances"
        )
    return float(brentq(excess, *_DECAYS, xtol=1e-12))
