"""From register counts and census tables to rates and survivorship."""

from mrxr.estimate.backtests import backtest
from mrxr.estimate.censuses import (
    census_survivorship,
    conditional_proportions,
    conditional_survivorship,
    option2_probabilities,
)
from mrxr.estimate.counts import accounts, exposure, from_counts
from mrxr.estimate.event_rates import cohort_exposure, iterate_movements, occurrence_exposure_rates
from mrxr.estimate.inversion import intensities
from mrxr.estimate.net_migration import residual_net_migration

__all__ = [
    "accounts",
    "backtest",
    "census_survivorship",
    "cohort_exposure",
    "conditional_proportions",
    "conditional_survivorship",
    "exposure",
    "from_counts",
    "intensities",
    "iterate_movements",
    "occurrence_exposure_rates",
    "option2_probabilities",
    "residual_net_migration",
]
__dir__ = __all__.copy  # tab completion shows the public names only
