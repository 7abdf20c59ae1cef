"""The search for rates whose moves equal the target in every corridor."""

from mrxr.engine.solve.iterate import StepIterate
from mrxr.engine.step.contract import Outcome
from mrxr.engine.targets.search import TargetSearch
from mrxr.numerics.arrays import Array, divide, sum_to

#: Passes beyond these go without Newton's correction, which may be what keeps them from settling.
CORRECTED_PASSES = 12

#: After these passes the rates hardly change, and so neither does the response to them.
EARLY_PASSES = 2

#: A group is not corrected if this much of its change comes back. Growth that draws more migrants
#: may then have several fixed points, and a long stride could skip the nearest.
STRONGEST_FEEDBACK = 0.5


class MovesSearch(TargetSearch):
    """A corridor's rate is its target over the origin's person-years at risk."""

    def _update_rates(self, people: StepIterate) -> bool:
        self._update_targets(people)
        self._propose_by_exposure(people)
        return self._will_settle(people.change, 0.0, self._allowed_error())

    def _outcome_if_met(self, people: StepIterate) -> Outcome | None:
        outcome = self._count(self._rates.as_step(), people)
        if self._step.method.has_constant_intensities:
            exposure = self._unit.events(outcome.entering, outcome.events.survivors)
            modelled = self._rates.level * self._by_group(exposure)
            self._exposure_error = divide(self._emigrants(outcome), modelled, 1)
        return outcome if self._is_within_tolerance(outcome, people) else None

    def _correct(self, before: Array, after: Array, number: int) -> Array:
        """Make Newton's correction for what a group's people do to its own migration.

        A pass takes its rates and targets from the estimate before it. If it then finds more people
        in a group, the same rate sends too many away, and the targets should have grown. Left to
        later passes, that error shrinks only about sevenfold each time in a small country with
        much migration. But it is one number for each group, so it can be solved for at once. The
        correction is in proportion to the pass's change, so it does not move the fixed point.
        """
        if number >= CORRECTED_PASSES:
            return after
        if number < EARLY_PASSES:
            self._response, self._spread = self._feedback()
        left_out = sum_to(self._response * (after - before), self._groups)
        return after + (self._spread * left_out).sum(0)

    def _feedback(self) -> tuple[Array, Array]:
        """Return the net migrants left out per further person in a cell, and their shares."""
        rates, targets = self._rates, self._targets
        is_free = self._supply >= self._wanted  # a level at its highest follows no target
        arriving = (is_free[..., None, :].astype(float) @ self._target)[..., 0, :]
        by_growth = targets.by_destination * arriving - targets.by_origin * self._wanted
        response = (rates.unit.end * rates.level + divide(by_growth, self._size)) * is_free
        # Those who arrive are taken to be of the same ages as those who leave.
        spread = self._exposure / rates.system.a * divide(1, sum_to(self._exposure, self._groups))
        coming_back = sum_to(response * spread, self._groups)
        return response, spread * divide(coming_back < STRONGEST_FEEDBACK, 1 - coming_back)
