"""Counts that are made from known rates."""

import numpy as np
import xarray as xr

import mrxr
from mrxr import indicators
from mrxr.lifetable import to_period_age
from mrxr.migration import standard_schedule
from tests.support import entering


def observed(inputs, **options):
    """A period's counts, as a register or a census would have them."""
    result = mrxr.project(inputs, flows_by_age=True, **options)
    counts = result.assign(entering=entering(result)).squeeze("period", drop=True)
    start, end = (counts.population.isel(year=i, drop=True) for i in (0, 1))
    return counts.assign(start=start, end=end)


def steady_inputs(step, years=10):
    """Three large regions with constant rates, open to the world."""
    made = mrxr.datasets.synthetic(3, seed=3, periods=years // step, step=step, open_age=90)
    first = made.isel(period=0, drop=True).reset_coords(drop=True)
    schedule = standard_schedule(made.age) / step
    shares = mrxr.migration.destination_shares(first.flows)
    return (
        first.drop_vars("flows")
        .assign(
            population=100 * first.population,
            emigration_rate=schedule * shares * shares.origin.copy(data=[0.5, 1, 2]),
            external_emigration_rate=0.3 * schedule,
            immigration=0.4 * step * schedule * first.population.sum("age"),
        )
        .assign_coords(period=made.period)
    )


def counts_of(inputs, result):
    """Return events at the rates of the inputs, in the person-years of their projection."""
    exposure = indicators.person_years(result.population)
    births = result.births_by_age * result.births / result.births.sum("sex")
    return xr.Dataset(
        {
            "population": result.population,
            "births": births,
            "deaths": inputs.mortality * exposure,
            "moves": inputs.emigration_rate * exposure.rename(region="origin"),
            "external_emigration": inputs.external_emigration_rate * exposure,
            "immigration": to_period_age(result.external_immigrants),
        }
    )


def assert_close(found, expected, rtol, atol=1e-9):
    expected = expected.broadcast_like(found).transpose(*found.dims)
    np.testing.assert_allclose(found, expected.reindex_like(found), rtol=rtol, atol=atol)
