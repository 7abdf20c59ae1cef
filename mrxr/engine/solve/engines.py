"""The default engine, which applies A without forming or inverting it wherever it can."""

from mrxr.engine.cells import add_up
from mrxr.engine.solve.direct import Equations
from mrxr.engine.solve.exponential import ExponentialSystem
from mrxr.engine.solve.iterate import Estimate, is_settled, no_fixed_point
from mrxr.engine.solve.series import System
from mrxr.engine.step.booking import book_migrants, book_moves
from mrxr.engine.step.contract import Events, Outcome, Step
from mrxr.engine.step.exits import total_rates
from mrxr.numerics.arrays import Array


def step_without_inverses(step: Step) -> Outcome:
    """Carry the population through a step, iterating until births and external migrants agree."""
    system, people = build_system(step), Estimate(step)
    for _ in range(step.max_iterations):
        people.update(system.solve(people.entering))
        if is_settled(people.change, people.entering, people.end):
            return conclude(step, system, people, people.survivors)
    raise no_fixed_point(step, people.change)


def build_system(step: Step) -> Equations:
    """Return the equations of the step's cohorts."""
    plan, exits = step.plan, step.exits
    if step.method == "exponential" and exits:
        return ExponentialSystem(step)
    years = plan.years(*total_rates(plan, exits))
    return System(plan, [way.rules(plan, years) for way in exits], step.layout)


def conclude(step: Step, system: Equations, people: Estimate, end: Array) -> Outcome:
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
