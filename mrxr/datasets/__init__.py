"""Inputs that are ready to project.

`world` builds them from the UN's files, which `cache` downloads, and `generated` makes them up.
`named` finds them by the names that commands and scenario files use.
"""

from mrxr.datasets.generated import synthetic, synthetic_counts
from mrxr.datasets.world import knomad2018, world6, wpp2019, wpp_flow_history, wpp_spreads

__all__ = [
    "knomad2018",
    "synthetic",
    "synthetic_counts",
    "world6",
    "wpp2019",
    "wpp_flow_history",
    "wpp_spreads",
]
__dir__ = __all__.copy  # tab completion shows the public names only
