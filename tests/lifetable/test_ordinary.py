import numpy as np
import pandas as pd
import pytest

from mrxr import InputError, lifetable
from mrxr.methods import LIFE_TABLE_METHODS
from tests.support import (
    assert_same,
    by_age,
    by_region,
    table,
)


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
@pytest.mark.parametrize("method", LIFE_TABLE_METHODS)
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
