"""The settings that all runs of one projection share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mrxr.engine.solve.engines import Engine
from mrxr.methods import Method
from mrxr.numerics.arrays import Array, Shape


class NetMigrationAt(NamedTuple):
    """When the input `net_migration` joins the population."""

    name: str
    #: The shares that are added before the step and after it. Otherwise it takes part in the step.
    before: float = 0.0
    after: float = 0.0
    #: Whether the women who are added after the step count among its mothers.
    late_mothers: bool = False

    @property
    def is_within_step(self) -> bool:
        """Whether it takes part in the step, as other external migration does."""
        return not (self.before or self.after)


NET_MIGRATION_AT = {
    timing.name: timing
    for timing in (
        NetMigrationAt("end", after=1.0),
        NetMigrationAt("both_ends", before=0.5, after=0.5),
        NetMigrationAt("even", before=0.5, after=0.5, late_mothers=True),
        NetMigrationAt("middle"),
    )
}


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
    net_migration: NetMigrationAt
    tolerance: float
    max_iterations: int
    outputs: Mapping[str, Output]

    def axis_of(self, state: str) -> int:
        """Return a state's axis in the cells, counted from the end."""
        return self.states.index(state) - len(self.states) - 1
