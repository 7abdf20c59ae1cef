"""Life tables, survivorship and the projection step, as functions of labelled arrays.

Each broadcasts over any extra dimension and stays lazy on dask arrays. In a projection's order:
`matrices` arranges the rates, `durations` and `spells` place the events within an age group,
`survival` makes survivorship of them, and `step` carries people by it and counts the births.
"""

from mrxr.lifetable.durations import death_duration, mean_duration
from mrxr.lifetable.lexis import to_period_age
from mrxr.lifetable.matrices import generating_matrix
from mrxr.lifetable.multiregional import multiregional_life_table, transition_probabilities
from mrxr.lifetable.ordinary import life_table, life_table_frame, survival_ratios
from mrxr.lifetable.regrouping import regroup, regroup_mortality
from mrxr.lifetable.step import (
    births,
    cohorts,
    deaths,
    migrants,
    project_step,
    survivors_by_origin,
)
from mrxr.lifetable.survival import occurrences, survivorship

__all__ = [
    "births",
    "cohorts",
    "death_duration",
    "deaths",
    "generating_matrix",
    "life_table",
    "life_table_frame",
    "mean_duration",
    "migrants",
    "multiregional_life_table",
    "occurrences",
    "project_step",
    "regroup",
    "regroup_mortality",
    "survival_ratios",
    "survivors_by_origin",
    "survivorship",
    "to_period_age",
    "transition_probabilities",
]
__dir__ = __all__.copy  # tab completion shows the public names only
