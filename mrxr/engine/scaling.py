"""How a factor on a kind of event becomes the rates of a step.

A factor has the axes of its events: the stream, the cells by age reached, and any label reached.
It scales both spells of a cohort. The exceptions are mortality and the schedule of target flows,
which a method takes by its own kind of age.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import prod

import numpy as np

from mrxr.engine.arrays import Array, divide, sum_to
from mrxr.engine.exits import Exit, Rate, Route
from mrxr.engine.step import BirthShares


def with_factors(
    given: Mapping[str, Array], factors: Mapping[str, Array], population: Array
) -> dict[str, Array]:
    """Return a period's inputs with the factors applied, or set beside them for `building`."""
    scaled = {**given, **{f"{name}_factor": factor for name, factor in factors.items()}}
    if "deaths" in factors and "mortality" in given:
        scaled["mortality"] = given["mortality"] * factors["deaths"]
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
    groups = given["flows"].shape[:-1]
    for factor in factors:
        if np.greater(factor.shape[:-1], groups).any():
            at_risk = schedule * (population + 1e-30) * np.ones_like(factor[..., 0])
            mean = divide(sum_to(at_risk * factor[..., 0], groups), sum_to(at_risk, groups), 1)
            schedule, factor = schedule * divide(factor[..., 0], mean, 1), mean[..., None]
        flow_factor = flow_factor * factor
    return {"flow_factor": flow_factor, "schedule_of_flows": schedule}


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
