"""Joining regions into groups."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import InputError, ModelWarning, listing
from mrxr.indicators import person_years
from mrxr.lifetable.step import cohorts, mothers
from mrxr.projection import project
from mrxr.schema import labels
from mrxr.schema.gate import plain_labels, with_plain_labels
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import INPUTS, OUTSIDE, PAIR, PERSONS, is_result, with_cf_attributes

Groups = str | Mapping[str, str] | xr.DataArray


def aggregate(data: xr.Dataset, by: Groups, *, exposure: xr.DataArray | None = None) -> xr.Dataset:
    """Join the regions of inputs or of a result into groups.

    Counts are summed and rates averaged by exposure. Moves inside a group are not its emigrants:
    inputs keep them on the diagonal, which a projection ignores, and results drop them.

    Parameters
    ----------
    data : xarray.Dataset
        Inputs, or a result with its `flows`. Without `flows_by_age`, the moves inside a group are
        given the age and sex of each origin's emigrants; totals are exact either way.
    by : str, dict or xarray.DataArray
        A coordinate on region, such as "area", or the group of every region.
    exposure : xarray.DataArray, optional
        For inputs: person-years by period, sex, age and region. By default, those of the inputs'
        own projection.

    Returns
    -------
    xarray.Dataset
        With the groups' names, as text, for regions.

    Examples
    --------
    >>> import mrxr
    >>> mrxr.aggregate(mrxr.datasets.synthetic(12, seed=0), "area").sizes["region"]
    4
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(f"aggregate takes an xarray.Dataset, not {type(data).__name__}")
    data = with_plain_labels(data) if is_result(data) else validate_inputs(data)
    grouping = _Grouping(data, by)
    joined = _result(data, grouping) if is_result(data) else _inputs(data, grouping, exposure)
    for name, values in joined.items():
        order = [dim for dim in data[name].dims if dim in values.dims]
        joined[name] = values.transpose(..., *order).assign_attrs(data[name].attrs)
    result = xr.Dataset(joined, attrs=data.attrs).assign_coords(grouping.coordinates(data))
    if "period" in data.dims:
        result = result.assign_coords(period=data["period"].variable)
    return with_cf_attributes(result, f"aggregate to {listing(grouping.names)}")


class _Grouping:
    """The group of each region."""

    def __init__(self, data: xr.Dataset, by: Groups) -> None:
        if "region" not in data.indexes:
            raise InputError("there is no dimension 'region' to aggregate")
        regions = data.indexes["region"]
        if isinstance(by, str):
            known = [name for name, c in data.coords.items() if c.dims == ("region",)]
            if by not in known:
                raise InputError(f"region has no coordinate {by!r}; it has {listing(known)}")
            by = data[by]
        if not isinstance(by, xr.DataArray | Mapping | pd.Series):
            raise InputError("by must name a coordinate, or map each region to its group")
        given = (by.to_series() if isinstance(by, xr.DataArray) else pd.Series(dict(by))).dropna()
        groups = pd.Series(plain_labels(given), plain_labels(given.index))
        if found := list(labels.differences("by", groups.index, "region", regions)):
            raise InputError("; ".join(found))
        for dim in set(PAIR) & set(data.indexes):
            if found := list(labels.differences(dim, data.indexes[dim], "region", regions)):
                raise InputError(f"{'; '.join(found)}; aggregate first, and select afterwards")
        self.groups = groups.loc[regions].astype(str)
        self.names = list(self.groups.unique())

    def sum(self, values: xr.DataArray) -> xr.DataArray:
        """Sum over the members of each group, along every dimension of places."""
        for dim in [dim for dim in labels.GEOGRAPHIC if dim in values.dims]:
            places = values.indexes[dim]
            names = self.names + [OUTSIDE] * (OUTSIDE in places.difference(self.groups.index))
            member = self.groups.reindex(places, fill_value=OUTSIDE).to_numpy()[:, None] == names
            matrix = xr.DataArray(member * 1.0, coords={dim: places.values, "group": names})
            values = xr.dot(
                labels.relabel(values, dim, "member"),
                matrix.rename({dim: "member"}),
                dim="member",
                optimize=True,
            )
            values = values.rename(group=dim)
        return values

    def mean(self, rate: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
        """Average over the members of each group; alike where none has any weight."""
        weight = weight + 1e-30
        return self.sum(rate * weight) / self.sum(weight)

    def inside(self, matrix: xr.DataArray) -> xr.DataArray:
        """Mark the corridors that lie within a group."""
        origin, destination = (
            xr.DataArray(
                self.groups[matrix.indexes[dim]].to_numpy(), coords={dim: matrix[dim].values}
            )
            for dim in ("origin", "destination")
        )
        return origin == destination

    def coordinates(self, data: xr.Dataset) -> dict[Hashable, xr.Variable]:
        """Keep text coordinates: the members' common value, or else the group's name."""

        def common(values: NDArray[Any]) -> NDArray[Any]:
            members = pd.Series(values, self.groups.index).groupby(self.groups, sort=False)
            return members.first().where(members.nunique() == 1, self.names).to_numpy(dtype=object)

        def joined(coord: xr.Variable) -> xr.Variable:
            if coord.chunks is None:
                return xr.Variable("region", common(coord.values))
            whole = coord.data.rechunk(-1)
            return xr.Variable(
                "region", whole.map_blocks(common, chunks=[len(self.names)], dtype=object)
            )

        return {
            name: joined(coord)
            for name, coord in data.coords.variables.items()
            if coord.dims == ("region",) and name != "region" and coord.dtype.kind in "OUT"
        }


def _inputs(
    inputs: xr.Dataset, grouping: _Grouping, exposure: xr.DataArray | None
) -> dict[Hashable, xr.DataArray]:
    if spatial := [name for name in ("attractiveness", "deterrence") if name in inputs]:
        raise InputError(f"{listing(spatial)} cannot be aggregated; give it anew for the groups")
    if exposure is None:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            measure = "migrants" if "survivorship" in inputs else "moves"
            run = project(inputs, measure=measure, keep=["population", "births"])
        exposure = person_years(run["population"])
    else:
        run = None
        labels.require_dims("exposure", exposure, "sex", "age", "region")
        exposure = labels.aligned(inputs=inputs["population"], exposure=exposure)[1]
        exposure = labels.aligned(inputs=inputs["period"], exposure=exposure)[1]
    women = mothers(exposure)
    joined = {}
    for name, values in inputs.data_vars.items():
        if INPUTS[str(name)].units.startswith(PERSONS):
            joined[name] = grouping.sum(values)
        elif name in ("emigration_rate", "survivorship"):
            weight = exposure
            if name == "survivorship" and run is not None:
                start = run["population"].isel(year=slice(-1)).rename(year="period")
                weight = cohorts(start, run["births"])
            places = xr.Dataset(
                coords=dict.fromkeys(("origin", "destination"), grouping.groups.index.values)
            )
            joined[name] = grouping.mean(values.broadcast_like(places), labels.at_origin(weight))
        elif "region" in values.dims:
            births = (inputs["fertility"] * women).sum("age")
            weights = {"fertility": women, "sex_ratio_at_birth": births}
            joined[name] = grouping.mean(values, weights.get(str(name), exposure))
        elif {"origin", "destination"} & set(values.dims):
            joined[name] = _by_migrants(str(name), values, inputs, grouping)
        else:
            joined[name] = values
    return joined


def _by_migrants(
    name: str, values: xr.DataArray, inputs: xr.Dataset, grouping: _Grouping
) -> xr.DataArray:
    """Average a property of corridors or origins over the migrants who leave their group."""
    if "flows" in inputs:
        weight = inputs["flows"].where(~grouping.inside(inputs["flows"]), 0)
    else:
        weight = labels.at_origin(inputs["population"].sum(["sex", "age"]))
    if name == "migration_schedule":
        values = values / labels.total(values)
        weight = weight.sum("destination") if "flows" in inputs else weight
    return grouping.mean(values, weight)


def _result(result: xr.Dataset, grouping: _Grouping) -> dict[Hashable, xr.DataArray]:
    rates = [
        name for name, v in result.items() if not v.attrs.get("units", PERSONS).startswith(PERSONS)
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
    flows, cells = _matching(result, table)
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


def _matching(result: xr.Dataset, table: str) -> tuple[xr.DataArray, list[Hashable]]:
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
