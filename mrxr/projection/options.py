"""The settings that all runs of one projection share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Options:
    """Checked arguments of `project`, with the labels of the axes."""

    labels: dict[str, NDArray[Any]]
    n: int
    method: str
    measure: str
    segment: slice
    net_migration_at: str
    tolerance: float
    max_iterations: int
    #: The variables to return, each with the dimensions that it keeps.
    outputs: dict[str, tuple[str, ...]]
    male: NDArray[np.float64]
