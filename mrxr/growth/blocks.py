"""The blocks of the growth matrix: survivorship, and births per woman."""

import warnings
from typing import Any, NamedTuple

import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing
from mrxr.lifetable.matrices import MATRIX, matmul
from mrxr.lifetable.step import birth_shares, generations, mothers
from mrxr.projection import project
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import age_width, at_destination, at_origin, identity
from mrxr.schema.variables import EXTERNAL, SEX_RATIO


class Blocks(NamedTuple):
    """One period's matrices, over destination and origin."""

    survivorship: xr.DataArray  # by sex and age reached
    births: xr.DataArray  # by sex of child, per woman by her age at the start

    @property
    def newborn(self) -> xr.DataArray:
        """Children alive at the step's end per woman; Rees (1989), eq. 9."""
        return matmul(self.survivorship.isel(age=0, drop=True), self.births)


def blocks(S: xr.DataArray, inputs: xr.Dataset, method: str | None) -> Blocks:
    """Return the blocks for survivorship S and the inputs' fertility."""
    f = inputs["fertility"].broadcast_like(S["age"])
    share = birth_shares(S, xr.DataArray(inputs.get("sex_ratio_at_birth", SEX_RATIO)))
    at_start = reached(f) if method == "period_cohort" else f
    at_end = reached(at_destination(f) * mothers(S))
    born = age_width(S) / 2 * (identity(S) * at_origin(at_start) + at_end)
    born = at_destination(share) * matmul(generations(S, f, share), born)
    return Blocks(S, born.broadcast_like(S["sex"]).transpose(..., *MATRIX))


def reached(by_age_reached: xr.DataArray) -> xr.DataArray:
    """Relabel by age at the start of the step."""
    last = by_age_reached.sizes["age"] - 1
    following = by_age_reached.isel(age=[*range(1, last + 1), last])
    return following.assign_coords(age=by_age_reached["age"].values)


def of_period(
    inputs: xr.Dataset, period: int | None, options: dict[str, Any]
) -> tuple[Blocks, xr.DataArray]:
    """Return the blocks that a projection uses in one period, and the population at its start."""
    inputs = validate_inputs(inputs)
    period = int(inputs["period"][0]) if period is None else period
    if period not in inputs.indexes["period"]:
        raise InputError(
            f"there is no period {period}; there are {listing(inputs['period'].values)}"
        )
    if rates := [name for name in EXTERNAL if name in inputs and name.endswith("_rate")]:
        message = f"the growth matrix is that of the closed system, and leaves out {listing(rates)}"
        warnings.warn(message, ModelWarning, stacklevel=3)
    run = project(inputs.sel(period=slice(period)), **options, keep=["population", "survivorship"])
    S = run["survivorship"].sel(period=period, drop=True)
    found = blocks(S, inputs.sel(period=period, drop=True), options.get("method"))
    return found, run["population"].sel(year=period, drop=True)
