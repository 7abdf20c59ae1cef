"""Migration rates: from the origin's side or the destination's, and taken apart into factors."""

import xarray as xr

from mrxr.schema import facts
from mrxr.schema.counts import require_parts, warn_of_repeated_totals
from mrxr.schema.labels import (
    age_width,
    aligned,
    at_destination,
    at_origin,
    off_diagonal,
    ratio,
    require_dims,
    total_out,
    without_metadata,
)
from mrxr.schema.values import align_and_validate, raise_unless, validate_values, warn_of_units
from mrxr.schema.variables import PAIR


def emigration_rates(flows: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Return flows per person-year lived in the origin.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination. The diagonal is ignored.
    exposure : xarray.DataArray
        Person-years, by region.

    Returns
    -------
    xarray.DataArray
        Moves per person-year, over origin and destination and any other dimension of the two.

    See Also
    --------
    admission_rates : The same flows, seen from the destination.

    Notes
    -----
    e(i, j) = E(i, j) / K(i), for the flows E from i to j and the exposure K.

    References
    ----------
    Buettner and Muenz (2018a), C.1, C.5 and C.15.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> exposure = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> rates = emigration_rates(xr.DataArray([[0, 10], [30, 0]], places), exposure)
    >>> rates.sel(origin="A", destination="B").item()
    0.01
    """
    E, K = align_and_validate(flows=flows, exposure=exposure)
    return per_exposure(off_diagonal(E), at_origin(K))


def admission_rates(flows: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Return flows per person-year lived in the destination.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination. The diagonal is ignored.
    exposure : xarray.DataArray
        Person-years, by region.

    Returns
    -------
    xarray.DataArray
        Arrivals per person-year, over origin and destination and any other dimension of the two.

    See Also
    --------
    emigration_rates : The same flows, seen from the origin.

    Notes
    -----
    a(i, j) = E(i, j) / K(j), for the flows E from i to j and the exposure K.

    References
    ----------
    Buettner and Muenz (2018a), C.16.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> exposure = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> rates = admission_rates(xr.DataArray([[0, 10], [30, 0]], places), exposure)
    >>> rates.sel(origin="A", destination="B").item()
    0.02
    """
    E, K = align_and_validate(flows=flows, exposure=exposure)
    return per_exposure(off_diagonal(E), at_destination(K))


def to_admission_rates(emigration_rate: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Restate rates per person-year of the origin as those of the destination.

    Parameters
    ----------
    emigration_rate : xarray.DataArray
        Moves per person-year of the origin, over origin and destination.
    exposure : xarray.DataArray
        Person-years, by region.

    Returns
    -------
    xarray.DataArray
        The same moves per person-year of the destination, over origin and destination.

    See Also
    --------
    to_emigration_rates : The reverse.

    Notes
    -----
    a(i, j) = e(i, j) K(i) / K(j), for moves from i to j and the exposure K.

    References
    ----------
    Buettner and Muenz (2018a), C.17.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> exposure = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> rates = to_admission_rates(xr.DataArray([[0, 0.01], [0, 0]], places), exposure)
    >>> rates.sel(origin="A", destination="B").item()
    0.02
    """
    e, K = align_and_validate(emigration_rate=emigration_rate, exposure=exposure)
    return admission_rates(e * at_origin(K), K)


def to_emigration_rates(admission_rate: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Restate rates per person-year of the destination as those of the origin.

    Parameters
    ----------
    admission_rate : xarray.DataArray
        Arrivals per person-year of the destination, over origin and destination.
    exposure : xarray.DataArray
        Person-years, by region.

    Returns
    -------
    xarray.DataArray
        The same moves per person-year of the origin, over origin and destination.

    See Also
    --------
    to_admission_rates : The reverse.

    Notes
    -----
    e(i, j) = a(i, j) K(j) / K(i), for moves from i to j and the exposure K.

    References
    ----------
    Buettner and Muenz (2018a), C.18.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> exposure = xr.DataArray([1000, 500], {"region": ["A", "B"]})
    >>> rates = to_emigration_rates(xr.DataArray([[0, 0.02], [0, 0]], places), exposure)
    >>> rates.sel(origin="A", destination="B").item()
    0.01
    """
    a, K = align_and_validate(admission_rate=admission_rate, exposure=exposure)
    return emigration_rates(a * at_destination(K), K)


def per_exposure(events: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Divide, refusing events that nobody was exposed to."""
    require_parts("the count of events", events, "exposure", exposure)
    warn_of_repeated_totals("sum the exposure over it", exposure, events=events)
    holds = (exposure > 0) | (events == 0)
    return ratio(raise_unless(events, holds, "there are events but no exposure {at}"), exposure)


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
    years = 1 if facts.kind_of(emigration_rate) == "probability" else age_width(e)
    return without_metadata(years * e.sum("age"))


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
