"""Figures of inputs and results, drawn with matplotlib.

Each function draws on the `ax` or `fig` given to it, or on a new pyplot figure, and returns it.
"""

# The figures are in `series`, `balance`, `ages`, `flows`, `maps` and `backtests`; begin with
# `series.trends`. What they show comes from `quantities`, `selection` and `draws`, and how it looks
# from `canvas`, `style` and `text`.

from mrxr.plot.ages import age_patterns, pyramid, schedule
from mrxr.plot.backtests import backtest_scores
from mrxr.plot.balance import components
from mrxr.plot.flows import chord, flow_matrix
from mrxr.plot.maps import choropleth
from mrxr.plot.series import fan, trends

__all__ = [
    "age_patterns",
    "backtest_scores",
    "chord",
    "choropleth",
    "components",
    "fan",
    "flow_matrix",
    "pyramid",
    "schedule",
    "trends",
]
__dir__ = __all__.copy  # tab completion shows the public names only
