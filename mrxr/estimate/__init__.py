"""From register counts and census tables to rates and survivorship."""

from mrxr.estimate.censuses import (
    census_survivorship,
    conditional_proportions,
    conditional_survivorship,
    option2_probabilities,
    residual_net_migration,
)
from mrxr.estimate.inversion import intensities
from mrxr.estimate.registers import cohort_exposure, iterate_movements, occurrence_exposure_rates

__all__ = [
    "census_survivorship",
    "cohort_exposure",
    "conditional_proportions",
    "conditional_survivorship",
    "intensities",
    "iterate_movements",
    "occurrence_exposure_rates",
    "option2_probabilities",
    "residual_net_migration",
]
