"""The blocks of the growth matrix: survivorship, and births per woman."""

import warnings
from typing import NamedTuple

import xarray as xr

from mrxr import lifetable
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.growth.cells import NumberedCells, cells_of
from mrxr.lifetable.matrices import MATRIX, matmul
from mrxr.lifetable.step import birth_shares, generations, mothers
from mrxr.methods import LIFE_TABLE_METHODS, Method
from mrxr.projection import project
from mrxr.projection.options import Scenarios, StepOptions
from mrxr.schema import facts
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import identity, relabel
from mrxr.schema.limits import require_memory
from mrxr.schema.states import structure_of, with_structure
from mrxr.schema.variables import EXTERNAL, SEX_RATIO


class GrowthBlocks(NamedTuple):
    """One period's matrices, whose destinations and origins are numbered cells."""

    survivorship: xr.DataArray  # by sex and age reached
    births: xr.DataArray  # by sex of child, per woman by her age at the start
    cells: NumberedCells

    @property
    def newborn(self) -> xr.DataArray:
        """Children alive at the step's end per woman; Rees (1989), eq. 9."""
        return matmul(self.survivorship.isel(age=0, drop=True), self.births)


def build_blocks(
    S: xr.DataArray, inputs: xr.Dataset, cells: NumberedCells, method: Method
) -> GrowthBlocks:
    """Return the blocks for survivorship S between the cells, and the inputs' fertility."""
    f = cells.vector(inputs["fertility"].broadcast_like(S["age"]), "destination")
    at_start, at_end = _births_at_start_and_end(f, by_cohort=method.vital_rates_by_cohort)
    born = identity(S) * at_start + by_age_at_start(at_end * mothers(S))
    children = cells.matrix(shares_of_children(inputs, cells))
    surviving = matmul(S.isel(age=slice(2)), children)
    born = matmul(children, matmul(generations(surviving, f, xr.DataArray(1.0)), born))
    return GrowthBlocks(S, born.broadcast_like(S["sex"]).transpose(..., *MATRIX), cells)


def survivorship_in_isolation(
    inputs: xr.Dataset, cells: NumberedCells, method: Method
) -> xr.DataArray:
    """Return each region's survivorship between the cells of some states, with no migration."""
    name = "mortality" if "mortality" in inputs else "survival_ratio"
    given = cells.vector(inputs[name].broadcast_like(inputs["population"]))
    changes = [cells.matrix(inputs[n]) for X in cells.labels if (n := f"{X}_change") in inputs]
    nobody = cells.matrix(xr.DataArray(0.0))
    if name == "survival_ratio":  # changes of state are then shares of the survivors
        immortal = xr.zeros_like(given).drop_attrs()
        return given * lifetable.survivorship(immortal, sum(changes, nobody), method="transition")
    if changes or method.name not in LIFE_TABLE_METHODS:
        return lifetable.survivorship(given, sum(changes, nobody), method=method.name)
    return identity(nobody) * lifetable.survival_ratios(given, method=method.name)


def _births_at_start_and_end(f: xr.DataArray, by_cohort: bool) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the births that a woman of each age adds by being there at the start, or at the end.

    Births are linear in the women, so these are the births of populations of one.
    """
    age = f["age"].reset_coords(drop=True)
    one = (age == age.rename(age="her_age")).astype(float)
    at_start, at_end = (
        lifetable.births(start, end, f, by_cohort=by_cohort).sum("age").rename(her_age="age")
        for start, end in ((one, 0 * one), (0 * one, one))
    )
    return at_start, at_end


def shares_of_children(inputs: xr.Dataset, cells: NumberedCells) -> xr.DataArray:
    """Return the shares of a mother's children by sex, and by each state that may not be hers."""
    sex_ratio = xr.DataArray(inputs.get("sex_ratio_at_birth", SEX_RATIO))
    shares = birth_shares(inputs["population"], sex_ratio)
    for state in cells.labels:
        if (given := inputs.get(f"{state}_at_birth")) is not None:
            shares = shares * given / given.sum(f"to_{state}")
    if "birthplace" in cells.labels:
        birthplace = inputs["birthplace"].rename(birthplace="to_birthplace")
        shares = shares * (birthplace == inputs["region"].astype(object))
    return shares


def by_age_at_start(by_age_reached: xr.DataArray) -> xr.DataArray:
    """Relabel by age at the start of the step."""
    last = by_age_reached.sizes["age"] - 1
    following = by_age_reached.isel(age=[*range(1, last + 1), last])
    return following.assign_coords(age=by_age_reached["age"].values)


def blocks_of_period(
    inputs: xr.Dataset, period: int | None, scenario: Scenarios, options: StepOptions
) -> tuple[GrowthBlocks, xr.DataArray]:
    """Return the blocks that a projection uses in one period, and the population at its start."""
    inputs = validate_inputs(with_structure(inputs, options["states"], options["streams"]))
    period = int(inputs["period"][0]) if period is None else period
    if period not in inputs.indexes["period"]:
        raise InputError(
            f"there is no period {period}; there are {listing(inputs['period'].values)}"
        )
    outside = [*(name for name in EXTERNAL if name.endswith("_rate")), "special_population"]
    if rates := [name for name in outside if name in inputs]:
        message = f"the growth matrix is that of the closed system, and leaves out {listing(rates)}"
        warnings.warn(message, ModelWarning, stacklevel=3)
    cells = cells_of(inputs["population"], *structure_of(inputs).states, "region")
    numbers = inputs.sizes["sex"] * inputs.sizes["age"] * cells.size**2
    require_memory("the blocks of the growth matrix", 32.0 * numbers, "aggregate the regions")
    run = project(
        inputs.sel(period=slice(period)), scenario, **options, keep=["population", "survivorship"]
    )
    S = run["survivorship"].sel(period=period, drop=True)
    S = cells.matrix(relabel(relabel(S, "origin", "region"), "destination", "to_region"))
    method = facts.method_of(inputs, options["method"])
    found = build_blocks(S, inputs.sel(period=period, drop=True), cells, method)
    return found, run["population"].sel(year=period, drop=True)
