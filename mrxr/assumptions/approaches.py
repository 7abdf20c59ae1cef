"""The other approaches to regional projection, after Willekens (1983), and Rees's world model."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from mrxr.aggregation import aggregate
from mrxr.assumptions.levels import replaced, warn_of_repeated_flows
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.migration import proportional_fit
from mrxr.projection import project
from mrxr.schema.gate import plain_labels
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import at_origin, off_diagonal, ratio, require_dims, total_in, total_out
from mrxr.schema.values import align_and_validate, raise_unless
from mrxr.schema.variables import EXTERNAL, PAIR

_INTERNAL = ["flows", "flow_factor", "reference_exposure", "emigration_rate"]


def rest_of_world(
    inputs: xr.Dataset, keep: Collection[str], *, name: str = "rest of the world"
) -> xr.Dataset:
    """Keep some regions and join the others into one: model A of Rees (1989), table 4.

    Rates are averaged as in `mrxr.aggregate`.
    """
    keep = np.atleast_1d(plain_labels(keep)).tolist()
    regions = validate_inputs(inputs).indexes["region"]
    if unknown := [region for region in keep if region not in regions]:
        raise InputError(f"the inputs have no region {listing(unknown)}")
    if name in keep:
        raise InputError(f"{name!r} is one of the regions to keep; choose another name")
    return aggregate(inputs, {region: region if region in keep else name for region in regions})


def top_down(national: xr.DataArray, shares: xr.DataArray) -> xr.DataArray:
    """Share a national projection out among regions.

    Parameters
    ----------
    national : xarray.DataArray
        Persons by year, and by sex and age if wanted.
    shares : xarray.DataArray
        By region, such as the base population. It is scaled to sum to 1 over the regions, after
        summing over sex and age if `national` has none.
    """
    require_dims("shares", shares, "region")
    if national.sizes.get("region", 1) > 1:
        raise InputError("national has several regions; sum over them first")
    national = national.squeeze("region", drop=True) if "region" in national.dims else national
    national, shares = align_and_validate(
        national=national.drop_vars("region", errors="ignore"), shares=shares
    )
    shares = shares.sum([d for d in ("sex", "age") if d in shares.dims and d not in national.dims])
    whole = shares.sum("region")
    national = raise_unless(national, (whole > 0) | (national == 0), "no region has a share {at}")
    return (national * ratio(shares, whole)).rename("population")


def bottom_up(inputs: xr.Dataset, **options: Any) -> xr.Dataset:
    """Replace migration between regions by each region's own, constant `net_migration`.

    Added at the end of each step, it makes the first period equal the multiregional one that is
    projected with `options`. The regions then no longer depend on each other.
    """
    inputs = validate_inputs(inputs)
    if other := [
        name for name in (*EXTERNAL, "survivorship", "national_population") if name in inputs
    ]:
        raise InputError(f"bottom_up cannot be combined with {listing(other)}")
    warn_of_repeated_flows(inputs)
    first, alone = inputs.isel(period=[0]), inputs.drop_vars(_INTERNAL, errors="ignore")
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        linked = project(first, **options, keep="population")["population"]
        options["scenario"] = "mzero"
        closed = project(first, **options, keep="population")["population"]
    net = (linked - closed).isel(year=1, drop=True)
    return replaced(validate_inputs(alone), "bottom_up", net_migration=net)


def migrant_pool(inputs: xr.Dataset) -> xr.Dataset:
    """Send all emigrants through one pool, so that destinations do not depend on the origin.

    Each region keeps its emigrants and immigrants, by sex and age at the base population if rates
    are given. Nobody is allotted to the region that they left. A `flow_factor` is pooled with the
    flows, in every period. Under a scenario in which destinations have a say, such as "hmean",
    emigrants then follow the growth of their new destinations.

    Parameters
    ----------
    inputs : xarray.Dataset
        With `flows`, or with `emigration_rate` by origin and destination.

    Returns
    -------
    xarray.Dataset

    References
    ----------
    Willekens (1983), as described by Rees (1989).
    """
    inputs = validate_inputs(inputs)
    if "flows" in inputs:
        pooled = {"flows": _pooled(inputs["flows"])}
        if "flow_factor" in inputs and set(PAIR) & set(inputs["flow_factor"].dims):
            targets = _pooled(inputs["flows"] * inputs["flow_factor"])
            pooled["flow_factor"] = ratio(targets, pooled["flows"]).where(pooled["flows"] > 0, 1)
        return replaced(inputs, "migrant_pool", **pooled)
    if not {"origin", "destination"} <= set(
        inputs.get("emigration_rate", inputs["population"]).dims
    ):
        raise InputError("a migrant pool needs flows or emigration_rate by origin and destination")
    at_risk = at_origin(inputs["population"]) + 1e-6  # so that an empty cohort keeps its rates
    rate = _pooled(inputs["emigration_rate"] * at_risk) / at_risk
    return replaced(inputs, "migrant_pool", emigration_rate=rate)


def _pooled(flows: xr.DataArray) -> xr.DataArray:
    between = off_diagonal(flows)
    return proportional_fit(
        off_diagonal(xr.ones_like(flows)), total_out(between), total_in(between)
    )
