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

_DECAYS = (-10.0, 20.0)


def deterrence(distance: xr.DataArray, decay: float | xr.DataArray) -> xr.DataArray:
    """Return distance to the power of -decay, the input of the scenario `gravity`.

    `distance` is in any unit, over origin and destination. Rees (1989), eq. 48.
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

    References
    ----------
    Rees (1989), eqs. 45-46 and 48, with the sum taken over destinations.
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
    """
    from scipy.optimize import brentq

    flows, W, distance = aligned(flows=flows, attractiveness=attractiveness, distance=distance)
    flows = off_diagonal(validate_values("flows", flows)).compute()
    log_distance = np.log(deterrence(distance, -1).where(~identity(flows), 1))

    def excess(decay: float) -> float:
        modelled = flows.sum("destination") * gravity_shares(W, distance, decay)
        return float(((modelled - flows) * log_distance).sum())

    if not excess(_DECAYS[0]) > 1e-9 * float(flows.sum()) > 0 > excess(_DECAYS[1]):
        raise InputError(
            "these flows do not determine a decay: that needs migrants, and origins with "
            "destinations at different distances"
        )
    return float(brentq(excess, *_DECAYS, xtol=1e-12))
