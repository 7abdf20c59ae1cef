import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import ModelWarning, schedules
from mrxr.indicators import life_expectancy
from mrxr.schedules.models import PARAMETERS
from tests.schedules.support import KNOWN
from tests.support import assert_same, by_age, nothing_computed


@pytest.mark.parametrize("model", PARAMETERS)
def test_known_parameters_are_recovered(model):
    found = schedules.fit(model, schedules.evaluate(model, KNOWN[model], range(96)))
    assert found.success and found.relative_error < 1e-6
    for name in PARAMETERS[model]:
        assert found[name] == pytest.approx(KNOWN[model][name], rel=1e-3), name


def test_fits_broadcast_stay_lazy_and_report_failure():
    peak = xr.DataArray([26.0, 31.0, 28.0], {"region": list("ABC")})
    rates = schedules.evaluate("fertility", KNOWN["fertility"] | {"mu2": peak}, range(10, 55, 5))
    with nothing_computed():
        lazy = schedules.fit("fertility", rates.where(rates.region != "C", 0).chunk(region=2))
    with pytest.warns(ModelWarning, match="failed at region 'C'"):
        found = lazy.compute()
    assert list(found.success) == [True, True, False]
    assert_same(found.mu2[:2], peak[:2], 1e-4)


def test_italian_age_profiles_are_fitted(data_dir):
    flows = mrxr.io.read_table(data_dir / "subnational/italy_flows_by_age.csv", "flows")
    # Each of the seven years, with the five regions in turn; benchmarks/fits.py fits all 35.
    turn = xr.DataArray(np.arange(7), dims="profile")
    profiles = mrxr.migration.age_schedule(flows).isel(period=turn, origin=turn % 5)
    found = schedules.fit("migration7", profiles)
    assert found.success.all() and found.success.size == 7
    assert found.relative_error.max() < 0.15
    assert ((found.mu2 > 15) & (found.mu2 < 30)).all()


@pytest.mark.parametrize("exposure", [100, 250, 3000])
def test_mortality_with_zeros_keeps_the_length_of_life(exposure):
    age = np.arange(101)
    true = by_age(*(3e-5 * np.exp(0.095 * age) + 2e-4), ages=age)
    seen = true.copy(data=np.random.default_rng(exposure).poisson(true * exposure) / exposure)
    assert (seen == 0).any()
    fitted = schedules.fit("mortality", seen).fitted
    assert abs(life_expectancy(fitted) - life_expectancy(seen)) < 1.5


def test_a_fit_that_misses_the_length_of_life_says_so():
    age = np.arange(0, 101, 5)
    jagged = by_age(*np.where(age % 10, 1e-4, 0.05), ages=age)
    with pytest.warns(ModelWarning, match="misses the observed length of life"):
        schedules.fit("mortality", jagged)
