"""Solving one period for its inputs. Nothing is recorded, so other inputs may be tried after."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrxr.engine.building import StepBuilder
from mrxr.engine.cells import by_age_reached
from mrxr.engine.record import without_rounding
from mrxr.engine.settings import Settings
from mrxr.engine.step.contract import Outcome, Step
from mrxr.engine.step.exits import total_rates
from mrxr.engine.step.external import External, net_migrants
from mrxr.engine.step.plans import AgePeriodPlan, TransitionPlan
from mrxr.engine.targets.migrants import MigrantsSearch
from mrxr.engine.targets.moves import MovesSearch
from mrxr.engine.targets.rules import Targets
from mrxr.errors import ConvergenceError, InputError
from mrxr.numerics.arrays import Array, divide, share_out, sum_to


class Start(NamedTuple):
    """Where a period begins."""

    number: int
    population: Array
    #: Negative counts above this are rounding.
    negligible: float


class NetMigration(NamedTuple):
    """Model C's net migrants at one end of a period, and the population that they leave."""

    moved: External
    unmet: Array
    population: Array


@dataclass
class Period:
    """All that happens in one period, in the order of the fields."""

    early: NetMigration | None
    step: Step
    outcome: Outcome
    #: Whether the step's counts are free of negative ones.
    is_valid: bool
    after_step: Array
    late: NetMigration | None
    adjustment: Array | None
    population: Array
    deaths: Array
    #: The external migrants of each kind by age reached, and the emigrants who were not there.
    external: list[External]
    unmet: list[Array]

    @property
    def is_possible(self) -> bool:
        """Whether no count is negative, and no probabilities of leaving a cell sum to over 1."""
        step, plan = self.step, self.step.plan
        if not (self.is_valid and isinstance(plan, TransitionPlan)):
            return self.is_valid
        abroad = step.exchange.departing if step.exchange else 0.0
        leaving = total_rates(plan, step.exits)[1] + abroad
        return bool((leaving <= plan.highest_rate(0.0) + 1e-9).all())

    def events(self, name: str, states: Sequence[str]) -> list[Sequence[Array]]:
        """Return the parts that add up to a result variable, each with its cells by stream."""
        outcome, streams = self.outcome, self.outcome.events.streams
        match name:
            case "births":
                return [[outcome.cohorts[:, :1]]]
            case "births_by_age":
                return [[outcome.births_by_age]]
            case "deaths":
                return [[self.deaths]]
            case "emigrants":
                return [[stream.departures for stream in streams]]
            case "immigrants":
                return [[stream.arrivals for stream in streams]]
            case "flows" | "flows_by_age":
                return [[stream.table() for stream in streams]]
            case "external_immigrants":
                return [list(one.immigrants) for one in self.external]
            case "external_emigrants":
                return [list(one.emigrants) for one in self.external]
            case "net_external":
                # One side may be by stream while the other is not, so they are parts of their own.
                return [list(side) for e in self.external for side in (e.immigrants, -e.emigrants)]
        changes = zip(self.step.changes, outcome.events.changes, strict=True)
        return [[one.table()] for way, one in changes if name == f"{states[way.axis + 1]}_changes"]


class PeriodSolver:
    """Solves the periods of one run. Each solve starts from what the last one found."""

    def __init__(self, settings: Settings, builder: StepBuilder, targets: Targets | None) -> None:
        self._settings, self._builder, self._targets = settings, builder, targets
        #: The search that met the last solve's target flows, if there are any.
        self.search: MovesSearch | None = None

    def solve(
        self, start: Start, given: Mapping[str, Array], plan: AgePeriodPlan, tolerance: float
    ) -> Period:
        """Return the period that follows from its inputs."""
        share = 0.5 if self._settings.net_migration_at == "both_ends" else 0.0
        external, unmet = [], []
        if is_special := "special_population" in given:
            # These people keep their ages, so they stay out of the step.
            taken_out = np.minimum(given["special_population at start"][0], start.population)
            start = start._replace(population=start.population - taken_out)
        if early := self._add_net_migrants(start.population, given, share):
            start = start._replace(population=early.population)
            sides = early.moved.immigrants, early.moved.emigrants
            external.append(
                External(*(np.stack([by_age_reached(s) for s in side]) for side in sides))
            )
            unmet.append(early.unmet)

        step, outcome, is_valid = self._solve_step(start, given, plan, tolerance)
        after_step = survivors = without_rounding(outcome.events.survivors, start.negligible)
        deaths = outcome.events.deaths
        if (exchange := step.exchange) and outcome.external:
            arguments = outcome.external, outcome.cohorts, survivors
            after_step = exchange.finish(*arguments)
            moved, missing = outcome.external.without(exchange.missing(*arguments))
            external.append(moved)
            unmet += [missing] if exchange.has_fixed_outflow else []
            deaths = deaths + (1 - plan.late_survival) * moved.net
        if self.search and self.search.unmet.any():
            unmet.append(share_out(self.search.unmet, outcome.cohorts[None]))

        end, adjustment = after_step, None
        if late := self._add_net_migrants(end, given, 1 - share):
            end = late.population
            external.append(late.moved)
            unmet.append(late.unmet)
        put_back = given["special_population"][0] if is_special else None
        if "national_population" in given:
            national = given["national_population"][0]
            before, end = end, self._adjust(start.number, end, national, put_back)
            adjustment = end - before
        if put_back is not None:
            turnover = put_back - by_age_reached(taken_out)
            end, adjustment = (
                end + put_back,
                turnover if adjustment is None else adjustment + turnover,
            )
        stages = early, step, outcome, is_valid, after_step, late, adjustment, end
        return Period(*stages, deaths, external, unmet)

    def _solve_step(
        self, start: Start, given: Mapping[str, Array], plan: AgePeriodPlan, tolerance: float
    ) -> tuple[Step, Outcome, bool]:
        """Solve the step by the equations as they are, or tempered if those give no counts."""
        step = self._builder.build(start.population, given, plan)
        if tolerance != step.tolerance:
            step = replace(step, tolerance=tolerance, is_rough=tolerance > step.tolerance)
        try:
            outcome = self._project(start.number, given, step)
            is_valid = outcome.events.lowest(step.measure) >= start.negligible
            if is_valid or not plan.can_be_tempered:
                return step, outcome, is_valid
        except ConvergenceError:
            self.search = None
            if not plan.can_be_tempered:
                raise
        self.search = None
        return self._solve_step(start, given, replace(plan, is_tempered=True), tolerance)

    def _project(self, t: int, given: Mapping[str, Array], step: Step) -> Outcome:
        if not self._targets:
            return self._settings.engine(step)
        if self.search is None:
            search = MovesSearch if step.measure == "moves" else MigrantsSearch
            self.search = search(self._settings.engine, self._targets.groups)
        target_flows = self._targets.of_period(t, given, step.population)
        return self.search.meet_targets(step, given["migration_schedule"], target_flows)

    def _add_net_migrants(
        self, before: Array, given: Mapping[str, Array], share: float
    ) -> NetMigration | None:
        """Apply a share of model C's net migrants, taking no more people than there are."""
        if not share or "net_migration" not in given:
            return None
        net = share * given["net_migration"]
        asked = net_migrants(net, given["migration_schedule"], before, self._builder.outside)
        after = np.maximum(before + asked.net, 0)
        return NetMigration(*asked.without(after - (before + asked.net)), after)

    def _adjust(self, t: int, population: Array, national: Array, special: Array | None) -> Array:
        """Scale the regions to the national total, the hybrid approach of Willekens (1983)."""
        present, year = (
            sum_to(population, national.shape),
            self._settings.periods[t] + self._settings.n,
        )
        if (
            special is not None
            and (national := national - sum_to(special, national.shape)).min() < 0
        ):
            raise InputError(f"special_population exceeds national_population in {year}")
        if ((present == 0) & (national > 0)).any():
            raise InputError(
                f"national_population has people in {year} in a group that is empty in every region"
            )
        return population * divide(national, present)
