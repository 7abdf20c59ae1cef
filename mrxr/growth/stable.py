"""The stable population that constant rates lead to."""

import warnings
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing
from mrxr.growth.blocks import blocks_of_period
from mrxr.growth.cells import NumberedCells
from mrxr.growth.renewal import Renewal, radius
from mrxr.keywords import spelt_out, with_defaults
from mrxr.lifetable.matrices import MATRIX
from mrxr.numerics.arrays import Array
from mrxr.projection.options import Scenarios, StepOptions
from mrxr.schema.labels import age_width, ratio
from mrxr.schema.variables import PERSONS, RATE


@spelt_out
def stable_population(
    inputs: xr.Dataset,
    period: int | None = None,
    *,
    scenario: Scenarios = None,
    **options: Unpack[StepOptions],
) -> xr.Dataset:
    """Analyse the long run under one period's rates.

    Parameters
    ----------
    inputs, period, scenario, method, measure, states, streams, engine, segment, net_migration_at
        As for `growth_matrix`.
    flows_by_age, by_birthplace, sum_over, tolerance, max_iterations, progress
        As for `growth_matrix`.

    Returns
    -------
    xarray.Dataset
        `growth_rate`, the intrinsic rate per year. Over sex, age, states and region: `shares`,
        which sum to 1; `stable_equivalent`, the stable population with the same long-run future as
        that at the period's start; and `reproductive_value`, in newborn girls of the stable
        population. `net_reproduction`, the daughters born in each destination and state to_X to a
        girl born in each origin and state X, and its dominant root `net_reproduction_rate`.

    Warns
    -----
    ModelWarning
        If regions or states are not connected, so that the result is that of the fastest-growing
        part.

    See Also
    --------
    growth_matrix : The matrix G that is analysed.

    Notes
    -----
    G w = λ w and v G = λ v for the dominant root λ, the shares w and the reproductive values v. The
    growth rate is log(λ) / n, and the stable equivalent of the population k is w (v·k) / (v·w).

    References
    ----------
    Willekens and Rogers (1978).

    Examples
    --------
    >>> import mrxr
    >>> float(stable_population(mrxr.datasets.world6()).shares.sum().round(9))
    1.0
    """
    (S, births, cells), population = blocks_of_period(
        inputs, period, scenario, with_defaults(StepOptions, options, "stable_population")
    )
    by_cell, stock = ["sex", "age", "origin"], ["sex", "age", *cells.labels]
    root, shares, values, daughters, nrr = xr.apply_ufunc(
        partial(_solve_renewal, cells),
        S,
        births,
        input_core_dims=[["sex", "age", *MATRIX]] * 2,
        output_core_dims=[[], by_cell, by_cell, MATRIX, []],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * 5,
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    shares, values = (
        cells.split(v, "origin").assign_coords(population["region"].coords)
        for v in (shares, values)
    )
    size = ratio((values * population).sum(stock), (values * shares).sum(stock))
    found = {
        "growth_rate": (np.log(root) / age_width(S), RATE),
        "shares": (shares, "1"),
        "stable_equivalent": (size * shares, PERSONS),
        "reproductive_value": (values, "1"),
        "net_reproduction": (_by_state_and_region(daughters, cells), "1"),
        "net_reproduction_rate": (nrr, "1"),
    }
    return xr.Dataset(
        {
            name: value.assign_attrs(long_name=name.replace("_", " "), units=units)
            for name, (value, units) in found.items()
        }
    )


def _by_state_and_region(daughters: xr.DataArray, cells: NumberedCells) -> xr.DataArray:
    daughters = cells.split(cells.split(daughters, "destination", "to_"), "origin")
    if "birthplace" in cells.labels:  # at birth it is the region
        is_native = daughters["birthplace"] == daughters["region"].astype(object)
        daughters = daughters.where(is_native, 0).sum(["birthplace", "to_birthplace"])
    return daughters.rename(region="origin", to_region="destination")


def _solve_renewal(cells: NumberedCells, S: Array, births: Array) -> tuple[Array | float, ...]:
    from scipy.sparse.csgraph import connected_components

    renewal = Renewal(S, births)
    if np.isnan(root := renewal.root()):
        raise InputError(
            "there is no stable population: births die out faster than the open age group does"
        )
    daughters = renewal.generation(1.0)
    # A state that nobody is born into, such as "married", is no separate part.
    born = daughters.any(1) | (len(cells.labels) == 1)
    parts, part = connected_components(daughters[born][:, born] > 0, connection="strong")
    if parts > 1:
        apart = cells.names[born][part != np.bincount(part).argmax()]
        others = "regions" if len(cells.labels) == 1 else "states and regions"
        warnings.warn(
            f"the system is not connected: descendants do not pass both ways between "
            f"{listing(apart)} and the other {others}. The stable population is that of the "
            "fastest-growing part, and of those it sends to",
            ModelWarning,
            stacklevel=2,
        )
    return root, *renewal.vectors(root), daughters, radius(daughters)
