import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrxr
from mrxr import InputError, indicators, migration
from tests.support import assert_same, by_region, shuffled, table


@given(st.integers(0, 1000))
def test_proportional_fitting_recovers_a_rescaled_table(seed):
    random = np.random.default_rng(seed)
    start = table(random.uniform(1, 9, (4, 4)) * (1 - np.eye(4)))
    truth = start * random.uniform(0.2, 5, (4, 1)) * random.uniform(0.2, 5, 4)
    fitted = migration.proportional_fit(
        shuffled(start, seed), truth.sum("destination"), truth.sum("origin")
    )
    assert_same(fitted, truth, 1e-8)


def test_margins_that_differ_in_sum():
    arguments = table([[1, 1], [1, 1]]), by_region(A=40, B=60), by_region(A=50.5, B=50.5)
    with pytest.raises(InputError, match=r"100 .* 101"):
        migration.proportional_fit(*arguments)
    assert_same(migration.proportional_fit(*arguments, rescale=True), table([[20, 20], [30, 30]]))


def test_zero_margins_and_structural_zeros():
    out, into = by_region(A=0, B=6), by_region(A=6, B=0)
    assert_same(
        migration.proportional_fit(table([[1, 1], [1, 1]]), out, into), table([[0, 0], [6, 0]])
    )
    with pytest.raises(InputError, match="'A', 'B' are infeasible"):
        migration.proportional_fit(table([[1, 0], [0, 1]]), out, into)
    with pytest.raises(InputError, match="infeasible"):
        migration.proportional_fit(
            table([[1, 1], [0, 1]]), by_region(A=1, B=9), by_region(A=5, B=5)
        )


def test_efficiency_adjustment_keeps_efficiency():
    flows = table([[10, 30, 10], [5, 20, 5], [1, 2, 8]])
    assert_same(migration.efficiency(flows), by_region(A=-34 / 66, B=22 / 82, C=12 / 34))
    net = by_region(A=-50, B=35, C=15)
    adjusted = migration.adjust_by_efficiency(flows, net)
    assert_same(indicators.net_migration(adjusted), net)
    assert_same(migration.efficiency(adjusted), migration.efficiency(flows))


def test_efficiency_adjustment_is_refused_for_countries(data_dir):
    flows = mrxr.io.read_flows(data_dir / "flows/abel_sander_2014.csv").sel(period=2005, drop=True)
    net = mrxr.io.read_wpp_table(data_dir / "wpp2015", "migration").sel(period=2005, drop=True)
    with pytest.raises(InputError, match=r"changes sign.*balance_to_net_migration"):
        migration.adjust_by_efficiency(flows, net.sel(region=flows.origin.values))


def test_balancing_to_net_migration():
    flows = table([[7, 30, 10, 0], [5, 0, 5, 0], [1, 2, 0, 0], [0, 0, 0, 0]])
    balanced = migration.balance_to_net_migration(flows, by_region(A=50, B=-30, C=-22, D=-2))
    spread = by_region(A=50, B=-30, C=-22, D=-2) + 4 * by_region(A=50, B=30, C=22, D=2) / 104
    assert_same(indicators.net_migration(balanced), spread, 1e-7)
    assert balanced.sel(origin="A", destination="A") == 7
    # Scaling one way up and the other down keeps each pair's product.
    assert (balanced[0, 1] * balanced[1, 0], balanced[0, 3] * balanced[3, 0]) == pytest.approx(
        (150, 0.25)
    )
    with pytest.raises(InputError, match="'D' have no flows"):
        migration.balance_to_net_migration(flows, spread, fill=0)


def test_totals_that_are_only_just_feasible():
    flows = table([[0, 5000, 7000], [3000, 0, 1], [4000, 1, 0]])
    margins = flows.sum("destination"), flows.sum("origin")
    fitted = migration.proportional_fit(table(1 - np.eye(3)), *margins)
    assert_same(fitted.sum("destination"), margins[0])
    assert_same(fitted.sum("origin"), margins[1])
