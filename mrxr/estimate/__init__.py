"""From counts to rates, survivorship and whole inputs.

`registers` and `censuses` hold the textbook estimators, for one period's events or one census
table, and `stocks` finds flows from tables by birthplace. The folder `counts` goes from a whole
history to the inputs of a projection, and `backtests` scores that on the past.
"""

from mrxr.estimate.backtests import backtest
from mrxr.estimate.censuses import (
    census_survivorship,
    conditional_proportions,
    conditional_survivorship,
    intensities,
    option2_probabilities,
)
from mrxr.estimate.counts.inputs import accounts, exposure, from_counts
from mrxr.estimate.registers import (
    cohort_exposure,
    iterate_movements,
    occurrence_exposure_rates,
    residual_net_migration,
)
from mrxr.estimate.stocks import flows_from_stocks

__all__ = [
    "accounts",
    "backtest",
    "census_survivorship",
    "cohort_exposure",
    "conditional_proportions",
    "conditional_survivorship",
    "exposure",
    "flows_from_stocks",
    "from_counts",
    "intensities",
    "iterate_movements",
    "occurrence_exposure_rates",
    "option2_probabilities",
    "residual_net_migration",
]
__dir__ = __all__.copy  # tab completion shows the public names only
