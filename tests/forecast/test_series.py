"""Forecasts of one short series, against closed forms."""

from statistics import NormalDist

import numpy as np
import pytest
import xarray as xr

from mrxr.forecast.series import LASTING, Horizon, ProcessFamily, forecast_change

#: A random walk with shocks of 1, which has no drift or one with a standard deviation of 2.
TWO_WALKS = ProcessFamily(shocks=(1,), half_lives=(LASTING,), drifts=(0, 2), drift_half_life=1e9)


def next_rise(*rises):
    """Return the mean and the variance of the next rise, for series that have each risen once."""
    values = xr.DataArray([[0, rise] for rise in rises], dims=("series", "period")) * 1.0
    horizon = Horizon(np.arange(2), 1, np.array([2]), 1)
    change = forecast_change(values, 0 * values, xr.DataArray([0, 1]), TWO_WALKS, horizon)
    return change.mean.values.ravel(), change.spread.values.ravel() ** 2


def chance_of_a_drift(rise, prior):
    """By Bayes's rule: a rise has the variance 1 without a drift, and 1 + 4 with one."""
    odds = prior / (1 - prior) * NormalDist(0, 5**0.5).pdf(rise) / NormalDist().pdf(rise)
    return odds / (1 + odds)


def test_a_random_walk_has_its_textbook_forecast():
    values = xr.DataArray([0.0, 3, 1, 4, 8], {"period": range(5)})
    walk = ProcessFamily(shocks=(2,), half_lives=(LASTING,), drifts=(50,), drift_half_life=1e9)
    horizon = Horizon(np.arange(5), 1, np.array([5, 6]), 1)
    change = forecast_change(values, 0 * values, 0 * values + 1, walk, horizon)
    assert (change.mean + values.mean()).values == pytest.approx([10, 12], rel=1e-2)
    variances = (change.spread**2).sum("shock").values
    assert variances == pytest.approx([4 * (1 + 1 / 4), 4 * (2 + 4 / 4)], rel=1e-2)


def test_two_processes_are_mixed_by_their_likelihood():
    # Given a drift, its mean is 4/5 of the rise, and its variance 4/5.
    p, drift = chance_of_a_drift(2, prior=0.5), 0.8 * 2
    mean, variance = next_rise(2)
    assert mean == pytest.approx(p * drift, rel=1e-3)
    assert variance == pytest.approx(1 + p * 0.8 + p * (1 - p) * drift**2, rel=1e-3)


def test_a_series_learns_from_the_others_which_process_is_likely():
    # Two series surely drift. With half a series for each process, that makes 2.5 of 3.
    mean, _ = next_rise(1, 10, -10)
    assert mean[0] == pytest.approx(0.8 * chance_of_a_drift(1, prior=2.5 / 3), rel=1e-3)
