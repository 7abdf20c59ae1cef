"""Rates from several years of counts, with more weight on the recent ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.schedules.shrinkage import ShrunkRates, shrink
from mrxr.schema.labels import ratio

#: Makes the rates of a whole country from its events and exposure.
Standard: TypeAlias = Callable[[xr.DataArray, xr.DataArray], ShrunkRates]

#: Events added to a region's counted and expected ones, which keep a tiny region's level near 1.
_PRIOR_EVENTS = 10


@dataclass(frozen=True)
class Pooling:
    """How years and regions are pooled; see `mrxr.estimate.from_counts`."""

    half_life: float = 5
    shrink: bool = True
    parent: str | None = None
    rounding: int | None = None

    def __post_init__(self) -> None:
        if not self.half_life > 0:
            raise InputError(f"half_life must be a positive number of years, not {self.half_life}")
        if self.rounding is not None and self.rounding < 1:
            raise InputError(f"rounding must be 1 for exact counts, or more, not {self.rounding}")

    def weights(self, periods: xr.DataArray) -> xr.DataArray:
        """Return weights under which a sum of Poisson counts has its mean for its variance."""
        years = periods.values
        weights = 0.5 ** ((years.max() - years) / self.half_life)
        return periods.copy(data=weights * weights.sum() / (weights**2).sum())

    def pool(self, counts: xr.DataArray) -> xr.DataArray:
        """Return the weighted sum over the periods."""
        return xr.dot(counts, self.weights(counts["period"]), dim="period")

    def rates(
        self,
        events: xr.DataArray,
        exposure: xr.DataArray,
        standard: Standard,
        *,
        is_mortality: bool = False,
    ) -> ShrunkRates:
        """Pool the periods, and shrink each region towards its parent and that to the standard.

        For mortality, an open group that has no events is shrunk whatever the options say.
        """
        D, N = self.pool(events), self.pool(exposure)
        base = self.rounding or events.attrs.get("rounding", 1)
        if base > 1:
            # Random rounding adds this variance to each count, which then says that much less.
            mean = ratio(D.sum("region"), N.sum("region")) * exposure.mean("period")
            inflation = 1 + ratio(((base - 1) * mean).clip(max=(base**2 - 1) / 6), mean)
            D, N = D / inflation, N / inflation
        # Weighing by each region's level keeps the regions' mix at an age out of the standard.
        cells = [dim for dim in N.dims if dim != "region"]
        national = D.sum("region")
        expected = N * ratio(national, N.sum("region"))
        level = (D.sum(cells) + _PRIOR_EVENTS) / (expected.sum(cells) + _PRIOR_EVENTS)
        whole = standard(national, (N * level).sum("region"))
        if N.sizes["region"] == 1:
            shrunk = ShrunkRates(whole.rates.broadcast_like(N), whole.loadings)
        else:
            shrunk = shrink(D, N, self._rates_of_parents(D, N, whole.rates))
        if self.shrink:
            return shrunk
        has_no_deaths = (D == 0) & (D["age"] == D["age"][-1].item()) & is_mortality
        own = ratio(D, N).where((N > 0) & ~has_no_deaths, shrunk.rates)
        return ShrunkRates(own, shrunk.loadings)

    def _rates_of_parents(
        self, D: xr.DataArray, N: xr.DataArray, whole: xr.DataArray
    ) -> xr.DataArray:
        if self.parent is None:
            return whole
        if self.parent not in N.coords or N[self.parent].dims != ("region",):
            raise InputError(f"the parent {self.parent!r} must be a coordinate on region")
        if N[self.parent].isnull().any():
            raise InputError(f"the parent {self.parent!r} is missing for some regions")
        parents = np.unique(N[self.parent].values, return_inverse=True)[1]
        rates = shrink(_sum_regions(D, parents), _sum_regions(N, parents), whole).rates
        return rates.isel(region=parents)


def _sum_regions(counts: xr.DataArray, parents: np.ndarray) -> xr.DataArray:
    """Sum the regions into their parents, which are numbered from 0 and get no labels."""
    counts = counts.transpose("region", ...)
    sums = np.zeros((parents.max() + 1, *counts.shape[1:]))
    np.add.at(sums, parents, counts.values)
    return xr.DataArray(sums, counts.coords.drop_dims("region"), counts.dims)


def smooth_around(shape: xr.DataArray) -> Standard:
    """Return the standard that smooths a country's rates around a model schedule."""

    def standard(events: xr.DataArray, exposure: xr.DataArray) -> ShrunkRates:
        D, N = events.expand_dims("region"), exposure.expand_dims("region")
        shrunk = shrink(D, N, shape, own_level=True)
        root, basis = shrunk.loadings
        return ShrunkRates(
            shrunk.rates.squeeze("region"), (root.squeeze("region", drop=True), basis)
        )

    return standard
