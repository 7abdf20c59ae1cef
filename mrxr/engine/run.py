"""The period loop: one run, from the base population to the last year.

Every array in `given` has the period as its first axis, and then those described in `building`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from mrxr.engine.birthplaces import Stocks
from mrxr.engine.building import StepBuilder, build_plans
from mrxr.engine.constraints.scaling import with_factors
from mrxr.engine.constraints.search import FactorSearch
from mrxr.engine.period import Period, PeriodSolver, Start
from mrxr.engine.record import Record
from mrxr.engine.settings import Settings
from mrxr.engine.step.exits import Exit
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import AgePeriodPlan
from mrxr.engine.targets.rules import TargetRule, Targets
from mrxr.errors import ConvergenceError
from mrxr.numerics.arrays import Array, Shape


class Run:
    """One projection of one set of inputs.

    `scenario` says how `flows` change, if there are any. Isolated regions exchange nobody.
    """

    def __init__(
        self,
        given: Mapping[str, Array],
        settings: Settings,
        record: Record,
        scenario: TargetRule | None,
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
        builder = StepBuilder(settings, self.population.shape, self._detail(), is_isolated)
        self._solver = PeriodSolver(settings, builder, self.targets)
        self._factors = FactorSearch(settings) if settings.conditions else None

    def complete(self, tick: Callable[[], object]) -> None:
        """Project every period into the record."""
        settings = self.settings
        plans = build_plans(settings, self.population.shape, self.given)
        is_scaled = any("deaths" in condition.scales for condition in settings.conditions)
        self._record_population(0)
        for t, year in enumerate(settings.periods):
            given = {name: values[t] for name, values in self.given.items()}
            plan = None if is_scaled else next(plans)
            try:
                with np.errstate(over="ignore", invalid="ignore"):  # the passes notice both
                    self._project_period(t, given, plan)
            except ConvergenceError as error:
                raise ConvergenceError(f"period {year} did not converge: {error}") from None
            self._record_population(t + 1)
            tick()

    @property
    def target_rates(self) -> tuple[Sequence[Exit], Array]:
        """The streams that met the last period's target flows, and the emigrants left unmet."""
        search = self._solver.search
        assert search
        return search.streams, search.unmet

    def _detail(self) -> Shape:
        """Return the shape of the tables of migration that the record and the searches need."""
        outputs, conditions = self.settings.outputs, self.settings.conditions
        cells, tables = self.population.shape, {"flows", "flows_by_age"}
        shapes = [outputs[name].shape[:-1] for name in tables & outputs.keys()]
        shapes += [c.groups.cells[1:-1] for c in conditions if tables & c.scales.keys()]
        if self.targets and self.settings.measure == "migrants":
            shapes.append(self.targets.groups[1:])
        return np.broadcast_shapes((1,) * (len(cells) - 1) + cells[-1:], *shapes)

    def _project_period(
        self, t: int, given: Mapping[str, Array], plan: AgePeriodPlan | None
    ) -> None:
        solve = partial(self._solve, Start(t, self.population, self.record.negligible), given, plan)
        if self._factors:
            period, factors = self._factors.meet_conditions(t, given, solve)
        else:
            period, factors = solve({}, self.settings.tolerance), {}
        if self.targets:
            self.targets.close_period(period.step.population, period.after_step)
        self.population = period.population
        self._record_period(t, period)
        for name, factor in factors.items():
            self.record.put(f"{name}_factor", t, *factor)

    def _solve(
        self,
        start: Start,
        given: Mapping[str, Array],
        plan: AgePeriodPlan | None,
        factors: Mapping[str, Array],
        tolerance: float,
    ) -> Period:
        """Solve a period with factors on its rates; there is no `plan` yet if deaths have one."""
        if factors:
            given = with_factors(given, factors, start.population, self.settings.method)
        if plan is None:
            rates = {name: values[None] for name, values in given.items()}
            plan = next(build_plans(self.settings, start.population.shape, rates))
        return self._solver.solve(start, given, plan, tolerance)

    def _record_population(self, year: int) -> None:
        self.record.put_population(year, self.population)
        if self.stocks:
            self.record.put("population_by_birthplace", year, self.stocks.values)

    def _record_period(self, t: int, period: Period) -> None:
        record = self.record
        if not period.is_valid:
            record.nonnegative(period.outcome.events.survivors)
        if self._solver.search and self._solver.search.surplus > 0.5:
            record.notes.add(
                "a state has more migrants than its target flows, since people change state, move "
                "and change back within a period; measure='moves' meets every target"
            )
        if period.step.plan.is_tempered:
            record.tempered.add(self.settings.periods[t])
        for name in self.settings.outputs:
            for streams in period.events(name, self.settings.states):
                record.put(name, t, *streams)
        for missing in period.unmet:
            record.put_unmet(t, *missing)
        if period.adjustment is not None:
            record.put("adjustment", t, period.adjustment)
        if self.stocks or record.wants("survivorship"):
            S, layout = period.outcome.survivorship()
            record.put("survivorship", t, layout.unfold(S))
            if self.stocks:
                _follow_birthplaces(self.stocks, period, S, layout)


def _follow_birthplaces(stocks: Stocks, period: Period, S: Array, layout: Layout) -> None:
    """Take the people by birthplace through each stage of a period."""
    outcome, plan, early, late = period.outcome, period.step.plan, None, None
    if outcome.external:
        arriving = np.maximum(outcome.external.immigrants.sum(0), 0)
        early = plan.early_external * arriving
        late = plan.late_survival * (arriving - early)
    if period.early:
        stocks.become(period.early.population, period.early.moved.immigrants.sum(0))
    stocks.age(outcome.cohorts[:, :1])
    stocks.become(outcome.entering, early)
    stocks.survive(S, layout)
    stocks.become(period.after_step, late)
    if period.late:
        stocks.become(period.late.population, period.late.moved.immigrants.sum(0))
    if period.adjustment is not None:
        stocks.become(period.population)
