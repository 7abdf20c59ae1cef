"""The contract of a step: population, rates and birth shares in; population and events out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mrxr.engine.cells import by_age_reached
from mrxr.engine.exits import Exit, Route
from mrxr.engine.external import Exchange, External
from mrxr.engine.layout import Layout
from mrxr.engine.plans import AgePeriodPlan
from mrxr.numerics.arrays import Array, Shape


class BirthShares(NamedTuple):
    """How births, by the cell of the mother, are shared among the cells of the first cohort."""

    sexes: Array
    states: Sequence[Route]  # applied in turn; a state that has none is the mother's

    def apply(self, births: Array) -> Array:
        """Return the births by the cell of the child."""
        births = self.sexes * births
        for route in self.states:
            births = route.send(births)
        return births


@dataclass(frozen=True)
class Step:
    """All that an engine needs to carry a population through one period."""

    population: Array
    sexes: Sequence[str]
    method: str
    #: As the method takes it; None if the inputs give survivorship, which `plan` then holds.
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
    #: Whether it is only a trial, whose search for target flows ends at its first check.
    is_rough: bool = False

    @property
    def exits(self) -> list[Exit]:
        """The streams, and then the changes of state."""
        return [*self.streams, *self.changes]

    @cached_property
    def layout(self) -> Layout:
        """The arrangement of the cells in written-out matrices."""
        return Layout(self.population.shape, tuple(sorted({way.axis for way in self.exits})))


def mothers_at_start(population: Array, method: str) -> Array:
    """Return the women at the start, under the age whose fertility they have."""
    women = population[:1]
    return by_age_reached(women) if method in FERTILITY_BY_COHORT else women


#: The methods that take fertility by the age reached.
FERTILITY_BY_COHORT = ("period_cohort", "probability")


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
    external: External | None
    #: The cohorts with the external migrants who move at the start.
    entering: Array
    events: Events
    #: The matrices S and their layout; formed only when asked for.
    survivorship: Callable[[], tuple[Array, Layout]]


Engine = Callable[[Step], Outcome]
