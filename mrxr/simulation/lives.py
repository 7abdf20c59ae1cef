"""Taking persons from event to event, in continuous time.

Each round draws the next event of everybody who is still under way, so a period takes as many
rounds as its busiest person has events.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mrxr.engine.step.births import BirthShares
from mrxr.engine.step.exits import REGION, Route
from mrxr.numerics.arrays import Array, divide
from mrxr.simulation.chance import draw_columns
from mrxr.simulation.hazards import Hazard
from mrxr.simulation.people import (
    AGE,
    NONE,
    SEX,
    EventGroup,
    People,
    Register,
    Residents,
    copy_of,
    join_people,
    select_people,
)

#: The persons whose next events are drawn together, so that their numbers stay in the cache.
BLOCK = 2**15


class Risks(NamedTuple):
    """The user's multipliers of rates, by the name of the input, and the most that they can be."""

    functions: Mapping[str, Callable[[EventGroup], Array]]
    most: float


class Entrants(NamedTuple):
    """Persons, and the date from which each is at risk."""

    people: People
    since: Array


class Lives:
    """The lives of one period.

    Attributes
    ----------
    events
        All that has happened so far.
    """

    def __init__(
        self,
        hazards: Sequence[Hazard],
        birth_shares: BirthShares,
        outside: Mapping[str, Route],
        risks: Risks,
        register: Register,
        random: Generator,
    ) -> None:
        self._hazards, self._birth_shares, self._outside = hazards, birth_shares, outside
        self._risks, self._register, self._random = risks, register, random
        self._cells = cells = register.cells
        self.events: list[EventGroup] = []
        # A rate with a relative risk is simulated at its highest, and then thinned.
        most = [risks.most if hazard.source in risks.functions else 1 for hazard in hazards]
        rates = [
            np.concatenate([cells.flat(factor * hazard.rate(spell)) for spell in (0, 1)])
            for hazard, factor in zip(hazards, most, strict=True)
        ]
        self._cumulated = np.stack(rates, 1).cumsum(1)
        self._earlier, self._later = self._cumulated[:, -1].reshape(2, -1).copy()

    def advance(
        self, residents: Residents, now: float, arrivals: Sequence[Entrants], until: float
    ) -> None:
        """Take the residents to a date, with those who arrive and all whom they bring."""
        self._newcomers, self._persons = list(arrivals), len(residents.people["cell"])
        residents.remove(self._follow(residents.people, np.array(now), until))
        while groups := self._newcomers:
            self._newcomers, people = [], join_people([group.people for group in groups])
            is_gone = self._follow(people, np.concatenate([g.since for g in groups]), until)
            residents.add(select_people(people, ~is_gone))

    def _follow(self, people: People, now: Array, until: float) -> Array:
        """Change the persons by their events, and return a mask of those who have died or left."""
        is_gone = np.zeros(len(people["cell"]), bool)
        who, now, spell = self._draw_next(people["cell"], people["born"], now, until)
        while len(who):
            rows = spell * self._cells.size + people["cell"][who]
            kinds = draw_columns(self._cumulated, rows, self._random)
            for kind, hazard in enumerate(self._hazards):
                if len(at := np.flatnonzero(kinds == kind)):
                    is_gone[self._apply_event(hazard, people, who[at], now[at], spell[at])] = True
            remain = ~is_gone[who]
            who, now = who[remain], now[remain]
            at, now, spell = self._draw_next(people["cell"][who], people["born"][who], now, until)
            who = who[at]
        return is_gone

    def _draw_next(
        self, cell: Array, born: Array, now: Array, until: float
    ) -> tuple[Array, Array, Array]:
        """Return who has an event before `until`, its date, and the spell that it falls in.

        It comes when the hazard that a person has lived through reaches an exponential number.
        """
        if len(cell) > BLOCK:
            now, found = np.broadcast_to(now, cell.shape), []
            for first in range(0, len(cell), BLOCK):
                part = slice(first, first + BLOCK)
                who, date, spell = self._draw_next(cell[part], born[part], now[part], until)
                found.append((first + who, date, spell))
            who, date, spell = map(np.concatenate, zip(*found, strict=True))
            return who, date, spell
        turn = np.clip(born + self._cells.age[cell], now, until)  # the end of the earlier spell
        left = self._random.standard_exponential(len(cell))
        left -= self._earlier[cell] * (turn - now)
        who = np.flatnonzero(left < self._later[cell] * (until - turn))
        cell, left = cell[who], left[who]
        is_later = left >= 0
        rate = np.where(is_later, self._later[cell], self._earlier[cell])
        return who, turn[who] + divide(left, rate), is_later.astype(int)

    def _apply_event(
        self, hazard: Hazard, people: People, who: Array, now: Array, spell: Array
    ) -> Array:
        """Let some persons have an event, and return those whom it takes away."""
        reached = np.zeros(len(who), int) if hazard.routes else None
        for number, route in enumerate(hazard.routes):
            if reached is not None and len(at := np.flatnonzero(spell == number)):
                reached[at] = self._cells.draw_labels(route, people["cell"][who[at]], self._random)
        events = EventGroup(hazard.event, select_people(people, who), now, hazard.stream, reached)
        if risk := self._risks.functions.get(hazard.source):
            is_real = self._random.random(len(who)) * self._risks.most < risk(events)
            who, now = who[is_real], now[is_real]
            reached = None if reached is None else reached[is_real]
            events = EventGroup(
                hazard.event, select_people(people, who), now, hazard.stream, reached
            )

        if hazard.event == "external_immigration":
            self._add_immigrants(events, self._outside.get(hazard.source))
            return who[:0]
        self.events.append(events)
        if hazard.event == "childbirth":
            self._add_births(events)
        elif reached is None:
            return who
        else:
            people["cell"][who] = self._cells.moved(
                events.people["cell"], hazard.routes[0].axis, reached
            )
        if self._register.has_histories:
            self._update_histories(events, people, who)
        return who[:0]

    def _update_histories(self, events: EventGroup, people: People, who: Array) -> None:
        if events.name == "childbirth":
            people["parity"][who] += 1
            people["last_birth"][who] = events.time
        elif events.name == "move":
            people["moves"][who] += 1
            people["arrived"][who] = events.time
            people["previous_region"][who] = self._cells.label(events.people["cell"], REGION)

    def _add_births(self, childbirths: EventGroup) -> None:
        """Add the children, each with its mother's weight."""
        cells, mothers, now = self._cells, childbirths.people, childbirths.time
        cell = cells.moved(mothers["cell"], AGE, 0)
        is_boy = self._random.random(len(cell)) >= cells.flat(self._birth_shares.sexes)[cell]
        cell = cells.moved(cell, SEX, is_boy.astype(int))
        for route in self._birth_shares.states:
            cell = cells.send(route, cell, self._random)
        children = self._register.enrol(
            cell, now, born=now, weight=mothers["weight"], mother=mothers.get("person", NONE)
        )
        self._admit(EventGroup("birth", children, now))

    def _add_immigrants(self, events: EventGroup, outside: Route | None) -> None:
        """Add an immigrant like each of these residents: a rate of immigration is one of theirs."""
        hosts, now = events.people, events.time
        cell = self._cells.send(outside, hosts["cell"], self._random) if outside else hosts["cell"]
        immigrants = self._register.enrol_immigrants(cell, now, hosts["born"], hosts["weight"])
        self._admit(events._replace(people=immigrants))

    def _admit(self, entries: EventGroup) -> None:
        self._persons += len(entries.time)
        self._register.require_room(self._persons)
        self.events.append(entries)
        self._newcomers.append(Entrants(copy_of(entries.people), entries.time))
