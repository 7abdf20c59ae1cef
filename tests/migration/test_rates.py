import numpy as np
import pytest

from mrxr import InputError, migration
from tests.support import assert_same, between, by_age, by_region, nothing_computed, shuffled, table

FLOWS = table([[5, 30, 10], [20, 5, 0], [0, 0, 0]])
EXPOSURE = by_region(A=1000, B=400, C=100)


def test_rates_decompose_and_compose_again():
    rate = between(FLOWS) / 1000 * by_age(1, 3, 0)
    gmr = migration.gross_migraproduction(rate)
    schedule, shares = migration.age_schedule(rate), migration.destination_shares(FLOWS)
    assert_same(gmr, by_region(A=0.8, B=0.4, C=0))
    assert_same(schedule.sel(origin="A"), by_age(0.25, 0.75, 0))
    assert_same(shares, table([[0, 0.75, 0.25], [1, 0, 0], [0, 0, 0]]))
    with nothing_computed():
        lazy = migration.compose_rates(shuffled(gmr).chunk(), schedule, shares.chunk(1))
    assert_same(lazy, rate)


def test_emigration_and_admission_rates():
    e, a = migration.emigration_rates(FLOWS, EXPOSURE), migration.admission_rates(FLOWS, EXPOSURE)
    assert_same(e, table([[0, 0.03, 0.01], [0.05, 0, 0], [0, 0, 0]]))
    assert_same(a, table([[0, 0.075, 0.1], [0.02, 0, 0], [0, 0, 0]]))
    assert_same(migration.to_admission_rates(e, EXPOSURE), a)
    assert_same(migration.to_emigration_rates(a, shuffled(EXPOSURE)), e)
    with pytest.raises(InputError, match=r"no exposure at .*origin 'B'"):
        migration.emigration_rates(FLOWS, by_region(A=1, B=0, C=0))


def test_migrants_by_age():
    schedule, population = by_age(1, 3), by_age(300, 100)
    assert_same(migration.migrants_by_age(60, schedule), by_age(15, 45))
    assert_same(migration.migrants_by_age(60, schedule, population), by_age(30, 30))
    by_corridor = migration.migrants_by_age(FLOWS, schedule, population * EXPOSURE)
    assert_same(by_corridor, FLOWS * by_age(0.5, 0.5))


def test_the_standard_schedule():
    x = np.arange(0.5, 100)
    shape = (
        0.02 * np.exp(-0.1 * x) + 0.06 * np.exp(-0.1 * (x - 20) - np.exp(-0.4 * (x - 20))) + 0.003
    )
    np.testing.assert_allclose(migration.standard_schedule(range(100)), shape / shape.sum())


def test_transfer_functions():
    E, A = by_region(A=100, B=0, C=0), by_region(A=300, B=50, C=0)
    assert_same(migration.emigration_dominant(E, A), E)
    assert_same(migration.admission_dominant(E, A), A)
    assert_same(migration.minimum(E, A), E)
    assert_same(migration.harmonic_mean(E, A), by_region(A=150, B=0, C=0))
    assert_same(migration.weighted_harmonic_mean(E, A, 3, 1), by_region(A=100, B=0, C=0))
    assert_same(migration.relative_state_attraction(A, 2, 3), by_region(A=450, B=75, C=0))


def test_transfer_functions_drop_no_corridor():
    flows = table([[0, 1, 2], [3, 0, 4], [5, 6, 0]])
    with pytest.raises(InputError, match="origin of A lacks 'C'"):
        migration.harmonic_mean(flows, flows.drop_sel(origin="C"))
    pull = by_region(A=1, B=2, C=4)
    found = migration.relative_state_attraction(flows, pull, pull)
    assert_same(found, table([[0, 2, 8], [1.5, 0, 8], [1.25, 3, 0]]))
