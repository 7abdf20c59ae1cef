"""Building a period's step from its inputs.

Each input has the axes (stream, sex, age, *states, region), and then any label reached, such as
the destination. It has length 1 along those that it does not vary over. Constraints add the
factors of `constraints.scaling`.
"""

from collections.abc import Mapping

import numpy as np

from mrxr.engine.cells import by_age_reached, is_same_view
from mrxr.engine.settings import Settings
from mrxr.engine.step.births import BirthShares, births_by_age, mothers_at_start, scale_births
from mrxr.engine.step.contract import Step
from mrxr.engine.step.exits import REGION, Exit, Route, given_exit, scale_exits
from mrxr.engine.step.external import COUNTS, RATES, Exchange
from mrxr.engine.step.plans import AgePeriodPlan, plan_of, scaled_plan, transition_plan
from mrxr.numerics.arrays import Array, Shape, divide

#: The factor of constraints that scales each input of external migration.
_EXTERNAL_FACTORS = {
    "immigration": "external_immigrants_factor",
    "immigration_rate": "external_immigrants_factor",
    "external_emigration": "external_emigrants_factor",
    "external_emigration_rate": "external_emigrants_factor",
}


class StepBuilder:
    """Builds the steps of one run.

    Attributes
    ----------
    outside
        If birthplace is a state: the route that makes immigrants born outside the system.
    """

    def __init__(self, settings: Settings, cells: Shape, detail: Shape, is_isolated: bool) -> None:
        self._settings, self._cells, self._detail = settings, cells, detail
        self._is_isolated = is_isolated
        self._exits: dict[str, tuple[Array, list[Exit]]] = {}
        self.outside, self._born_here = None, []
        if "birthplace" in settings.states:
            axis, ones = settings.axis_of("birthplace"), (1,) * (len(cells) - 1)
            places = np.eye(settings.birthplaces)
            self._born_here = [Route(places[: cells[-1]].reshape(*ones, cells[-1], -1), axis)]
            self.outside = Route(places[-1].reshape(*ones, 1, -1), axis)

    def plan(self, given: Mapping[str, Array]) -> AgePeriodPlan:
        """Return how a period's mortality, or its given survival, bears on the cohorts."""
        settings, cells = self._settings, self._cells

        def by_cell(values: Array) -> Array:
            return np.broadcast_to(values, (*cells[:2], *values.shape[2:-1], cells[-1]))

        if "survivorship" in given:
            surviving = np.minimum(given["survivorship"][0].sum(-1), 1)
            return transition_plan(settings.n, by_cell(surviving))
        if "survival_ratio" in given:
            return transition_plan(settings.n, by_cell(np.minimum(given["survival_ratio"][0], 1)))
        mortality = by_cell(given["mortality"][0])
        if "mortality_factor" in given:
            factor = given["mortality_factor"][0]
            return scaled_plan(settings.method, settings.n, mortality, factor, settings.male)
        return plan_of(settings.method, settings.n, mortality, settings.male)

    def build(self, population: Array, given: Mapping[str, Array], plan: AgePeriodPlan) -> Step:
        """Return the step, with no streams yet if they are to meet target flows."""
        settings, fertility = self._settings, given["fertility"][0]
        birth_shares = self._birth_shares(given)
        if "births_factor" in given:
            factor = given["births_factor"][0]
            fertility, birth_shares = scale_births(fertility, birth_shares, factor)
        exchange = self._exchange(population, given, plan, fertility, birth_shares)
        changes = [
            scale_exits(
                self._given_exits(name, given[name], settings.axis_of(state)),
                given.get(f"{state}_changes_factor"),
            )[0]
            for state in settings.states
            if (name := f"{state}_change") in given
        ]
        return Step(
            population=population,
            sexes=settings.sexes,
            method=settings.method,
            mortality=given["mortality"][0] if "mortality" in given else None,
            plan=plan,
            streams=scale_exits(self._streams(given, plan), given.get("corridor_factor")),
            changes=changes,
            exchange=exchange,
            fertility=fertility,
            birth_shares=birth_shares,
            measure=settings.measure,
            detail=self._detail,
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            mortality_factor=given["mortality_factor"][0] if "mortality_factor" in given else None,
            schedule_factor=given.get("schedule_factor"),
        )

    def _exchange(
        self,
        population: Array,
        given: Mapping[str, Array],
        plan: AgePeriodPlan,
        fertility: Array,
        birth_shares: BirthShares,
    ) -> Exchange | None:
        """Return the external migration that takes part in the step, if there is any."""
        names = [*COUNTS, *RATES]
        if self._settings.net_migration.is_within_step:
            names.append("net_migration")
        if not (external := {name: given[name] for name in names if name in given}):
            return None
        mothers = mothers_at_start(population, self._settings.method)
        roughly_born = births_by_age(plan.n, fertility, mothers, mothers)
        at_risk = by_age_reached(population)
        at_risk[:, :1] = birth_shares.first_cohort(roughly_born)
        factors = {name: given[f] for name, f in _EXTERNAL_FACTORS.items() if f in given}
        return Exchange(plan, external, given["migration_schedule"], at_risk, self.outside, factors)

    def _birth_shares(self, given: Mapping[str, Array]) -> BirthShares:
        boys, settings = given["sex_ratio_at_birth"][0], self._settings
        sexes = np.concatenate([np.ones_like(boys), boys][: self._cells[0]])
        routes = [
            # Shares that miss 1 by rounding must not lose children.
            Route(given[name][0] / given[name][0].sum(-1, keepdims=True), settings.axis_of(state))
            for state in settings.states
            if (name := f"{state}_at_birth") in given
        ]
        return BirthShares(sexes / sexes.sum(0), routes + self._born_here)

    def _streams(self, given: Mapping[str, Array], plan: AgePeriodPlan) -> list[Exit]:
        if not self._is_isolated and "emigration_rate" in given:
            return self._given_exits("emigration_rate", given["emigration_rate"], REGION)
        if not self._is_isolated and "survivorship" in given:
            years = plan.unhurried_years.start[..., None]
            return [given_exit(divide(given["survivorship"][0], years), REGION)]
        if self._settings.outputs.keys() & {"survivorship", "population_by_birthplace"}:
            # A stream that nobody takes gives the written-out matrices their regions.
            return self._given_exits("nobody", np.zeros((1,) * (len(self._cells) + 2)), REGION)
        return []

    def _given_exits(self, name: str, rates: Array, axis: int) -> list[Exit]:
        """Return each stream's exit, reusing those of the period before if the rates are its."""
        if name not in self._exits or not is_same_view(self._exits[name][0], rates):
            self._exits.pop(name, None)  # frees the old copy first
            shape = list(rates.shape[1:])
            shape[axis - 1] = shape[-1] = self._cells[axis]
            exits = [given_exit(np.broadcast_to(stream, shape), axis) for stream in rates]
            self._exits[name] = rates, exits
        return self._exits[name][1]
