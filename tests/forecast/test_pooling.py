import numpy as np
import xarray as xr

from mrxr.forecast.pooling import Pooling, smooth_around


def test_the_standard_weighs_each_regions_exposure_by_its_level():
    labels = {"period": [2000], "age": [0, 5], "region": ["A", "B"]}
    exposure = 1e6 * xr.DataArray([[[3.0, 1], [1, 3]]], labels)
    given = []

    def standard(events, exposure):
        given.append(exposure)
        return smooth_around(xr.ones_like(events))(events, exposure)

    Pooling().rates(exposure * [0.01, 0.03], exposure, standard)
    # The country's rates are 0.015 and 0.025, under which A would have 70,000 events and B 90,000.
    a, b = 40_000 / 70_000, 120_000 / 90_000
    np.testing.assert_allclose(given[0] / 1e6, [3 * a + b, a + 3 * b], rtol=1e-3)
