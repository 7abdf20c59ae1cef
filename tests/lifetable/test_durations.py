import numpy as np
import pytest

from mrxr import ModelWarning, lifetable
from tests.support import (
    by_age,
)


def test_durations_follow_the_published_formulas():
    m = by_age(0.02, 0.002, 0.004, 0.01, 0.05, 0.2)
    found = lifetable.death_duration(m.expand_dims(sex=["male", "female"]))
    male = 4768.1 * 0.02**3 - 735.36 * 0.02**2 + 38.319 * 0.02 + 0.2703
    female = 4825.5 * 0.02**3 - 768.63 * 0.02**2 + 40.828 * 0.02 + 0.3264
    np.testing.assert_allclose(found.sel(age=0), [male, female])
    assert lifetable.death_duration(m)[0] == pytest.approx((male + female) / 2)
    k = np.log([0.004 / 0.02, 0.01 / 0.002, 0.05 / 0.004, 0.05 / 0.004]) / 10
    np.testing.assert_allclose(found[0, 1:], [*(2.5 - 25 / 12 * (m[1:5] - k)), 5])
    high = lifetable.death_duration(by_age(0.1, 0.2).expand_dims(sex=["male", "female"]))
    np.testing.assert_allclose(high.sel(age=0), [0.9966 - 0.07427, 1.1002 - 0.08145])


def test_grevilles_rule_finds_the_slope_of_gompertz_rates_in_unequal_groups():
    ages = np.array([30, 32, 35, 40, 50, 55, 60])
    n = np.diff(ages)
    m = 1e-4 * np.exp(0.09 * (ages[:-1] + n / 2))
    found = lifetable.death_duration(by_age(*m, 0.1, ages=ages))
    np.testing.assert_allclose(found[:-1], n / 2 - n**2 / 12 * (m - 0.09))


@pytest.mark.parametrize("m", [1e-5, 1.9e-4, 2.1e-4, 0.1])
def test_a_constant_intensity_gives_the_mean_of_a_truncated_exponential(m):
    found = lifetable.life_table(by_age(m, 0.2), method="exponential").ax[0]
    assert found == pytest.approx(1 / m - 5 / np.expm1(5 * m), rel=1e-9)


@pytest.mark.parametrize(
    ("sex", "m0", "expected"),
    [
        ("male", 0.05, [0.1792, 1.5102]),
        ("female", 0.05, [0.193, 1.4461]),
        ("male", 0.2, [0.33, 1.352]),
        ("female", 0.2, [0.35, 1.361]),
    ],
)
def test_infant_rules_of_coale_and_demeny(sex, m0, expected):
    m = by_age(m0, 0.004, 0.001, 0.1, ages=[0, 1, 5, 10]).assign_coords(sex=sex)
    np.testing.assert_allclose(lifetable.death_duration(m)[:2], expected)
    single = lifetable.death_duration(m.assign_coords(age=[0, 1, 2, 3]))
    assert single[0] == pytest.approx(expected[0])


def test_the_linear_rule_warns_before_it_falls_back():
    with pytest.warns(ModelWarning, match="at age 5 is too high"):
        found = lifetable.life_table(by_age(0.1, 0.6, 0.9), method="linear")
    np.testing.assert_allclose(found.qx, [0.5 / 1.25, 1 - np.exp(-3), 1])
