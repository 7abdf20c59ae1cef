"""Inputs that are ready to project.

`world` builds them from the UN's files, which `cache` downloads; those of WPP 2024 need
`converting` first. `generated` makes them up, and `named` finds them by the names that commands and
scenario files use.
"""

from mrxr.datasets.generated import synthetic, synthetic_counts
from mrxr.datasets.world import knomad2018, world6, wpp2019, wpp2024, wpp_flow_history, wpp_spreads

__all__ = [
    "knomad2018",
    "synthetic",
    "synthetic_counts",
    "world6",
    "wpp2019",
    "wpp2024",
    "wpp_flow_history",
    "wpp_spreads",
]
__dir__ = __all__.copy  # tab completion shows the public names only
