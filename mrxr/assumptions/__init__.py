"""Assumptions: small functions that turn inputs into other inputs."""

from mrxr.assumptions.approaches import bottom_up, migrant_pool, rest_of_world, top_down
from mrxr.assumptions.draws import spread_from_bounds, with_draws
from mrxr.assumptions.levels import (
    with_added_mortality,
    with_emigrants,
    with_flow_factor,
    with_gmr,
    with_life_expectancy,
    with_tfr,
)
from mrxr.assumptions.paths import path, trend

__all__ = [
    "bottom_up",
    "migrant_pool",
    "path",
    "rest_of_world",
    "spread_from_bounds",
    "top_down",
    "trend",
    "with_added_mortality",
    "with_draws",
    "with_emigrants",
    "with_flow_factor",
    "with_gmr",
    "with_life_expectancy",
    "with_tfr",
]
