import numpy as np
import pytest
import xarray as xr

from mrxr.estimate.counts.net_migration import NetMigrants
from mrxr.migration import standard_schedule

AGES = np.arange(0, 90, 5)
PAST = xr.DataArray(1e6).expand_dims(sex=["both"], age=AGES, region=["Still", "Boom"])


def net_among(entering, net, moves):
    migrants = NetMigrants.of(net * xr.ones_like(PAST), PAST, moves)
    found = migrants.among(entering.variable, xr.Variable((), 0))
    return PAST.copy(data=found.transpose(*PAST.dims).data)


def test_the_same_cohorts_have_the_same_migrants():
    net = PAST.copy(data=np.random.default_rng(0).normal(0, 1e4, PAST.shape))
    xr.testing.assert_allclose(net_among(PAST, net, moves=4), net)


def test_a_steady_region_stays_steady_beside_a_growing_one():
    is_growing = PAST.region == "Boom"
    found = net_among(PAST * xr.where(is_growing, 1.5, 1), 1e5 * is_growing, moves=4)
    assert abs(found.sel(region="Still")).max() < 1


def test_a_loss_is_a_rate_and_a_gain_grows_more_slowly_than_the_region():
    found = net_among(4 * PAST, xr.where(PAST.region == "Boom", 1e4, -1e4), moves=0)
    # The mean of the blend's constant number and of one that follows the root of the growth.
    assert found.sel(age=30).values.ravel() == pytest.approx([-4e4, (1e4 + 2e4) / 2], rel=1e-4)


def test_a_cohort_that_is_larger_than_those_before_it_loses_people():
    """Two cohorts change places, so neither the regions nor the country's ages change in size."""
    sign = xr.where(PAST.region == "Boom", 1, -1) * (1 * (PAST.age == 25) - (PAST.age == 60))
    found = net_among(PAST + 1e5 * sign, 0, moves=2)
    leaving = -np.expm1(-2 * standard_schedule(AGES))
    xr.testing.assert_allclose(found, xr.zeros_like(PAST) - leaving * 1e5 * sign / 2, atol=1e-6)


@pytest.mark.parametrize("rounding", [-1e-17, 0, 1e-17])
def test_nobody_changes_state_by_the_rounding_errors_of_an_empty_cohort(rounding):
    by_state = xr.DataArray([-0.05, 0.05 + rounding], {"status": ["a", "b"]})
    net = by_state * xr.ones_like(PAST)
    migrants = NetMigrants.of(net, xr.zeros_like(net), moves=0)
    assert abs(migrants.among(xr.ones_like(net).variable, xr.Variable((), 0))).max() < 1e-12
