import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import mrxr
from mrxr import InputError, ModelWarning, lifetable
from mrxr.methods import LIFE_TABLE_METHODS
from tests.projection.systems import noise
from tests.support import (
    assert_same,
    by_age,
    by_region,
    random_system,
    shuffled,
    table,
    with_rates,
)

MATRIX = ("destination", "origin")


def rates(seed=0, **options):
    inputs = with_rates(random_system(seed, **options), seed, level=0.1).isel(period=0, sex=0)
    return inputs.mortality, inputs.emigration_rate


def test_generating_matrix():
    M = lifetable.generating_matrix(by_region(B=0.02, A=0.01), table([[9, 0.1], [0.3, 9]]))
    assert_same(M, table([[0.11, -0.1], [-0.3, 0.32]]))


@pytest.mark.parametrize("method", LIFE_TABLE_METHODS)
def test_identities_of_the_multiregional_table(method):
    random, (d, e) = np.random.default_rng(0), (rate.expand_dims(draw=30) for rate in rates())
    d = d.copy(data=random.uniform(0.001, 0.08, d.shape)) + 0.08 * (d.age == d.age[-1])
    e = e.copy(data=random.uniform(0.7, 1, e.shape) / 30)
    found = lifetable.multiregional_life_table(d, e, method=method)
    l, L, T, V, M = (
        v.transpose("age", "draw", *MATRIX).values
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
    S = lifetable.survivorship(d, e, method=method).transpose("age", "draw", *MATRIX).values
    printed = [L[0] / 5, *(L[1:-1] @ np.linalg.inv(L[:-2])), T[-1] @ np.linalg.inv(T[-2])]
    np.testing.assert_allclose(S, printed, atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*is high throughout")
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


def step(ds, **options):
    S = lifetable.survivorship(ds.mortality, ds.emigration_rate)
    return lifetable.project_step(ds.population, S, ds.fertility, **options)


def rates_by_birthplace(*places):
    inputs, random = (
        with_rates(random_system(1)).isel(period=0),
        np.random.default_rng(0),
    )
    return [
        inputs[name] * noise(random, [], birthplace=list(places))
        for name in ("mortality", "emigration_rate")
    ]


def test_each_cohort_follows_the_rates_of_its_birthplace():
    d, e = rates_by_birthplace("r02", "outside", "r00", "r01")
    radix = by_region(r00=1, r01=2, r02=5)
    table = lifetable.multiregional_life_table(shuffled(d), e, radix=radix, by_birthplace=True)
    years = 0
    for place in radix.region.values:
        own = lifetable.multiregional_life_table(
            d.sel(birthplace=place), e.sel(birthplace=place), radix=radix
        )
        for name in ("l", "L", "T", "expectancy_by_birth"):
            assert_same(table[name].sel(origin=place), own[name].sel(origin=place))
        for name in ("P", "expectancy_by_residence"):
            assert_same(table[name].sel(birthplace=place), own[name])
        years = years + own["L"].sel(origin=place).sum("age")
    assert_same(table.expectancy.sel(age=0), years / 8)


def test_every_region_needs_the_rates_of_its_natives():
    d, e = rates_by_birthplace("r00", "r01")
    with pytest.raises(mrxr.InputError, match="birthplace lacks 'r02'"):
        lifetable.multiregional_life_table(d, e, by_birthplace=True)
    with pytest.raises(mrxr.InputError, match="over 'birthplace'"):
        lifetable.multiregional_life_table(
            d.sum("birthplace"), e.sum("birthplace"), by_birthplace=True
        )
