"""Finding each period's fixed point: rates that give the target flows that follow from them.

A search only proposes rates. Its passes are those of the fast system, each of which adds one term
of the series and updates births, targets and rates. When they seem to have settled, the step is
counted exactly, and the search either ends or learns what its passes left out.

Axes: as in `corridors`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrxr.engine.solve import engines as fast
from mrxr.engine.solve.exponential import ExponentialSystem
from mrxr.engine.solve.iterate import Estimate, Experience, no_fixed_point
from mrxr.engine.step.contract import Engine, Outcome, Step
from mrxr.engine.step.exits import Exit, total_rates
from mrxr.engine.targets.rates import AgePattern, Corridors
from mrxr.engine.targets.rules import TargetFlows
from mrxr.numerics.arrays import ROUNDING, TINY, Array, Shape, divide, sum_to

#: The tolerance is relative to an origin's total or to this many persons, whichever is smaller.
LARGE_ORIGIN = 1e5

#: If the convergence check fails this often, make it by direct solves in double precision.
MOST_CHECKS = 8

#: Passes beyond these go without Newton's correction, which may be what keeps them from settling.
CORRECTED_PASSES = 12


class MovesSearch:
    """Finds the rates whose moves equal the target in every corridor.

    One search serves a whole run, since what it learns in a period helps to begin the next.

    Attributes
    ----------
    unmet
        The target emigrants that each group could not supply in the last period.
    surplus
        The most by which a group's emigrants could not help exceeding its target.
    """

    def __init__(self, engine: Engine, groups: Shape) -> None:
        self._engine, self._groups = engine, groups
        self._experience = Experience()
        # The passes only approximate the exponential method, and allow for the measured errors.
        self._exposure_error: Array | float = 1.0
        self._end_error: Array | None = None

    def meet_targets(self, step: Step, schedule: Array, target_flows: TargetFlows) -> Outcome:
        """Iterate a step, which has no streams yet, to its fixed point."""
        people = Estimate(step, self._experience.expected_gain(step))
        self._begin_period(AgePattern(step, schedule, self._groups), target_flows, people)
        for count in range(step.max_iterations):
            if self._update_rates(people) and (outcome := self._check_convergence(people)):
                self._experience.learn(step, outcome)
                return outcome
            survivors = self._rates.system.advance(people.entering, people.survivors)
            if self._end_error is not None:
                survivors = np.maximum(survivors + self._end_error, np.minimum(survivors, 0))
            if count < CORRECTED_PASSES:
                survivors = self._correct(people.survivors, survivors, count)
            people.update(survivors)
        raise no_fixed_point(step, people.change)

    @property
    def streams(self) -> Sequence[Exit]:
        """The rates that met the last period's targets."""
        return self._rates.as_step().streams

    def _begin_period(
        self, pattern: AgePattern, target_flows: TargetFlows, people: Estimate
    ) -> None:
        self._pattern, self._target_flows, step = pattern, target_flows, pattern.step
        self._unit, self._tolerance = pattern.weights(np.zeros(self._groups))[0], step.tolerance
        self._size = self._by_group((people.cohorts + people.end)[None])
        self._negligible_persons = 1e-16 * self._size.max()  # an origin may drain to nothing
        self._changing: Array | float = 0.0
        if step.changes:
            rate = np.minimum(step.plan.n * total_rates(step.plan, step.changes)[1], 1)
            self._changing = self._by_group((rate * people.cohorts)[None])
        self._last_excess, self._checks = 0.0, 0
        self._previous: Corridors | None = None

    def _update_rates(self, people: Estimate) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        self._update_targets(people)
        self._propose_by_exposure(people)
        return self._will_settle(people.change, 0.0, self._allowed_error())

    def _correct(self, before: Array, after: Array, count: int) -> Array:
        """Add to a pass what its own change would have done to the levels and the targets."""
        if count < 2:  # from then on the rates hardly change
            is_free, sides = self._supply >= self._wanted, self._target_flows
            arriving = (is_free[..., None, :].astype(float) @ self._target)[..., 0, :]
            net = sides.by_destination * arriving - sides.by_origin * self._wanted
            self._feedback = Feedback(self._rates, self._exposure, is_free, divide(net, self._size))
        return self._feedback.correct(before, after)

    def _check_convergence(self, people: Estimate) -> Outcome | None:
        """Return the outcome if it is within tolerance, and learn from it if not."""
        self._checks += 1
        outcome = self._count_exactly(self._rates.as_step(), people)
        if self._pattern.step.method == "exponential":
            exposure = self._unit.events(outcome.entering, outcome.events.survivors)
            modelled = self._rates.level * self._by_group(exposure)
            self._exposure_error = divide(self._emigrants(outcome), modelled, 1)
        return outcome if self._is_within_tolerance(outcome, people) else None

    def _update_targets(self, people: Estimate) -> None:
        self._target = self._target_flows.at(people.end)
        self._wanted = self._target @ np.ones(self._target.shape[-1])

    def _propose_by_exposure(self, people: Estimate) -> None:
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
        self._rates = Corridors(self._pattern, level, matrix, totals, self._previous)
        self._previous, self._unit = self._rates, self._rates.unit

    def _count_exactly(self, step: Step, people: Estimate) -> Outcome:
        """Return the outcome at the present rates."""
        system = self._rates.system
        if self._checks > MOST_CHECKS:
            step = replace(step, tolerance=0.0)
        if self._engine is not fast.step_without_inverses:
            outcome = self._engine(step)
        elif step.method == "exponential":
            exact, end = ExponentialSystem(step), people.survivors
            end = exact.solve_once(people.entering) if step.measure == "moves" else end
            outcome = fast.conclude(step, exact, people, end)
        else:
            return fast.conclude(step, system, people, people.survivors)
        end = outcome.events.survivors
        self._end_error = end - system.advance(outcome.entering, end)
        return outcome

    def _by_group(self, cells: Array) -> Array:
        return sum_to(cells, (len(cells), *self._groups[1:]))

    def _emigrants(self, outcome: Outcome) -> Array:
        return np.concatenate([self._by_group(s.departures[None]) for s in outcome.events.streams])

    def _allowed_error(self) -> Array:
        """Return the relative error that each group may have."""
        if self._pattern.step.is_rough:
            return np.full_like(self._supply, self._tolerance)
        return np.maximum(self._tolerance * LARGE_ORIGIN / self._moving(), ROUNDING)

    def _moving(self) -> Array:
        return np.maximum(self._supply + self._changing, LARGE_ORIGIN)

    def _excess(self, change: Array, missed: Array | float, allowed: Array) -> float:
        """Return the largest error, of the people or of the emigrants, over what is allowed."""
        floor = self._negligible_persons + TINY
        # Births follow the estimate, so in a large region it may drift by a few persons at most.
        drift = allowed * np.minimum(self._size, 30 * self._moving())
        people = self._by_group(change[None]) / (drift + 1e3 * floor)
        return max(people.max(), (missed / (allowed * self._supply + floor)).max())

    def _will_settle(self, change: Array, missed: Array | float, allowed: Array) -> bool:
        """Tell whether the next pass, shrinking the error as the last one did, would be enough."""
        before, self._last_excess = self._last_excess, self._excess(change, missed, allowed)
        if self._pattern.step.method == "exponential":  # a check costs as much as a hundred passes
            return self._last_excess <= 0.1
        if self._last_excess <= 1:
            return True
        # External migrants lag a pass behind, which the convergence check would not see.
        return not self._pattern.step.exchange and self._last_excess**2 <= before / 2

    def _is_within_tolerance(self, outcome: Outcome, people: Estimate) -> bool:
        emigrants = self._emigrants(outcome)
        self.unmet = np.where(self._supply < self._wanted, self._wanted - emigrants, 0).clip(0)
        self.surplus = float((self._supply - self._wanted).max())
        drift = np.abs(outcome.events.survivors - people.survivors)
        self._last_excess = self._excess(
            drift, abs(emigrants - self._supply), self._allowed_error()
        )
        return self._last_excess <= 1 or self._pattern.step.is_rough


#: A group is not corrected if this much of its change comes back. Growth that draws more migrants
#: may then have several fixed points, and a long stride could skip the nearest.
_STRONGEST = 0.5


class Feedback:
    """How a group's net migration responds to its people at the step's end.

    Parameters
    ----------
    rates
        Those of the present estimate.
    exposure
        Each cell's emigrants per unit of level.
    is_free
        Whether a group's level follows its target, and is not at its highest.
    by_growth
        The net migrants that the targets add for each further person in a group.
    """

    def __init__(self, rates: Corridors, exposure: Array, is_free: Array, by_growth: Array) -> None:
        self._groups: Shape = rates.level.shape
        #: The net migrants that a pass leaves out for each further person in a cell.
        self._response = (rates.unit.end * rates.level + by_growth) * is_free
        # Those who arrive are taken to be of the same ages as those who leave.
        spread = exposure / rates.system.a * divide(1, sum_to(exposure, self._groups))
        coming_back = sum_to(self._response * spread, self._groups)
        self._spread = spread * divide(coming_back < _STRONGEST, 1 - coming_back)

    def correct(self, before: Array, after: Array) -> Array:
        """Return a better estimate than `after`, which a pass made of `before`."""
        left_out = sum_to(self._response * (after - before), self._groups)
        return sum(self._spread * left_out, after)
