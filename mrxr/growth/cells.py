"""Writing states out as regions, so that the equations of regions serve both."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import pandas as pd
import xarray as xr


@dataclass(frozen=True)
class NumberedCells:
    """The combinations of some dimensions' labels, numbered along origin and destination.

    Where region is not among them, each region is a system of its own, along `run`.
    """

    labels: Mapping[str, pd.Index]

    @property
    def size(self) -> int:
        """The number of cells."""
        return prod(map(len, self.labels.values()))

    @property
    def names(self) -> np.ndarray:
        """Each cell's labels in words."""
        return np.array([" ".join(map(str, cell)) for cell in product(*self.labels.values())])

    def same(self, dim: str) -> xr.DataArray:
        """Return True where the label reached, `to_` + dim, is the label left."""
        labels = self.labels[dim].to_numpy()
        return xr.DataArray(np.eye(len(labels), dtype=bool), {dim: labels, f"to_{dim}": labels})

    def vector(self, values: xr.DataArray, side: str = "origin") -> xr.DataArray:
        """Return values by cell, along origin or destination."""
        return self._stack(values, {side: ""})

    def matrix(self, values: xr.DataArray) -> xr.DataArray:
        """Return values from cell to cell. People keep each label that has no `to_` dimension."""
        for dim in self.labels:
            values = values if f"to_{dim}" in values.dims else values * self.same(dim)
        return self._stack(values, {"destination": "to_", "origin": ""})

    def split(self, values: xr.DataArray, side: str, prefix: str = "") -> xr.DataArray:
        """Turn origin or destination back into the cells' dimensions, named with a prefix."""
        values = values.drop_vars(side, errors="ignore").transpose(..., side)
        labels = {prefix + dim: along.to_numpy() for dim, along in self.labels.items()}
        data = values.data.reshape((*values.shape[:-1], *map(len, labels.values())))
        return xr.DataArray(data, {**values.coords, **labels}, (*values.dims[:-1], *labels))

    def _stack(self, values: xr.DataArray, prefixes: Mapping[str, str]) -> xr.DataArray:
        sizes: dict[Hashable, int] = {
            prefix + dim: len(along)
            for prefix in prefixes.values()
            for dim, along in self.labels.items()
        }
        others = {dim: size for dim, size in values.sizes.items() if dim not in sizes}
        data = values.variable.set_dims(others | sizes).data
        data = data.reshape((*others.values(), *[self.size] * len(prefixes)))
        coords = {
            name: c.variable for name, c in values.coords.items() if others.keys() >= {*c.dims}
        }
        numbers = dict.fromkeys(prefixes, np.arange(self.size))
        joined = xr.DataArray(data, coords | numbers, (*others, *prefixes))
        return joined.rename(region="run") if "region" in others else joined


def cells_of(population: xr.DataArray, *dims: str) -> NumberedCells:
    """Return the cells that these dimensions of a population make."""
    return NumberedCells({dim: population.indexes[dim] for dim in dims})
