"""Forecasts that are fitted to the past, with draws of their errors."""

from mrxr.forecast.births import fertility
from mrxr.forecast.deaths import mortality
from mrxr.forecast.flow_model import fit_flows, flows
from mrxr.forecast.flow_scores import score_flows
from mrxr.forecast.ranking import main_actors, main_corridors
from mrxr.forecast.regression import covariate_factor, regress_flows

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
