"""The corridors and the regions that carry most of the flows."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.forecast.flow_history import (
    TABLES,
    in_label_order,
    require_flows_in_every_period,
    require_only,
)
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import aligned, off_diagonal, require_dims, total_in, total_out
from mrxr.schema.values import align_and_validate
from mrxr.schema.variables import PAIR

#: Flows that miss the share by this little, relatively, miss it by rounding alone.
_ROUNDING = 1e-12


def main_corridors(history: xr.DataArray, share: float = 0.8) -> xr.Dataset:
    """Rank the fewest corridors that carry a share of all flows, and say how stable they are.

    Parameters
    ----------
    history : xarray.DataArray
        Persons over period, origin and destination. The diagonal is ignored.
    share : float
        Of the flows of all periods together.

    Returns
    -------
    xarray.Dataset
        Over `rank`, with the coordinates origin and destination: the mean `flow` in persons; its
        `share` of all flows; and its `presence`, the share of periods in which it was one of that
        period's own main corridors. Over period: `carried`, the share of the flows that the ranked
        corridors carried; and `foreseen`, the share that the main corridors of the period before
        carried, which falls short of `share` as far as the pattern has shifted.

    See Also
    --------
    main_actors : The same for regions.

    References
    ----------
    Buettner and Muenz (2018a), section 4.

    Examples
    --------
    >>> places = {"period": [2015], "origin": ["A", "B"], "destination": ["A", "B"]}
    >>> main_corridors(xr.DataArray([[[0, 90], [10, 0]]], places)).share.values
    array([0.9])
    """
    if not 0 < share <= 1:
        raise InputError("share lies between 0 and 1, such as 0.8")
    history = _validate_flows("history", history)
    require_only("history", history, *TABLES)
    history = history.sortby("period").transpose(*TABLES)
    flows = history.values.reshape(history.sizes["period"], -1)
    require_flows_in_every_period(history)
    main, shares = _find_largest_flows(flows.sum(0), share), flows / flows.sum(1, keepdims=True)
    own = [_find_largest_flows(period, share) for period in flows]
    foreseen = [now[before].sum() for now, before in zip(shares[1:], own, strict=False)]
    ends = np.unravel_index(main, history.shape[1:])
    return xr.Dataset(
        {
            "flow": ("rank", flows.mean(0)[main], {"units": "persons"}),
            "share": ("rank", flows.sum(0)[main] / flows.sum()),
            "presence": ("rank", np.mean([np.isin(main, period) for period in own], 0)),
            "carried": ("period", shares[:, main].sum(1)),
            "foreseen": ("period", [np.nan, *foreseen]),
        },
        {"rank": 1 + np.arange(len(main)), "period": history["period"].values}
        | {dim: ("rank", history[dim].values[at]) for dim, at in zip(PAIR, ends, strict=True)},
    )


def main_actors(flows: xr.DataArray, count: int) -> list[Hashable]:
    """Choose the regions to keep apart so that few flows vanish inside the rest.

    Each in turn is the region with the most flows to and from those not yet chosen.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons over origin and destination. Periods and other dimensions are summed over.
    count : int
        How many to choose.

    Returns
    -------
    list
        Their labels, in the order of choosing.

    See Also
    --------
    mrxr.assumptions.rest_of_world : The reduced system.
    mrxr.assumptions.reduction_error : What reducing costs.

    Examples
    --------
    >>> import mrxr
    >>> main_actors(mrxr.datasets.world6().flows, 1)
    ['Asia']
    """
    flows = _validate_flows("flows", flows)
    flows = flows.sum([dim for dim in flows.dims if dim not in PAIR])
    if count not in range(1, flows.sizes["origin"]):
        raise InputError(f"count must be from 1 to {flows.sizes['origin'] - 1}, to leave a rest")
    actors = []
    for _ in range(count):
        actors.append((total_in(flows) + total_out(flows)).idxmax("region").item())
        flows = flows.drop_sel(dict.fromkeys(PAIR, actors[-1]))
    return actors


def _validate_flows(name: str, flows: xr.DataArray) -> xr.DataArray:
    """Check flows, and sort their labels, so that those decide a tie."""
    (flows,) = aligned(**{name: flows})
    require_dims(name, flows, *PAIR)
    (flows,) = align_and_validate(**{name: off_diagonal(flows).compute()})
    return flows.sel(dict.fromkeys(PAIR, in_label_order(flows["origin"].values)))


def _find_largest_flows(flows: Array, share: float) -> Array:
    """Return the places of the fewest flows that make up the share, largest first."""
    order = np.argsort(-flows, kind="stable")
    running = flows[order].cumsum()
    return order[: 1 + np.searchsorted(running, share * running[-1] * (1 - _ROUNDING))]
