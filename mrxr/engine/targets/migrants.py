"""The search for rates whose migrants meet the targets, and the model of its passes.

A migrant is alive in another region at the step's end (Buettner and Muenz 2018b, eq. 46), after
one move or several. The direct ones are those who move once.

Axes: as in `corridors`.
"""

import numpy as np

from mrxr.engine.solve import engines as fast
from mrxr.engine.solve.iterate import Estimate
from mrxr.engine.solve.series import FEW_CELLS
from mrxr.engine.step.contract import Engine, Outcome
from mrxr.engine.targets.first_moves import FirstMoves
from mrxr.engine.targets.moves import MOST_CHECKS, MovesSearch
from mrxr.engine.targets.rates import AgePattern
from mrxr.engine.targets.repeat_moves import DetourSeries
from mrxr.engine.targets.rules import TargetFlows
from mrxr.numerics.arrays import Array, Shape, divide, sum_to


class MigrantsSearch(MovesSearch):
    """Finds rates whose migrants meet each origin's total, and its corridors as far as they can.

    People also arrive by way of a third region, which may overfill a corridor. Its rate is then
    zero, and the origin's other corridors all fall short by one factor, the trim.

    The passes count the direct migrants, and take the shares of the indirect ones as known. The
    convergence check finds those anew. They change so little that they also begin the next period.
    """

    def __init__(self, engine: Engine, groups: Shape) -> None:
        super().__init__(engine, groups)
        self._trim: Array | float = 1.0
        self._indirect_shares = np.zeros((*groups, groups[-1]))
        self._beyond_second: Array | float = 0.0  # their part that `second_shares` leaves out
        self._population: Array | None = None  # at the start of the last step solved

    def _begin_period(
        self, pattern: AgePattern, target_flows: TargetFlows, people: Estimate
    ) -> None:
        """Begin from the rates that would give as many moves, or from those of the last trial."""
        super()._begin_period(pattern, target_flows, people)
        self._update_targets(people)
        self._passes = 0
        self._series: DetourSeries | None = None
        if pattern.step.population is self._population:
            self._propose(self._rates.level, self._rates.matrix, self._rates.totals)
            self._slack, self._checks = 1.0, 2  # the long moves have been made
        else:
            self._propose_by_exposure(people)
            self._slack = 300.0  # precision is wasted until the indirect migrants are known
        self._population = pattern.step.population

    def _update_rates(self, people: Estimate) -> bool:
        """Set the rates for the present estimate, and tell whether it seems to have settled."""
        self._update_targets(people)
        now, level = FirstMoves(self._rates, people), self._rates.level
        if ((level == 0) & now.has_people & (self._wanted > self._negligible_persons)).any():
            self._propose_by_exposure(people)  # people have arrived in an origin that was empty
            if (self._rates.level > 0)[level == 0].any():
                return False
        self._passes += 1
        # After a period's start and after its first check, the rates move once by a long way.
        if self._passes == 2 and self._checks < 2:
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
        allowed = self._allowed_error() * self._slack
        return self._will_settle(people.change, np.abs(emigrants - self._supply), allowed)

    def _correct(self, before: Array, after: Array, count: int) -> Array:
        """Leave a pass as it is, since levels follow the people entering and not these."""
        return after

    def _check_convergence(self, people: Estimate) -> Outcome | None:
        """Return the outcome if it is within tolerance, and learn from it if not."""
        now = FirstMoves(self._rates, people)
        self._slack, self._checks, self._passes = 1.0, self._checks + 1, 0
        outcome = self._count_migrants(now, people)
        shape = now.direct.shape[1:]
        flows = np.stack([sum_to(stream.table(), shape) for stream in outcome.events.streams])
        indirect, emigrants = flows - now.direct, flows.sum(-1)
        self._indirect_shares = now.as_shares(indirect)
        self._beyond_second = self._indirect_shares - now.second_shares
        misplaced = np.abs(np.maximum(self._goal(emigrants), indirect) - flows).sum(-1)
        # Those who change state, move and change back may outnumber a state's whole target.
        is_overfilled = (now.direct_total <= self._tolerance * emigrants) & (
            emigrants > self._supply
        )
        self._supply = np.where(is_overfilled, emigrants, self._supply)
        # Many corridors share an origin's error, so their sum may be larger.
        allowed = self._allowed_error() * (1 if shape[-1] <= FEW_CELLS else 100)
        is_placed = (misplaced <= allowed * emigrants + self._negligible_persons).all()
        return (
            outcome
            if (is_placed or self._pattern.step.is_rough)
            and self._is_within_tolerance(outcome, people)
            else None
        )

    def _count_migrants(self, now: FirstMoves, people: Estimate) -> Outcome:
        """Return the outcome at the present rates, by the series wherever that applies."""
        step, system = self._rates.as_step(self._claims(now)), self._rates.system
        is_quick = self._engine is fast.step_without_inverses and self._checks <= MOST_CHECKS
        if not (is_quick and DetourSeries.applies(step, self._rates)):
            return self._count_exactly(step, people)
        self._series = DetourSeries(now, self._tolerance, self._series)
        events = self._series.events()
        return people.outcome(events, lambda: (system.survivorship, system.layout))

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
        indirect = np.maximum((now.per_share * self._indirect_shares).sum(0), 0)
        claimed = now.as_shares(indirect * divide(target, target.sum(0)))
        return rates.matrix + claimed * rates.totals[..., None]
