"""The areas of a report: all regions together, each wider level, and the regions themselves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from mrxr.numerics.arrays import sum_by_matrix
from mrxr.plot.selection import ALL_REGIONS
from mrxr.schema import facts
from mrxr.schema.labels import Labelled

Integers = NDArray[np.int64]

#: Tables on the page, and measures that need a life table, stop before a level that would bring
#: more areas than this. The world's countries and Germany's districts fit.
MOST_LISTED = 500
#: The wider area of the regions that lack one.
_UNGROUPED = "Not stated"
#: A passing name for the dimension of areas, which no state can have.
_AREA = "area of the report"


@dataclass(frozen=True)
class Level:
    """One way to divide the whole, such as into provinces."""

    #: The coordinate that it comes from, "region", or nothing for the whole.
    name: str
    labels: pd.Index
    names: pd.Index
    #: For each region, the position of its area in this level.
    of_region: Integers

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def title(self) -> str:
        """The level as a heading."""
        return (self.name[:1].upper() + self.name[1:]).replace("_", " ") or "Total"

    def contains(self, finer: "Level") -> bool:
        """Tell whether each area of another level lies within one of these."""
        return len(np.unique(finer.of_region * len(self) + self.of_region)) == len(finer)


class Areas:
    """Levels from the widest to the finest.

    An array "by area" has along `region` the areas of each level in turn, by position, since labels
    may clash. One that leaves out the finest levels is simply shorter.
    """

    def __init__(self, regions: pd.Index, levels: Sequence[Level]) -> None:
        self.regions, self.levels = regions, list(levels)
        #: The number of areas up to and including each level.
        self.ends: list[int] = np.cumsum([len(level) for level in levels]).tolist()

    @classmethod
    def of(cls, regions: pd.Index, data: xr.Dataset | None = None) -> Self:
        """Find names, and wider levels, among the text coordinates that the data's regions have."""
        described = _text_coordinates(xr.Dataset() if data is None else data).reindex(regions)
        labels = pd.Series(regions.astype(str), regions)
        names = described.pop("name").fillna(labels) if "name" in described else None
        # The order of the codes means nothing to a reader of the names.
        order = np.arange(len(regions)) if names is None else np.argsort(names.to_numpy())
        names = labels if names is None else names
        levels = [Level("region", regions[order], pd.Index(names)[order], np.argsort(order))]
        whole = pd.Series(ALL_REGIONS, regions)
        for name, groups in [("", whole), *described.items()]:
            of_region, found = pd.factorize(groups.fillna("").replace("", _UNGROUPED), sort=True)
            if len(found) < len(regions) and (len(found) > 1 or not name):
                levels.append(Level(str(name), pd.Index(found), pd.Index(found), of_region))
        return cls(regions, sorted(levels, key=len))

    def __len__(self) -> int:
        return self.ends[-1]

    def spans(self) -> Iterator[tuple[Level, slice]]:
        """Yield each level, and where its areas lie."""
        for level, end in zip(self.levels, self.ends, strict=True):
            yield level, slice(end - len(level), end)

    def within(self, most: float) -> Self:
        """Keep the widest levels that have at most so many areas in all, and at least the whole."""
        return type(self)(self.regions, self.levels[: max(1, sum(n <= most for n in self.ends))])

    @cached_property
    def listed(self) -> Self:
        """The areas that are few enough to be listed."""
        return self.within(MOST_LISTED)

    def coarsened(self, most: float) -> Self:
        """Do as `within`, ending at a level that makes up all the others and serves as regions."""
        *wider, finest = self.within(most).levels
        while not all(level.contains(finest) for level in wider):
            finest = wider.pop()
        _, member = np.unique(finest.of_region, return_index=True)
        levels = [replace(level, of_region=level.of_region[member]) for level in (*wider, finest)]
        return type(self)(finest.labels, levels)

    @cached_property
    def members(self) -> sparse.csr_array:
        """A matrix with a row for each area, and a one in the column of each of its regions."""
        rows = np.concatenate([level.of_region + span.start for level, span in self.spans()])
        columns = np.tile(np.arange(len(self.regions)), len(self.levels))
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))

    @cached_property
    def names(self) -> list[str]:
        """What the areas are called, with the label or the level where a name would stand twice."""
        uses = Counter(name for level in self.levels for name in level.names)
        return [
            f"{name} ({level.title.lower() if name == str(label) else label})"
            if uses[name] > 1 and level.name
            else name
            for level in self.levels
            for name, label in zip(level.names, level.labels, strict=True)
        ]

    def sum(self, counts: xr.DataArray) -> xr.DataArray:
        """Turn counts by region into counts by area. A missing one spoils only its own areas."""
        counts = counts.reset_coords(drop=True)
        if not counts.get_index("region").equals(self.regions):
            counts = counts.reindex(region=self.regions.to_numpy())
        summed = xr.apply_ufunc(
            sum_by_matrix,
            counts.drop_vars("region"),
            kwargs={"belongs": self.members},
            input_core_dims=[["region"]],
            output_core_dims=[[_AREA]],
            keep_attrs=True,
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {_AREA: len(self)}},
        )
        return summed.rename({_AREA: "region"}).assign_coords(region=range(len(self)))

    def select(self, values: Labelled) -> Labelled:
        """Take these areas from values that may be by more."""
        return values.isel(region=slice(len(self)), missing_dims="ignore")

    def finest(self, values: Labelled) -> Labelled:
        """Take the finest level from values by area, with its labels and names."""
        level, span = [*self.spans()][-1]
        labels = {"region": level.labels.to_numpy(), "name": ("region", level.names.to_numpy())}
        return values.isel(region=span).assign_coords(labels)

    def describe_omission(self, kept: int) -> str:
        """Name the levels that lie beyond the first so many areas."""
        lost = [level for level, span in self.spans() if span.stop > kept]
        return " and ".join(
            f"the {len(level):,} "
            + ("regions" if level.name == "region" else f"areas by {level.title.lower()}")
            for level in lost
        )


def _text_coordinates(data: xr.Dataset) -> pd.DataFrame:
    """Return the text that describes each region, or the one that was selected."""
    if "region" not in data.coords:
        return pd.DataFrame()
    region = data["region"]
    columns = {
        name: pd.Series(coord.values.ravel(), dtype=object).map(str, na_action="ignore").to_numpy()
        for name, coord in data.coords.items()
        if name != "region" and coord.dims == region.dims
        if name == "name" or (coord.dtype.kind in "OUT" and not facts.split_groups_of(coord))
    }
    return pd.DataFrame(columns, region.values.ravel(), dtype=object)
