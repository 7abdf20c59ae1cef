"""Forecasts that are fitted to the past, with draws of their errors.

For vital rates, begin with `deaths` or `births`. Both fit the model of `trends`, which takes its
rates from `pooling` and its time-series forecasts from `series`. `outliers` keeps shocks out
of these trends, and out of those of the flows.

For flows, begin with `flow_model`. It checks a `flow_history`, continues it along a central
`flow_path`, and draws `flow_shocks` around that. `flow_scores`, `flow_ranking` and
`flow_regression` each stand alone.
"""

from mrxr.forecast.births import fertility
from mrxr.forecast.deaths import mortality
from mrxr.forecast.flow_model import fit_flows, flows
from mrxr.forecast.flow_ranking import main_actors, main_corridors
from mrxr.forecast.flow_regression import covariate_factor, regress_flows
from mrxr.forecast.flow_scores import score_flows

__all__ = [
    "covariate_factor",
    "fertility",
    "fit_flows",
    "flows",
    "main_actors",
    "main_corridors",
    "mortality",
    "regress_flows",
    "score_flows",
]
__dir__ = __all__.copy  # tab completion shows the public names only
