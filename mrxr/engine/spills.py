"""Factors by age on rates that two cohorts share.

A rate by age at the event acts on the cohort that reaches that age, and on the one that leaves it.
Left to themselves, the ages would take a trial each to pass their corrections on. Arrays are by
group, with age as the third axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrxr.engine.arrays import Array, divide
from mrxr.engine.conditions import Balance

_NUDGE = 1e-3


class Spill(NamedTuple):
    """How events respond to the factor of their own age and to that of the age below.

    Both are multiples of the response that the rough slope gives for their own.
    """

    own: Array
    younger: Array

    def correct(self, change: Array) -> None:
        """Correct each age's change of factor, in place, for what the age below passes on."""
        below: Array | float = 0.0
        for age in range(change.shape[2]):
            at = np.s_[:, :, age]
            below = change[at] = (change[at] - self.younger[at] * below) / self.own[at]


def measure_spill(
    factors: Array, balance: Balance, count: Callable[[Array], Array | None]
) -> Spill | None:
    """Measure the responses; `count` gives the events for other factors, if those are possible.

    Nudging every other age shows the one response at those ages, and the other between them.
    """
    is_even, responses = np.indices(factors.shape)[2] % 2 == 0, []
    for is_nudged in (is_even, ~is_even):
        if (events := count(factors * (1 - _NUDGE * is_nudged))) is None:
            return None
        responses.append(divide(balance.value - events, _NUDGE * balance.slope))
    own, younger = np.where(is_even, responses, responses[::-1])
    younger = younger * divide(factors, np.roll(factors, 1, axis=2))
    responds = own > 1e-3
    return Spill(np.where(responds, own, 1), np.where(responds, younger, 0))
