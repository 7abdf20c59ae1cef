import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import fits
from mrxr import InputError, ModelWarning, schedules
from mrxr.indicators import life_expectancy
from mrxr.schedules.models import PARAMETERS
from tests.support import assert_same, by_age, by_region, nothing_computed

MIGRATION = {"a1": 0.02, "alpha1": 0.12, "a2": 0.06, "alpha2": 0.1, "mu2": 21, "lambda2": 0.35}
MIGRATION |= {"a3": 0.02, "alpha3": 0.2, "mu3": 64, "lambda3": 0.3, "a4": 2e-5, "alpha4": 0.06}
KNOWN = {
    **dict.fromkeys(PARAMETERS, MIGRATION | {"c": 0.003}),
    "mortality": MIGRATION | {"a0": 0.03, "a1": 0.002, "alpha1": 0.5, "a2": 0.002, "alpha4": 0.1},
    "fertility": {"a2": 0.3, "alpha2": 0.2, "mu2": 29, "lambda2": 0.17},
}


def test_the_formula_of_rees():
    x, p = 62, MIGRATION
    peaks = [
        a * np.exp(-al * (x - mu) - np.exp(-la * (x - mu)))
        for a, al, mu, la in ((0.06, 0.1, 21, 0.35), (0.02, 0.2, 64, 0.3))
    ]
    expected = 0.02 * np.exp(-0.12 * x) + sum(peaks) + 2e-5 * np.exp(0.06 * x) + 0.003
    assert schedules.evaluate("migration13", p | {"c": 0.003}, [62], exact=True) == pytest.approx(
        expected
    )
    assert schedules.evaluate("migration13", p | {"c": 0.003}, [60, 64])[0] == pytest.approx(
        expected
    )
    assert schedules.evaluate("mortality", KNOWN["mortality"], [0, 1])[0] == 0.03
    with pytest.raises(InputError, match="needs the parameter 'c'"):
        schedules.evaluate("migration7", p, [0])
    with pytest.raises(InputError, match="lacks 'B'"):
        schedules.evaluate("migration7", p | {"a1": by_region(A=1, B=1), "c": by_region(A=1)}, [0])


def test_groups_are_evaluated_at_their_middle_and_the_open_one_is_as_wide_as_the_one_before():
    p = KNOWN["migration7"]
    middles = schedules.evaluate("migration7", p, [1, 6, 15, 25], exact=True)
    np.testing.assert_allclose(schedules.evaluate("migration7", p, [0, 2, 10, 20]), middles)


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
    found = fits.italy(data_dir)
    assert found.success.all() and found.success.size == 35
    assert found.relative_error.max() < 0.15
    assert ((found.mu2 > 15) & (found.mu2 < 30)).all()


@given(st.lists(st.just(0.0) | st.floats(1e-3, 1e7), min_size=2, max_size=20))
def test_graduation_keeps_totals_and_signs(counts):
    single = schedules.graduate(by_age(*counts))
    assert single.min() >= 0
    np.testing.assert_allclose(single.groupby(single.age // 5).sum(), counts, rtol=1e-12)
    means = schedules.graduate(by_age(*counts), rates=True).groupby(single.age // 5).mean()
    np.testing.assert_allclose(means, counts, rtol=1e-12)


def test_graduation_leaves_a_constant_rate_in_unequal_groups_as_it_is():
    single = schedules.graduate(by_age(0.1, 0.1, 0.1, 0.1, ages=[0, 1, 5, 15]), rates=True)
    np.testing.assert_allclose(single, 0.1)


def test_graduation_recovers_a_smooth_curve():
    single = by_age(*np.exp(-0.03 * np.arange(61)), ages=range(61))
    grouped = single.groupby(single.age // 5 * 5).sum()
    assert_same(schedules.graduate(grouped), single, 0.005)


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
