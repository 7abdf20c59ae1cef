"""The equations of migration, on labelled arrays.

Begin with `rates`, which turns flows into rates. `age_patterns` spreads migrants over the ages and
`spatial` over the destinations, `transfer` lets origin and destination agree on a flow, and
`balancing` adjusts a table of flows to known totals.
"""

from mrxr.migration.age_patterns import migrants_by_age, standard_schedule
from mrxr.migration.balancing import (
    adjust_by_efficiency,
    balance_to_net_migration,
    efficiency,
    proportional_fit,
)
from mrxr.migration.rates import (
    admission_rates,
    age_schedule,
    compose_rates,
    destination_shares,
    emigration_rates,
    gross_migraproduction,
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
