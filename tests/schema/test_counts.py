import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning, estimate, lifetable, migration
from tests.public_api import Sample
from tests.support import assert_same

TWO_COUNTS = [
    lambda s, start, end: estimate.cohort_exposure(start, end, s.births),
    lambda s, start, end: lifetable.births(start, end, s.fertility),
    lambda s, start, end: estimate.residual_net_migration(s.inputs.assign(population=start), end),
    lambda s, start, end: estimate.census_survivorship(
        s.census, lifetable.cohorts(start, s.births), "T1.1", end=0.9 * end
    ),
]


@pytest.mark.parametrize("call", TWO_COUNTS)
@pytest.mark.parametrize("date", [int, str, lambda year: pd.Timestamp(year, 3, 1 + year % 7)])
def test_counts_must_be_one_step_apart(call, date):
    s = Sample()
    start = s.people.assign_coords(year=date(2005))
    call(s, start, s.end.assign_coords(year=date(2010)))
    with pytest.raises(InputError, match=r"10 years apart.* 5 years"):
        call(s, start, s.end.assign_coords(year=date(2015)))


def test_the_residual_is_dated_by_the_first_period_and_ignores_other_inputs(small):
    closed = small.drop_dims(["origin", "destination"])
    net = 0.01 * small.population
    counts = mrxr.project(closed.assign(net_migration=net)).population
    misleading = small.assign(national_population=2 * counts.sum("region"))
    for later in (counts.sel(year=2010), counts):
        assert_same(estimate.residual_net_migration(misleading, later), net, 0, 1e-6)
    with pytest.raises(InputError, match="10 years apart"):
        estimate.residual_net_migration(small, counts.sel(year=2015))
    with pytest.warns(ModelWarning, match="dated 2005, as the earlier"):
        estimate.residual_net_migration(small, counts.sel(year=2005))


@pytest.mark.parametrize(
    "call",
    [
        lambda s: estimate.occurrence_exposure_rates(s.end.sum("region"), s.people),
        lambda s: estimate.cohort_exposure(s.people, s.end.sum("sex"), s.births),
        lambda s: estimate.cohort_exposure(s.people, s.end, s.births.sum("sex")),
        lambda s: estimate.residual_net_migration(s.inputs, s.end.sum("region")),
        lambda s: estimate.census_survivorship(s.census.sum("sex"), s.entering, "T1.1", end=s.end),
        lambda s: migration.emigration_rates(s.flows, s.people),
        lambda s: migration.proportional_fit(s.census, s.gross, s.gross),
        lambda s: migration.balance_to_net_migration(s.census, s.net),
    ],
)
def test_a_total_is_not_repeated_for_each_part(call):
    with pytest.raises(InputError, match="a total would be used for each part"):
        call(Sample())


def test_events_and_exposure_of_different_spans():
    s = Sample()
    exposure = mrxr.indicators.person_years(s.result.population)
    with pytest.warns(ModelWarning, match="exposure is by period and the events are not"):
        estimate.occurrence_exposure_rates(s.result.deaths.sum("period"), exposure)


def test_cohorts_need_groups_of_one_width_and_births_without_age():
    with pytest.raises(InputError, match="equal width"):
        lifetable.cohorts(xr.DataArray([1, 4, 5, 9], {"age": [0, 1, 5, 10]}))
    s = Sample()
    with pytest.raises(InputError, match="by age of mother"):
        lifetable.cohorts(s.people, s.fertility * s.people)
