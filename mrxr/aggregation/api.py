"""The function `aggregate`."""

import xarray as xr

from mrxr.aggregation.grouping import Grouping, GroupsOfRegions
from mrxr.aggregation.inputs import join_inputs
from mrxr.aggregation.results import join_result
from mrxr.errors import InputError, listing, require_choice
from mrxr.lifetable.survival import METHODS
from mrxr.schema.gate import with_plain_labels
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.variables import is_result, with_cf_attributes


def aggregate(
    data: xr.Dataset,
    by: GroupsOfRegions,
    *,
    exposure: xr.DataArray | None = None,
    method: str = "mdt",
) -> xr.Dataset:
    """Join the regions of inputs or of a result into groups.

    Counts are summed and rates averaged by exposure. Moves inside a group are not its emigrants:
    inputs keep them on the diagonal, which a projection ignores, and results drop them. States
    and streams stay as they are, except that birthplaces are joined as the regions are. The
    factors of constraints are left out if they differ by region.

    Parameters
    ----------
    data : xarray.Dataset
        Inputs, or a result with its `flows`. Without `flows_by_age`, the moves inside a group are
        given the age and sex of each origin's emigrants; totals are exact either way.
    by : str, dict or xarray.DataArray
        A coordinate on region, such as "area", or the group of every region.
    exposure : xarray.DataArray, optional
        For inputs: person-years by period, sex, age, states and region. By default, those of the
        inputs' own projection.
    method : str
        For inputs: the method of `mrxr.project` that they are meant for. Rates by the age reached
        are averaged by their cohorts, and probabilities by the people who run the risk.

    Returns
    -------
    xarray.Dataset
        With the groups' names, as text, for regions.

    See Also
    --------
    mrxr.assumptions.rest_of_world : Joins all but a few regions.
    mrxr.lifetable.regroup : Joins age groups.

    Examples
    --------
    >>> import mrxr
    >>> mrxr.aggregate(mrxr.datasets.synthetic(12, seed=0), "area").sizes["region"]
    4
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(f"aggregate takes an xarray.Dataset, not {type(data).__name__}")
    require_choice("method", method, METHODS)
    data = with_plain_labels(data) if is_result(data) else validate_inputs(data)
    grouping = Grouping(data, by)
    joined = (
        join_result(data, grouping)
        if is_result(data)
        else join_inputs(data, grouping, exposure, method)
    )
    for name, values in joined.items():
        order = [dim for dim in data[name].dims if dim in values.dims]
        joined[name] = values.transpose(..., *order).assign_attrs(data[name].attrs)
    result = xr.Dataset(joined, attrs=data.attrs).assign_coords(grouping.coordinates(data))
    if "period" in data.dims:
        result = result.assign_coords(period=data["period"].variable)
    return with_cf_attributes(result, f"aggregate to {listing(grouping.names)}")
