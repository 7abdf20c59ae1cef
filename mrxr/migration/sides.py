"""Migration rates from either side: per person-year of the origin, or of the destination."""

import xarray as xr

from mrxr.schema.counts import require_parts, warn_of_repeated_totals
from mrxr.schema.labels import (
    at_destination,
    at_origin,
    off_diagonal,
    ratio,
)
from mrxr.schema.values import align_and_validate, raise_unless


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
