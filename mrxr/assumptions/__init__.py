"""Assumptions: small functions that turn inputs into other inputs."""

from mrxr.assumptions.approaches import bottom_up, rest_of_world, top_down
from mrxr.assumptions.births_and_deaths import with_added_mortality, with_life_expectancy, with_tfr
from mrxr.assumptions.draws import spread_from_bounds, with_draws
from mrxr.assumptions.forecasts import with_flow_forecast
from mrxr.assumptions.moves import with_emigrants, with_flow_factor, with_gmr
from mrxr.assumptions.paths import path, trend
from mrxr.assumptions.pools import migrant_pool
from mrxr.assumptions.reduction import reduction_error

__all__ = [
    "bottom_up",
    "migrant_pool",
    "path",
    "reduction_error",
    "rest_of_world",
    "spread_from_bounds",
    "top_down",
    "trend",
    "with_added_mortality",
    "with_draws",
    "with_emigrants",
    "with_flow_factor",
    "with_flow_forecast",
    "with_gmr",
    "with_life_expectancy",
    "with_tfr",
]
__dir__ = __all__.copy  # tab completion shows the public names only
