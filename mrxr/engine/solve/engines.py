"""What an engine does, and the default one, which avoids inverting A wherever it can.

The other is `projection.equations`, since it needs labelled arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from mrxr.engine.cells import add_up
from mrxr.engine.solve.direct import LinearSystem
from mrxr.engine.solve.exponential import ExponentialSystem
from mrxr.engine.solve.iterate import StepIterate, is_settled, no_fixed_point
from mrxr.engine.solve.series import SeriesSystem
from mrxr.engine.step.booking import book_migrants, book_moves
from mrxr.engine.step.contract import Events, Outcome, Step
from mrxr.engine.step.exits import total_rates
from mrxr.methods import Method
from mrxr.numerics.arrays import Array


class HeadStart(NamedTuple):
    """What a search for target flows has worked out already for the rates that it proposes."""

    system: SeriesSystem
    people: StepIterate
    #: Counts the migrants without written-out matrices, where that is possible.
    count_migrants: Callable[[], Events | None] | None = None


class Engine(ABC):
    """A way to carry a population through a step."""

    @abstractmethod
    def step(self, step: Step) -> Outcome:
        """Iterate until survivors, births and external migrants agree, and count the events."""

    def count(self, step: Step, head_start: HeadStart) -> Outcome:
        """Return the outcome at the rates that a search proposes. The head start may be ignored."""
        return self.step(step)

    def holds_all_matrices(self, method: Method) -> bool:
        """Tell whether the matrices of all cohorts are in memory at once."""
        return True


class FastEngine(Engine):
    """The engine "fast"."""

    def step(self, step: Step) -> Outcome:
        """Iterate until survivors, births and external migrants agree, and count the events."""
        system, people = _system_of(step), StepIterate(step)
        for _ in range(step.max_iterations):
            people.update(system.solve(people.entering))
            if is_settled(people.change, people.entering, people.end):
                return _count_events(step, system, people, people.survivors)
        raise no_fixed_point(step, people.change)

    def count(self, step: Step, head_start: HeadStart) -> Outcome:
        """Count the events of the people whom the search has entering, and iterate no further."""
        system, people, count_migrants = head_start
        if step.method.has_constant_intensities:  # which the search's system only approximates
            exact, end = ExponentialSystem(step), people.survivors
            end = exact.solve_once(people.entering) if step.measure == "moves" else end
            return _count_events(step, exact, people, end)
        if events := count_migrants and count_migrants():
            return people.outcome(events, lambda: (system.survivorship, system.layout))
        return _count_events(step, system, people, people.survivors)

    def holds_all_matrices(self, method: Method) -> bool:
        """Tell whether the matrices of all cohorts are in memory at once."""
        return method.has_constant_intensities


def _system_of(step: Step) -> LinearSystem:
    plan, exits = step.plan, step.exits
    if step.method.has_constant_intensities and exits:
        return ExponentialSystem(step)
    years = plan.years(*total_rates(plan, exits))
    return SeriesSystem(plan, [way.terms(plan, years) for way in exits], step.layout)


def _count_events(step: Step, system: LinearSystem, people: StepIterate, end: Array) -> Outcome:
    """Count the events of the people entering, given a close estimate of those at the end."""
    entering = people.entering
    if step.measure == "migrants" and step.exits:
        events = book_migrants(
            step, entering, lambda block: system.transitions(block, entering, step.tolerance)
        )
    else:
        streams, changes = book_moves(step, system.occurrences(entering, end))
        gains = [movement.arrivals - movement.departures for movement in (*streams, *changes)]
        net = add_up(gains or [0 * end])
        events = Events(*system.close_accounts(entering, end, net), streams, changes)
    return people.outcome(events, lambda: (system.survivorship, system.layout))
