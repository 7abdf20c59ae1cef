"""The period loop: one simulation, from the base population to the last year.

The arrays in `given` are those of the engine's own loop.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from mrxr.engine.building import StepBuilder
from mrxr.engine.cells import by_age_reached
from mrxr.engine.record import Record
from mrxr.engine.settings import Settings
from mrxr.engine.step.contract import Step
from mrxr.engine.step.exits import Exit, Route
from mrxr.engine.step.external import net_migrants, spread
from mrxr.numerics.arrays import Array, share_out, sum_to
from mrxr.simulation import given_numbers
from mrxr.simulation.chance import draw_within, round_at_random
from mrxr.simulation.hazards import Hazard, by_stream, decline_with_age, hazards_of
from mrxr.simulation.lives import Entrants, Lives, Risks
from mrxr.simulation.people import (
    NONE,
    Cells,
    EventGroup,
    People,
    Register,
    Residents,
    copy_of,
    select_people,
)
from mrxr.simulation.tally import Tally

#: For each period: the streams that meet its target flows, and the emigrants that they leave unmet.
TargetRates = Sequence[tuple[Sequence[Exit], Array]]


@dataclass(frozen=True)
class Design:
    """What all simulations of one call share, beyond the settings of a projection."""

    #: The number of labels of the stream dimension; 0 without one.
    streams: int
    sample: int | None
    #: The user's persons. In place of `born` they may have an exact `age`, or `completed_years`.
    persons: People | None
    risks: Risks
    keeps_histories: bool


class Simulation:
    """One simulation of one set of inputs.

    Attributes
    ----------
    history
        The events of each period, if the design keeps them.
    """

    def __init__(
        self,
        given: Mapping[str, Array],
        settings: Settings,
        design: Design,
        record: Record,
        random: Generator,
        target_rates: TargetRates,
        is_isolated: bool,
    ) -> None:
        self._given, self._settings, self._design = given, settings, design
        self._record, self._random, self._target_rates = record, random, target_rates
        self._population = np.ascontiguousarray(given["population"][0, 0])
        self._cells = cells = Cells(self._population.shape, settings.n)
        self._builder = StepBuilder(settings, cells.shape, cells.shape, is_isolated)
        self._tally = Tally(record, settings, cells)
        simulated = len(design.persons["cell"]) if design.persons else design.sample or np.inf
        self._register = Register(
            cells,
            share=min(simulated / max(self._population.sum(), 1), 1),
            has_histories=design.keeps_histories or bool(design.risks.functions),
            birthplaces=settings.birthplaces * record.wants("population_by_birthplace"),
        )
        self.history: list[list[EventGroup]] = []

    @property
    def people(self) -> People:
        """Those who are there now."""
        return self._residents.people

    def periods(self) -> Iterator[None]:
        """Simulate one period after another into the record, yielding after each."""
        settings = self._settings
        for t in range(len(settings.periods)):
            self._t, self._inputs = t, {name: values[t] for name, values in self._given.items()}
            self._plan = self._builder.plan(self._inputs)
            self._events: list[EventGroup] = []
            if t == 0:
                self._residents = Residents(self._make_base_population())
                self._population = self._tally.put_people(0, self.people)
            self._simulate_period(start := float(settings.periods[t]), start + settings.n)
            self._population = self._tally.put_people(t + 1, self.people)
            self._tally.put_events(t, self._events)
            if self._design.keeps_histories:
                self.history.append(self._events)
            yield

    def _build_step(self) -> tuple[Step, list[Hazard]]:
        step = self._builder.build(self._population, self._inputs, self._plan)
        if self._target_rates:
            step = replace(step, streams=self._target_rates[self._t][0])
        return step, hazards_of(step, self._inputs, self._settings.states, self._design.streams)

    def _make_base_population(self) -> People:
        register, start = self._register, self._settings.periods[0]
        if self._design.persons:
            known = copy_of(self._design.persons)
        else:
            stocks = self._inputs.get("population_by_birthplace") if register.birthplaces else None
            counts = self._population[..., None] if stocks is None else stocks[0]
            regions = (*[1] * (counts.ndim - 2), counts.shape[-2], 1)
            where, weight = register.sample(round_at_random(counts, self._random, regions))
            known = {"cell": where // counts.shape[-1], "weight": weight}
            known |= {} if stocks is None else {"birthplace": where % counts.shape[-1]}
        cell, decline = known.pop("cell"), decline_with_age(*self._build_step())
        if "completed_years" in known:
            fraction = draw_within(np.ones(len(cell)), decline.ravel()[cell], self._random)
            known["age"] = known["completed_years"] + fraction
        elif "age" not in known:
            known["age"] = self._cells.draw_ages(cell, decline, self._random)
        return register.enrol(cell, start, born=start - known.pop("age"), **known)

    def _simulate_period(self, start: float, end: float) -> None:
        self._add_net_migrants(self._settings.net_migration.before, start)
        step, hazards = self._build_step()
        for people in (self.people, *(events.people for events in self._events)):
            people["cell"][:] = self._cells.older[people["cell"]]  # from now on by age reached
        outside = {name: route for name in self._inputs if (route := self._route_to_outside(name))}
        lives = Lives(
            hazards, step.birth_shares, outside, self._design.risks, self._register, self._random
        )
        self._advance_through_period(
            lives, step.exchange.counts if step.exchange else {}, start, end
        )
        self._events += lives.events
        if self._target_rates and (unmet := self._target_rates[self._t][1]).any():
            by_cell = share_out(unmet, by_age_reached(step.population)[None])
            self._record.put_unmet(self._t, *round_at_random(by_cell, self._random, unmet.shape))
        self._add_net_migrants(self._settings.net_migration.after, end)
        if "national_population" in self._inputs:
            self._adjust_to_national(self._inputs["national_population"][0], end)

    def _advance_through_period(
        self, lives: Lives, counts: Mapping[str, Array], start: float, end: float
    ) -> None:
        """Go through the period. Emigrants who are given as a number leave in mid-year."""
        (arriving, gains), (departing, losses) = (
            self._draw_whole_migrants(counts, name, sign)
            for name, sign in (("immigration", 1), ("external_emigration", -1))
        )
        arrivals = self._bring_in(arriving, gains, start, end)
        leavers = {"external_emigration": losses} if len(losses) else {}
        if "residual_migration" in self._inputs:
            gains, leavers["residual_loss"] = self._draw_residual()
            arrivals += self._bring_in("residual_migration", gains, start, end, "residual_gain")
        years = self._settings.n
        stops = [*(start + 0.5 + np.arange(years)), end] if leavers else [end]
        leaving = {
            event: given_numbers.split_evenly(whole, years, self._random)
            for event, whole in leavers.items()
        }
        now, owed = start, dict.fromkeys(leaving, np.zeros(()))
        for number, stop in enumerate(stops):
            groups = []
            for _, people, date, *_ in arrivals:
                is_due = (date <= stop) & ((date > now) | (number == 0))
                groups.append(Entrants(select_people(people, is_due), date[is_due]))
            lives.advance(self._residents, now, groups, stop)
            now = stop
            for event, by_year in leaving.items():
                # Those who are not there yet may be there at the next stop.
                due = owed[event] + (by_year[number] if stop < end else 0)
                if event == departing:
                    due = self._of_any_birthplace(due)
                owed[event] = self._remove_emigrants(due, stop, event)
        if (absent := owed.get("external_emigration", np.zeros(()))).any():
            # Where chance emptied a cell, others of the same total go in its place.
            shape = self._inputs[departing].shape
            schedule, present = self._inputs["migration_schedule"], self._cells.count(self.people)
            others = spread(sum_to(absent, shape), schedule, present)
            missing = self._remove_emigrants(round_at_random(others, self._random, shape), end)
            self._record.put_unmet(self._t, *missing)

    def _draw_residual(self) -> tuple[Array, Array]:
        """Return the residual's gains and losses, with those who will not live to be counted."""
        net, schedule = self._inputs["residual_migration"], self._inputs["migration_schedule"]
        asked = net_migrants(net, schedule, by_age_reached(self._population), self._plan, None)
        surviving = (1 + self._plan.surviving) / 2
        gains, losses = (
            round_at_random(side / surviving, self._random, net.shape)
            for side in (asked.immigrants, asked.emigrants)
        )
        return gains, losses

    def _draw_whole_migrants(
        self, counts: Mapping[str, Array], name: str, sign: int
    ) -> tuple[str, Array]:
        """Return an input's name and its migrants by stream, or those of net migration."""
        if "net_migration" in counts:
            name, by_cell = "net_migration", np.maximum(sign * counts["net_migration"], 0)
        elif name in counts:
            by_cell = counts[name]
        else:
            return name, np.zeros(0)
        return name, round_at_random(by_cell, self._random, self._inputs[name].shape)

    def _of_any_birthplace(self, emigrants: Array) -> Array:
        """Share emigrants among the birthplaces of those present, unless their input names them."""
        if not (route := self._route_to_outside("external_emigration")):
            return emigrants
        totals = emigrants.sum(route.axis, keepdims=True)
        shared = share_out(totals, self._cells.count(self.people) * np.ones_like(emigrants))
        return round_at_random(shared, self._random, totals.shape)

    def _route_to_outside(self, name: str) -> Route | None:
        """Return the route to the birthplace "outside", unless an input names birthplaces."""
        route = self._builder.outside
        return route if route and self._inputs[name].shape[route.axis] == 1 else None

    def _bring_in(
        self,
        name: str,
        counts: Iterable[Array],
        first: float,
        last: float,
        event: str = "external_immigration",
    ) -> list[EventGroup]:
        arrivals = [
            given_numbers.bring_in(
                by_cell,
                (first, last),
                self._plan.mortality,
                self._route_to_outside(name),
                self._register,
                self._random,
            )._replace(name=event, stream=i)
            for i, by_cell in by_stream(counts, self._design.streams)
        ]
        self._events += arrivals
        return arrivals

    def _remove_emigrants(
        self, counts: Array, date: float, event: str = "external_emigration"
    ) -> Array:
        """Take emigrants out, by stream and cell, and return those who were not there."""
        missing = np.zeros(counts.shape)
        for i, wanted in by_stream(counts, self._design.streams):
            if wanted.any():
                missing[max(i, 0)] = np.maximum(wanted - self._cells.count(self.people), 0)
                is_leaving = given_numbers.pick_leavers(
                    wanted, self.people, self._cells, self._random
                )
                self._record_events(event, select_people(self.people, is_leaving), date, i)
                self._residents.remove(is_leaving)
        return missing

    def _add_net_migrants(self, share: float, date: float) -> None:
        """Apply a share of the net migrants of Rees's model C, at one end of the period."""
        if not share or "net_migration" not in self._inputs:
            return
        net, schedule = share * self._inputs["net_migration"], self._inputs["migration_schedule"]
        asked = net_migrants(net, schedule, self._cells.count(self.people), self._plan, None)
        gains, losses = (
            round_at_random(side, self._random, net.shape)
            for side in (asked.immigrants, asked.emigrants)
        )
        for arrivals in self._bring_in("net_migration", gains, date, date):
            self._residents.add(arrivals.people)
        self._record.put_unmet(self._t, *self._remove_emigrants(losses, date))
        self._population = self._cells.count(self.people)

    def _adjust_to_national(self, national: Array, date: float) -> None:
        """Remove or duplicate persons at random, so that the regions meet the national total."""
        if ((sum_to(self._cells.count(self.people), national.shape) == 0) & (national >= 1)).any():
            self._record.notes.add(
                "national_population is not met in groups that the simulation left empty"
            )
        copies = given_numbers.draw_copies(national, self.people, self._cells, self._random)
        who = np.arange(len(copies)).repeat(np.maximum(copies - 1, 0))
        added = given_numbers.duplicate(self.people, who, date, self._register)
        self._record_events("added", added, date)
        self._record_events("removed", select_people(self.people, copies == 0), date)
        self._residents.remove(copies == 0)
        self._residents.add(added)

    def _record_events(self, name: str, people: People, date: float, stream: int = NONE) -> None:
        self._events.append(EventGroup(name, people, np.full(len(people["cell"]), date), stream))
