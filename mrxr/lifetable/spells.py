"""The time that people spend in one age group, and the two such spells of a cohort's step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from mrxr.lifetable.durations import (
    closed_duration,
    group_widths,
    is_closed,
    joint_duration,
    shorten_durations,
    warn_beyond_linear,
)
from mrxr.lifetable.matrices import MATRIX, apply_over_dims, arrange_rates, matmul
from mrxr.methods import Method
from mrxr.numerics.durations import feasible
from mrxr.numerics.exponential import duration_matrix
from mrxr.schema.labels import age_width, identity, relabel


@dataclass(frozen=True)
class Spell:
    """Checked death rates `d` by origin and rates of moves `e`, with their mean durations.

    The durations are in years, by origin. Both are None for constant intensities, whose duration
    is a matrix. `e` may be split by the dimensions in `streams`.
    """

    d: xr.DataArray
    e: xr.DataArray
    streams: list[str]
    of_deaths: xr.DataArray | None = None
    of_moves: xr.DataArray | None = None

    @cached_property
    def M(self) -> xr.DataArray:
        """The generating matrix."""
        return arrange_rates(self.d, self.e.sum(self.streams))

    @cached_property
    def B(self) -> xr.DataArray:
        """I - Δ ∘ M, or I - M W for constant intensities. In every method, A = B + nM."""
        if self.of_deaths is None or self.of_moves is None:
            return identity(self.e) - matmul(self.M, self._W)
        delta = joint_duration(self.d, self.e.sum(self.streams), self.of_deaths, self.of_moves)
        return identity(self.e) - delta * self.M

    @cached_property
    def _W(self) -> xr.DataArray:
        n = group_widths(self.d).broadcast_like(self.M)
        return apply_over_dims(duration_matrix, self.M, n, dims=MATRIX)

    def events(self, k: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        """Return the deaths and the moves that (I - B) k stands for, with k by origin."""
        if self.of_deaths is None or self.of_moves is None:
            years = relabel((self._W * k).sum("origin"), "destination", "origin")
            return self.d * years, self.e * years
        return self.d * self.of_deaths * k, self.e * self.of_moves * k

    def tempered(self, later: "Spell") -> "Spell":
        """Lower the rates of the last closed group until eq. 15 gives them no negative weight."""
        n, age = age_width(self.d), self.d["age"]

        def lowered(
            rate: xr.DataArray, next_rate: xr.DataArray, duration: xr.DataArray | None
        ) -> xr.DataArray:
            with np.errstate(divide="ignore", invalid="ignore"):
                most = next_rate.isel(age=-1, drop=True) * (1 if duration is None else n / duration)
            return xr.where((age == age.values[-2]) & (most < rate), most, rate)

        d, e = lowered(self.d, later.d, self.of_deaths), lowered(self.e, later.e, self.of_moves)
        return replace(self, d=d, e=e)


def spell(d: xr.DataArray, e: xr.DataArray, method: Method, streams: list[str]) -> Spell:
    """Return each age group's spell, or each cohort's where the rates are by cohort."""
    if method.has_constant_intensities:
        return Spell(d, e, streams)
    if method.vital_rates_by_cohort:
        h = cohort_span(d)
        of_deaths = apply_over_dims(feasible, h / 2, warn_beyond_linear(d, h), h, dims=("age",))
    else:
        h, of_deaths = group_widths(d), closed_duration(d, method)
    return Spell(d, e, streams, of_deaths, shorten_durations(d, e.sum(streams), of_deaths, h / 2))


def cohort_span(array: xr.DataArray) -> xr.DataArray:
    """Return the years for which each cohort is at risk: n, or n/2 for the newborn."""
    n = age_width(array)
    return xr.full_like(group_widths(array), n).where(array["age"] > array["age"].values[0], n / 2)


def spared_share(d: xr.DataArray, B_before: xr.DataArray) -> xr.DataArray:
    """Return the share of the last cohort whose earlier deaths are left out.

    With no deaths in the open group, eq. 15 would create people unless that cohort has none.
    """
    return ((d == 0) & ~is_closed(d)) * (1 - B_before.sum("destination"))
