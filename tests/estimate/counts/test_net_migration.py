import numpy as np
import xarray as xr

import mrxr
from mrxr import estimate, indicators
from mrxr.migration import standard_schedule
from tests.estimate.support import assert_close, steady_inputs


def test_a_cohort_that_is_larger_than_those_before_it_loses_people():
    """Nobody has moved on balance, so the net is the turnover times a region's excess."""
    closed = steady_inputs(5, years=5)[["population", "mortality", "fertility", "period"]]
    is_large = (closed.age == 15) & (closed.region == "R1")
    closed["population"] = closed.population * xr.where(is_large, 2, 1)
    result = mrxr.project(closed)
    deaths = closed.mortality * indicators.person_years(result.population)
    counts = xr.Dataset(
        {"population": result.population, "births": result.births_by_age, "deaths": deaths}
    )
    found = estimate.from_counts(counts, 2015, turnover=2, shrink=False, trend=False)

    past, coming = result.population.sel(age=20, drop=True).transpose("year", ...)
    excess = coming - past * coming.sum("region") / past.sum("region")
    leaving = -np.expm1(-2 * standard_schedule(closed.age).sel(age=25))
    net = (found.immigration - found.external_emigration).sel(period=2010, age=25)
    assert_close(net, -leaving * excess, rtol=0.01)
