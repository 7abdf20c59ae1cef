"""Persons who come and go in given numbers, and not at a rate."""

import numpy as np
from numpy.random import Generator

from mrxr.engine.step.exits import Route
from mrxr.numerics.arrays import Array, divide, sum_to
from mrxr.simulation.chance import order_at_random, round_at_random
from mrxr.simulation.people import Cells, EventGroup, People, Register, select_people


def bring_in(
    counts: Array,
    between: tuple[float, float],
    mortality: Array,
    outside: Route | None,
    register: Register,
    random: Generator,
) -> EventGroup:
    """Return whole counts of immigrants, who arrive at random between two dates.

    The counts are by age at the later date. `outside` gives the birthplace, if that is a state.
    """
    cells, (first, last) = register.cells, between
    cell, weight = register.sample(counts)
    born = last - cells.draw_ages(cell, mortality, random)
    date = last - random.random(len(cell)) * (last - np.maximum(born, first))
    cell = cells.send(outside, cell, random) if outside else cell
    return EventGroup(
        "external_immigration", register.enrol_immigrants(cell, date, born, weight), date
    )


def pick_leavers(counts: Array, people: People, cells: Cells, random: Generator) -> Array:
    """Return a mask of persons, taken at random, whose weights add up to each cell's count.

    The person in whom a count ends is taken with the chance that keeps its mean.
    """
    cell, wanted = people["cell"], counts.ravel()
    who = np.flatnonzero(wanted[cell] > 0)
    who = who[order_at_random(cell[who], random)]
    cell, weight = cell[who], people["weight"][who]
    in_cell = np.bincount(cell, weight, cells.size)
    passed = weight.cumsum() - (in_cell.cumsum() - in_cell)[cell]
    is_leaving = np.zeros(len(people["cell"]), bool)
    is_leaving[who] = passed - weight * random.random(len(who)) < wanted[cell]
    return is_leaving


def split_evenly(counts: Array, parts: int, random: Generator) -> Array:
    """Split whole counts into whole parts of equal means, along a new first axis."""
    shares = np.arange(parts + 1).reshape(-1, *[1] * counts.ndim)
    return np.diff((counts * shares + random.integers(parts, size=counts.shape)) // parts, axis=0)


def draw_copies(national: Array, people: People, cells: Cells, random: Generator) -> Array:
    """Return how often to keep each person, so that the regions add up to national totals."""
    factor = cells.flat(divide(national, sum_to(cells.count(people), national.shape)))
    cell = people["cell"]
    order = order_at_random(cells.within(national.shape)[cell], random)
    copies = np.empty(len(cell), int)
    copies[order] = round_at_random(factor[cell[order]], random)
    return copies


def duplicate(people: People, who: Array, date: float, register: Register) -> People:
    """Return new persons who are like these."""
    known = select_people(people, who)
    for name in ("person", "mother", "entered"):
        known.pop(name, None)
    return register.enrol(known.pop("cell"), date, **known)
