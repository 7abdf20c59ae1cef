"""Joining the counts of a result, less the moves inside each group."""

from collections.abc import Hashable

import xarray as xr

from mrxr.aggregation.grouping import Grouping
from mrxr.errors import InputError, listing
from mrxr.schema import labels
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import PAIR, PERSONS, is_factor


def join_result(result: xr.Dataset, grouping: Grouping) -> dict[Hashable, xr.DataArray]:
    """Return the variables of a result for the groups."""
    # The factors of constraints on some regions have no counterpart for a group of them.
    by_place = [n for n, v in result.items() if is_factor(n) and {*v.dims} & {*labels.GEOGRAPHIC}]
    result = result.drop_vars(by_place)
    rates = [
        name
        for name, values in result.items()
        if not (is_factor(name) or values.attrs.get("units", PERSONS).startswith(PERSONS))
    ]
    if rates:
        raise InputError(
            f"{listing(rates)} are no counts; aggregate the result that they come from"
        )
    joined = {name: grouping.sum(values) for name, values in result.data_vars.items()}
    for name in joined.keys() & {"flows", "flows_by_age"}:
        if summed := [dim for dim in PAIR if dim not in result[name].dims]:
            raise InputError(
                f"{name} has no {listing(summed)}, so the moves inside groups cannot be left out; "
                "aggregate first, and select or sum afterwards"
            )
        joined[name] = labels.off_diagonal(joined[name])
    if not joined.keys() & {"emigrants", "immigrants"}:
        return joined
    table = "flows_by_age" if "flows_by_age" in result else "flows"
    if not {table, "emigrants", "immigrants"} <= joined.keys():
        raise InputError(
            "to leave out the moves inside groups, the result needs its flows, emigrants and "
            "immigrants; keep those, or drop emigrants and immigrants"
        )
    flows, cells = _match_flows_to_emigrants(result, table)
    inside = labels.total_out(flows.where(grouping.inside(flows), 0))
    room = joined["emigrants"].clip(max=joined["immigrants"])
    share = labels.ratio(inside, labels.total_out(flows))
    within = grouping.sum(result["emigrants"] * share).clip(max=room)
    # Where the estimate exceeds a cohort's immigrants, the rest goes to cohorts that have room.
    rest, room = grouping.sum(inside) - within.sum(cells), room - within
    within = within + room * labels.ratio(rest, room.sum(cells)).clip(0, 1)
    for name in ("emigrants", "immigrants"):
        joined[name] = (joined[name] - within).clip(min=0)
    return joined


def _match_flows_to_emigrants(
    result: xr.Dataset, table: str
) -> tuple[xr.DataArray, list[Hashable]]:
    """Return the flows, and the emigrants' dimensions that they lack, if both count the same."""
    flows, emigrants = result[table], result["emigrants"]
    problem = f"{table}, emigrants and immigrants do not count the same people"
    advice = "aggregate first, and select or sum afterwards"
    needed = {*PAIR, *emigrants.dims} - {"sex", "age", "region"}
    is_alike = set(emigrants.dims) == set(result["immigrants"].dims)
    if not is_alike or "region" not in emigrants.dims or not needed <= set(flows.dims):
        raise InputError(f"{problem}; {advice}")
    flows = flows.sum([d for d in flows.dims if d not in (*PAIR, *emigrants.dims)], skipna=False)
    cells = [dim for dim in emigrants.dims if dim not in (*flows.dims, "region")]
    gap = abs(labels.total_out(flows) - emigrants.sum(cells, skipna=False))
    agrees = ~(gap > 1e-6 * labels.total_out(flows) + 0.01)  # failed draws are NaN in both
    return raise_unless(flows, labels.at_origin(agrees), f"{problem} {{at}}; {advice}"), cells
