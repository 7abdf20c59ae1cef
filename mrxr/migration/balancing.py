"""Adjusting a flow table to known totals."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from mrxr.errors import ConvergenceError, InputError, listing
from mrxr.numerics.arrays import Array, diagonal, divide, share_out
from mrxr.numerics.margins import fit_margins
from mrxr.schema.counts import require_parts
from mrxr.schema.labels import (
    aligned,
    at_destination,
    at_origin,
    require_dims,
    total_in,
    total_out,
    without_metadata,
)
from mrxr.schema.values import align_and_validate, raise_unless, validate_values
from mrxr.schema.variables import PAIR

#: The relative error that is left in a fitted total.
_TOLERANCE = 1e-10
#: Totals agree if they differ by less than this, relatively; so is net migration to gross.
_AGREEMENT = 1e-9
#: Balancing to net migration scales one region at a time, and may need this many rounds.
_BALANCING_SWEEPS = 2_000
#: A region that takes part in this share of a pool's moves is taken to be in all of them.
_NEARLY_ALL = 1 - 1e-6
#: Persons added to each cohort when rates are pooled. An empty one then has leavers to allot, and
#: gets the rates that ever fewer people would have in the limit.
TRACE = 1e-6


def proportional_fit(
    flows: xr.DataArray,
    emigrants: xr.DataArray,
    immigrants: xr.DataArray,
    *,
    rescale: bool = False,
) -> xr.DataArray:
    """Scale the rows and columns of a table until it has the given totals.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, diagonal included. Zeros stay zero.
    emigrants, immigrants : xarray.DataArray
        Persons by region: the totals out of and into each.
    rescale : bool
        If the two totals differ in sum, scale the immigrants to the emigrants.

    Returns
    -------
    xarray.DataArray
        Persons, over the dimensions of `flows` and any others of the totals.

    Raises
    ------
    InputError
        If the sums differ, or the table's zeros make the totals impossible.

    See Also
    --------
    balance_to_net_migration : For when only net migration is known.

    Notes
    -----
    E′(i, j) = r(i) E(i, j) s(j). The factors r and s are found by scaling rows and columns in turn,
    which keeps the table's odds ratios.

    References
    ----------
    Buettner and Muenz (2018a), section 2.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> out, into = (xr.DataArray(x, {"region": ["A", "B"]}) for x in ([20, 80], [50, 50]))
    >>> proportional_fit(xr.DataArray([[1, 1], [1, 1]], places), out, into).values
    array([[10., 10.],
           [40., 40.]])
    """
    require_dims("flows", flows, *PAIR)
    flows, out, into = align_and_validate(flows=flows, emigrants=emigrants, immigrants=immigrants)
    fit = partial(_fit_table, flows["origin"].values, rescale)
    return _for_each_table(fit, flows, at_origin(out), at_destination(into))


def efficiency(flows: xr.DataArray) -> xr.DataArray:
    """Return each region's net migration as a share of its gross migration.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination. The diagonal counts as both arrivals and departures.

    Returns
    -------
    xarray.DataArray
        From −1 to 1, over region; 0 where nobody moves.

    See Also
    --------
    adjust_by_efficiency : Keeps it while net migration changes.

    Notes
    -----
    efficiency = (arrivals − departures) / (arrivals + departures).

    References
    ----------
    Buettner and Muenz (2018a), section 2.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> efficiency(xr.DataArray([[0, 10], [30, 0]], places)).values
    array([ 0.5, -0.5])
    """
    require_dims("flows", flows, *PAIR)
    (flows,) = align_and_validate(flows=flows)
    into, out = total_in(flows), total_out(flows)
    return without_metadata((into - out) / (into + out).where(into + out > 0, 1))


def adjust_by_efficiency(flows: xr.DataArray, net_migration: xr.DataArray) -> xr.DataArray:
    """Bring flows in line with new net migration, keeping each region's `efficiency`.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, diagonal included.
    net_migration : xarray.DataArray
        Persons by region, summing to zero, with the signs that the flows give.

    Returns
    -------
    xarray.DataArray
        Persons, over origin and destination.

    See Also
    --------
    balance_to_net_migration : Also works where net migration changes its sign.

    Notes
    -----
    The new gross migration is G = N / efficiency, for the net migration N. The table then gets a
    `proportional_fit` to (G − N) / 2 departures and (G + N) / 2 arrivals.

    References
    ----------
    Buettner and Muenz (2018a), section 2.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> net = xr.DataArray([40, -40], {"region": ["A", "B"]})
    >>> adjust_by_efficiency(xr.DataArray([[0, 10], [30, 0]], places), net).values
    array([[ 0., 20.],
           [60.,  0.]])
    """
    flows, net = aligned(flows=flows, net_migration=net_migration)
    share = efficiency(flows)
    net = raise_unless(
        net,
        share * validate_values("net_migration", net, signed=True) > 0,
        "the efficiency adjustment fails {at}: net migration changes sign there or is zero, so "
        "no gross flow follows from it; use balance_to_net_migration",
    )
    gross = net / share
    return proportional_fit(flows, (gross - net) / 2, (gross + net) / 2)


def balance_to_net_migration(
    flows: xr.DataArray, net_migration: xr.DataArray, *, fill: float = 0.5
) -> xr.DataArray:
    """Scale each region's inflows up and its outflows down, or the reverse, to its net migration.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination. The diagonal is kept.
    net_migration : xarray.DataArray
        Persons by region. Any remainder over all regions is taken off in proportion to size.
    fill : float
        Persons to put in each empty corridor first, so that every region can send and receive.

    Returns
    -------
    xarray.DataArray
        Persons, over origin and destination.

    See Also
    --------
    adjust_by_efficiency, proportional_fit : Other ways to adjust a table.

    Notes
    -----
    E′(i, j) = E(i, j) u(j) / u(i), with the factors u that give every region its net migration.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> net = xr.DataArray([30, -30], {"region": ["A", "B"]})
    >>> balance_to_net_migration(xr.DataArray([[0, 20], [20, 0]], places), net).values
    array([[ 0., 10.],
           [40.,  0.]])
    """
    require_dims("flows", flows, *PAIR)
    flows, net = aligned(flows=flows, net_migration=net_migration)
    net = validate_values("net_migration", at_origin(net), signed=True)
    return _for_each_table(
        partial(_balance_table, flows["origin"].values, fill), validate_values("flows", flows), net
    )


def pool_flows(departures: xr.DataArray, arrivals: xr.DataArray) -> xr.DataArray:
    """Return the flows of a pool with these departures, and as nearly as can be these arrivals.

    Both are by region. Nobody returns to the region that they left, unless it is the only one.
    Where a small group has no arrivals elsewhere, those of all groups say where it goes.
    """
    groups = [dim for dim in departures.dims if dim != "region" and dim in arrivals.dims]
    return xr.apply_ufunc(
        partial(_pool_table, departures["region"].values),
        at_origin(departures),
        at_destination(arrivals),
        at_destination(arrivals.sum(groups)),
        input_core_dims=[["origin"], ["destination"], ["destination"]],
        output_core_dims=[PAIR],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )


def _for_each_table(
    function: Callable[..., Array], flows: xr.DataArray, *margins: xr.DataArray
) -> xr.DataArray:
    cores = [[dim for dim in PAIR if dim in array.dims] for array in (flows, *margins)]
    if any(len(core) != 1 for core in cores[1:]):
        raise InputError("the totals must be by region")
    for margin in margins:
        require_parts("the regions' total", margin, "flows", flows)
    result = xr.apply_ufunc(
        function,
        flows,
        *margins,
        input_core_dims=cores,
        output_core_dims=[PAIR],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return result.transpose(..., *flows.dims).assign_attrs(flows.attrs).rename(flows.name)


def _fit_table(regions: Array, rescale: bool, table: Array, out: Array, into: Array) -> Array:
    if not rescale and not np.isclose(out.sum(), into.sum(), rtol=_AGREEMENT, atol=0):
        raise InputError(
            f"the emigrants sum to {out.sum():.12g} and the immigrants to {into.sum():.12g}; "
            "pass rescale=True to scale the immigrants to the emigrants"
        )
    into = into * divide(out.sum(), np.asarray(into.sum()))
    table, misses = fit_margins(table, out, into, _TOLERANCE * out)
    if misses.any():
        raise InputError(
            f"the totals of {listing(regions[misses])} are infeasible: "
            "the table's non-zero cells cannot carry them"
        )
    return table


def _pool_table(regions: Array, out: Array, into: Array, into_overall: Array) -> Array:
    corridors = 1 - np.eye(len(regions))
    wanted = share_out(out.sum(keepdims=True), into, into_overall)
    taking_part = out + wanted
    if taking_part.max() < _NEARLY_ALL * out.sum():
        return _fit_table(regions, False, corridors, out, wanted)
    # A region that takes part in every move leaves the others nobody to exchange among themselves.
    is_hub = np.arange(len(regions)) == taking_part.argmax()
    corridors *= is_hub[:, None] | is_hub
    return share_out(out[:, None], corridors * into, corridors * into_overall, corridors)


def _balance_table(regions: Array, fill: float, table: Array, net: Array) -> Array:
    flows = np.where(table > 0, table, fill)
    diagonal(flows)[:] = 0
    net = net - net.sum() * divide(np.abs(net), np.asarray(np.abs(net).sum()))
    stuck = ((net > 0) & (flows.sum(0) == 0)) | ((net < 0) & (flows.sum(1) == 0))
    if stuck.any():
        raise InputError(
            f"{listing(regions[stuck])} have no flows in the needed direction to scale"
        )
    for _ in range(_BALANCING_SWEEPS):
        # One region at a time, since scaling all at once can diverge.
        for i, wanted in enumerate(net):
            into, out = flows[:, i].sum(), flows[i].sum()
            root = np.sqrt(wanted**2 + 4 * into * out)
            if root > 0:
                u = (wanted + root) / (2 * into) if wanted >= 0 else 2 * out / (root - wanted)
                flows[:, i] *= u
                flows[i] /= u
        into, out = flows.sum(0), flows.sum(1)
        if not (wrong := np.abs(into - out - net) > _AGREEMENT * (into + out)).any():
            diagonal(flows)[:] = np.diagonal(table)
            return flows
    raise ConvergenceError(f"the net migration of {listing(regions[wrong])} could not be met")
