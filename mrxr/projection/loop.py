"""The period loop: one run, from the base population to the last year.

Every array in `given` has all the dimensions of its variable in the schema's order, with length 1
where it does not vary, except that period always has its full length.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from mrxr.engine import plans
from mrxr.engine.arrays import Array, diagonal, divide
from mrxr.engine.corridors import Pattern
from mrxr.engine.plans import AgePeriodPlan
from mrxr.engine.systems import ClosedSystem, DenseSystem, Events, ExponentialSystem
from mrxr.errors import ConvergenceError, InputError
from mrxr.projection.birthplaces import Stocks
from mrxr.projection.calibration import GivenRates, Migration, TargetMigrants, TargetMoves, settle
from mrxr.projection.external import Exchange, add_net
from mrxr.projection.options import Options
from mrxr.projection.record import Record
from mrxr.projection.step import Step
from mrxr.projection.targets import Scenario, Targets
from mrxr.schema.variables import EXTERNAL


class Run:
    """One projection of one set of inputs under one scenario."""

    def __init__(
        self,
        given: Mapping[str, Array],
        scenario: Scenario | None,
        options: Options,
        record: Record,
    ) -> None:
        self.given, self.options, self.record = given, options, record
        self.population = np.ascontiguousarray(given["population"])
        self.is_isolated = scenario == "mzero"
        self.targets, self.stocks = None, None
        if "flows" in given and scenario is not None and not self.is_isolated:
            self.targets = Targets(scenario, given, options.labels, options.segment)
        if record.wants("population_by_birthplace"):
            birthplaces = len(options.labels["birthplace"])
            self.stocks = Stocks(
                self.population, given.get("population_by_birthplace"), birthplaces
            )
        self._gain: Array | float = 0.0
        self._calibration: TargetMoves | None = None  # what it learns serves the next period

    def complete(self, tick: Callable[[], object]) -> None:
        """Project every period into the record."""
        self._count(0)
        for t, plan in enumerate(self._plans()):
            try:
                with np.errstate(over="ignore", invalid="ignore"):  # `settle` notices both
                    self._period(t, plan)
            except ConvergenceError as error:
                period = self.options.labels["period"][t]
                raise ConvergenceError(f"period {period} did not converge: {error}") from None
            self._count(t + 1)
            tick()

    def _count(self, year: int) -> None:
        self.record.count(year, self.population)
        if self.stocks:
            self.record.put("population_by_birthplace", year, self.stocks.values)

    def _plans(self) -> Iterator[AgePeriodPlan]:
        n, shape = self.options.n, self.population.shape
        if "survivorship" in self.given:
            sums = (np.broadcast_to(S.sum(-1), shape) for S in self.given["survivorship"])
            return (plans.transition_plan(n, np.minimum(surviving, 1)) for surviving in sums)
        mortality = self.given["mortality"]
        mortality = np.broadcast_to(mortality, (len(mortality), *shape))
        return plans.plans(self.options.method, n, mortality, self.options.male)

    def _period(self, t: int, plan: AgePeriodPlan) -> None:
        record, base = self.record, self.population
        external = {name: self.given[name][t] for name in EXTERNAL if name in self.given}
        early = 0.5 if self.options.net_migration_at == "both_ends" else 0.0
        unmet = self._add_net(external, early)

        step, migration, events = self._solve(t, plan, external)
        self._gain = events.immigrants - events.emigrants
        self.population = survivors = record.nonnegative(events.end)
        if step.exchange:
            self.population = step.exchange.finish(survivors)
            unmet = unmet + step.exchange.shortfall(survivors)
        self._events(t, step, migration, events)

        record.unmet(t, unmet + migration.unmet + self._add_net(external, 1 - early))
        if external:
            before = plans.cohorts(step.start - base) + (step.entering - step.cohorts)
            record.put("net_external", t, before + (self.population - survivors))
        if "national_population" in self.given:
            self._adjust(t)
        if self.targets:
            self.targets.close(plan.n, step.start, step.end)

    def _solve(
        self, t: int, plan: AgePeriodPlan, external: Mapping[str, Array]
    ) -> tuple[Step, Migration, Events]:
        """Settle the step by the equations as they are, or tempered if those give no counts."""
        step = self._step(t, plan, external)
        migration = self._migration(t, step)
        try:
            events = settle(step, migration, self.options.max_iterations)
            is_valid = events.lowest(self.options.measure) >= self.record.negligible
            if is_valid or not plan.can_be_tempered:
                return step, migration, events
        except ConvergenceError:
            if not plan.can_be_tempered:
                raise
        self._calibration = None
        self.record.tempered.add(self.options.labels["period"][t])
        return self._solve(t, replace(plan, is_tempered=True), external)

    def _step(self, t: int, plan: AgePeriodPlan, external: Mapping[str, Array]) -> Step:
        start, fertility = self.population, self.given["fertility"][t]
        mothers = (plans.cohorts(start) if self.options.method == "period_cohort" else start)[0]
        boys = self.given["sex_ratio_at_birth"][t]
        shares = (
            np.stack([1 / (1 + boys), boys / (1 + boys)]) if len(start) == 2 else np.ones((1, 1))
        )
        exchange = None
        if Exchange.applies(external):
            at_risk = plans.cohorts(start)
            at_risk[:, 0] = shares * plan.n * (fertility * mothers).sum(0)  # births, roughly
            exchange = Exchange(plan, external, self.given["migration_schedule"], at_risk)
        return Step(plan, start, mothers, fertility, shares, exchange, self._gain)

    def _migration(self, t: int, step: Step) -> Migration:
        plan, exponential = step.plan, self.options.method == "exponential"
        if self.targets:
            pattern = Pattern(plan, self.given["migration_schedule"], exponential)
            if self._calibration is None:
                calibration = TargetMoves if self.options.measure == "moves" else TargetMigrants
                self._calibration = calibration(self.options.tolerance)
            self._calibration.open(pattern, self.targets.of(t, step.start), step)
            return self._calibration
        if self.is_isolated or not self.given.keys() & {"survivorship", "emigration_rate"}:
            return GivenRates(ClosedSystem(plan), self.options.measure)
        if "survivorship" in self.given:
            rate = divide(self.given["survivorship"][t], (plan.span * plan.remaining)[..., None])
        else:
            shape = (*step.start.shape, step.start.shape[-1])
            rate = np.array(np.broadcast_to(self.given["emigration_rate"][t], shape), order="C")
        diagonal(rate)[:] = 0
        kind = ExponentialSystem if exponential else DenseSystem
        return GivenRates(kind(plan, rate), self.options.measure)

    def _events(self, t: int, step: Step, migration: Migration, events: Events) -> None:
        record, births = self.record, step.cohorts[:, 0]
        record.put("births", t, births)
        record.put("births_by_age", t, step.births_by_age)
        record.put("deaths", t, events.deaths)
        record.put("emigrants", t, events.emigrants)
        record.put("immigrants", t, events.immigrants)
        if events.flows and record.wants("flows"):
            record.put("flows", t, events.flows())
        if not (self.stocks or record.wants("flows_by_age") or record.wants("survivorship")):
            return
        dense = migration.dense()
        record.put("survivorship", t, dense.survivorship)
        if record.wants("flows_by_age"):
            record.put("flows_by_age", t, dense.by_cohort(self.options.measure, step.entering)[1])
        if self.stocks:
            arriving = step.exchange.arriving / 2 if step.exchange else None
            self.stocks.age(births)
            self.stocks.become(step.entering, arriving)
            self.stocks.survive(dense.survivorship)
            self.stocks.become(self.population, arriving)

    def _add_net(self, external: Mapping[str, Array], share: float) -> Array | float:
        """Apply a share of model C's net migrants, and return each region's shortfall."""
        if not share or "net_migration" not in external:
            return 0.0
        before, net = self.population, share * external["net_migration"]
        self.population, short = add_net(before, net, self.given["migration_schedule"])
        if self.stocks:
            self.stocks.become(self.population, np.maximum(self.population - before, 0))
        return short.sum((0, 1))

    def _adjust(self, t: int) -> None:
        """Scale the regions to the national total, the hybrid approach of Willekens (1983)."""
        national, before = self.given["national_population"][t][..., None], self.population
        summed = tuple(axis for axis in range(3) if national.shape[axis] == 1)
        present = before.sum(summed, keepdims=True)
        if ((present == 0) & (national > 0)).any():
            raise InputError(
                f"national_population has people in {self.options.labels['year'][t + 1]} in a "
                "group that is empty in every region"
            )
        self.population = before * divide(national, present)
        self.record.put("adjustment", t, self.population - before)
        if self.stocks:
            self.stocks.become(self.population)
