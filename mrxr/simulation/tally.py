"""Adding persons and events up to the tables of a result."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from mrxr.engine.record import Record
from mrxr.engine.settings import Settings
from mrxr.engine.step.exits import REGION
from mrxr.numerics.arrays import Array
from mrxr.simulation.people import AGE, Cells, EventGroup, People

#: The variables that each event counts in, with its sign. A change of X counts in `X_changes`.
COUNTED_IN = {
    "birth": {"births": 1},
    "childbirth": {"births_by_age": 1},
    "death": {"deaths": 1},
    "move": {"emigrants": 1, "immigrants": 1, "flows": 1, "flows_by_age": 1},
    "external_immigration": {"external_immigrants": 1, "net_external": 1},
    "external_emigration": {"external_emigrants": 1, "net_external": -1},
    "residual_gain": {"residual_migration": 1},
    "residual_loss": {"residual_migration": -1},
    "added": {"adjustment": 1},
    "removed": {"adjustment": -1},
}


class Tally:
    """Writes one run into its record."""

    def __init__(self, record: Record, settings: Settings, cells: Cells) -> None:
        self._record, self._outputs, self._cells = record, settings.outputs, cells
        self._places = {
            name: cells.within(output.shape[: len(cells.shape)])
            for name, output in settings.outputs.items()
        }

    def put_people(self, year: int, people: People) -> Array:
        """Record the population, and return it by cell."""
        self._record.put_population(year, population := self._cells.count(people))
        if self._record.wants(name := "population_by_birthplace"):
            where = self._locate(name, people["cell"], people["birthplace"])
            self._record.put(name, year, self._add_up(name, [(where, people["weight"])]))
        return population

    def put_events(self, t: int, happened: Sequence[EventGroup]) -> None:
        """Record the events of a period."""
        entries: dict[str, dict[int, list]] = defaultdict(lambda: defaultdict(list))
        for events in happened:
            for name, where, weight in self._entries(events):
                entries[name][max(events.stream, 0)].append((where, weight))
        for name, streams in entries.items():
            tables = (self._add_up(name, streams[i]) for i in range(max(streams) + 1))
            self._record.put(name, t, *tables)

    def _entries(self, events: EventGroup) -> Iterator[tuple[str, Array, Array]]:
        """Yield each variable that the events count in, with their places and weights there."""
        cells, people = self._cells, events.people
        for name, sign in COUNTED_IN.get(events.name, {f"{events.name}s": 1}).items():
            if not self._record.wants(name):
                continue
            cell = people["cell"]
            if name == "immigrants" and events.reached is not None:
                cell = cells.moved(cell, REGION, events.reached)
            elif name == "births_by_age":  # the one table by age at the event
                cell = cells.moved(cell, AGE, cells.group_of(events.time - people["born"]))
            yield name, self._locate(name, cell, events.reached), sign * people["weight"]

    def _locate(self, name: str, cell: Array, reached: Array | None) -> Array:
        labels = prod(self._outputs[name].shape[len(self._cells.shape) :])
        place = self._places[name][cell]
        return place * labels + reached if labels > 1 and reached is not None else place

    def _add_up(self, name: str, entries: Sequence[tuple[Array, Array]]) -> Array:
        shape = self._outputs[name].shape
        if not entries:
            return np.zeros(shape)
        where, weight = map(np.concatenate, zip(*entries, strict=True))
        return np.bincount(where, weight, prod(shape)).reshape(shape)
