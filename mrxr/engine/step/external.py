"""Migration with the world outside the system: Rees's (1989) models B to E.

Inputs and migrants have the streams as a first axis. A count with length 1 along another axis is a
total over it.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.engine.step.exits import Route
from mrxr.engine.step.plans import AgePeriodPlan, Weights
from mrxr.numerics.arrays import Array, Shape, divide, share_out, sum_to

#: The inputs that always take part in a step. `net_migration` does so only in the "middle".
COUNTS = ("immigration", "external_emigration")
RATES = ("immigration_rate", "external_emigration_rate", "net_migration_rate")


class ExternalMigrants:
    """The people who come from outside and who leave for it."""

    def __init__(self, immigrants: Array, emigrants: Array) -> None:
        self.immigrants, self.emigrants = immigrants, emigrants

    @cached_property
    def net(self) -> Array:
        """The gain of each cell, over all streams."""
        return self.immigrants.sum(0) - self.emigrants.sum(0)

    def by_age_reached(self) -> "ExternalMigrants":
        """Relabel migrants who moved before the step."""
        sides = self.immigrants, self.emigrants
        return ExternalMigrants(*(np.stack([by_age_reached(s) for s in side]) for side in sides))

    def without(self, missing: Array) -> tuple["ExternalMigrants", Array]:
        """Take off the emigrants who were not there to leave; return these too, by stream."""
        unmet = self.emigrants * np.minimum(divide(missing, self.emigrants.sum(0)), 1)
        return ExternalMigrants(self.immigrants, self.emigrants - unmet), unmet


def spread(count: Array, schedule: Array, population: Array) -> Array:
    """Share totals among cells by schedule × population (Buettner and Muenz 2018a, C.54)."""
    if count.shape[1:] == population.shape:
        return count
    if len(count) < len(schedule):
        schedule = schedule.sum(0, keepdims=True)
    # A count may be given for an age that the schedule excludes. States then share it by size.
    by_state = share_out(np.ones(_pooled_states(population)), population)
    return share_out(count, schedule * population, schedule, by_state)


def _spread_arrivals(
    count: Array, schedule: Array, population: Array, plan: AgePeriodPlan
) -> tuple[Array, Array | float]:
    """Return `spread` for counts that may be gains, and the newcomers who outnumber the residents.

    A few residents are no guide to the ages of many arrivals, as in a new town. So the arrivals
    beyond their number are spread by the people of the whole system, and beyond the number of
    those by the stationary population.
    """
    gains = np.maximum(count, 0)
    arriving, residents = gains.sum(0), sum_to(population, count.shape[1:])
    if (arriving <= residents).all():
        return spread(count, schedule, population), 0.0
    beyond = gains * np.maximum(1 - divide(residents, arriving), 0)
    # The system's people, summed over the regions and over the states that the count tells apart.
    sizes = zip(population.shape[2:-1], count.shape[3:-1], strict=True)
    states = (size if in_count == 1 else 1 for size, in_count in sizes)
    everybody = sum_to(population, (*population.shape[:2], *states, 1))
    stationary = np.broadcast_to(plan.surviving.cumprod(1), population.shape)
    excess = np.full((1,) * population.ndim, max(arriving.sum() - everybody.sum(), 0))
    wider = everybody + sum_to(share_out(excess, stationary), everybody.shape)
    newcomers = spread(beyond, schedule, np.broadcast_to(wider, population.shape))
    return spread(count - beyond, schedule, population) + newcomers, newcomers.sum(0)


def _pooled_states(cells: Array) -> Shape:
    """Return the shape of the cells once they are summed over all states."""
    return (*cells.shape[:2], *[1] * (cells.ndim - 3), cells.shape[-1])


def _born_outside(immigrants: Array, given: Array, outside: Route | None) -> Array:
    """Give immigrants the birthplace "outside", unless their input names birthplaces."""
    if outside is None or given.shape[outside.axis] > 1:
        return immigrants
    return np.stack([outside.send(stream) for stream in immigrants])


def net_migrants(
    net: Array, schedule: Array, people: Array, plan: AgePeriodPlan, outside: Route | None
) -> ExternalMigrants:
    """Return model C's net migrants, as the gains and losses of cells."""
    is_by_cell = net.shape[1:] == people.shape
    by_cell = net if is_by_cell else _spread_arrivals(net, schedule, people, plan)[0]
    return ExternalMigrants(
        _born_outside(np.maximum(by_cell, 0), net, outside), np.maximum(-by_cell, 0)
    )


def early_migrants(wanted: Array, cohorts: Array) -> Array:
    """Return the net migrants who move at a step's start, taking no more people than there are."""
    early = np.maximum(wanted, -cohorts)
    if cohorts.ndim == 3 or (early == wanted).all():
        return early
    # A state that fills only during the step has nobody to lose yet. The other states stand in
    # for it until the end, so that states sum to the population without them.
    pooled = _pooled_states(cohorts)
    owed = np.minimum(sum_to(early - wanted, pooled), sum_to(cohorts + early, pooled))
    return np.maximum(early - share_out(owed, cohorts + early), -cohorts)


class Exchange:
    """Models B, D and E, and net migration in the middle: migrants at risk for half the step.

    Half of them move at the start and half at the end. With cohort rates that is exactly
    F = (I + M/2)⁻¹ of Rees's eqs. 37-38, since F = (I + S)/2; it also holds for any other method.
    With probabilities all move at the end, less those who die meanwhile. `factors` scale an
    input's migrants by cohort.
    """

    def __init__(
        self,
        plan: AgePeriodPlan,
        given: Mapping[str, Array],
        schedule: Array,
        at_risk: Array,
        outside: Route | None,
        factors: Mapping[str, Array],
    ) -> None:
        self._plan, self._given, self._outside, shape = plan, given, outside, at_risk.shape
        by_cohort = np.stack([np.add(*plan.weigh(plan.pattern(s))).clip(0) for s in schedule])
        self._schedule = by_cohort
        self.counts: dict[str, Array] = {}
        newcomers: Array | float = 0.0
        for name in given.keys() & {"immigration", "net_migration"}:
            self.counts[name], newcomers = _spread_arrivals(given[name], by_cohort, at_risk, plan)
        if (name := "external_emigration") in given:
            self.counts[name] = spread(given[name], by_cohort, at_risk + newcomers)
        #: The survival of those who move at the step's end.
        self.late_survival = plan.late_survival
        if "net_migration" in given:  # INSEE's deaths of the newborn are those of the births alone
            self.late_survival = self.late_survival * np.ones(shape)
            self.late_survival[:, 0] = 1
        self._rates = {
            name: Weights(
                *np.stack([plan.weigh(np.broadcast_to(r, shape)) for r in given[name]], 1)
            )
            for name in RATES
            if name in given
        }
        self._factors = factors
        for name in factors.keys() & self.counts.keys():
            self.counts[name] = self.counts[name] * factors[name]
        for name in factors.keys() & self._rates.keys():
            self._rates[name] = Weights(*(part * factors[name] for part in self._rates[name]))
        self.nobody = ExternalMigrants(np.zeros((1, *shape)), np.zeros((1, *shape)))
        #: The weights of leaving over all streams, if that is given as a rate.
        self.outflow: Weights | None = None
        for name, sign in (("external_emigration_rate", 1), ("net_migration_rate", -1)):
            if name in self._rates:
                is_loss = sign * np.add(*self._rates[name]) > 0
                self.outflow = Weights(
                    *((sign * part * is_loss).sum(0) for part in self._rates[name])
                )
        #: An outflow lowers the exposure that it is a rate of; allowing for that stops oscillation.
        self.damping = 1 + np.maximum(self.outflow.end, 0) if self.outflow else 1.0

    @property
    def has_fixed_outflow(self) -> bool:
        """Whether emigrants are a number, which may be missed; a rate has no target."""
        return bool(self.counts.keys() & {"external_emigration", "net_migration"})

    @property
    def departing(self) -> Array | float:
        """The part of the plan's highest rate that emigration takes up."""
        if self._plan.early_external or "external_emigration_rate" not in self._given:
            return 0.0
        name = "external_emigration_rate"
        return (self._given[name] * self._factors.get(name, 1.0)).sum(0)

    def update(
        self, before: ExternalMigrants, cohorts: Array, survivors: Array
    ) -> ExternalMigrants:
        """Count the migrants for the present estimate of the person-years."""
        end = self.finish(before, cohorts, survivors)
        events = self.counts | {name: w.events(cohorts, end) for name, w in self._rates.items()}
        immigrants, emigrants = self.nobody.immigrants, self.nobody.emigrants
        for name, count in events.items():
            if name.startswith("external_emigration"):
                emigrants = self._by_birthplace(count, cohorts, end, before)
                continue
            if name.startswith("net_migration"):
                count, emigrants = np.maximum(count, 0), np.maximum(-count, 0)
            immigrants = _born_outside(count, self._given[name], self._outside)
        return ExternalMigrants(
            immigrants, before.emigrants + (emigrants - before.emigrants) / self.damping
        )

    def _by_birthplace(
        self, emigrants: Array, cohorts: Array, end: Array, before: ExternalMigrants
    ) -> Array:
        """Share a number of emigrants among the birthplaces of all who pass through a cell."""
        given = self._given.get("external_emigration")
        if given is None or self._outside is None or given.shape[self._outside.axis] > 1:
            return emigrants
        at_risk = self.at_risk_of_leaving(cohorts, end, before.emigrants.sum(0))
        weights = at_risk * sum_to(self._schedule, emigrants.shape) * np.ones_like(emigrants)
        return share_out(emigrants.sum(self._outside.axis, keepdims=True), weights, at_risk)

    def at_risk_of_leaving(self, cohorts: Array, end: Array, leaving: Array) -> Array:
        """Return the weights with which the parts of a cell take part in its emigrants."""
        if self.outflow:
            return np.maximum(self.outflow.events(cohorts, end), 0)
        if "external_emigration" in self.counts and self._plan.early_external:
            # Adding the leavers back changes no share at the fixed point, and stops oscillation.
            return cohorts + end + leaving
        return cohorts

    def begin(self, external: ExternalMigrants, cohorts: Array) -> Array:
        """Apply the migrants who move at the start, taking no more than there are."""
        return cohorts + self._early(external, cohorts)

    def finish(self, external: ExternalMigrants, cohorts: Array, survivors: Array) -> Array:
        """Apply the rest, taking no more than there are."""
        return np.maximum(self._wanted(external, cohorts, survivors), 0)

    def missing(self, external: ExternalMigrants, cohorts: Array, survivors: Array) -> Array:
        """Return the emigrants who were not there to leave."""
        return np.maximum(-self._wanted(external, cohorts, survivors), 0) / self.late_survival

    def _early(self, external: ExternalMigrants, cohorts: Array) -> Array:
        return early_migrants(self._plan.early_external * external.net, cohorts)

    def _wanted(self, external: ExternalMigrants, cohorts: Array, survivors: Array) -> Array:
        late = external.net - self._early(external, cohorts)
        return survivors + self.late_survival * late
