"""The period loop: one run, from the base population to the last year.

Every array in `given` has the period as its first axis, and then those described in `building`.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mrxr.engine.birthplaces import MigrantStocks
from mrxr.engine.building import StepBuilder
from mrxr.engine.constraints.conditions import Condition
from mrxr.engine.constraints.scaling import with_factors
from mrxr.engine.constraints.search import FactorSearch
from mrxr.engine.generations import Generations
from mrxr.engine.period import Period, PeriodSolver, Start
from mrxr.engine.record import Record
from mrxr.engine.settings import Settings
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
        is_isolated: bool = False,
        conditions: Sequence[Condition] = (),
    ) -> None:
        self._given, self._settings, self._record = given, settings, record
        self._conditions, self._targets = conditions, None
        self._stocks: dict[str, MigrantStocks] = {}
        self._base = np.ascontiguousarray(given["population"][0, 0])
        if "flows" in given and scenario and not is_isolated:
            self._targets = Targets(scenario, given, settings.n, settings.segment)
            record.notes.update(self._targets.notes)
        if record.wants(name := "population_by_birthplace"):
            stocks = given[name][0, 0] if name in given else None
            self._stocks[name] = MigrantStocks(self._base, stocks, settings.birthplaces)
        if record.wants(name := "population_by_generation"):
            self._stocks[name] = Generations(self._base)
        builder = StepBuilder(settings, self._base.shape, self._detail(), is_isolated)
        self._solver = PeriodSolver(settings, builder, self._targets)
        self._factors = FactorSearch(conditions, settings) if conditions else None

    def periods(self) -> Iterator[Period]:
        """Project one period after another into the record, and yield each."""
        population = self._base
        self._record_population(0, population)
        for t, year in enumerate(self._settings.periods):
            start = Start(t, population, self._record.negligible)
            try:
                with np.errstate(over="ignore", invalid="ignore"):  # the passes notice both
                    period = self._project_period(start)
                for stocks in self._stocks.values():
                    stocks.follow(period)
            except ConvergenceError as error:
                raise ConvergenceError(f"period {year} did not converge: {error}") from None
            if self._targets:
                self._targets.close_period(period.solved.step.population, period.after_step)
            self._record.put_period(t, period)
            self._record_population(t + 1, population := period.end)
            yield period

    def _project_period(self, start: Start) -> Period:
        """Solve a period, with the factors on its rates that any constraints need."""
        settings = self._settings
        given = {name: values[start.number] for name, values in self._given.items()}

        def solve(factors: Mapping[str, Array], tolerance: float) -> Period:
            scaled = with_factors(given, factors, start.population, settings.method)
            return self._solver.solve_period(start, scaled, tolerance)

        if not self._factors:
            return solve({}, settings.tolerance)
        period, factors = self._factors.meet_constraints(start.number, given, solve)
        for name, factor in factors.items():
            self._record.put(f"{name}_factor", start.number, *factor)
        return period

    def _record_population(self, year: int, population: Array) -> None:
        self._record.put_population(year, population)
        for name, stocks in self._stocks.items():
            self._record.put(name, year, stocks.values)

    def _detail(self) -> Shape:
        """Return the shape of the tables of migration that the record and the searches need."""
        outputs, cells, tables = self._settings.outputs, self._base.shape, {"flows", "flows_by_age"}
        shapes = [outputs[name].shape[:-1] for name in tables & outputs.keys()]
        shapes += [c.groups.cells[1:-1] for c in self._conditions if tables & c.scales.keys()]
        if self._targets and self._settings.measure == "migrants":
            shapes.append(self._targets.groups[1:])
        return np.broadcast_shapes((1,) * (len(cells) - 1) + cells[-1:], *shapes)
