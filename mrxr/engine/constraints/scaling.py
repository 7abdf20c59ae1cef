"""How a factor on a kind of event becomes the rates of a step.

A factor has the axes of its events: the stream, the cells by age reached, and any label reached.
It scales both spells of a cohort. A factor by age at the event would fall on two cohorts, and
totals by age could then be met only by rates that swing from age to age, if at all.
"""

from collections.abc import Mapping
from math import prod

import numpy as np

from mrxr.methods import Method
from mrxr.numerics.arrays import Array, divide, share_out, sum_to


def with_factors(
    given: Mapping[str, Array], factors: Mapping[str, Array], population: Array, method: Method
) -> dict[str, Array]:
    """Return a period's inputs with the factors applied, or set beside them for `building`."""
    scaled = {**given, **{f"{name}_factor": factor for name, factor in factors.items()}}
    if "deaths" in factors and "mortality" in given:
        if factors["deaths"].shape[2] == 1 or method.vital_rates_by_cohort:
            scaled["mortality"] = given["mortality"] * factors["deaths"]
        else:
            scaled["mortality_factor"] = factors["deaths"]
    elif "deaths" in factors and "survival_ratio" in given:
        dying = (1 - given["survival_ratio"]) * factors["deaths"]
        scaled["survival_ratio"] = np.maximum(1 - dying, 0)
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
    schedule, flow_factor = given["schedule of flows"], given.get("flow_factor", np.ones(()))
    groups, within = given["flows"].shape[:-1], np.ones(())
    for factor in factors:
        if np.greater(factor.shape[:-1], groups).any():
            at_risk = schedule * population * np.ones_like(factor[..., 0])
            mean = sum_to(share_out(np.ones(groups), at_risk, schedule) * factor[..., 0], groups)
            within, factor = within * divide(factor[..., 0], mean, 1), mean[..., None]
        flow_factor = flow_factor * factor
    if (within == 1).all():
        return {"flow_factor": flow_factor}
    return {"flow_factor": flow_factor, "schedule_factor": within}
