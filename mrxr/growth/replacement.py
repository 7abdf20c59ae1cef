"""The fertility at which each region's women exactly replace themselves, with no migration."""

import numpy as np
import xarray as xr

from mrxr import lifetable
from mrxr.growth.blocks import shares_of_children, survivorship_in_isolation
from mrxr.growth.cells import cells_of
from mrxr.lifetable.matrices import MATRIX, matmul
from mrxr.lifetable.step import mothers
from mrxr.methods import Method
from mrxr.numerics.arrays import ROUNDING, Array
from mrxr.schema.labels import without_metadata
from mrxr.schema.states import structure_of
from mrxr.schema.values import raise_unless


def replacement_fertility(inputs: xr.Dataset, method: Method) -> xr.DataArray:
    """Scale the fertility of valid inputs to a net reproduction rate of 1, by the method's step.

    The states that exchange people or children share one factor, which brings the dominant root of
    their matrix of daughters per girl to 1. Any other state replaces itself.
    """
    states = structure_of(inputs).states
    linked = [X for X in states if inputs.keys() & {f"{X}_change", f"{X}_at_birth"}]
    cells = cells_of(inputs["population"], *linked)
    women = xr.apply_ufunc(
        _stationary_people,
        _whole(mothers(survivorship_in_isolation(inputs, cells, method)), "age", *MATRIX),
        input_core_dims=[["age", *MATRIX]],
        output_core_dims=[["age", *MATRIX]],
        dask="parallelized",
        output_dtypes=[float],
    )
    f = cells.vector(inputs["fertility"].broadcast_like(inputs["age"]), "destination")
    births = lifetable.births(women, women, f, by_cohort=method.vital_rates_by_cohort).sum("age")
    daughters = matmul(mothers(cells.matrix(shares_of_children(inputs, cells))), births)
    nrr = xr.apply_ufunc(
        lambda matrices: abs(np.linalg.eigvals(matrices)).max(-1),
        _whole(daughters, *MATRIX),
        input_core_dims=[MATRIX],
        dask="parallelized",
        output_dtypes=[float],
    ).rename(run="region")
    is_empty = inputs["population"].sum(["sex", "age", *linked]) == 0
    message = "no daughters are born {at}, so fertility cannot be scaled to replacement"
    nrr = raise_unless(nrr, (nrr > 0) | is_empty, message)
    return without_metadata(inputs["fertility"] / nrr.where(nrr > 0, 1))


def _whole(values: xr.DataArray, *dims: str) -> xr.DataArray:
    return values.chunk(dict.fromkeys(dims, -1)) if values.chunks else values


def _stationary_people(S: Array) -> Array:
    """Return the people by (age, cell lived in, cell of birth), for one birth in every step."""
    people = S.copy()
    for x in range(1, S.shape[-3]):
        people[..., x, :, :] = S[..., x, :, :] @ people[..., x - 1, :, :]
    # The open group's survivors enter it again and again; the margin is for one where nobody dies.
    leaving = (1 + ROUNDING) * np.eye(S.shape[-1]) - S[..., -1, :, :]
    people[..., -1, :, :] = np.linalg.solve(leaving, people[..., -1, :, :])
    return people
