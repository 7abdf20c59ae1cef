"""The stable population that constant rates lead to."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.engine.arrays import Array
from mrxr.engine.renewal import Renewal, radius
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.growth.blocks import of_period
from mrxr.lifetable.matrices import MATRIX
from mrxr.schema.labels import age_width, ratio
from mrxr.schema.variables import PERSONS, RATE, STOCK


def stable_population(inputs: xr.Dataset, period: int | None = None, **options: Any) -> xr.Dataset:
    """Analyse the long run under one period's rates. The arguments are those of `growth_matrix`.

    Returns
    -------
    xarray.Dataset
        `growth_rate`, the intrinsic rate per year. Over sex, age and region: `shares`, which sum
        to 1; `stable_equivalent`, the stable population with the same long-run future as that at
        the period's start; and `reproductive_value`, in newborn girls of the stable population.
        `net_reproduction`, the daughters born in each destination to a girl born in each origin,
        and its dominant root `net_reproduction_rate`.

    Warns
    -----
    ModelWarning
        If the regions are not connected, so that the result is that of the fastest-growing part.

    Examples
    --------
    >>> import mrxr
    >>> float(stable_population(mrxr.datasets.world6()).shares.sum().round(9))
    1.0
    """
    (S, births), population = of_period(inputs, period, options)
    regions = population["region"].values
    root, shares, values, daughters, nrr = xr.apply_ufunc(
        partial(_analyse, regions),
        S,
        births,
        input_core_dims=[["sex", "age", *MATRIX]] * 2,
        output_core_dims=[[], STOCK, STOCK, MATRIX, []],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * 5,
        dask_gufunc_kwargs={"output_sizes": {"region": len(regions)}, "allow_rechunk": True},
    )
    shares, values = (v.assign_coords(population["region"].coords) for v in (shares, values))
    size = ratio((values * population).sum(STOCK), (values * shares).sum(STOCK))
    found = {
        "growth_rate": (np.log(root) / age_width(S), RATE),
        "shares": (shares, "1"),
        "stable_equivalent": (size * shares, PERSONS),
        "reproductive_value": (values, "1"),
        "net_reproduction": (daughters, "1"),
        "net_reproduction_rate": (nrr, "1"),
    }
    return xr.Dataset(
        {
            name: value.assign_attrs(long_name=name.replace("_", " "), units=units)
            for name, (value, units) in found.items()
        }
    )


def _analyse(regions: NDArray[Any], S: Array, births: Array) -> tuple[Any, ...]:
    from scipy.sparse.csgraph import connected_components

    renewal = Renewal(S, births)
    if np.isnan(root := renewal.root()):
        raise InputError(
            "there is no stable population: births die out faster than the open age group does"
        )
    daughters = renewal.generation(1.0)
    parts, part = connected_components(daughters > 0, connection="strong")
    if parts > 1:
        warnings.warn(
            f"the system is not connected: descendants do not pass both ways between "
            f"{listing(regions[part != np.bincount(part).argmax()])} and the other regions. The "
            "stable population is that of the fastest-growing part, and of those it sends to",
            ModelWarning,
            stacklevel=2,
        )
    return root, *renewal.vectors(root), daughters, radius(daughters)
