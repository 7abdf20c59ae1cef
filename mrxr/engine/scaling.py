"""How a factor on a kind of event becomes the rates of a step.

A factor has the axes of its events: the stream, the cells by age reached, and any label reached.
It scales both spells of a cohort. A factor by age at the event would fall on two cohorts, and
totals by age could then be met only by rates that swing from age to age, if at all.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import prod

import numpy as np

from mrxr.engine.exits import Exit, Rate, Route
from mrxr.engine.plans import AgePeriodPlan, plans, transition_plan
from mrxr.engine.step import BirthShares
from mrxr.numerics.arrays import Array, divide, sum_to


def with_factors(
    given: Mapping[str, Array], factors: Mapping[str, Array], population: Array, method: str
) -> dict[str, Array]:
    """Return a period's inputs with the factors applied, or set beside them for `building`."""
    scaled = {**given, **{f"{name}_factor": factor for name, factor in factors.items()}}
    if "deaths" in factors and "mortality" in given:
        if factors["deaths"].shape[2] == 1 or method in ("period_cohort", "probability"):
            scaled["mortality"] = given["mortality"] * factors["deaths"]
        else:
            scaled["mortality_factor"] = factors["deaths"]
    elif "deaths" in factors:
        alive = np.minimum(given["survivorship"].sum(-1), 1)
        spared = divide(np.maximum(1 - (1 - alive) * factors["deaths"], 0), alive)
        scaled["survivorship"] = given["survivorship"] * spared[..., None]
    if "births_by_age" in factors:
        scaled["fertility"] = given["fertility"] * factors["births_by_age"]
    corridors = [factors[name] for name in ("flows", "flows_by_age") if name in factors]
    corridors += [factors["emigrants"][..., None]] if "emigrants" in factors else []
    corridors += [factors["immigrants"][..., None, :]] if "immigrants" in factors else []
    if corridors and "flows" in given:
        scaled |= _scale_targets(given, corridors, population)
    elif corridors:
        scaled["corridor_factor"] = np.asarray(prod(corridors))
    return scaled


def _scale_targets(
    given: Mapping[str, Array], factors: list[Array], population: Array
) -> dict[str, Array]:
    """Scale target flows. What a factor tells apart and the flows do not goes to the schedule."""
    schedule, flow_factor = given["migration_schedule"], given.get("flow_factor", np.ones(()))
    groups, within = given["flows"].shape[:-1], np.ones(())
    for factor in factors:
        if np.greater(factor.shape[:-1], groups).any():
            at_risk = schedule * (population + 1e-30) * np.ones_like(factor[..., 0])
            mean = divide(sum_to(at_risk * factor[..., 0], groups), sum_to(at_risk, groups), 1)
            within, factor = within * divide(factor[..., 0], mean, 1), mean[..., None]
        flow_factor = flow_factor * factor
    return {"flow_factor": flow_factor} | (
        {"schedule_factor": within} if (within != 1).any() else {}
    )


def alternate_cohorts(mortality: Array, factor: Array) -> list[Array]:
    """Return mortality by age at death as the even cohorts have it, and as the odd ones do.

    Each age group is lived in by one cohort of either kind, so two schedules hold all factors.
    """
    age = np.arange(factor.shape[1])
    cohorts = (np.minimum(age + (age + parity) % 2, age[-1]) for parity in (0, 1))
    return [mortality * factor[:, cohort] for cohort in cohorts]


def scaled_plan(method: str, n: int, mortality: Array, factor: Array, male: Array) -> AgePeriodPlan:
    """Return the plan for mortality by age at death, with a factor for each cohort."""
    schedules = np.stack(alternate_cohorts(mortality, factor))
    even, odd = plans("mdt" if method == "transition" else method, n, schedules, male)
    is_even = np.arange(factor.shape[1]).reshape(-1, *[1] * (factor.ndim - 2)) % 2 == 0
    later, earlier = (
        AgePeriodPlan(
            n,
            np.where(is_own, even.mortality, odd.mortality),
            np.where(is_own, even.duration, odd.duration),
        )
        for is_own in (is_even, ~is_even)
    )
    plan = replace(later, of_leavers=earlier)
    return transition_plan(n, plan.surviving) if method == "transition" else plan


def scale_exits(exits: list[Exit], factor: Array | None) -> list[Exit]:
    """Scale each stream's given rates, by cohort and label reached."""
    if factor is None:
        return exits
    is_by_age = factor.shape[2] > 1

    def scale(way: Exit, factor: Array) -> Exit:
        level, route = way.rate
        own = Route(route.matrix * factor, route.axis)
        if way.younger is None and not is_by_age:
            return replace(way, rate=Rate(level, own))
        younger = Route((way.younger or route).matrix * factor, route.axis)
        return replace(way, rate=Rate(level, own), younger=younger, is_scaled_by_cohort=is_by_age)

    return [scale(way, factor[stream % len(factor)]) for stream, way in enumerate(exits)]


def scale_births(fertility: Array, shares: BirthShares, factor: Array) -> tuple[Array, BirthShares]:
    """Return the fertility and the shares that multiply births by a factor for the child's cell.

    Going back from child to mother, each set of shares takes up the differences among its labels
    and hands on their mean.
    """
    routes: list[Route] = []
    for route in reversed(shares.states):
        if factor.shape[route.axis] > 1:
            weighted = route.matrix * factor[..., None].swapaxes(route.axis - 1, -1)
            factor = weighted.sum(-1)
            route = Route(divide(weighted, factor[..., None]), route.axis)
        routes.insert(0, route)
    sexes = shares.sexes * factor
    mean = sexes.sum(0, keepdims=True)
    return fertility * mean, BirthShares(divide(sexes, mean), routes)
