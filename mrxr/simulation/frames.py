"""Persons and events as DataFrames: for the user's functions, and as life histories."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.extensions import ExtensionArray

from mrxr.errors import InputError
from mrxr.numerics.arrays import Array
from mrxr.projection.axes import Axes
from mrxr.simulation.people import NONE, EventGroup, People, join_people
from mrxr.simulation.table import COUNTERS, YEARS_SINCE

Columns = dict[str, Array | ExtensionArray]
Risk = Callable[[pd.DataFrame], ArrayLike]

#: The events with which a person leaves the simulation.
EXITS = ("death", "external_emigration", "removed", "residual_loss")


@dataclass(frozen=True)
class Frames:
    """Puts labels on persons. `table` is the user's own, whose further columns are passed on."""

    axes: Axes
    table: pd.DataFrame | None

    def relative_risk(self, name: str, function: Risk, most: float, events: EventGroup) -> Array:
        """Ask the user's function by how much the rate of these events is multiplied."""
        people = events.people
        frame = self._with_own_columns(
            self._event_columns([events]) | self._history_columns(people, events.time),
            people["person"],
        )
        index, returned = frame.index, function(frame)
        if isinstance(returned, pd.Series):
            returned = returned.reindex(index)
        try:
            risk = np.broadcast_to(np.asarray(returned, float), len(index))
        except (TypeError, ValueError):
            raise InputError(f"the risk of {name!r} must return one number for each row") from None
        if len(wrong := risk[~((risk >= 0) & (risk <= most))]):
            advice = "; raise max_risk" if wrong.max() > most else ""
            raise InputError(
                f"the risk of {name!r} must lie between 0 and max_risk={most:g}, and is "
                f"{wrong.max():.4g}{advice}"
            )
        return risk

    def events(self, history: Sequence[Sequence[EventGroup]]) -> pd.DataFrame:
        """Return the events of all periods, in the order of time."""
        happened = [events for period in history for events in period]
        counts = [sum(len(events.time) for events in period) for period in history]
        columns = self._event_columns(happened) | {
            "period": self.axes.labels["period"].repeat(counts)
        }
        return pd.DataFrame(columns).sort_values(["period", "time"], ignore_index=True)

    def persons(self, history: Sequence[Sequence[EventGroup]], present: People) -> pd.DataFrame:
        """Return everybody who has been there, as at leaving or at the end."""
        gone = [events for period in history for events in period if events.name in EXITS]
        people = join_people([*(events.people for events in gone), present])
        left = np.concatenate([*(e.time for e in gone), np.full(len(present["cell"]), np.nan)])
        last = np.nan_to_num(left, nan=self.axes.labels["year"][-1])
        kinds = [*(EXITS.index(events.name) for events in gone), NONE]
        exits = np.repeat(kinds, [*(len(events.time) for events in gone), len(present["cell"])])
        columns: Columns = {
            "mother": pd.arrays.IntegerArray(people["mother"], people["mother"] == NONE),
            **{name: people[name] for name in ("weight", "born", "entered")},
            "left": left,
            "exit": _take_labels(EXITS, exits),
            "age": last - people["born"],
            **{dim: at for dim, at in self._cell_columns(people["cell"]).items() if dim != "age"},
            **self._history_columns(people, last),
        }
        frame = self._with_own_columns(columns, people["person"])
        return frame.set_axis(pd.Index(people["person"], name="person")).sort_index()

    def _event_columns(self, happened: Sequence[EventGroup]) -> Columns:
        structure, labels = self.axes.structure, self.axes.labels
        counts = [len(events.time) for events in happened]

        def gather(part: Callable[[EventGroup], Array], kind: type = int) -> Array:
            return np.concatenate([np.empty(0, kind), *map(part, happened)])

        def column(name: str, kind: type = int) -> Array:
            return gather(lambda events: events.people[name], kind)

        time, cell = gather(lambda events: events.time, float), self._cell_columns(column("cell"))
        kinds, names = pd.factorize(np.array([events.name for events in happened], object))
        columns: Columns = {
            "person": column("person"),
            "time": time,
            "event": _take_labels(names, kinds.repeat(counts)),
            "weight": column("weight", float),
            "age": time - column("born", float),
            "age_reached": cell.pop("age"),
            **cell,
        }
        reached = gather(lambda e: np.full(len(e.time), NONE) if e.reached is None else e.reached)
        ways = {"destination": "move"} | {to: f"{x}_change" for to, x in structure.reached.items()}
        for dim, event in ways.items():
            is_its = (names == event)[kinds].repeat(counts)
            columns[dim] = _take_labels(labels[dim], np.where(is_its, reached, NONE))
        if stream := structure.stream:
            streams = np.array([events.stream for events in happened], int)
            columns[stream] = _take_labels(labels[stream], streams.repeat(counts))
        return columns

    def _cell_columns(self, cell: Array) -> Columns:
        labels, dims = self.axes.labels, ("sex", "age", *self.axes.structure.states, "region")
        codes = np.unravel_index(cell, [len(labels[dim]) for dim in dims])
        return {dim: _take_labels(labels[dim], at) for dim, at in zip(dims, codes, strict=True)}

    def _history_columns(self, people: People, now: Array) -> Columns:
        labels = self.axes.labels
        # A state of the same name, such as parity, takes a counter's place.
        columns: Columns = {name: people[name] for name in COUNTERS if name not in labels}
        columns |= {name: now - people[date] for name, date in YEARS_SINCE.items()}
        columns["previous_region"] = _take_labels(labels["region"], people["previous_region"])
        if "birthplace" in people:
            columns["birthplace"] = _take_labels(labels["birthplace"], people["birthplace"])
        return columns

    def _with_own_columns(self, columns: Columns, person: Array) -> pd.DataFrame:
        """Add the further columns of the user's table, which are blank for those who came later."""
        frame = pd.DataFrame(columns)
        if self.table is None:
            return frame
        read = {*self.axes.labels, *COUNTERS, *YEARS_SINCE, "weight", "previous_region"}
        own = self.table.drop(columns=list(read & columns.keys()), errors="ignore")
        own = own.rename(columns={name: f"given_{name}" for name in (*columns, "person")})
        own = own.reset_index(drop=True)
        return pd.concat([frame, own.reindex(person).reset_index(drop=True)], axis=1)


def _take_labels(labels: ArrayLike, codes: Array) -> ExtensionArray:
    """Return the labels at some positions, and a blank for `NONE`."""
    return pd.Series(labels).array.take(codes, allow_fill=True)
