"""Migration rates: their level, their age pattern and their destinations."""

import xarray as xr

from mrxr.schema.labels import (
    age_width,
    aligned,
    at_origin,
    off_diagonal,
    ratio,
    require_dims,
    total_out,
    without_metadata,
)
from mrxr.schema.values import align_and_validate, validate_values, warn_of_units
from mrxr.schema.variables import PAIR


def gross_migraproduction(emigration_rate: xr.DataArray) -> xr.DataArray:
    """Return the gross migraproduction rate (gmr): the moves in a lifetime without deaths.

    Parameters
    ----------
    emigration_rate : xarray.DataArray
        Moves per person-year, over age groups of one width n and either region, or origin and
        destination. The diagonal is ignored.

    Returns
    -------
    xarray.DataArray
        Moves per person, over region.

    See Also
    --------
    age_schedule, destination_shares : The other two parts of the rates.
    compose_rates : Puts the three together again.

    Notes
    -----
    gmr = n Σ e(x), summed over the ages x and the destinations. The open group counts as n years.

    References
    ----------
    Buettner and Muenz (2018a), C.2.

    Examples
    --------
    >>> rate = xr.DataArray([[0.01], [0.03]], {"age": [0, 5], "region": ["A"]})
    >>> gross_migraproduction(rate).round(9).item()
    0.2
    """
    e = warn_of_units("emigration_rate", _total_emigration_rate(emigration_rate))
    return without_metadata(age_width(e) * e.sum("age"))


def age_schedule(emigration_rate: xr.DataArray) -> xr.DataArray:
    """Return the age pattern of emigration from each origin.

    Parameters
    ----------
    emigration_rate : xarray.DataArray
        Moves per person-year, over age and either region, or origin and destination.

    Returns
    -------
    xarray.DataArray
        Shares over age and origin, which sum to 1 over age.

    See Also
    --------
    gross_migraproduction : The level that goes with the pattern.
    standard_schedule : A pattern for when there are no rates by age.

    Notes
    -----
    ms(x) = e(x) / Σ e(x), where e is the rate to all destinations together.

    References
    ----------
    Buettner and Muenz (2018a), C.3.

    Examples
    --------
    >>> rate = xr.DataArray([[0.01], [0.03]], {"age": [0, 5], "region": ["A"]})
    >>> age_schedule(rate).sel(origin="A").values
    array([0.25, 0.75])
    """
    e = _total_emigration_rate(emigration_rate)
    return at_origin(ratio(e, e.sum("age")))


def destination_shares(flows: xr.DataArray) -> xr.DataArray:
    """Return the share of each origin's emigrants that goes to each destination.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons or rates, over origin and destination. The diagonal is ignored.

    Returns
    -------
    xarray.DataArray
        Shares over origin and destination, which sum to 1 for each origin that has emigrants.

    See Also
    --------
    gravity_shares : Shares from a model, for when there are no flows.
    compose_rates : Makes rates of them.

    Notes
    -----
    d(i, j) = E(i, j) / Σ E(i, k), summed over the destinations k other than the origin i.

    References
    ----------
    Buettner and Muenz (2018a), C.6.

    Examples
    --------
    >>> places = {"origin": ["A", "B", "C"], "destination": ["A", "B", "C"]}
    >>> flows = xr.DataArray([[0, 10, 30], [5, 0, 5], [8, 2, 0]], places)
    >>> destination_shares(flows).sel(origin="A").values
    array([0.  , 0.25, 0.75])
    """
    require_dims("flows", flows, *PAIR)
    between = off_diagonal(align_and_validate(flows=flows)[0])
    return ratio(between, between.sum("destination"))


def compose_rates(gmr: xr.DataArray, schedule: xr.DataArray, shares: xr.DataArray) -> xr.DataArray:
    """Build emigration rates from their level, their age pattern and their destinations.

    Parameters
    ----------
    gmr : xarray.DataArray
        Moves in a lifetime without deaths, by region.
    schedule : xarray.DataArray
        Over age groups of one width n; it is scaled to sum to 1.
    shares : xarray.DataArray
        Over origin and destination; see `destination_shares`.

    Returns
    -------
    xarray.DataArray
        Moves per person-year, over age, origin and destination: the input `emigration_rate`.

    See Also
    --------
    gross_migraproduction, age_schedule, destination_shares : Take rates apart.

    Notes
    -----
    e(x, i, j) = d(i, j) gmr(i) ms(x) / n, with the shares d and the schedule ms.

    References
    ----------
    Buettner and Muenz (2018a), C.10-C.11.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> gmr = xr.DataArray([0.2, 0.4], {"region": ["A", "B"]})
    >>> schedule = xr.DataArray([1, 3], {"age": [0, 5]})
    >>> rates = compose_rates(gmr, schedule, xr.DataArray([[0, 1], [1, 0]], places))
    >>> rates.sel(origin="A", destination="B").values
    array([0.01, 0.03])
    """
    level, ms, d = align_and_validate(gmr=gmr, schedule=schedule, shares=shares)
    return d * at_origin(level) * at_origin(ratio(ms, ms.sum("age"))) / age_width(ms)


def _total_emigration_rate(emigration_rate: xr.DataArray) -> xr.DataArray:
    e = validate_values("emigration_rate", aligned(emigration_rate=emigration_rate)[0])
    require_dims("emigration_rate", e, "age")
    return total_out(off_diagonal(e)) if "destination" in e.dims else e
