"""Migration: age schedules, rates, transfer functions, flow tables and spatial interaction."""

from mrxr.migration.age_patterns import migrants_by_age, standard_schedule
from mrxr.migration.balancing import (
    adjust_by_efficiency,
    balance_to_net_migration,
    efficiency,
    proportional_fit,
)
from mrxr.migration.rates import (
    age_schedule,
    compose_rates,
    destination_shares,
    gross_migraproduction,
)
from mrxr.migration.sides import (
    admission_rates,
    emigration_rates,
    to_admission_rates,
    to_emigration_rates,
)
from mrxr.migration.spatial import deterrence, fit_decay, gravity_shares
from mrxr.migration.transfer import (
    admission_dominant,
    emigration_dominant,
    harmonic_mean,
    minimum,
    relative_state_attraction,
    weighted_harmonic_mean,
)

__all__ = [
    "adjust_by_efficiency",
    "admission_dominant",
    "admission_rates",
    "age_schedule",
    "balance_to_net_migration",
    "compose_rates",
    "destination_shares",
    "deterrence",
    "efficiency",
    "emigration_dominant",
    "emigration_rates",
    "fit_decay",
    "gravity_shares",
    "gross_migraproduction",
    "harmonic_mean",
    "migrants_by_age",
    "minimum",
    "proportional_fit",
    "relative_state_attraction",
    "standard_schedule",
    "to_admission_rates",
    "to_emigration_rates",
    "weighted_harmonic_mean",
]
__dir__ = __all__.copy  # tab completion shows the public names only
