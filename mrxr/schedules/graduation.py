"""Splitting age groups into single years."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.numerics.arrays import Array, share_out
from mrxr.schema.labels import describe_unusable, numeric_labels, require_dims
from mrxr.schema.values import align_and_validate


def graduate(grouped: xr.DataArray, *, rates: bool = False) -> xr.DataArray:
    """Split age groups smoothly into single years, keeping each group's total.

    A monotone cubic is laid through the cumulated counts, so no year is negative and an empty
    group stays empty.

    Parameters
    ----------
    grouped : xarray.DataArray
        Persons or rates, over age. The last group is open and stays as it is.
    rates : bool
        The values are rates, so each group's mean is kept.

    Returns
    -------
    xarray.DataArray
        In the same unit, over single years of age up to the open group.

    See Also
    --------
    mrxr.lifetable.regroup : Makes groups wider.

    Examples
    --------
    >>> single = graduate(xr.DataArray([50, 30, 7], coords={"age": [0, 5, 10]}))
    >>> single.sizes["age"], round(float(single.sel(age=slice(5, 9)).sum()), 9)
    (11, 30.0)
    """
    from scipy.interpolate import PchipInterpolator

    require_dims("grouped", grouped, "age")
    (values,) = align_and_validate(grouped=grouped)
    bounds = numeric_labels("age", values["age"])
    if bounds.dtype.kind != "i":
        raise InputError(describe_unusable("age", bounds, "whole numbers"))
    if len(bounds) < 2:
        raise InputError("graduation needs at least one closed age group")
    years = np.arange(bounds[0], bounds[-1] + 1)
    widths = np.diff(bounds)

    def split(groups: Array) -> Array:
        totals = groups[..., :-1] * (widths if rates else 1)
        cumulated = np.insert(totals.cumsum(-1), 0, 0, axis=-1)
        single = np.diff(PchipInterpolator(bounds, cumulated, axis=-1)(years)).clip(0)
        # Differences of large cumulated counts lose a small group's last digits, or all of them.
        parts = np.split(single, bounds[1:-1] - bounds[0], axis=-1)
        exact = [share_out(totals[..., [i]], part) for i, part in enumerate(parts)]
        return np.concatenate([*exact, groups[..., -1:]], axis=-1)

    single = xr.apply_ufunc(
        split,
        values.chunk(age=-1) if values.chunks else values,
        input_core_dims=[["age"]],
        output_core_dims=[["age"]],
        exclude_dims={"age"},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"age": len(years)}},
        keep_attrs=True,
    )
    return single.assign_coords(age=years).transpose(*grouped.dims)
