"""Sums and means over groups of regions."""

from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, raise_problems
from mrxr.numerics.arrays import Array
from mrxr.schema import labels
from mrxr.schema.gate import plain_labels
from mrxr.schema.variables import OUTSIDE, PAIR

GroupsOfRegions = str | Mapping[str, str] | xr.DataArray


class Grouping:
    """The group of each region."""

    def __init__(self, data: xr.Dataset, by: GroupsOfRegions) -> None:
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
        raise_problems(labels.describe_differences("by", groups.index, "region", regions))
        for dim in set(PAIR) & set(data.indexes):
            if found := list(
                labels.describe_differences(dim, data.indexes[dim], "region", regions)
            ):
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
        if "birthplace" in rate.dims:
            weight = weight.broadcast_like(rate["birthplace"].reset_coords(drop=True))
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

        def common(values: Array) -> Array:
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
