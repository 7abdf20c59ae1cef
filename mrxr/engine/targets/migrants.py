"""The search for rates whose migrants meet the targets.

A migrant is alive in another region at the step's end (Buettner and Muenz 2018b, eq. 46), after
one move or several. The direct ones are those who move once.
"""

from functools import partial

import numpy as np

from mrxr.engine.solve.engines import Engine
from mrxr.engine.solve.iterate import StepIterate
from mrxr.engine.solve.series import FEW_CELLS
from mrxr.engine.step.contract import Events, Outcome
from mrxr.engine.targets.first_moves import FirstMoves
from mrxr.engine.targets.rates import AgePattern
from mrxr.engine.targets.repeat_moves import RepeatMoves
from mrxr.engine.targets.rules import TargetFlows
from mrxr.engine.targets.search import TargetSearch
from mrxr.numerics.arrays import Array, Shape, divide, sum_to

#: The first count comes at this many times the allowed error, since more precision is wasted until
#: the indirect migrants are known.
SLACK_OF_FIRST_COUNT = 300.0

#: With many regions, many corridors share an origin's error, and its sum may be this much larger.
SLACK_OF_MANY_CORRIDORS = 100.0


class MigrantsSearch(TargetSearch):
    """Finds rates whose migrants meet each origin's total, and its corridors as far as they can.

    People also arrive by way of a third region, which may overfill a corridor. Its rate is then
    zero, and the origin's other corridors all fall short by one factor, the trim.

    The passes count the direct migrants, and take the shares of the indirect ones as known. Each
    count finds those anew. They change so little that they also begin the next period.
    """

    def __init__(self, engine: Engine, groups: Shape) -> None:
        super().__init__(engine, groups)
        self._trim: Array | float = 1.0
        self._indirect_shares = np.zeros((*groups, groups[-1]))
        self._beyond_second: Array | float = 0.0  # their part that `second_shares` leaves out

    def _begin_step(self, pattern: AgePattern, targets: TargetFlows, people: StepIterate) -> None:
        """Begin from the rates that would give as many moves, or from those of the last trial."""
        super()._begin_step(pattern, targets, people)
        self._update_targets(people)
        self._passes_since_count = 0
        self._repeat_moves: RepeatMoves | None = None
        if self._is_warm_start:
            self._propose(self._rates.level, self._rates.matrix, self._rates.totals)
        else:
            self._propose_by_exposure(people)

    def _update_rates(self, people: StepIterate) -> bool:
        self._update_targets(people)
        now, level = FirstMoves(self._rates, people), self._rates.level
        if ((level == 0) & now.has_people & (self._wanted > self._negligible_persons)).any():
            self._propose_by_exposure(people)  # people have arrived in an origin that was empty
            if (self._rates.level > 0)[level == 0].any():
                return False
        self._passes_since_count += 1
        # After a cold start and after its first count, the rates move once by a long way.
        if self._passes_since_count == 2 and self._counts < 2 and not self._is_warm_start:
            self._indirect_shares = now.second_shares + self._beyond_second
        emigrants = now.direct_total + now.count(self._indirect_shares)
        self._limit_supply(level * divide(self._wanted, emigrants))

        # A corridor's direct migrants make up what its indirect ones leave of its goal. The goals
        # share out what the origin sends now; its level then scales that to its supply (C.14).
        shares = self._target / now.reach
        shares *= (self._trim * divide(emigrants, self._wanted * level))[..., None]
        shares -= self._indirect_shares
        room = now.count(np.maximum(shares, 0, out=shares))
        self._trim = self._trim * divide(emigrants, room + emigrants - now.direct_total, 1)
        totals = shares @ np.ones(shares.shape[-1])
        scale = divide(now.direct_total, room) * divide(self._supply, emigrants)
        level = level * totals * scale
        self._propose(level * self._pattern.feasible_share(level), shares, totals)

        slack = 1.0 if self._counts or self._is_warm_start else SLACK_OF_FIRST_COUNT
        missed = np.abs(emigrants - self._supply)
        return self._will_settle(people.change, missed, slack * self._allowed_error())

    def _outcome_if_met(self, people: StepIterate) -> Outcome | None:
        now, self._passes_since_count = FirstMoves(self._rates, people), 0
        quickly = partial(self._follow_movers, now) if RepeatMoves.applies(self._rates) else None
        outcome = self._count(self._rates.as_step(self._claims(now)), people, quickly)
        shape = now.direct.shape[1:]
        flows = np.stack([sum_to(stream.table(), shape) for stream in outcome.events.streams])
        indirect, emigrants = flows - now.direct, flows.sum(-1)
        self._indirect_shares = now.as_shares(indirect)
        self._beyond_second = self._indirect_shares - now.second_shares

        # Those who change state, move and change back may outnumber a state's whole target.
        has_no_direct = now.direct_total <= self._step.tolerance * emigrants
        self._supply = np.where(has_no_direct, np.maximum(emigrants, self._supply), self._supply)

        goal = self._target * (self._trim * divide(emigrants, self._wanted))[..., None]
        misplaced = np.abs(np.maximum(goal, indirect) - flows).sum(-1)
        allowed = self._allowed_error() * (1 if shape[-1] <= FEW_CELLS else SLACK_OF_MANY_CORRIDORS)
        is_placed = (misplaced <= allowed * emigrants + self._negligible_persons).all()
        return outcome if is_placed and self._is_within_tolerance(outcome, people) else None

    def _follow_movers(self, first: FirstMoves) -> Events | None:
        self._repeat_moves = RepeatMoves(first, self._step.tolerance, self._repeat_moves)
        return self._repeat_moves.events()

    def _claims(self, now: FirstMoves) -> Array | None:
        """Return matrices that share migrants among streams and states without a jump.

        By the rates alone, a corridor's indirect migrants would all go to the last stream whose
        rate is above zero, and no fixed point need exist. So each stream also claims the part of
        them that its target has in the corridor's.
        """
        if self._groups[0] == 1 and not self._step.changes:
            return None
        rates, target = self._rates, self._target
        indirect = np.maximum((now.per_share * self._indirect_shares).sum(0), 0)
        claimed = now.as_shares(indirect * divide(target, target.sum(0)))
        return rates.matrix + claimed * rates.totals[..., None]
