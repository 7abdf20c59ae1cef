"""Results for the tests of reports."""

import numpy as np
import xarray as xr

import mrxr


def small_areas(count, periods=2):
    """Project wards of a few hundred people, without corridors, in districts of a hundred."""
    one = mrxr.datasets.synthetic(1, periods=periods).drop_dims(["origin", "destination"])
    one = one.isel(region=0, drop=True)
    wards = {"region": [f"W{i:04}" for i in range(count)]}
    size = xr.DataArray(np.random.default_rng(0).uniform(5, 900, count), wards)
    inputs = one.assign(population=size * one.population / one.population.sum())
    districts = [f"District {i // 100}" for i in range(count)]
    return mrxr.project(inputs.assign_coords(district=("region", districts)))
