"""The migrant pool: regions send to one pool and draw from it, whatever the pairs."""

import xarray as xr

from mrxr.assumptions.changing import replace_variables
from mrxr.errors import InputError, listing
from mrxr.lifetable.step import cohorts
from mrxr.methods import DEFAULT_METHOD
from mrxr.migration.balancing import TRACE, pool_flows, proportional_fit
from mrxr.migration.rates import per_exposure
from mrxr.projection.preparing import flows_by_state
from mrxr.provenance import recorded
from mrxr.schema import facts
from mrxr.schema.counts import require_parts
from mrxr.schema.inputs import inputs_with_method, validate_inputs
from mrxr.schema.labels import (
    aligned,
    at_origin,
    off_diagonal,
    ratio,
    require_dims,
    total_in,
    total_out,
)
from mrxr.schema.states import names_in, structure_of
from mrxr.schema.values import align_and_validate, warn_where
from mrxr.schema.variables import PAIR

#: Arrivals that the pool misses by this share of all arrivals and departures bring a warning.
_MOST_MISSED = 0.05


@recorded
def migrant_pool(
    inputs: xr.Dataset,
    *,
    departures: xr.DataArray | None = None,
    arrivals: xr.DataArray | None = None,
    exposure: xr.DataArray | None = None,
    method: str = DEFAULT_METHOD,
) -> xr.Dataset:
    """Send all emigrants through one pool, so that destinations do not depend on the origin.

    Each region keeps its emigrants and immigrants, and nobody is allotted to the region that they
    left. Every period, sex, age, state and stream that the migration is given by has its own pool.

    Parameters
    ----------
    inputs : xarray.Dataset
        With `flows`, or with `emigration_rate` by origin and destination, which is pooled at the
        base population. Or with neither, if the counts below are given.
    departures, arrivals : xarray.DataArray, optional
        Persons who left each region for the others, and who came from them, where the pairs are
        not known. Departures are kept exactly, and arrivals are scaled to their sum.
    exposure : xarray.DataArray, optional
        The person-years behind the departures, which then become `emigration_rate`. For the method
        "probability", the people who entered each year. Without it they become `flows`, so they
        must be those of one step, by the age reached.
    method : str
        That of `mrxr.project` which the inputs' own `emigration_rate` is meant for.

    Returns
    -------
    xarray.Dataset
        The inputs with new `flows` or `emigration_rate`. A `flow_factor` is pooled with the flows.
        Under a scenario in which destinations have a say, such as "hmean", emigrants then follow
        the growth of their new destinations.

    Warns
    -----
    ModelWarning
        If the arrivals miss the given ones by more than 5% of all arrivals and departures.

    See Also
    --------
    bottom_up, top_down : The other approaches that need no corridors.

    References
    ----------
    Willekens (1983), as described by Rees (1989).

    Examples
    --------
    >>> import mrxr
    >>> apart = mrxr.datasets.world6().drop_dims(["origin", "destination"])
    >>> movers = xr.full_like(apart.region, 600, float)
    >>> float(migrant_pool(apart, departures=movers, arrivals=movers).flows.max().round())
    120.0
    """
    inputs, meant_for = inputs_with_method(inputs, method)
    if departures is not None and arrivals is not None:
        return _with_counts(inputs, departures, arrivals, exposure)
    if any(count is not None for count in (departures, arrivals, exposure)):
        raise InputError("a pool from counts needs both departures and arrivals")
    if "flows" in inputs:
        pooled = {"flows": _through_pool(inputs["flows"])}
        if "flow_factor" in inputs and set(PAIR) & set(inputs["flow_factor"].dims):
            targets = _through_pool(flows_by_state(inputs) * inputs["flow_factor"])
            shared = flows_by_state(inputs.assign(pooled))
            pooled["flow_factor"] = ratio(targets, shared).where(shared > 0, 1)
        return replace_variables(inputs, **pooled)
    if not set(PAIR) <= set(inputs.get("emigration_rate", inputs["population"]).dims):
        raise InputError(
            "a migrant pool needs flows or emigration_rate by origin and destination, or "
            "departures and arrivals"
        )
    people = inputs["population"]
    if meant_for.moves_by_cohort or "survival_ratio" in inputs:
        # The youngest stand in for the births.
        people = cohorts(people, people.isel(age=0, drop=True))
    at_risk = at_origin(people) + TRACE
    rate = _through_pool(inputs["emigration_rate"] * at_risk) / at_risk
    return replace_variables(inputs, emigration_rate=rate)


def _with_counts(
    inputs: xr.Dataset, out: xr.DataArray, into: xr.DataArray, exposure: xr.DataArray | None
) -> xr.Dataset:
    if given := [name for name in ("flows", "emigration_rate", "survivorship") if name in inputs]:
        raise InputError(f"the inputs already have {listing(given)}; drop that, or pool it instead")
    _, out, into = align_and_validate(inputs=inputs["population"], departures=out, arrivals=into)
    for name, counts in {"departures": out, "arrivals": into}.items():
        require_dims(name, counts, "region")
    structure = structure_of(inputs)
    require_parts("departures", out, "arrivals", into, structure.dims)
    if "period" in out.dims:
        _, out, into = aligned(inputs=inputs["period"], departures=out, arrivals=into)
    streams = names_in(inputs.attrs.get("streams"), out.dims)
    known = (*inputs.dims, *streams)
    if stray := [
        dim for dim in out.dims if dim not in known and not facts.are_alternatives(out, dim)
    ]:
        raise InputError(
            f"the inputs have no dimension {listing(stray)}; sum the counts over it, or name it in "
            "the inputs' attribute 'streams'"
        )
    flows = _allot_destinations(out, into)
    if exposure is None:
        return validate_inputs(replace_variables(inputs, flows=flows))
    flows, exposure = align_and_validate(departures=flows, exposure=exposure)
    require_parts("departures", out, "exposure", exposure, structure.dims)
    require_parts("exposure", exposure, "departures", out, structure.dims - {*streams})
    rate = per_exposure(flows, at_origin(exposure))
    return validate_inputs(replace_variables(inputs, emigration_rate=rate))


def _allot_destinations(out: xr.DataArray, into: xr.DataArray) -> xr.DataArray:
    """Return the flows of the pool, and warn if they are far from the arrivals."""
    if out.sizes["region"] < 2:
        raise InputError("a migrant pool needs two or more regions")
    flows = pool_flows(out, into)
    received = total_in(flows).sum([dim for dim in out.dims if dim not in into.dims])
    missed = abs(received - into).sum() > _MOST_MISSED * (into.sum() + out.sum())
    return warn_where(
        flows,
        missed,
        "the arrivals do not fit the departures, and were scaled to them; "
        "count only moves between these regions",
    )


def _through_pool(flows: xr.DataArray) -> xr.DataArray:
    between = off_diagonal(flows)
    return proportional_fit(
        off_diagonal(xr.ones_like(flows)), total_out(between), total_in(between)
    )
