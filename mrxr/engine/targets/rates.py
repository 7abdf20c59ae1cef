"""The rates that a search proposes: an age pattern times a level times shares of destinations."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mrxr.engine.solve.series import SeriesSystem
from mrxr.engine.step.contract import Step
from mrxr.engine.step.exits import REGION, Exit, Rate, Route, Term, total_rates
from mrxr.engine.step.layout import Layout
from mrxr.engine.step.plans import Weights, mean_by_cohort
from mrxr.numerics.arrays import ROUNDING, TINY, Array, Shape, divide, lacking


class AgePattern:
    """All about one period's rates that does not depend on the level of migration."""

    def __init__(self, step: Step, schedule: Array, groups: Shape) -> None:
        self.step, self.groups, plan = step, groups, step.plan
        #: Targets by age are by age reached, and so are the rates that meet them.
        self.by_cohort = groups[2] > 1
        rate = np.stack([plan.pattern(stream) for stream in schedule])
        if (factor := step.schedule_factor) is not None:
            if factor.shape[2] > 1 and not (self.by_cohort or plan.is_by_cohort):
                rate, self.by_cohort = np.stack([mean_by_cohort(stream) for stream in rate]), True
            rate = rate * factor
        self.rate = np.broadcast_to(rate, (groups[0], *rate.shape[1:]))
        axes = sorted({REGION, *(way.axis for way in step.changes)})
        self.layout = Layout(step.population.shape, tuple(axes))

        # Per unit of level: how near each group comes to the highest possible rate, and to the rate
        # beyond which moves must be made sooner than at mid-step.
        self._changing = total_rates(plan, step.changes)
        departing = step.exchange.departing if step.exchange else 0.0
        self._load = rate / (plan.highest_rate(self._changing[1] + departing) + TINY)
        self._peak_load = self._peak(self._load)
        room = plan.unhurried_rate - self._changing[1] if step.changes else plan.unhurried_rate
        if self.by_cohort and not plan.is_by_cohort:
            room = np.minimum(room, np.roll(room, 1, axis=1))
        self._peak_hurry = self._peak(rate / np.maximum(room, TINY))
        self._usual = self._weigh(plan.years(*self._changing) if step.changes else None)
        self._hurried: tuple[Array, tuple[Weights, list[list[Term]]]] | None = None

    def _peak(self, values: Array) -> Array:
        return values.max(lacking((2, *self.groups[1:])), keepdims=True)

    def feasible_share(self, level: Array) -> Array:
        """Return the feasible share of each level: no cell can send more people than it has."""
        load = level * self._peak_load
        if len(level) > 1 and (load := load.sum(0, keepdims=True)).max() > 1:
            load = self._peak((level * self._load).sum(0, keepdims=True))
        return 1 / np.maximum(load, 1)

    def weights(self, level: Array) -> tuple[Weights, list[list[Term]]]:
        """Return the streams' weights per unit of level, and the terms of the changes of state.

        They depend on the level only where it is so high that moves must be made sooner.
        """
        is_hurried = (level * self._peak_hurry).sum(0) > 1
        if not is_hurried.any():
            return self._usual
        # Most such levels are the highest possible, and so the same in every pass.
        high = level * is_hurried
        if self._hurried is None or (abs(high - self._hurried[0]) > ROUNDING * high).any():
            plan, later = self.step.plan, (self.rate * level).sum(0)
            earlier = later if self.by_cohort else plan.earlier(later)
            years = plan.years(earlier + self._changing[0], later + self._changing[1])
            self._hurried = high, self._weigh(years)
        return self._hurried[1]

    def _weigh(self, years: Weights | None) -> tuple[Weights, list[list[Term]]]:
        plan, shape = self.step.plan, self.step.population.shape
        years = years or plan.unhurried_years
        # Full arrays make the many products with them faster than broadcasting does.
        unit = np.empty((2, len(self.rate), *shape))
        for stream, rate in enumerate(self.rate):
            unit[0, stream], unit[1, stream] = plan.weigh(rate, years, self.by_cohort)
        return Weights(*unit), [way.terms(plan, years) for way in self.step.changes]


class ProposedRates:
    """Rates of pattern[cell] × level[group] × matrix[group, destination] / totals[group]."""

    def __init__(
        self,
        pattern: AgePattern,
        level: Array,
        matrix: Array,
        totals: Array,
        similar: SeriesSystem | None,
    ) -> None:
        self.pattern, self.level, self.matrix, self.totals = pattern, level, matrix, totals
        self.unit, changes = pattern.weights(self.level)
        self._scale = divide(self.level, totals)
        self._routes = [Route(m, REGION, t) for m, t in zip(matrix, totals, strict=True)]
        starts, ends = self.unit.start * self._scale, self.unit.end * self._scale
        streams = [
            [Term(route, Weights(start, end))]
            for route, start, end in zip(self._routes, starts, ends, strict=True)
        ]
        self.system: SeriesSystem = SeriesSystem(
            pattern.step.plan, streams + changes, pattern.layout, similar
        )

    @cached_property
    def shares(self) -> Array:
        """The matrix, with rows that sum to 1."""
        return self.matrix * divide(1, self.totals)[..., None]

    def as_step(self, claims: Array | None = None) -> Step:
        """Return the step with these rates as its streams; for `claims` see `Exit`."""
        levels, by_cohort = self.pattern.rate * self._scale, self.pattern.by_cohort
        streams = [
            Exit(
                Rate(levels[i], route),
                by_cohort,
                claims=None if claims is None else Route(claims[i]),
            )
            for i, route in enumerate(self._routes)
        ]
        return replace(self.pattern.step, streams=streams)
