"""Measures of migration, from a flow table or a result."""

import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.numerics.arrays import ROUNDING
from mrxr.schema import facts, labels
from mrxr.schema.corridors import is_empty, sum_over
from mrxr.schema.labels import with_units
from mrxr.schema.results import (
    NET_COUNTS,
    components_left_out,
    require_one_selection,
    sum_streams,
    sum_to_common_dims,
)
from mrxr.schema.variables import PAIR, PERSONS

GROSS_EXTERNAL = ("external_immigrants", "external_emigrants")


def has_net_external_only(result: xr.Dataset) -> bool:
    """Tell whether the inputs gave only net external migration."""
    return result.attrs.get("external_migration") == "net"


def require_count_of_migrants(result: xr.Dataset, name: str) -> None:
    """Refuse to take the gains or losses of net migration for migrants."""
    if name in GROSS_EXTERNAL and has_net_external_only(result):
        raise InputError(f"the inputs gave net migration, so there is no count of {name}")


def retention_ratios(flows: xr.DataArray, by: str = "origin") -> xr.DataArray:
    """Return the share of each region's migrants who move within it.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, with moves within regions on the diagonal.
    by : {"origin", "destination"}
        Relate them to all who leave from the region, or to all who arrive in it.

    Returns
    -------
    xarray.DataArray
        Shares, over region.

    See Also
    --------
    distribution_proportions : Where the others go.

    Notes
    -----
    By origin, the ratio is E(i, i) / Σ E(i, j), summed over all destinations j.

    References
    ----------
    Buettner and Muenz (2018a), box 1.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> retention_ratios(xr.DataArray([[30, 10], [30, 20]], places)).values
    array([0.75, 0.4 ])
    """
    flows, other = _flows_and_other_side(flows, by)
    facts.refuse_differences(flows, "shares of migrants")
    within = flows.sel({other: xr.Variable(by, flows[by].values)})
    share = labels.ratio(within.reset_coords(drop=True), sum_over(flows, [other]))
    return with_units(labels.by_region(share), "retention ratio", "1")


def distribution_proportions(flows: xr.DataArray, by: str = "origin") -> xr.DataArray:
    """Return each corridor's share of its origin's emigrants, or of its destination's immigrants.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination. The diagonal is ignored.
    by : {"origin", "destination"}
        The side whose migrants are shared out.

    Returns
    -------
    xarray.DataArray
        Shares over origin and destination, which sum to 1 for each region on that side.

    See Also
    --------
    retention_ratios : The share on the diagonal.

    Notes
    -----
    By origin, the share is E(i, j) / Σ E(i, k), summed over the destinations k other than i.

    References
    ----------
    Buettner and Muenz (2018a), tables 8 and 9.

    Examples
    --------
    >>> places = {"origin": ["A", "B", "C"], "destination": ["A", "B", "C"]}
    >>> flows = xr.DataArray([[0, 10, 30], [5, 0, 5], [15, 2, 0]], places)
    >>> distribution_proportions(flows, by="destination").sel(destination="A").values
    array([0.  , 0.25, 0.75])
    """
    flows, other = _flows_and_other_side(flows, by)
    facts.refuse_differences(flows, "shares of migrants")
    between = labels.off_diagonal(flows)
    if not is_empty(between.variable):
        between = labels.ratio(between, between.sum(other, skipna=False))
    return with_units(between, "distribution proportion", "1")


def net_migration(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Return immigrants less emigrants, with a result's external and residual migration.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result, or persons over origin and destination. The result of an open system must have
        kept `net_external`, and any `residual_migration`.

    Returns
    -------
    xarray.DataArray
        Persons of all streams by period, state and region, and summed over any of these that one
        of its terms has been summed over.

    See Also
    --------
    gross_migration, components_of_change

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> net_migration(xr.DataArray([[0.0, 10], [30, 0]], places)).values
    array([ 20., -20.])
    """
    into, out = _arrivals_and_departures(data)
    if isinstance(data, xr.DataArray):
        return with_units(into - out, "net migration", PERSONS)
    if lacking := [name for name in components_left_out(data) if name in NET_COUNTS]:
        raise InputError(
            "net migration includes external migration, which this result of an open system "
            f"leaves out; keep {listing(lacking)}, or pass its flows for migration between regions"
        )
    terms = [into, -out]
    terms += [labels.sum_sex_and_age(sum_streams(data, n)) for n in NET_COUNTS if n in data]
    arrivals, *others = sum_to_common_dims(data, *terms)
    net = sum(others, arrivals)
    # Over all regions the two sides cancel, and what is left of them is rounding.
    net = net.where(~(abs(net) <= ROUNDING * arrivals), 0)
    return with_units(net, "net migration", PERSONS)


def gross_migration(data: xr.Dataset | xr.DataArray, *, external: bool = False) -> xr.DataArray:
    """Return immigrants plus emigrants.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result, or persons over origin and destination.
    external : bool
        Count a result's `external_immigrants` and `external_emigrants` too. By default only
        migration between the regions counts. Refused if the inputs gave net migration.

    Returns
    -------
    xarray.DataArray
        Persons, over the same dimensions as `net_migration`.

    See Also
    --------
    net_migration, mrxr.migration.efficiency

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> gross_migration(xr.DataArray([[0.0, 10], [30, 0]], places)).values
    array([40., 40.])
    """
    terms = [*_arrivals_and_departures(data)]
    if isinstance(data, xr.Dataset):
        is_open = {"net_external", *GROSS_EXTERNAL} & {*data, *components_left_out(data)}
        if external and is_open:
            require_count_of_migrants(data, GROSS_EXTERNAL[0])
            require_one_selection(data, "immigrants", "emigrants", *GROSS_EXTERNAL)
            terms += [labels.sum_sex_and_age(sum_streams(data, name)) for name in GROSS_EXTERNAL]
        terms = sum_to_common_dims(data, *terms)
    elif external:
        raise InputError("a table of flows holds no external migration; pass the result")
    return with_units(sum(terms[1:], terms[0]), "gross migration", PERSONS)


def _flows_and_other_side(flows: xr.DataArray, by: str) -> tuple[xr.DataArray, str]:
    require_choice("by", by, PAIR)
    (flows,) = labels.aligned(flows=flows)
    labels.require_dims("flows", flows, *PAIR)
    facts.refuse_quantiles(flows, PAIR)
    return flows, "destination" if by == "origin" else "origin"


def _arrivals_and_departures(data: xr.Dataset | xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    if isinstance(data, xr.Dataset):
        tables = [name for name in ("flows", "flows_by_age") if name in data]
        require_one_selection(data, "immigrants", "emigrants", "net_external")
        if not tables or ("immigrants" in data and "emigrants" in data):
            into, out = (sum_streams(data, name) for name in ("immigrants", "emigrants"))
            facts.refuse_quantiles(into, into.dims)  # nor does one side less the other give any
            return labels.sum_sex_and_age(into), labels.sum_sex_and_age(out)
        data = labels.sum_sex_and_age(sum_streams(data, tables[0]))
    between = labels.off_diagonal(_flows_and_other_side(data, "origin")[0])
    return labels.total_in(between), labels.total_out(between)
