import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from mrxr import InputError, ModelWarning, lifetable
from tests.support import assert_same, by_age, by_region, random_system, table, with_rates

METHODS = ["mdt", "linear", "exponential"]
MATRIX = ("destination", "origin")


def rates(seed=0, **options):
    inputs = with_rates(random_system(seed, **options), seed, level=0.1).isel(period=0, sex=0)
    return inputs.mortality, inputs.emigration_rate


def test_generating_matrix():
    M = lifetable.generating_matrix(by_region(B=0.02, A=0.01), table([[9, 0.1], [0.3, 9]]))
    assert_same(M, table([[0.11, -0.1], [-0.3, 0.32]]))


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


@pytest.mark.parametrize("ages", [range(20, 111, 5), [0, 2, *range(5, 111, 5)]])
def test_any_first_age_and_widths_against_a_gompertz_integral(ages):
    x = np.linspace(ages[0], 140, 240_001)
    l = np.exp(-3e-5 / 0.095 * (np.exp(0.095 * x) - np.exp(0.095 * x[0])))
    T = np.trapezoid(l, x) - np.append(0, np.cumsum((l[1:] + l[:-1]) / 2 * np.diff(x)))
    l, T = (np.append(np.interp(list(ages), x, values), 0) for values in (l, T))
    found = lifetable.life_table(by_age(*(np.diff(l) / np.diff(T)), ages=ages))
    np.testing.assert_allclose(found.ex[:12], (T / np.maximum(l, 1e-99))[:12], atol=0.01)
    assert found.ax[0] == pytest.approx((ages[1] - ages[0]) / 2, rel=0.1)


@pytest.mark.filterwarnings("ignore:mortality .* too high")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "values",
    [
        (0.01, 0.05, 0.3, 0.6, 0.7, 0.9),
        (0.01, 0.3, 0.9, 1.8, 2.0, 2.5),
        (0.01, 0, 0.002, 0, 0, 0.2),
        (0.1, 0.5, 0.001, 0.7, 0.2, 0.1),
        (0.4, 0.4, 0.4, 0.4, 0.4, 0.4),
    ],
)
def test_awkward_rates_give_valid_tables(values, method):
    m = by_age(*values)
    one = lifetable.life_table(m, method=method)
    assert ((one.qx >= 0) & (one.qx <= 1) & (one.lx > 0) & np.isfinite(one.ex)).all()
    assert_same(one.dx, one.mx * one.Lx)
    both = lifetable.multiregional_life_table(m, table([[0, 0.5], [0.01, 0]]), method=method)
    assert (both.P >= 0).all() and (both.P.sum("destination") <= 1 + 1e-12).all()
    assert all(np.isfinite(v).all() and v.min() >= 0 for v in both.values())


def test_the_linear_rule_warns_before_it_falls_back():
    with pytest.warns(ModelWarning, match="at age 5 is too high"):
        found = lifetable.life_table(by_age(0.1, 0.6, 0.9), method="linear")
    np.testing.assert_allclose(found.qx, [0.5 / 1.25, 1 - np.exp(-3), 1])


def test_zero_mortality_in_the_open_group_is_explained():
    m = by_age(0.1, 0.1) * by_region(A=1, B=0)
    with pytest.raises(InputError, match=r"infinite at region 'B'.*open age group"):
        lifetable.life_table(m)
    with pytest.raises(InputError, match="infinite at origin 'B'"):
        lifetable.multiregional_life_table(m, table([[0, 0], [0, 0]]))
    leaving = lifetable.multiregional_life_table(m, table([[0, 0], [0.5, 0]]))
    assert_same(leaving.expectancy_by_residence.sel(age=5), table([[10, 0], [10, 2]]))


def test_one_region_gives_the_familiar_columns():
    frame = lifetable.life_table_frame(by_age(0.04, 0.1).expand_dims(region=["A"]), method="linear")
    l5 = 1e5 * 0.9 / 1.1
    expected = {
        "mx": [0.04, 0.1],
        "ax": [2.5, 10],
        "qx": [0.2 / 1.1, 1],
        "lx": [1e5, l5],
        "dx": [1e5 - l5, l5],
        "Lx": [2.5 * (1e5 + l5), 10 * l5],
        "Tx": [2.5e5 + 12.5 * l5, 10 * l5],
        "ex": [2.5 + 12.5 * l5 / 1e5, 10],
    }
    pd.testing.assert_frame_equal(
        frame, pd.DataFrame(expected, pd.Index([0, 5], name="age")), check_dtype=False
    )


@given(st.integers(0, 1000), st.sampled_from(METHODS))
def test_identities_of_the_multiregional_table(seed, method):
    d, e = rates(seed)
    found = lifetable.multiregional_life_table(d, e, method=method)
    l, L, T, V, M = (
        v.transpose("age", *MATRIX).values
        for v in (
            found.l,
            found.L,
            found.T,
            found.expectancy_by_residence,
            lifetable.generating_matrix(d, e),
        )
    )
    np.testing.assert_allclose(l - M @ L, [*l[1:], 0 * l[0]], atol=1e-12)
    np.testing.assert_allclose(T, L[::-1].cumsum(0)[::-1])
    np.testing.assert_allclose(V, T @ np.linalg.inv(l))
    S = lifetable.survivorship(d, e, method=method).values
    printed = [L[0] / 5, *(L[1:-1] @ np.linalg.inv(L[:-2])), T[-1] @ np.linalg.inv(T[-2])]
    np.testing.assert_allclose(S, printed, atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*per 1,000")
def test_linear_and_exponential_probabilities_are_the_classical_ones():
    d, e = rates()
    M, I = lifetable.generating_matrix(d, e).values[:-1], np.eye(3)
    linear = lifetable.transition_probabilities(d, e, method="linear")
    np.testing.assert_allclose(linear[:-1], np.linalg.solve(I + 2.5 * M, I - 2.5 * M))
    for scale in (1e-6, 1, 30):
        constant = lifetable.transition_probabilities(scale * d, scale * e, method="exponential")
        np.testing.assert_allclose(constant[:-1], expm(-5 * scale * M), atol=1e-12)


def test_probabilities_take_away_the_events_of_the_person_years():
    """l(x + n) = l - M L holds for B A⁻¹, and not for A⁻¹ B where deaths and moves differ in Δ."""
    d, e = rates()
    P, M, delta = (
        v.transpose("age", *MATRIX).values[:-1]
        for v in (
            lifetable.transition_probabilities(d, e),
            lifetable.generating_matrix(d, e),
            lifetable.mean_duration(d, e),
        )
    )
    L = 5 * np.linalg.inv(np.eye(3) + (5 - delta) * M)
    np.testing.assert_allclose(P, np.eye(3) - M @ L, atol=1e-13)


@pytest.mark.parametrize("moves", ["midpoint", "greville"])
def test_the_duration_matrix_conserves_people(moves):
    d, e = rates()
    delta = lifetable.mean_duration(0 * d, e, moves=moves)
    P = lifetable.transition_probabilities(0 * d, e, duration=delta)
    np.testing.assert_allclose(P.sum("destination")[:-1], 1, rtol=1e-13)
    pair = {"origin": "r00", "destination": "r01"}
    k = np.log(e.sel(pair)[3] / e.sel(pair)[1]) / 10 if moves == "greville" else e.sel(pair)[2]
    assert delta.sel(pair)[2] == pytest.approx(float(2.5 - 25 / 12 * (e.sel(pair)[2] - k)))


def test_a_users_duration_is_used_and_checked():
    d, e = rates()
    half = xr.full_like(e, 2.5)
    assert_same(
        lifetable.survivorship(d, e, duration=half), lifetable.survivorship(d, e, method="linear")
    )
    with pytest.raises(InputError, match="outside"):
        lifetable.survivorship(0 * d, e, duration=half.where(e.origin == e.destination, 0.1))


def test_marital_states_with_one_radix():
    states = ["single", "married", "divorced"]
    moves = table([[0, 0.08, 0], [0, 0, 0.01], [0, 0.04, 0]], states)
    mortality = by_age(0.02, 0.02, 0.02, ages=[15, 30, 60])
    radix = by_region(single=1000, married=0, divorced=0)
    found = lifetable.multiregional_life_table(mortality, moves, method="exponential", radix=radix)
    assert found.l.sel(age=30, origin="single", destination="single") == pytest.approx(
        1000 * np.exp(-1.5)
    )
    assert found.expectancy.sel(age=15, destination="single") == pytest.approx(1 / 0.1)
    np.testing.assert_allclose(found.expectancy.sum("destination"), 50)
    assert_same(found.expectancy_by_birth.sel(origin="single"), found.expectancy)
    # Nobody starts divorced, and yet the status-based measure is defined: it solves V M = I.
    divorced = found.expectancy_by_residence.sel(age=15, origin="divorced")
    np.testing.assert_allclose(divorced, [0, 0.04 / 0.0014, 0.03 / 0.0014], atol=1e-9)


def test_negative_survivorship_is_never_silent():
    chain = table([[0, 0.1, 0], [0, 0, 0.1], [0, 0, 0]]) * by_age(1, 1, 0)
    with pytest.warns(ModelWarning, match="negative.*age 10.*destination 'C'; origin 'A'"):
        lifetable.survivorship(by_age(0.01, 0.01, 0.2), chain)
