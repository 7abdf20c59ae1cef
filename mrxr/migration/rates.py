"""Migration rates: their level, age pattern and destinations, seen from either side."""

import xarray as xr

from mrxr.schema.counts import require_parts, warn_of_parts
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


def gross_migraproduction(emigration_rate: xr.DataArray) -> xr.DataArray:
    """Return the gmr: moves in a lifetime without deaths, n Σ e(x), by region.

    `emigration_rate` is per person-year, over age and either region, or origin and destination.
    The open group counts as n years. Buettner and Muenz (2018a), C.2.
    """
    e = warn_of_units("emigration_rate", _leaving(emigration_rate))
    return without_metadata(age_width(e) * e.sum("age"))


def age_schedule(emigration_rate: xr.DataArray) -> xr.DataArray:
    """Return the age pattern of emigration by origin, which sums to 1 over age.

    The argument is that of `gross_migraproduction`. Buettner and Muenz (2018a), C.3.
    """
    e = _leaving(emigration_rate)
    return at_origin(ratio(e, e.sum("age")))


def destination_shares(flows: xr.DataArray) -> xr.DataArray:
    """Return the share of each origin's emigrants that goes to each destination.

    `flows` are persons or rates, over origin and destination. Buettner and Muenz (2018a), C.6.
    """
    require_dims("flows", flows, *PAIR)
    between = off_diagonal(align_and_validate(flows=flows)[0])
    return ratio(between, between.sum("destination"))


def compose_rates(gmr: xr.DataArray, schedule: xr.DataArray, shares: xr.DataArray) -> xr.DataArray:
    """Return emigration rates per person-year, shares × gmr × schedule / n.

    Parameters
    ----------
    gmr : xarray.DataArray
        By region.
    schedule : xarray.DataArray
        Over age; it is scaled to sum to 1.
    shares : xarray.DataArray
        Over origin and destination; see `destination_shares`.

    References
    ----------
    Buettner and Muenz (2018a), C.10-C.11.
    """
    level, ms, d = align_and_validate(gmr=gmr, schedule=schedule, shares=shares)
    return d * at_origin(level) * at_origin(ratio(ms, ms.sum("age"))) / age_width(ms)


def emigration_rates(flows: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Return flows per person-year of the origin, with `exposure` by region (C.1, C.5, C.15)."""
    E, K = align_and_validate(flows=flows, exposure=exposure)
    return per_exposure(off_diagonal(E), at_origin(K))


def admission_rates(flows: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Return flows per person-year of the destination, with `exposure` by region (C.16)."""
    E, K = align_and_validate(flows=flows, exposure=exposure)
    return per_exposure(off_diagonal(E), at_destination(K))


def to_admission_rates(emigration_rate: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Restate rates per person-year of the origin as those of the destination (C.17)."""
    e, K = align_and_validate(emigration_rate=emigration_rate, exposure=exposure)
    return admission_rates(e * at_origin(K), K)


def to_emigration_rates(admission_rate: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Restate rates per person-year of the destination as those of the origin (C.18)."""
    a, K = align_and_validate(admission_rate=admission_rate, exposure=exposure)
    return emigration_rates(a * at_destination(K), K)


def per_exposure(events: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Divide, refusing events that nobody was exposed to."""
    require_parts("the count of events", events, "exposure", exposure)
    warn_of_parts("sum the exposure over it", exposure, events=events)
    holds = (exposure > 0) | (events == 0)
    return ratio(raise_unless(events, holds, "there are events but no exposure {at}"), exposure)


def _leaving(emigration_rate: xr.DataArray) -> xr.DataArray:
    e = validate_values("emigration_rate", aligned(emigration_rate=emigration_rate)[0])
    require_dims("emigration_rate", e, "age")
    return total_out(off_diagonal(e)) if "destination" in e.dims else e
