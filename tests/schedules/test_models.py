import numpy as np
import pytest

from mrxr import InputError, schedules
from tests.schedules.support import KNOWN, MIGRATION
from tests.support import by_region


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
