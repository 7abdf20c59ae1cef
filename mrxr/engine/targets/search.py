"""Finding a step's fixed point: rates that give the target flows that follow from them.

A search only proposes rates. Each of its passes adds one term of the series of moves, and updates
births, targets and rates. When they seem to have settled, the engine counts the step exactly, and
the search either ends or learns what its passes left out.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.engine.solve.engines import Engine, HeadStart
from mrxr.engine.solve.iterate import StepIterate, no_fixed_point
from mrxr.engine.solve.series import SeriesSystem
from mrxr.engine.step.contract import Events, Outcome, Step
from mrxr.engine.step.exits import total_rates
from mrxr.engine.targets.rates import AgePattern, ProposedRates
from mrxr.engine.targets.rules import TargetFlows
from mrxr.numerics.arrays import ROUNDING, TINY, Array, Shape, divide, sum_to

#: The tolerance is relative to an origin's total or to this many persons, whichever is smaller, so
#: that large origins are right to the person too.
LARGE_ORIGIN = 1e5

#: A group's people may drift by the tolerance of at most this many times its movers. Births follow
#: the estimate, and in a large region the tolerance of all its people would be many persons.
PEOPLE_PER_MOVER = 30

#: An origin may drain to nothing, where no relative error can be met. Fewer emigrants than this
#: share of the largest group's people are the rounding of its arrivals.
NEGLIGIBLE_SHARE = 1e-16

#: After this many failed counts, the next are made by direct solves in double precision.
MOST_QUICK_COUNTS = 8

#: Under constant intensities a count costs as much as a hundred passes, so these first go down to
#: this share of the allowed error.
BEFORE_A_COSTLY_COUNT = 0.1


class TargetsMet(NamedTuple):
    """The end of a search."""

    outcome: Outcome
    #: The rates that met the targets.
    rates: ProposedRates
    #: The target emigrants that each group could not supply.
    unmet: Array
    #: The most by which a group's emigrants could not help exceeding its target.
    surplus: float


class TargetSearch(ABC):
    """The passes and counts that both measures share.

    One search serves a whole run, since what it learns in a period helps to begin the next. A
    group's `_wanted` emigrants are those of its targets, and its `_supply` those that it can send.
    """

    def __init__(self, engine: Engine, groups: Shape) -> None:
        self._engine, self._groups = engine, groups
        # The passes only approximate constant intensities, and allow for the measured errors.
        self._exposure_error: Array | float = 1.0
        self._end_error: Array | None = None
        #: The people at the last step's start, and each cell's gains by all exits in the last two.
        self._last_start: Array | None = None
        self._gains: deque[Array] = deque(maxlen=2)

    def meet_target_flows(self, step: Step, schedule: Array, targets: TargetFlows) -> TargetsMet:
        """Iterate a step, which has no streams yet, to its fixed point."""
        # Constraints try the same period again and again.
        self._is_warm_start, self._last_start = step.population is self._last_start, step.population
        people = StepIterate(step, self._expected_gain(step))
        self._begin_step(AgePattern(step, schedule, self._groups), targets, people)
        for number in range(step.max_iterations):
            if self._update_rates(people) and (outcome := self._outcome_if_met(people)):
                return self._conclude(outcome)
            survivors = self._rates.system.advance(people.entering, people.survivors)
            if self._end_error is not None:
                survivors = np.maximum(survivors + self._end_error, np.minimum(survivors, 0))
            people.update(self._correct(people.survivors, survivors, number))
        raise no_fixed_point(step, people.change)

    @abstractmethod
    def _update_rates(self, people: StepIterate) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""

    @abstractmethod
    def _outcome_if_met(self, people: StepIterate) -> Outcome | None:
        """Count the step, and return its outcome if that is within tolerance, or learn from it."""

    def _correct(self, before: Array, after: Array, number: int) -> Array:
        """Improve on the survivors `after`, which the pass with this number made of `before`."""
        return after

    def _begin_step(self, pattern: AgePattern, targets: TargetFlows, people: StepIterate) -> None:
        self._pattern, self._targets, self._step = pattern, targets, (step := pattern.step)
        self._unit = pattern.weights(np.zeros(self._groups))[0]
        self._size = self._by_group((people.cohorts + people.end)[None])
        self._negligible_persons = NEGLIGIBLE_SHARE * self._size.max()
        self._changing: Array | float = 0.0
        if step.changes:
            rate = np.minimum(step.plan.n * total_rates(step.plan, step.changes)[1], 1)
            self._changing = self._by_group((rate * people.cohorts)[None])
        self._last_excess, self._counts = 0.0, 0
        self._last_system: SeriesSystem | None = None

    def _expected_gain(self, step: Step) -> Array | float:
        """Guess the net arrivals from the last trial's, or from the trend of the last periods'."""
        if not self._gains:
            return 0.0
        if self._is_warm_start:
            return self._gains.pop()
        gain, cohorts = 2 * self._gains[-1] - self._gains[0], by_age_reached(step.population)
        # Nobody can arrive in a cohort that is empty everywhere; the newborn are not yet known.
        gain[:, 1:][~cohorts[:, 1:].any(tuple(range(2, gain.ndim)))] = 0
        return gain

    def _conclude(self, outcome: Outcome) -> TargetsMet:
        self._gains.append(outcome.events.survivors - self._step.plan.surviving * outcome.entering)
        is_short = self._supply < self._wanted
        unmet = np.where(is_short, self._wanted - self._emigrants(outcome), 0).clip(0)
        surplus = float((self._supply - self._wanted).max())
        return TargetsMet(outcome, self._rates, unmet, surplus)

    # Proposing rates

    def _update_targets(self, people: StepIterate) -> None:
        self._target = self._targets.at(people.end)
        self._wanted = self._target @ np.ones(self._target.shape[-1])

    def _propose_by_exposure(self, people: StepIterate) -> None:
        """Take each level as the target over the person-years at risk."""
        self._exposure = self._unit.events(people.entering, people.survivors)
        level = divide(self._wanted, self._by_group(self._exposure) * self._exposure_error)
        self._propose(level * self._limit_supply(level), self._target, self._wanted)

    def _limit_supply(self, level: Array) -> Array:
        """Note how many of the wanted emigrants there are, and return the share of `level`."""
        share = self._pattern.feasible_share(level)
        self._supply = self._wanted * share * (level > 0)
        return share

    def _propose(self, level: Array, matrix: Array, totals: Array) -> None:
        self._rates = ProposedRates(self._pattern, level, matrix, totals, self._last_system)
        self._unit, self._last_system = self._rates.unit, self._rates.system

    # Counting, and judging the errors

    def _count(
        self, step: Step, people: StepIterate, quickly: Callable[[], Events | None] | None = None
    ) -> Outcome:
        """Have the engine count the step at the present rates; `quickly` counts its migrants."""
        self._counts += 1
        if self._counts > MOST_QUICK_COUNTS:
            step, quickly = replace(step, tolerance=0.0), None
        outcome = self._engine.count(step, HeadStart(self._rates.system, people, quickly))
        if step.method.has_constant_intensities:
            end = outcome.events.survivors
            self._end_error = end - self._rates.system.advance(outcome.entering, end)
        return outcome

    def _is_within_tolerance(self, outcome: Outcome, people: StepIterate) -> bool:
        drift = np.abs(outcome.events.survivors - people.survivors)
        missed = np.abs(self._emigrants(outcome) - self._supply)
        self._last_excess = self._excess(drift, missed, self._allowed_error())
        return self._last_excess <= 1

    def _will_settle(self, change: Array, missed: Array | float, allowed: Array) -> bool:
        """Tell whether the next pass, shrinking the error as the last one did, would be enough."""
        before, self._last_excess = self._last_excess, self._excess(change, missed, allowed)
        if self._step.method.has_constant_intensities:
            return self._last_excess <= BEFORE_A_COSTLY_COUNT
        if self._last_excess <= 1:
            return True
        # External migrants lag a pass behind, which the count would not see.
        return not self._step.exchange and self._last_excess**2 <= before / 2

    def _excess(self, change: Array, missed: Array | float, allowed: Array) -> float:
        """Return the largest error, of the people or of the emigrants, over what is allowed."""
        drift = allowed * np.minimum(self._size, PEOPLE_PER_MOVER * self._movers())
        of_people = self._by_group(change[None]) / (drift + ROUNDING * self._size.max() + TINY)
        of_emigrants = missed / (allowed * self._supply + self._negligible_persons + TINY)
        return max(of_people.max(), of_emigrants.max())

    def _allowed_error(self) -> Array:
        """Return the relative error that each group may have."""
        return np.maximum(self._step.tolerance * LARGE_ORIGIN / self._movers(), ROUNDING)

    def _movers(self) -> Array:
        return np.maximum(self._supply + self._changing, LARGE_ORIGIN)

    def _emigrants(self, outcome: Outcome) -> Array:
        return np.concatenate([self._by_group(s.departures[None]) for s in outcome.events.streams])

    def _by_group(self, cells: Array) -> Array:
        return sum_to(cells, (len(cells), *self._groups[1:]))
