"""Both engines share these formulas, so each is held to a value from outside mrxr."""

import numpy as np
import pytest
from scipy.integrate import quad

from mrxr.methods import METHODS
from mrxr.numerics.durations import (
    constant_intensity,
    expectancy,
    feasible,
    greville,
    move_duration,
    years_before_death,
)

FEMALE, MALE = 0.0, 1.0


def gompertz(x):
    """Survivors to age x, under the hazard 0.00003 exp(0.095 x)."""
    return np.exp(-3e-5 / 0.095 * np.expm1(0.095 * x))


def integrated(survivors, ages):
    """The death rate and the mean duration at death of each group, by numerical integration."""
    ends = [*ages[1:], 150]
    L = np.array([quad(survivors, x, y, epsrel=1e-12)[0] for x, y in zip(ages, ends, strict=True)])
    start, end = survivors(np.array(ages)), survivors(np.array(ends))
    return (start - end) / L, (L - np.subtract(ends, ages) * end) / (start - end)


def at_constant_hazard(m, n):
    """The mean time of the exits within n years, by numerical integration."""
    return quad(lambda t: t * np.exp(-m * t), 0, n)[0] / quad(lambda t: np.exp(-m * t), 0, n)[0]


def durations(rates, ages, male=0.5, method="mdt"):
    return years_before_death(np.array(rates, float), np.array(ages), male, METHODS[method])


@pytest.mark.parametrize("m", [0, 1e-9, 1.9e-4, 2.1e-4, 0.01, 0.3, 4])
def test_constant_intensity(m):
    assert constant_intensity(np.array(m), 5) == pytest.approx(at_constant_hazard(m, 5), rel=1e-10)


def test_a_huge_intensity_gives_the_mean_waiting_time():
    assert constant_intensity(np.array(1e4), 5) == pytest.approx(1e-4)


@pytest.mark.parametrize("ages", [range(30, 91, 5), [30, 32, 35, 40, 47, 50, 55, 61, 65, 70]])
def test_grevilles_formula_gives_the_durations_of_a_gompertz_hazard(ages):
    m, expected = integrated(gompertz, list(ages))
    # The durations lie up to 0.38 years from the middle of their groups.
    np.testing.assert_allclose(greville(m, np.array(ages)), expected[:-1], atol=0.006)
    np.testing.assert_allclose(durations(m, ages), [*expected[:-1], 0], atol=0.006)


def test_grevilles_slope_is_centred_and_the_outer_groups_borrow_it():
    """Buettner and Muenz (2018b), eqs. 49-50, with rates whose slopes are 0.1, 0.2 and 0.4."""
    m = 0.001 * np.exp([0, 0.5, 1, 2.5, 5, 9])
    expected = 2.5 - 25 / 12 * (m[:-1] - [0.1, 0.1, 0.2, 0.4, 0.4])
    np.testing.assert_allclose(greville(m, np.arange(20, 50, 5)), expected)


@pytest.mark.parametrize(
    ("m", "male", "female"),
    [
        (0.01, 0.5847221, 0.6626425),
        (0.059, 0.9506004, 1.0507073),
        (0.06, 0.952038, 1.05133),
        (0.2, 0.84806, 0.9373),
    ],
)
def test_the_rule_for_ages_0_to_4(m, male, female):
    """Buettner and Muenz (2018b), table 2, worked out on both sides of its threshold."""
    found = [durations([m, 0.001, 0.1], [0, 5, 10], share)[0] for share in (MALE, FEMALE, 0.5)]
    np.testing.assert_allclose(found, [male, female, (male + female) / 2], rtol=1e-7)


@pytest.mark.parametrize(
    ("share", "m", "expected"),
    [
        (MALE, 0.01, [0.07184, 1.62284]),
        (MALE, 0.106, [0.329504, 1.352504]),
        (MALE, 0.107, [0.330, 1.352]),
        (FEMALE, 0.01, [0.081, 1.50682]),
        (FEMALE, 0.106, [0.3498, 1.361092]),
        (FEMALE, 0.107, [0.350, 1.361]),
    ],
)
def test_the_rules_for_ages_0_and_1_to_4(share, m, expected):
    """Preston, Heuveline and Guillot (2001), table 3.3, on both sides of its threshold."""
    rates = [m, 0.004, 0.001, 0.1]
    np.testing.assert_allclose(durations(rates, [0, 1, 5, 10], share)[:2], expected)
    single_years = durations(rates, [0, 1, 2, 3], share)
    assert single_years[0] == pytest.approx(expected[0]) and 0 < single_years[1] < 0.5


@pytest.mark.parametrize("m", [0.005, 0.05, 0.1])
@pytest.mark.parametrize(
    ("share", "at_zero", "slopes"),
    [(MALE, [0.0425, 1.653], [2.875, -3.013]), (FEMALE, [0.05, 1.524], [3.0, -1.627])],
)
def test_those_rules_agree_with_coale_and_demenys_own(m, share, at_zero, slopes):
    """Theirs are lines in the probability of dying under 1, with other coefficients."""
    found = durations([m, 0.004, 0.001, 0.1], [0, 1, 5, 10], share)[:2]
    q = m / (1 + (1 - found[0]) * m)
    np.testing.assert_allclose(found, np.add(at_zero, np.multiply(slopes, q)), atol=0.003)


def test_each_method_has_its_rule():
    m, ages = [0.02, 0.1, 0.3], [40, 45, 55]
    np.testing.assert_allclose(durations(m, ages, method="linear"), [2.5, 5, 0])
    expected = [at_constant_hazard(0.02, 5), at_constant_hazard(0.1, 10), 0]
    np.testing.assert_allclose(durations(m, ages, method="exponential"), expected)
    # Greville's formula needs three closed groups.
    np.testing.assert_allclose(durations(m, ages), expected)


@pytest.mark.parametrize(
    ("duration", "m"), [(np.nan, 0.1), (-np.inf, 0.1), (0, 0.1), (5, 0.1), (2.5, 0.4), (2.5, 3)]
)
def test_an_impossible_duration_falls_back_to_constant_intensity(duration, m):
    found = feasible(np.array([duration, 2.5, 4.9]), np.array([m, 0.399, 0.1]), np.array(5.0))
    np.testing.assert_allclose(found, [at_constant_hazard(m, 5), 2.5, 4.9])


@pytest.mark.parametrize("method", ["mdt", "linear"])
def test_a_group_with_very_high_mortality_keeps_survivors(method):
    found = durations([0.2, 0.5, 2, 3, 4], range(90, 115, 5), method=method)
    assert found[2] == pytest.approx(at_constant_hazard(2, 5))


def test_moves_fall_at_the_middle_unless_more_would_leave_than_are_there():
    remaining, leaving = np.array([0.9, 0.9, 0.9, -0.1]), np.array([0, 0.1, 0.6, 0.1])
    # At 0.6 a year, nine tenths are gone after a year and a half.
    np.testing.assert_allclose(move_duration(5, remaining, leaving), [2.5, 2.5, 1.5, 0])


def test_expectancy_is_the_integral_of_the_survivors():
    ages = [0, 1, 5, 20, 50, 60, 65, 80, 95]
    expected = [quad(gompertz, x, 150)[0] / gompertz(x) for x in ages]
    found = expectancy(*integrated(gompertz, ages), np.array(ages))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_a_group_that_nobody_survives_ends_the_years_left():
    found = expectancy(np.array([0.6, 0.01]), np.array([2.5, 0]), np.array([0, 5]))
    np.testing.assert_allclose(found, [5 / (1 + 2.5 * 0.6), 100])
