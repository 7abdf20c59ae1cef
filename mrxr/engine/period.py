"""Solving one period for its inputs. Nothing is recorded, so other inputs may be tried after."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrxr.engine.building import StepBuilder
from mrxr.engine.cells import add_up, by_age_reached, without_rounding
from mrxr.engine.settings import Settings
from mrxr.engine.step.contract import Outcome, Step
from mrxr.engine.step.exits import total_rates
from mrxr.engine.step.external import ExternalMigrants, net_migrants
from mrxr.engine.step.plans import AgePeriodPlan, TransitionPlan
from mrxr.engine.targets.migrants import MigrantsSearch
from mrxr.engine.targets.moves import MovesSearch
from mrxr.engine.targets.rules import Targets
from mrxr.engine.targets.search import TargetSearch, TargetsMet
from mrxr.errors import ConvergenceError, InputError
from mrxr.numerics.arrays import Array, divide, share_out, sum_to

SEARCHES = {"moves": MovesSearch, "migrants": MigrantsSearch}

#: Probabilities may exceed 1 by this much, as the inputs' own may.
SLACK_OF_PROBABILITIES = 1e-9


class Start(NamedTuple):
    """Where a period begins."""

    number: int
    population: Array
    #: Negative counts above this are rounding.
    negligible: float


class SolvedStep(NamedTuple):
    """A step and what came of it."""

    step: Step
    outcome: Outcome
    targets: TargetsMet | None
    #: Whether its counts are free of negative ones.
    is_valid: bool


class Crossing(NamedTuple):
    """Migration with the outside at one stage of a period, and the population that it leaves."""

    moved: ExternalMigrants
    #: The emigrants who were not there to leave, by stream; None if they are not a given number.
    unmet: Array | None
    population: Array


@dataclass
class Period:
    """All that happens in one period, in the order of the fields."""

    start: Array
    net_migration_before: Crossing | None
    solved: SolvedStep
    #: The external migrants who take part in the step.
    exchange: Crossing | None
    after_step: Array
    net_migration_after: Crossing | None
    #: The migration that a history of counts left unexplained.
    residual: Crossing | None
    #: What a national total and a special population add.
    adjustment: Array | None
    end: Array

    @cached_property
    def deaths(self) -> Array:
        """The deaths in the step, with those of the external migrants who join it at its end."""
        deaths, exchange = self.solved.outcome.events.deaths, self.solved.step.exchange
        if exchange and self.exchange:
            return deaths + (1 - exchange.late_survival) * self.exchange.moved.net
        return deaths

    @cached_property
    def external(self) -> list[ExternalMigrants]:
        """The external migrants of each stage, by age reached."""
        stages = [stage.moved for stage in (self.exchange, self.net_migration_after) if stage]
        if self.net_migration_before:
            stages.insert(0, self.net_migration_before.moved.by_age_reached())
        return stages

    @property
    def unmet(self) -> list[Array]:
        """The emigrants of each stage who were not there to leave, by stream."""
        stages = self.net_migration_before, self.exchange, self.net_migration_after
        unmet = [stage.unmet for stage in stages if stage and stage.unmet is not None]
        if (targets := self.solved.targets) and targets.unmet.any():
            unmet.append(share_out(targets.unmet, self.solved.outcome.cohorts[None]))
        return unmet

    @property
    def is_possible(self) -> bool:
        """Whether no count is negative, and no probabilities of leaving a cell sum to over 1."""
        step, is_valid = self.solved.step, self.solved.is_valid
        if not (is_valid and isinstance(step.plan, TransitionPlan)):
            return is_valid
        abroad = step.exchange.departing if step.exchange else 0.0
        leaving = total_rates(step.plan, step.exits)[1] + abroad
        return bool((leaving <= step.plan.highest_rate(0.0) + SLACK_OF_PROBABILITIES).all())

    def events(self, name: str, states: Sequence[str]) -> list[Sequence[Array]]:
        """Return the parts that add up to a result variable, each with its cells by stream."""
        outcome, streams = self.solved.outcome, self.solved.outcome.events.streams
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
            case "residual_migration" if self.residual:
                return [[self.residual.moved.net]]
            case "net_external":
                # One side may be by stream while the other is not, so they are parts of their own.
                return [list(side) for e in self.external for side in (e.immigrants, -e.emigrants)]
        changes = zip(self.solved.step.changes, outcome.events.changes, strict=True)
        return [[one.table()] for way, one in changes if name == f"{states[way.axis + 1]}_changes"]


class PeriodSolver:
    """Solves the periods of one run. Each search for targets starts from what the last found."""

    def __init__(self, settings: Settings, builder: StepBuilder, targets: Targets | None) -> None:
        self._settings, self._builder, self._targets = settings, builder, targets
        self._search: TargetSearch | None = None

    def solve_period(self, start: Start, given: Mapping[str, Array], tolerance: float) -> Period:
        """Put net migration and given populations around the period's step."""
        people, timing = start.population, self._settings.net_migration
        plan = self._builder.plan(given)
        if has_special := "special_population" in given:
            # These people keep their ages, so they stay out of the step.
            set_aside = np.minimum(given["special_population at start"][0], people)
            people = people - set_aside
        if before := self._add_net_migrants(people, given, plan, timing.before):
            people = before.population

        step = self._build_step(people, given, plan, tolerance)
        solved = self._solve_with_valid_counts(start, given, step)
        people = without_rounding(solved.outcome.events.survivors, start.negligible)
        if exchange := _finish_exchange(solved, people):
            people = exchange.population
        after_step = people

        if after := self._add_net_migrants(people, given, plan, timing.after):
            people = after.population
        if residual := self._add_net_migrants(people, given, plan, name="residual_migration"):
            people = residual.population
        adjustments = []
        if "national_population" in given:
            scaled = self._scale_to_national(start.number, people, given)
            adjustments.append(scaled - people)
            people = scaled
        if has_special:
            adjustments.append(given["special_population"][0] - by_age_reached(set_aside))
            people = people + given["special_population"][0]
        adjustment = add_up(adjustments) if adjustments else None
        return Period(
            start.population,
            before,
            solved,
            exchange,
            after_step,
            after,
            residual,
            adjustment,
            people,
        )

    def _build_step(
        self, people: Array, given: Mapping[str, Array], plan: AgePeriodPlan, tolerance: float
    ) -> Step:
        step = replace(self._builder.build(people, given, plan), tolerance=tolerance)
        timing = self._settings.net_migration
        if not timing.late_mothers and "residual_migration" not in given:
            return step

        def with_late_mothers(end: Array) -> Array:
            shares = {"net_migration": timing.after * timing.late_mothers, "residual_migration": 1}
            for name, share in shares.items():
                if added := self._add_net_migrants(end, given, plan, share, name):
                    end = added.population
            return end

        return replace(step, with_late_mothers=with_late_mothers)

    def _solve_with_valid_counts(
        self, start: Start, given: Mapping[str, Array], step: Step
    ) -> SolvedStep:
        """Solve the step by the equations as they are, or tempered if those give no counts."""
        try:
            if self._targets:
                targets = self._targets.of_period(start.number, given, step.population)
                search = self._search_for(self._targets)
                met = search.meet_target_flows(step, given["schedule of flows"], targets)
                outcome = met.outcome
            else:
                met, outcome = None, self._settings.engine.step(step)
            is_valid = outcome.events.lowest(step.measure) >= start.negligible
            if is_valid or not step.plan.can_be_tempered:
                return SolvedStep(step, outcome, met, is_valid)
        except ConvergenceError:
            if not step.plan.can_be_tempered:
                self._search = None
                raise
        self._search = None  # what it learnt would mislead the next
        tempered = replace(step.plan, is_tempered=True)
        step = self._build_step(step.population, given, tempered, step.tolerance)
        return self._solve_with_valid_counts(start, given, step)

    def _search_for(self, targets: Targets) -> TargetSearch:
        if self._search is None:
            self._search = SEARCHES[self._settings.measure](self._settings.engine, targets.groups)
        return self._search

    def _add_net_migrants(
        self,
        before: Array,
        given: Mapping[str, Array],
        plan: AgePeriodPlan,
        share: float = 1,
        name: str = "net_migration",
    ) -> Crossing | None:
        """Apply a share of an input's net migrants, taking no more people than there are."""
        if not share or name not in given:
            return None
        net = share * given[name]
        asked = net_migrants(net, given["migration_schedule"], before, plan, self._builder.outside)
        after = np.maximum(before + asked.net, 0)
        return Crossing(*asked.without(after - (before + asked.net)), after)

    def _scale_to_national(self, t: int, population: Array, given: Mapping[str, Array]) -> Array:
        """Scale the regions to the national total, the hybrid approach of Willekens (1983)."""
        national = given["national_population"][0]
        year = self._settings.periods[t] + self._settings.n
        if "special_population" in given:
            national = national - sum_to(given["special_population"][0], national.shape)
            if national.min() < 0:
                raise InputError(f"special_population exceeds national_population in {year}")
        present = sum_to(population, national.shape)
        if ((present == 0) & (national > 0)).any():
            raise InputError(
                f"national_population has people in {year} in a group that is empty in every region"
            )
        return population * divide(national, present)


def _finish_exchange(solved: SolvedStep, survivors: Array) -> Crossing | None:
    """Apply the step's external migrants who move at its end."""
    exchange, asked, cohorts = solved.step.exchange, solved.outcome.external, solved.outcome.cohorts
    if not (exchange and asked):
        return None
    moved, unmet = asked.without(exchange.missing(asked, cohorts, survivors))
    end = exchange.finish(asked, cohorts, survivors)
    return Crossing(moved, unmet if exchange.has_fixed_outflow else None, end)
