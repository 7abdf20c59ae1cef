"""The settings that all runs of one projection share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mrxr.engine.solve.engines import Engine
from mrxr.methods import Method
from mrxr.numerics.arrays import Array, Shape


class Output(NamedTuple):
    """Which axes of a result variable are kept."""

    by_time: bool
    by_stream: bool
    #: For each axis of the cells, and then of the labels reached: its length, or 1 if summed.
    shape: Shape
    signed: bool


@dataclass(frozen=True)
class Settings:
    """The checked arguments of a projection, with what the engine must know of its labels."""

    engine: Engine
    method: Method
    measure: str
    n: int
    periods: Sequence[int]
    sexes: Sequence[str]
    #: The share of males under each label of sex.
    male: Array
    #: The states' names, in the order of their axes.
    states: Sequence[str]
    #: How many birthplaces there are: the regions in their order, and then any outside.
    birthplaces: int
    segment: slice
    net_migration_at: str
    tolerance: float
    max_iterations: int
    outputs: Mapping[str, Output]

    @property
    def early_net_migration(self) -> float:
        """The share of `net_migration` that is added before the step."""
        return 0.5 if self.net_migration_at == "both_ends" else 0.0

    def axis_of(self, state: str) -> int:
        """Return a state's axis in the cells, counted from the end."""
        return self.states.index(state) - len(self.states) - 1
