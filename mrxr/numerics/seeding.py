"""Random numbers that depend on a seed, their purpose and a draw's number, and on nothing else."""

from enum import IntEnum, unique

import numpy as np


@unique
class Purpose(IntEnum):
    """What is drawn. Each purpose has numbers of its own, so adding one leaves the others alone.

    The values are part of the seeds: to change one would change the draws of a release.
    """

    # The spreads that a user states, in `assumptions.with_draws`.
    TFR = 0
    LIFE_EXPECTANCY = 1
    FLOW_ORIGIN = 2
    FLOW_DESTINATION = 3
    # The errors that `forecast` and `estimate` fit.
    FLOW_FORECAST = 4
    MORTALITY_FORECAST = 10
    FERTILITY_FORECAST = 11
    NET_MIGRATION_FORECAST = 12


def random_for(
    seed: int, purpose: Purpose, number: int, *, term: int | None = None
) -> np.random.Generator:
    """Return the generator of one numbered draw, or of one `term` where the draw is a sum."""
    key = [seed, purpose, number] if term is None else [seed, purpose, term, number]
    return np.random.default_rng(key)
