"""The generalised Leslie matrix, labelled or sparse, and the Leslie matrices of single regions."""

from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.growth.blocks import Blocks, blocks, of_period, reached
from mrxr.lifetable.matrices import MATRIX
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import without_metadata
from mrxr.schema.limits import require_memory
from mrxr.schema.variables import STOCK

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def growth_matrix(inputs: xr.Dataset, period: int | None = None, **options: Any) -> xr.DataArray:
    """Return the matrix G that carries the whole population through one step.

    Parameters
    ----------
    inputs : xarray.Dataset
        External migration is no part of G.
    period : int, optional
        Whose rates to use; the first by default. With `flows` they are the calibrated ones.
    **options
        The `scenario`, `method` or `measure` of `mrxr.project`.

    Returns
    -------
    xarray.DataArray
        Persons over sex, age and region, per person over from_sex, from_age and from_region.

    References
    ----------
    Rees (1989), eqs. 9-12.
    """
    found, population = of_period(inputs, period, options)
    states = population.sizes["sex"] * population.sizes["age"] * population.sizes["region"]
    require_memory("the growth matrix", 24.0 * population.size * states, "use sparse_growth_matrix")
    G = _assembled(found).rename(destination="region", origin="from_region")
    return G.transpose(..., *STOCK, "from_sex", "from_age", "from_region")


def sparse_growth_matrix(
    inputs: xr.Dataset, period: int | None = None, **options: Any
) -> tuple["csr_array", pd.MultiIndex]:
    """Return `growth_matrix` as a scipy array, and the sex, age and region of each row."""
    from scipy import sparse

    found, population = of_period(inputs, period, options)
    if other := [dim for dim in population.dims if dim not in STOCK]:
        raise InputError(f"a sparse matrix holds one run; select one label of {listing(other)}")
    S, newborn = (
        b.transpose("sex", "age", *MATRIX).values
        for b in (reached(found.survivorship), found.newborn)
    )
    sexes, ages = S.shape[:2]
    grid: list[list[Any]] = [[None] * (sexes * ages) for _ in range(sexes * ages)]
    for sex in range(sexes):
        for age in range(ages):
            grid[sex * ages + min(age + 1, ages - 1)][sex * ages + age] = sparse.coo_array(
                S[sex, age]
            )
            grid[sex * ages][age] = sparse.coo_array(newborn[sex, age])
    states = pd.MultiIndex.from_product([population.indexes[dim] for dim in STOCK], names=STOCK)
    return sparse.block_array(grid, format="csr"), states


def leslie_matrices(inputs: xr.Dataset, *, method: str = "mdt") -> xr.DataArray:
    """Return each region's own Leslie matrices, for every period, with no migration.

    Parameters
    ----------
    inputs : xarray.Dataset
    method : {"mdt", "linear", "exponential"}

    Returns
    -------
    xarray.DataArray
        Over region, sex, age, from_sex and from_age. The female block has births in its first row,
        the male block has survival only, and boys are in the block from female to male.
    """
    inputs = validate_inputs(inputs)
    if "mortality" not in inputs:
        raise InputError("Leslie matrices of single regions need mortality")
    # Each region is a run of its own, in a system of one.
    apart = inputs.drop_dims(MATRIX, errors="ignore").rename(region="run")
    surviving = survival_ratios(
        apart["mortality"].broadcast_like(apart["population"]), method=method
    )
    S = surviving.expand_dims({dim: ["here"] for dim in MATRIX})
    L = _assembled(blocks(S, apart, method)).squeeze(MATRIX, drop=True).rename(run="region")
    return L.transpose(..., "region", "sex", "age", "from_sex", "from_age")


def _assembled(found: Blocks) -> xr.DataArray:
    S = found.survivorship
    sex, age = (S[dim].reset_coords(drop=True) for dim in ("sex", "age"))
    from_sex = sex.rename(sex="from_sex")
    ageing = (age == reached(age).rename(age="from_age")) & (sex == from_sex)
    bearing = (age == 0) & (from_sex == sex.values[0])
    return (
        (S * ageing + found.newborn.rename(age="from_age") * bearing)
        .pipe(without_metadata)
        .rename(None)
    )
