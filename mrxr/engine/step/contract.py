"""The contract of a step: population, rates and birth shares in; population and events out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mrxr.engine.step.births import BirthShares
from mrxr.engine.step.exits import Exit
from mrxr.engine.step.external import Exchange, ExternalMigrants
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import AgePeriodPlan
from mrxr.methods import Method
from mrxr.numerics.arrays import Array, Shape


@dataclass(frozen=True)
class Step:
    """All that an engine needs to carry a population through one period."""

    population: Array
    sexes: Sequence[str]
    method: Method
    #: As the method takes it; None if the inputs give survival, which `plan` then holds.
    mortality: Array | None
    plan: AgePeriodPlan
    streams: Sequence[Exit]
    changes: Sequence[Exit]
    exchange: Exchange | None
    fertility: Array
    birth_shares: BirthShares
    measure: str
    #: The shape to which each stream's table is summed, before its axis of destinations.
    detail: Shape
    tolerance: float
    max_iterations: int
    #: Factors by cohort on `mortality` by age at death, which `plan` has taken already, and on the
    #: schedule of target flows.
    mortality_factor: Array | None = None
    schedule_factor: Array | None = None
    #: Returns the people at the end with the migrants who come after the step, if the women among
    #: these count as its mothers.
    with_late_mothers: Callable[[Array], Array] = lambda end: end

    @property
    def exits(self) -> list[Exit]:
        """The streams, and then the changes of state."""
        return [*self.streams, *self.changes]

    @cached_property
    def layout(self) -> Layout:
        """The arrangement of the cells in written-out matrices."""
        return Layout(self.population.shape, tuple(sorted({way.axis for way in self.exits})))


class Movement(NamedTuple):
    """The people who take one exit."""

    departures: Array
    arrivals: Array
    #: By cell left and label reached; summed only when asked for.
    table: Callable[[], Array]


class Events(NamedTuple):
    """A step's accounts: survivors = entering - deaths + all arrivals - all departures."""

    survivors: Array
    deaths: Array
    streams: Sequence[Movement]
    changes: Sequence[Movement]

    def lowest(self, measure: str) -> float:
        """Return the smallest count. A table of moves is negative only where departures are."""
        counts = [self.survivors, self.deaths]
        for movement in (*self.streams, *self.changes):
            counts += [movement.departures, movement.arrivals]
            counts += [movement.table()] if measure == "migrants" else []
        return min(count.min() for count in counts)


class Outcome(NamedTuple):
    """What an engine returns for a step."""

    #: The people at the start by age reached, with the births as the first cohort.
    cohorts: Array
    births_by_age: Array
    external: ExternalMigrants | None
    #: The cohorts with the external migrants who move at the start.
    entering: Array
    events: Events
    #: The matrices S and their layout; formed only when asked for.
    survivorship: Callable[[], tuple[Array, Layout]]
