"""The generalised Leslie matrix, labelled or sparse, and the Leslie matrices of single regions."""

from math import prod
from typing import TYPE_CHECKING, Unpack

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.growth.blocks import (
    GrowthBlocks,
    blocks_of_period,
    build_blocks,
    by_age_at_start,
    survivorship_in_isolation,
)
from mrxr.growth.cells import cells_of
from mrxr.keywords import spelt_out, with_defaults
from mrxr.lifetable.matrices import MATRIX
from mrxr.methods import DEFAULT_METHOD
from mrxr.projection.options import Scenarios, StepOptions
from mrxr.schema import facts
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import without_metadata
from mrxr.schema.limits import require_memory
from mrxr.schema.states import structure_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@spelt_out
def growth_matrix(
    inputs: xr.Dataset,
    period: int | None = None,
    *,
    scenario: Scenarios = None,
    **options: Unpack[StepOptions],
) -> xr.DataArray:
    """Return the matrix G that carries the whole population through one step.

    Parameters
    ----------
    inputs : xarray.Dataset
        All streams act together. External migration is no part of G.
    period : int, optional
        Whose rates to use; the first by default. With `flows` they are the calibrated ones.
    scenario, method, measure, states, streams, engine, segment, net_migration_at
        As for `mrxr.project`: the projection whose step the matrix is.
    flows_by_age, by_birthplace, sum_over, tolerance, max_iterations, progress
        Passed on to that projection too.

    Returns
    -------
    xarray.DataArray
        Persons over sex, age, each state X and region, per person over from_sex, from_age, from_X
        and from_region.

    See Also
    --------
    sparse_growth_matrix : The same for large systems.
    stable_population : Its dominant root and vectors.

    Notes
    -----
    k(t + n) = G k(t). G has the survivorship S below its diagonal of blocks, one block for each
    age, and the surviving children per woman in its first row of blocks.

    References
    ----------
    Rees (1989), eqs. 9-12.

    Examples
    --------
    >>> import mrxr
    >>> growth_matrix(mrxr.datasets.world6()).dims
    ('sex', 'age', 'region', 'from_sex', 'from_age', 'from_region')
    """
    found, population = blocks_of_period(
        inputs, period, scenario, with_defaults(StepOptions, options, "growth_matrix")
    )
    dims = ["sex", "age", *found.cells.labels]
    rows = prod(population.sizes[dim] for dim in dims)
    require_memory("the growth matrix", 24.0 * population.size * rows, "use sparse_growth_matrix")
    return _assemble_matrix(found)


@spelt_out
def sparse_growth_matrix(
    inputs: xr.Dataset,
    period: int | None = None,
    *,
    scenario: Scenarios = None,
    **options: Unpack[StepOptions],
) -> tuple["csr_array", pd.MultiIndex]:
    """Return the growth matrix of one run as a sparse array.

    Parameters
    ----------
    inputs, period, scenario, method, measure, states, streams, engine, segment, net_migration_at
        As for `growth_matrix`.
    flows_by_age, by_birthplace, sum_over, tolerance, max_iterations, progress
        As for `growth_matrix`.

    Returns
    -------
    matrix : scipy.sparse.csr_array
        Persons in each row at the step's end, per person in each column at its start.
    cells : pandas.MultiIndex
        The sex, age, states and region of each row, and of each column.

    See Also
    --------
    growth_matrix : The same with labels.

    References
    ----------
    Rees (1989), eqs. 9-12.

    Examples
    --------
    >>> import mrxr
    >>> G, cells = sparse_growth_matrix(mrxr.datasets.world6())
    >>> G.shape  # 2 sexes × 21 ages × 6 regions
    (252, 252)
    """
    from scipy import sparse

    found, population = blocks_of_period(
        inputs, period, scenario, with_defaults(StepOptions, options, "sparse_growth_matrix")
    )
    dims = ["sex", "age", *found.cells.labels]
    if other := [dim for dim in population.dims if dim not in dims]:
        raise InputError(f"a sparse matrix holds one run; select one label of {listing(other)}")
    S, newborn = (
        b.transpose("sex", "age", *MATRIX).values
        for b in (by_age_at_start(found.survivorship), found.newborn)
    )
    sexes, ages = S.shape[:2]
    grid: list[list[sparse.coo_array | None]] = [
        [None] * (sexes * ages) for _ in range(sexes * ages)
    ]
    for sex in range(sexes):
        for age in range(ages):
            reached = min(age + 1, ages - 1)
            grid[sex * ages + reached][sex * ages + age] = sparse.coo_array(S[sex, age])
            grid[sex * ages][age] = sparse.coo_array(newborn[sex, age])
    cells = pd.MultiIndex.from_product([population.indexes[dim] for dim in dims], names=dims)
    return sparse.block_array(grid, format="csr"), cells


def leslie_matrices(inputs: xr.Dataset, *, method: str = DEFAULT_METHOD) -> xr.DataArray:
    """Return each region's own Leslie matrices, for every period, with no migration.

    Parameters
    ----------
    inputs : xarray.Dataset
        With `mortality`. People still change state, and children are shared among the states.
    method : str
        As in `mrxr.project`.

    Returns
    -------
    xarray.DataArray
        By region: persons over sex, age and each state X, per person over from_sex, from_age and
        from_X. The female block has births in its first row, the male block has survival only, and
        boys are in the block from female to male.

    See Also
    --------
    growth_matrix : The matrix of all regions together.

    Examples
    --------
    >>> import mrxr
    >>> leslie_matrices(mrxr.datasets.synthetic(2, periods=1)).dims
    ('period', 'region', 'sex', 'age', 'from_sex', 'from_age')
    """
    inputs = validate_inputs(inputs)
    if "mortality" not in inputs:
        raise InputError("Leslie matrices of single regions need mortality")
    rule, states = facts.method_of(inputs, method), structure_of(inputs).states
    cells = cells_of(inputs["population"], *states)
    sizes = {**inputs["mortality"].sizes, **inputs["population"].sizes}
    if states and inputs["mortality"].chunks is None:
        rows = inputs.sizes["sex"] * inputs.sizes["age"] * cells.size
        needed = 24.0 * prod(sizes.values()) * rows
        require_memory("the Leslie matrices", needed, "select some periods")
    S = survivorship_in_isolation(inputs, cells, rule)
    L = _assemble_matrix(build_blocks(S, inputs, cells, rule)).rename(run="region")
    return L.transpose(..., "region", *L.dims[-2 * (2 + len(states)) :])


def _assemble_matrix(found: GrowthBlocks) -> xr.DataArray:
    S, cells = found.survivorship, found.cells
    sex, age = (S[dim].reset_coords(drop=True) for dim in ("sex", "age"))
    from_sex = sex.rename(sex="from_sex")
    ageing = (age == by_age_at_start(age).rename(age="from_age")) & (sex == from_sex)
    bearing = (age == 0) & (from_sex == sex.values[0])
    G = without_metadata(S * ageing + found.newborn.rename(age="from_age") * bearing)
    dims = ["sex", "age", *cells.labels]
    G = cells.split(cells.split(G, "destination"), "origin", "from_")
    return G.transpose(..., *dims, *(f"from_{dim}" for dim in dims))
