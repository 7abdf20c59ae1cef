"""The search for rates whose migrants meet the targets, and the model of its passes.

A migrant is alive in another region at the step's end (Buettner and Muenz 2018b, eq. 46), after
one move or several. The direct ones are those who move once.

Axes: as in `corridors`.
"""

from dataclasses import replace

import numpy as np

from mrxr.engine import fast
from mrxr.engine.arrays import TINY, Array, Shape, divide, sum_to
from mrxr.engine.corridors import AgePattern
from mrxr.engine.detours import Detours, Series
from mrxr.engine.estimate import Estimate
from mrxr.engine.moving import FirstMoves
from mrxr.engine.search import MovesSearch, TargetFlows
from mrxr.engine.step import Engine, Outcome
from mrxr.engine.system import FEW_CELLS

#: If the series fails the convergence check this often, solve the period directly.
MOST_CHECKS = 8


class MigrantsSearch(MovesSearch):
    """Finds rates whose migrants meet each origin's total, and its corridors as far as they can.

    People also arrive by way of a third region, which may overfill a corridor. Its rate is then
    zero, and the origin's other corridors all fall short by one factor, the trim.

    The passes count first and second moves. The convergence check finds the migrants that those
    leave out, who change so little that they also serve to begin the next period.
    """

    def __init__(self, engine: Engine, groups: Shape) -> None:
        super().__init__(engine, groups)
        self._trim: Array | float = 1.0
        self._left_out: Array | float = 0.0  # by corridor, per direct migrant of the origin

    def _begin_period(
        self, pattern: AgePattern, target_flows: TargetFlows, people: Estimate
    ) -> None:
        """Begin from the rates that would give as many moves."""
        super()._begin_period(pattern, target_flows, people)
        self._update_targets(people)
        self._propose_by_exposure(people)
        self._slack = 1000.0  # precision is wasted until those left out are known
        self._checks = 0
        self._paths: Array | None = None
        self._detours: Detours | None = None

    def _update_rates(self, people: Estimate) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        self._update_targets(people)
        now, level = FirstMoves(self._rates, people, self._paths), self._rates.level
        is_idle = (level == 0) & (self._wanted > self._negligible_persons)
        if is_idle.any() and (is_idle & now.reach.any(-1)).any():
            self._propose_by_exposure(people)  # people have arrived in an origin that was empty
            if (self._rates.level > 0)[level == 0].any():
                return False
        self._indirect = indirect = now.second + self._left_out * now.direct_total[..., None]
        emigrants = now.direct_total + indirect.sum(-1)
        self._limit_supply(level * divide(self._wanted, emigrants))

        # A corridor's direct migrants make up what its indirect ones leave of its goal. The goals
        # share out what the origin sends now; its level then scales that to its supply (C.14).
        direct = self._goal(emigrants)
        direct -= indirect
        room = np.maximum(direct, 0, out=direct).sum(-1)
        self._trim = self._trim * divide(emigrants, room + emigrants - now.direct_total, 1)
        direct /= now.reach + TINY
        totals = direct.sum(-1)
        level = totals * divide(now.direct_total, room) * divide(self._supply, emigrants)
        self._propose(level, direct, totals)
        allowed = self._allowed_error() * self._slack
        return self._is_met(emigrants, allowed) and self._is_still(people.change, allowed)

    def _check_convergence(self, people: Estimate) -> Outcome | None:
        """Return the outcome if it is within tolerance, and learn from it if not."""
        now = FirstMoves(self._rates, people)
        self._paths, self._slack = now.paths, 1.0
        self._checks += 1
        step = self._rates.as_step(self._claims(now))
        if self._checks > MOST_CHECKS:
            outcome = self._count_exactly(replace(step, tolerance=0.0), people)
        elif not (self._engine is fast.project_step and Series.applies(step, self._rates)):
            outcome = self._count_exactly(step, people)
        elif self._detours and self._detours.still_hold(now, self._negligible_persons):
            system = self._rates.system
            events = Series(now, self._tolerance).events(self._detours, self._left_out)
            outcome = people.outcome(events, lambda: (system.survivorship, system.layout))
        else:
            self._detours = Series(now, self._tolerance).detours()
            self._left_out = self._detours.flows
            return None
        shape = now.direct.shape[1:]
        flows = np.stack([sum_to(stream.table(), shape) for stream in outcome.events.streams])
        indirect, emigrants = flows - now.direct, flows.sum(-1)
        self._left_out = now.per_direct_migrant(indirect)
        misplaced = np.abs(np.maximum(self._goal(emigrants), indirect) - flows).sum(-1)
        # Those who change state, move and change back may outnumber a state's whole target.
        is_overfilled = (now.direct_total <= self._tolerance * emigrants) & (
            emigrants > self._supply
        )
        self._supply = np.where(is_overfilled, emigrants, self._supply)
        # Many corridors share an origin's error, so their sum may be larger.
        allowed = self._allowed_error() * (1 if shape[-1] <= FEW_CELLS else 100)
        is_placed = (misplaced <= allowed * emigrants + self._negligible_persons).all()
        return outcome if is_placed and self._is_within_tolerance(outcome, people) else None

    def _goal(self, emigrants: Array) -> Array:
        return self._target * (self._trim * divide(emigrants, self._wanted))[..., None]

    def _claims(self, now: FirstMoves) -> Array | None:
        """Return matrices that share migrants among streams and states without a jump.

        By the rates alone, a corridor's indirect migrants would all go to the last stream whose
        rate is above zero, and no fixed point need exist. So each stream also claims the part of
        them that its target has in the corridor's.
        """
        if self._groups[0] == 1 and not self._pattern.step.changes:
            return None
        rates, target = self._rates, self._target
        indirect = np.maximum(self._indirect.sum(0), 0) * divide(target, target.sum(0))
        per_level = divide(rates.totals, rates.level)[..., None]
        return rates.matrix + divide(indirect, now.reach) * per_level
