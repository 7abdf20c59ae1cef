"""The period loop: one run, from the base population to the last year.

Every array in `given` has the period as its first axis, and then those described in `building`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrxr.engine import plans
from mrxr.engine.arrays import Array, Shape, cohorts, divide, share_out, sum_to
from mrxr.engine.birthplaces import Stocks
from mrxr.engine.building import StepBuilder
from mrxr.engine.exits import Exit
from mrxr.engine.external import External, net_migrants
from mrxr.engine.migrants import MigrantsSearch
from mrxr.engine.plans import AgePeriodPlan
from mrxr.engine.record import Record
from mrxr.engine.search import MovesSearch
from mrxr.engine.settings import Settings
from mrxr.engine.step import Outcome, Step
from mrxr.engine.targets import Scenario, Targets
from mrxr.errors import ConvergenceError, InputError


class Run:
    """One projection of one set of inputs.

    `scenario` says how `flows` change, if there are any. Isolated regions exchange nobody.
    """

    def __init__(
        self,
        given: Mapping[str, Array],
        settings: Settings,
        record: Record,
        scenario: Scenario | None,
        is_isolated: bool,
    ) -> None:
        self.given, self.settings, self.record = given, settings, record
        self.population = np.ascontiguousarray(given["population"][0, 0])
        self.targets, self.stocks = None, None
        if "flows" in given and scenario and not is_isolated:
            self.targets = Targets(scenario, given, settings)
            record.notes |= {self.targets.note} - {""}
        if record.wants("population_by_birthplace"):
            stocks = (
                given["population_by_birthplace"][0, 0]
                if "population_by_birthplace" in given
                else None
            )
            self.stocks = Stocks(self.population, stocks, settings.birthplaces)
        self._builder = StepBuilder(settings, self.population.shape, self._detail(), is_isolated)
        self._search: MovesSearch | None = None

    def complete(self, tick: Callable[[], object]) -> None:
        """Project every period into the record."""
        self._record_population(0)
        for t, plan in enumerate(self._plans()):
            try:
                with np.errstate(over="ignore", invalid="ignore"):  # the passes notice both
                    self._project_period(t, {k: v[t] for k, v in self.given.items()}, plan)
            except ConvergenceError as error:
                period = self.settings.periods[t]
                raise ConvergenceError(f"period {period} did not converge: {error}") from None
            self._record_population(t + 1)
            tick()

    @property
    def target_rates(self) -> tuple[Sequence[Exit], Array]:
        """The streams that met the last period's target flows, and the emigrants left unmet."""
        assert self._search
        return self._search.streams, self._search.unmet

    def _detail(self) -> Shape:
        """Return the shape of the tables of migration that the record and the search need."""
        outputs, cells = self.settings.outputs, self.population.shape
        shapes = [outputs[name].shape[:-1] for name in ("flows", "flows_by_age") if name in outputs]
        if self.targets and self.settings.measure == "migrants":
            shapes.append(self.targets.groups[1:])
        return np.broadcast_shapes((1,) * (len(cells) - 1) + cells[-1:], *shapes)

    def _plans(self) -> Iterator[AgePeriodPlan]:
        settings, (sexes, ages, *_, regions) = self.settings, self.population.shape
        name = "survivorship" if "survivorship" in self.given else "mortality"
        values = self.given[name][:, 0]
        shape = (sexes, ages, *values.shape[3 : self.population.ndim], regions)
        if name == "survivorship":
            surviving = (np.broadcast_to(np.minimum(S.sum(-1), 1), shape) for S in values)
            return (plans.transition_plan(settings.n, ratios) for ratios in surviving)
        mortality = np.broadcast_to(values, (len(values), *shape))
        return plans.plans(settings.method, settings.n, mortality, settings.male)

    def _project_period(self, t: int, given: Mapping[str, Array], plan: AgePeriodPlan) -> None:
        early = 0.5 if self.settings.net_migration_at == "both_ends" else 0.0
        external, unmet = self._add_net_migrants(given, early, is_at_start=True)
        step, outcome = self._solve(t, given, plan)
        self.population = survivors = self.record.nonnegative(outcome.events.survivors)
        deaths = outcome.events.deaths
        if (exchange := step.exchange) and outcome.external:
            arguments = outcome.external, outcome.cohorts, survivors
            self.population = exchange.finish(*arguments)
            moved, missing = outcome.external.without(exchange.missing(*arguments))
            external, unmet = [moved], [missing] if exchange.has_fixed_outflow else []
            deaths = deaths + (1 - plan.late_survival) * moved.net
        self._record_events(t, step, outcome, deaths)
        if self.targets and self._search:
            self.targets.close_period(step.population, self.population)
            if self._search.unmet.any():
                unmet.append(share_out(self._search.unmet, outcome.cohorts[None]))
        late, short = self._add_net_migrants(given, 1 - early, is_at_start=False)
        self._record_external(t, external + late, unmet + short)
        if "national_population" in given:
            self._adjust(t, given["national_population"][0])

    def _solve(
        self, t: int, given: Mapping[str, Array], plan: AgePeriodPlan
    ) -> tuple[Step, Outcome]:
        """Solve the step by the equations as they are, or tempered if those give no counts."""
        step = self._builder.build(self.population, given, plan)
        try:
            outcome = (
                self._meet_targets(t, given, step) if self.targets else self.settings.engine(step)
            )
            is_valid = outcome.events.lowest(step.measure) >= self.record.negligible
            if is_valid or not plan.can_be_tempered:
                return step, outcome
        except ConvergenceError:
            if not plan.can_be_tempered:
                raise
        self._search = None
        self.record.tempered.add(self.settings.periods[t])
        return self._solve(t, given, replace(plan, is_tempered=True))

    def _meet_targets(self, t: int, given: Mapping[str, Array], step: Step) -> Outcome:
        assert self.targets
        if self._search is None:
            search = MovesSearch if step.measure == "moves" else MigrantsSearch
            self._search = search(self.settings.engine, self.targets.groups)
        target_flows = self.targets.of_period(t, given, step.population)
        return self._search.meet_targets(step, given["migration_schedule"], target_flows)

    def _add_net_migrants(
        self, given: Mapping[str, Array], share: float, is_at_start: bool
    ) -> tuple[list[External], list[Array]]:
        """Apply a share of model C's net migrants; return them, and those who were not there."""
        if not share or "net_migration" not in given:
            return [], []
        before, net = self.population, share * given["net_migration"]
        asked = net_migrants(net, given["migration_schedule"], before, self._builder.outside)
        self.population = np.maximum(before + asked.net, 0)
        moved, missing = asked.without(self.population - (before + asked.net))
        if self.stocks:
            self.stocks.become(self.population, moved.immigrants.sum(0))
        if is_at_start:
            sides = moved.immigrants, moved.emigrants
            moved = External(*(np.stack([cohorts(stream) for stream in side]) for side in sides))
        return [moved], [missing]

    def _adjust(self, t: int, national: Array) -> None:
        """Scale the regions to the national total, the hybrid approach of Willekens (1983)."""
        before, present = self.population, sum_to(self.population, national.shape)
        if ((present == 0) & (national > 0)).any():
            raise InputError(
                f"national_population has people in {self.settings.periods[t] + self.settings.n} "
                "in a group that is empty in every region"
            )
        self.population = before * divide(national, present)
        self.record.put("adjustment", t, self.population - before)
        if self.stocks:
            self.stocks.become(self.population)

    def _record_population(self, year: int) -> None:
        self.record.put_population(year, self.population)
        if self.stocks:
            self.record.put("population_by_birthplace", year, self.stocks.values)

    def _record_events(self, t: int, step: Step, outcome: Outcome, deaths: Array) -> None:
        record, events, births = self.record, outcome.events, outcome.cohorts[:, :1]
        record.put("births", t, births)
        record.put("births_by_age", t, outcome.births_by_age)
        record.put("deaths", t, deaths)
        record.put("emigrants", t, *(stream.departures for stream in events.streams))
        record.put("immigrants", t, *(stream.arrivals for stream in events.streams))
        for name in filter(record.wants, ("flows", "flows_by_age")):
            record.put(name, t, *(stream.table() for stream in events.streams))
        for way, change in zip(step.changes, events.changes, strict=True):
            if record.wants(name := f"{self.settings.states[way.axis + 1]}_changes"):
                record.put(name, t, change.table())
        if not (self.stocks or record.wants("survivorship")):
            return
        S, layout = outcome.survivorship()
        record.put("survivorship", t, layout.unfold(S))
        if self.stocks:
            early = late = None
            if outcome.external:
                arriving = np.maximum(outcome.external.immigrants.sum(0), 0)
                early = step.plan.early_external * arriving
                late = step.plan.late_survival * (arriving - early)
            self.stocks.age(births)
            self.stocks.become(outcome.entering, early)
            self.stocks.survive(S, layout)
            self.stocks.become(self.population, late)

    def _record_external(self, t: int, moved: list[External], unmet: list[Array]) -> None:
        for missing in unmet:
            self.record.put_unmet(t, *missing)
        for one in moved:
            self.record.put("external_immigrants", t, *one.immigrants)
            self.record.put("external_emigrants", t, *one.emigrants)
            # One side may be by stream while the other is not, so they are added in turn.
            self.record.put("net_external", t, *one.immigrants)
            self.record.put("net_external", t, *-one.emigrants)
