"""Persons as columns of numbers, and the cells that they are in.

A cell is a flat position in the engine's axes (sex, age, *states, region). Within a period its age
is the group that the person reaches. Dates are years with fractions, such as 2020.5.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mrxr.engine.step.exits import REGION, Route
from mrxr.numerics.arrays import Array, Shape
from mrxr.schema.limits import require_memory
from mrxr.simulation.chance import draw_columns, draw_within

#: Columns of equal length: `cell`, `born` and `weight`, and any that the run was asked to follow.
People = dict[str, Array]

SEX, AGE = 0, 1

#: Stands for a person, region or stream that there is none of, or that is not known.
NONE = -1

#: What a life history holds beyond a cell, as it is for somebody of whom nothing is known.
BLANK_HISTORY = {
    "mother": NONE,
    "moves": 0,
    "arrived": -np.inf,
    "previous_region": NONE,
    "parity": 0,
    "last_birth": -np.inf,
}

#: Ages in the open group are drawn up to this one.
OLDEST_DRAWN = 110

#: Columns that are full grow to this many times the persons.
SPARE_ROOM = 1.25

#: Up to this many persons fit in any memory. Beyond, each is taken to need these bytes.
FEW_PERSONS = 1e6
BYTES_PER_PERSON, BYTES_WITH_HISTORY = 150, 300


class EventGroup(NamedTuple):
    """Events of one kind, with the persons as they were just before."""

    name: str
    people: People
    time: Array
    stream: int = NONE
    #: The destination of a move, or the state that is changed to.
    reached: Array | None = None


def select_people(people: People, who: Array) -> People:
    """Return a copy of some persons, by position or by a mask."""
    return {name: column[who] for name, column in people.items()}


def copy_of(people: People) -> People:
    """Return the persons as they are now, to be kept while they change."""
    return {name: column.copy() for name, column in people.items()}


def join_people(groups: Sequence[People]) -> People:
    """Return the persons of several groups as one."""
    if len(groups) == 1:
        return groups[0]
    return {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}


class Residents:
    """The persons who are there now, in columns with room to spare.

    Adding or removing a few then costs no copy of all the others.
    """

    def __init__(self, people: People) -> None:
        self._columns, self._size = people, len(people["cell"])

    @property
    def people(self) -> People:
        """Views of the columns, which hold until persons are added or removed."""
        return {name: column[: self._size] for name, column in self._columns.items()}

    def add(self, people: People) -> None:
        """Add copies of some persons."""
        first, self._size = self._size, self._size + len(people["cell"])
        for name, column in self._columns.items():
            if len(column) < self._size:
                self._columns[name] = np.empty(int(SPARE_ROOM * self._size), column.dtype)
                self._columns[name][:first] = column[:first]
            self._columns[name][first : self._size] = people[name]

    def remove(self, is_gone: Array) -> None:
        """Remove some persons, whose places go to the last of the others."""
        self._size -= int(np.count_nonzero(is_gone))
        places = np.flatnonzero(is_gone[: self._size])
        last = self._size + np.flatnonzero(~is_gone[self._size :])
        for column in self._columns.values():
            column[places] = column[last]


class Cells:
    """The cells of a run, whose age groups are `n` years wide."""

    def __init__(self, shape: Shape, n: int) -> None:
        self.shape, self.size, self.n = shape, prod(shape), n
        every = np.arange(self.size)
        group = self.label(every, AGE)
        #: For each cell: the lower bound of its ages, and the cell of the next age group.
        self.age = n * group.astype(float)
        self.older = self.moved(every, AGE, np.minimum(group + 1, shape[AGE] - 1))

    def label(self, cell: Array, axis: int) -> Array:
        """Return the position of cells along one axis."""
        return cell // self._stride(axis) % self.shape[axis]

    def moved(self, cell: Array, axis: int, label: Array | int) -> Array:
        """Return the cells that differ from these by having `label` along one axis."""
        return cell + (label - self.label(cell, axis)) * self._stride(axis)

    def group_of(self, age: Array) -> Array:
        """Return the position of exact ages among the age groups."""
        return np.minimum(age // self.n, self.shape[AGE] - 1).astype(int)

    def flat(self, values: Array) -> Array:
        """Return one value for each cell, from an array that need not vary over every axis."""
        return np.broadcast_to(values, self.shape).ravel()

    def within(self, shape: Shape) -> Array:
        """Return each cell's flat position in an array that has length 1 along some axes."""
        return self.flat(np.arange(prod(shape)).reshape(shape))

    def count(self, people: People) -> Array:
        """Return the population of every cell."""
        counts = np.bincount(people["cell"], people["weight"], self.size)
        return counts.astype(float, copy=False).reshape(self.shape)

    def draw_labels(self, route: Route, cell: Array, random: Generator) -> Array:
        """Draw the label that each person reaches by a route."""
        shape = route.matrix.shape[:-1]
        used, rows = np.unique(self.within(shape)[cell], return_inverse=True)
        return draw_columns(route.matrix[np.unravel_index(used, shape)].cumsum(1), rows, random)

    def send(self, route: Route, cell: Array, random: Generator) -> Array:
        """Draw the cell that each person reaches by a route."""
        return self.moved(cell, route.axis, self.draw_labels(route, cell, random))

    def draw_ages(self, cell: Array, decline: Array, random: Generator) -> Array:
        """Draw exact ages, where each cell's people grow fewer with age at the rate `decline`."""
        last = self.age.max()
        width = np.where(self.age < last, self.n, max(OLDEST_DRAWN - last, self.n))
        return self.age[cell] + draw_within(width[cell], self.flat(decline)[cell], random)

    def _stride(self, axis: int) -> int:
        return prod(self.shape[axis:][1:])


class Register:
    """Makes the persons of one run, and numbers them.

    Parameters
    ----------
    share
        The persons simulated for each that is counted.
    has_histories
        Whether persons have a number, a date of entry and the columns of `BLANK_HISTORY`.
    birthplaces
        How many there are, if they are followed beside the cells; the last is then for immigrants.
    """

    def __init__(self, cells: Cells, share: float, has_histories: bool, birthplaces: int) -> None:
        self.cells, self.has_histories, self.birthplaces = cells, has_histories, birthplaces
        self._share, self._made = share, 0

    def sample(self, counts: Array) -> tuple[Array, Array]:
        """Return the flat positions and the whole weights of persons who add up to whole counts.

        Every count above zero has at least one person, so that no small group is lost.
        """
        where = np.flatnonzero(counts)
        counted = counts.ravel()[where]
        persons = np.maximum(np.rint(counted * self._share), 1)
        self.require_room(persons.sum())
        persons = persons.astype(int)
        weight, heavier = np.divmod(counted, persons)
        rank = np.arange(persons.sum()) - (persons.cumsum() - persons).repeat(persons)
        return where.repeat(persons), weight.repeat(persons) + (rank < heavier.repeat(persons))

    def enrol(self, cell: Array, entered: ArrayLike, **known: ArrayLike) -> People:
        """Return new persons; `known` holds `born`, `weight` and whatever else is known of them."""
        columns: dict[str, ArrayLike] = {"born": np.nan, "weight": np.nan}
        if self.birthplaces:
            columns["birthplace"] = self.cells.label(cell, REGION)
        if self.has_histories:
            columns |= BLANK_HISTORY | {"person": self._made + np.arange(len(cell))}
            columns["entered"] = np.asarray(entered, float)
        self._made += len(cell)
        return {"cell": cell} | {
            name: np.full(len(cell), known.get(name, blank), np.asarray(blank).dtype)
            for name, blank in columns.items()
        }

    def enrol_immigrants(self, cell: Array, date: ArrayLike, born: Array, weight: Array) -> People:
        """Return new persons who come from outside the system."""
        outside = self.birthplaces - 1
        return self.enrol(cell, date, born=born, weight=weight, arrived=date, birthplace=outside)

    def require_room(self, persons: float) -> None:
        """Refuse more persons than fit in memory."""
        if persons > FEW_PERSONS:
            require_memory(
                f"a simulation of {persons:,.0f} persons",
                persons * (BYTES_WITH_HISTORY if self.has_histories else BYTES_PER_PERSON),
                "simulate a weighted sample of them, as with sample=1_000_000",
            )
