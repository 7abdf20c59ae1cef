"""Summary measures of flow tables, rates and results.

A measure of a result is by state, and counts all streams together. For the whole population, sum
the result over its states first; for one stream, select it first.
"""

from mrxr.indicators.ages import (
    dependency_ratios,
    life_expectancy,
    median_age,
    median_age_of_migrants,
    total_fertility,
)
from mrxr.indicators.flows import (
    distribution_proportions,
    gross_migration,
    net_migration,
    retention_ratios,
)
from mrxr.indicators.headship import households
from mrxr.indicators.results import components_of_change, crude_rates, person_years, quantiles
from mrxr.indicators.splitting import age_bands, single_years

__all__ = [
    "age_bands",
    "components_of_change",
    "crude_rates",
    "dependency_ratios",
    "distribution_proportions",
    "gross_migration",
    "households",
    "life_expectancy",
    "median_age",
    "median_age_of_migrants",
    "net_migration",
    "person_years",
    "quantiles",
    "retention_ratios",
    "single_years",
    "total_fertility",
]
__dir__ = __all__.copy  # tab completion shows the public names only
