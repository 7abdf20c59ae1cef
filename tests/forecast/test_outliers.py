import numpy as np
import pytest

from mrxr.forecast.outliers import ShockRule, find_shocks


def shocks_in(excess, step=1):
    """Look for shocks of a tenth and up to four years, in a series that falls by 2% a period."""
    values = (np.array(excess) - 0.02 * np.arange(len(excess)))[:, None]
    nothing, years = np.zeros(values.shape, bool), 2000 + step * np.arange(len(excess))
    return find_shocks(values, 0 * values, years, ShockRule(0.1, 4), nothing, nothing).ravel()


@pytest.mark.parametrize(
    "excess",
    [
        [0] * 5 + [0.2] + [0] * 6,
        [0] * 5 + [-0.2, -0.3, -0.1] + [0] * 4,
        [0] * 10 + [0.3, 0.2],
        [0.2, 0.2] + [0] * 10,
        [0, 0, 0.2, 0, 0, 0, 0, 0.4, 0, 0, 0, 0],
    ],
)
def test_a_passing_shock_is_measured_wherever_it_lies(excess):
    assert shocks_in(excess) == pytest.approx(excess)


@pytest.mark.parametrize(
    ("excess", "step"),
    [
        ([0] * 6 + [0.3] * 6, 1),
        ([0] * 5 + [0.08] + [0] * 6, 1),
        ([0] * 5 + [0.3] + [0] * 6, 5),
        ([0, 0, 0, 0.3], 1),
        ([0, 0.2] * 6, 1),
    ],
    ids=["lasting", "small", "in long periods", "in a short history", "usual"],
)
def test_other_jumps_are_no_shocks(excess, step):
    assert not shocks_in(excess, step).any()
