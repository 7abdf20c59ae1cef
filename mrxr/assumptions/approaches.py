"""The other approaches to regional projection, after Willekens (1983), and Rees's world model."""

import warnings
from collections.abc import Collection
from typing import Unpack

import numpy as np
import xarray as xr

from mrxr.aggregation import aggregate
from mrxr.assumptions.changing import replace_variables
from mrxr.assumptions.moves import warn_of_repeated_flows
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.keywords import spelt_out, with_defaults
from mrxr.methods import DEFAULT_METHOD
from mrxr.projection import project
from mrxr.projection.options import ConstrainedOptions, Scenarios
from mrxr.provenance import recorded
from mrxr.schema.counts import warn_of_repeated_totals
from mrxr.schema.inputs import inputs_with_method, validate_inputs
from mrxr.schema.labels import plain_labels, ratio, require_dims
from mrxr.schema.states import names_in, structure_of, with_structure
from mrxr.schema.values import align_and_validate, raise_unless
from mrxr.schema.variables import ADJUSTING, EXTERNAL, RESIDUAL

_INTERNAL = ["flows", "flow_factor", "reference_exposure", "emigration_rate"]


@recorded
def rest_of_world(
    inputs: xr.Dataset,
    keep: Collection[str],
    *,
    name: str = "rest of the world",
    method: str = DEFAULT_METHOD,
) -> xr.Dataset:
    """Keep some regions and join the others into one.

    Parameters
    ----------
    inputs : xarray.Dataset
        The full system, as for `mrxr.project`.
    keep : list of str
        The regions that stay apart.
    name : str
        The label of the rest, as a region and as a birthplace.
    method : str
        That of `mrxr.project` which the inputs are meant for.

    Returns
    -------
    xarray.Dataset
        Inputs, with rates averaged as in `mrxr.aggregate`.

    See Also
    --------
    reduction_error : What joining them costs.
    mrxr.forecast.main_actors : Chooses the regions to keep.

    References
    ----------
    Rees (1989), table 4, model A.

    Examples
    --------
    >>> import mrxr
    >>> rest_of_world(mrxr.datasets.world6(), ["Europe"]).region.values.tolist()
    ['rest of the world', 'Europe']
    """
    keep = np.atleast_1d(plain_labels(keep)).tolist()
    regions = validate_inputs(inputs).indexes["region"]
    if unknown := [region for region in keep if region not in regions]:
        raise InputError(f"the inputs have no region {listing(unknown)}")
    if name in keep:
        raise InputError(f"{name!r} is one of the regions to keep; choose another name")
    groups = {region: region if region in keep else name for region in regions}
    return aggregate(inputs, groups, method=method)


def top_down(
    national: xr.DataArray, shares: xr.DataArray, *, states: str | Collection[str] = ()
) -> xr.DataArray:
    """Share a national projection out among regions.

    Parameters
    ----------
    national : xarray.DataArray
        Persons by year, and by sex, age and states if wanted.
    shares : xarray.DataArray
        By region, such as the base population. It is scaled to sum to 1 over the regions, after
        summing over sex and age if `national` has none.
    states : str or list of str, optional
        Dimensions of `shares` that divide the population, as `birthplace` always does. A national
        total is shared out among their labels too.

    Returns
    -------
    xarray.DataArray
        Persons by year and region, and by any other dimension of the two.

    See Also
    --------
    bottom_up, migrant_pool : The other approaches that need no corridors.

    References
    ----------
    Willekens (1983), as described by Rees (1989).

    Examples
    --------
    >>> national = xr.DataArray([100, 120], {"year": [2020, 2025]})
    >>> top_down(national, xr.DataArray([1, 3], {"region": ["A", "B"]})).sel(year=2025).values
    array([30., 90.])
    """
    states = names_in(states, shares.dims)
    require_dims("shares", shares, "region", *states)
    if national.sizes.get("region", 1) > 1:
        raise InputError("national has several regions; sum over them first")
    national = national.squeeze("region", drop=True) if "region" in national.dims else national
    national, shares = align_and_validate(
        national=national.drop_vars("region", errors="ignore"), shares=shares
    )
    shares = shares.sum([d for d in ("sex", "age") if d in shares.dims and d not in national.dims])
    whole = shares.sum({"region", "birthplace", *states} & {*shares.dims} - {*national.dims})
    warn_of_repeated_totals("name it in states", whole, national=national)
    national = raise_unless(national, (whole > 0) | (national == 0), "no region has a share {at}")
    return (national * ratio(shares, whole)).rename("population")


@recorded
@spelt_out
def bottom_up(
    inputs: xr.Dataset, *, scenario: Scenarios = None, **options: Unpack[ConstrainedOptions]
) -> xr.Dataset:
    """Replace migration between regions by each region's own, constant `net_migration`.

    Added at the end of each step, it makes the first period equal the multiregional one. The
    regions then no longer depend on each other.

    Parameters
    ----------
    inputs : xarray.Dataset
        A closed system.
    scenario, method, measure, states, streams, constraints, engine, segment, net_migration_at
        As for `mrxr.project`: the multiregional projection whose first period is matched.
    flows_by_age, by_birthplace, sum_over, tolerance, max_iterations, progress
        Passed on to that projection too.

    Returns
    -------
    xarray.Dataset
        The inputs with `net_migration`: persons per period by sex, age reached, state and region,
        of all streams together. People still change state.

    See Also
    --------
    top_down, migrant_pool : The other approaches that need no corridors.

    References
    ----------
    Willekens (1983), as described by Rees (1989).

    Examples
    --------
    >>> import mrxr
    >>> alone = bottom_up(mrxr.datasets.synthetic(3, periods=1))
    >>> "flows" in alone, "net_migration" in alone
    (False, True)
    """
    options = with_defaults(ConstrainedOptions, options, "bottom_up")
    inputs = with_structure(inputs, options["states"], options["streams"])
    inputs, _ = inputs_with_method(inputs, options["method"])
    unusable = (*EXTERNAL, RESIDUAL, "survivorship", *ADJUSTING)
    if other := [name for name in unusable if name in inputs]:
        raise InputError(f"bottom_up cannot be combined with {listing(other)}")
    warn_of_repeated_flows(inputs)
    first, alone = inputs.isel(period=[0]), inputs.drop_vars(_INTERNAL, errors="ignore")
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        linked = project(first, scenario, **options, keep="population")["population"]
        closed = project(first, "mzero", **options, keep="population")["population"]
    net = (linked - closed).isel(year=1, drop=True)
    alone = replace_variables(validate_inputs(alone), net_migration=net)
    if structure_of(alone).stream is None:
        alone.attrs.pop("streams", None)
    return alone
