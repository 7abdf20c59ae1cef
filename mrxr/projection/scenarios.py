"""Scenarios: how each period's target flows follow from the reference flows and the ratios r.

A ratio r is a group's person-years over those of the reference period.
Arrays are the engine's: by group and origin, and then by destination.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mrxr.engine.targets.rules import ReferenceFlows, TargetRule
from mrxr.errors import InputError, listing, raise_problems, require_choice
from mrxr.migration import transfer
from mrxr.numerics.arrays import Array, diagonal, divide
from mrxr.projection.axes import Axes
from mrxr.projection.options import Scenario, Scenarios
from mrxr.schema.labels import aligned
from mrxr.schema.values import describe_bad_values
from mrxr.schema.variables import PAIR

Target = Callable[[Array], Array]

#: The scenarios that need further inputs; any one of a scenario's will do.
_NEEDS = {
    "whmean": ("emigration_weight", "admission_weight"),
    "rsa": ("attractiveness",),
    "gravity": ("deterrence",),
}


def chosen_scenarios(scenario: Scenarios, inputs: xr.Dataset) -> dict[str, Scenario | None]:
    """Return the scenarios by label, in the order of the inputs' own labels if they have any."""
    if scenario is None:
        if "flows" in inputs:
            return {"hmean": "hmean"}
        return {"given" if _has_given_rates(inputs) else "closed": None}
    given: Any = scenario if adds_dimension(scenario) else [scenario]
    pairs = list(given.items()) if isinstance(given, Mapping) else [(name_of(s), s) for s in given]
    chosen: dict[str, Scenario | None] = dict(pairs)
    if not pairs or len(chosen) < len(pairs):
        raise InputError(
            f"scenarios need one distinct name each, not [{listing(name for name, _ in pairs)}]; "
            "a dict can name them"
        )
    for _, one in pairs:
        require_scenario(one, inputs)
    if "scenario" not in inputs.dims or not adds_dimension(scenario):
        return chosen
    if set(labels := inputs["scenario"].values.tolist()) != set(chosen):
        raise InputError(f"the inputs have the scenarios {listing(labels)}, not {listing(chosen)}")
    return {label: chosen[label] for label in labels}


def adds_dimension(scenario: Scenarios) -> bool:
    """Tell a collection of scenarios from a single one."""
    return isinstance(scenario, Collection) and not isinstance(scenario, str)


def name_of(scenario: Scenario) -> str:
    """Return a scenario's label."""
    return scenario if isinstance(scenario, str) else getattr(scenario, "__name__", "custom")


def require_scenario(scenario: Scenario, inputs: xr.Dataset) -> None:
    """Refuse a scenario that is unknown, or that these inputs cannot serve."""
    if not callable(scenario):
        require_choice("scenario", scenario, NAMES)
    if _has_given_rates(inputs) and scenario != "mzero":
        raise InputError(
            f"the scenario {name_of(scenario)!r} needs the variable 'flows'; "
            "leave the scenario out to use the given rates"
        )
    needed = _NEEDS.get(scenario, ()) if isinstance(scenario, str) else ()
    if needed and not any(name in inputs for name in needed):
        raise InputError(f"the scenario {scenario!r} needs the variable {listing(needed)}")


def _has_given_rates(inputs: xr.Dataset) -> bool:
    return "emigration_rate" in inputs or "survivorship" in inputs


def idle_scenario_warnings(
    scenarios: Mapping[str, Scenario | None], inputs: xr.Dataset
) -> list[str]:
    """Say if scenarios were asked for that have no flows to act on."""
    names = [name for name, one in scenarios.items() if one not in (None, "mzero")]
    if "flows" in inputs or not names:
        return []
    return [f"the inputs have no 'flows', so regions exchange nobody under {listing(names)}"]


def rule_of(scenario: Scenario | None, axes: Axes) -> TargetRule | None:
    """Return a scenario as the engine takes it; None if it has no target flows."""
    if callable(scenario):
        return TargetRule(partial(_by_own_function, scenario, axes))
    return _RULES[scenario] if scenario else None


# The rules. Each takes a period, and returns its target flows as a function of the ratios r.


def _scaled_flows(period: ReferenceFlows) -> Array:
    given = period.given
    return period.flows * given["flow_factor"] if "flow_factor" in given else period.flows


def _by_transfer(
    function: Callable[..., Array], period: ReferenceFlows, *weights: Array | float
) -> Target:
    """Transfer functions scale with their arguments: T(E, A) = flow × T(r of either side)."""
    flows = _scaled_flows(period)
    return lambda r: flows * function(r[..., None], r[..., None, :], *weights)


def _by_harmonic_mean(period: ReferenceFlows) -> Target:
    """The same for the usual scenario, in one table of corridors where `_by_transfer` has three."""
    flows = _scaled_flows(period)

    def target(r: Array) -> Array:
        half = divide(0.5, r, np.inf)
        inverse = half[..., None] + half[..., None, :]
        return np.divide(flows, inverse, out=inverse if inverse.shape == flows.shape else None)

    return target


def _constant(period: ReferenceFlows) -> Target:
    flows = _scaled_flows(period)
    return lambda r: flows


def _weighted(period: ReferenceFlows) -> Target:
    u, w = (period.given.get(name, 1.0) for name in _NEEDS["whmean"])
    if np.any((u + w == 0) & (_scaled_flows(period) > 0)):
        raise InputError("emigration_weight and admission_weight are both 0 in a corridor")
    return _by_transfer(transfer.weighted_harmonic_mean, period, u, w)


def _by_attraction(period: ReferenceFlows) -> Target:
    if ((pull := period.given["attractiveness"]) <= 0).any():
        raise InputError("attractiveness must be positive in the scenario 'rsa'")
    flows = transfer.relative_state_attraction(
        _scaled_flows(period), pull[..., None], pull[..., None, :]
    )
    return lambda r: flows


def _by_gravity(period: ReferenceFlows) -> Target:
    """Rees (1989), eqs. 45-46: each origin's constant rate, shared by attraction and distance."""
    given = period.given
    shares = given["deterrence"] * given.get("attractiveness", period.people)[..., None, :]
    diagonal(shares)[:] = 0
    flows = shares * divide(period.flows.sum(-1), shares.sum(-1))[..., None]
    return _by_transfer(transfer.emigration_dominant, period._replace(flows=flows))


def _by_own_function(function: Callable[..., object], axes: Axes, period: ReferenceFlows) -> Target:
    """Call a user's transfer function with labelled arrays, and check its answers."""
    flows, name = period.flows, f"the result of the transfer function {name_of(function)!r}"
    dims = (axes.structure.stream, "sex", "age", *axes.structure.states, *PAIR)
    labels = {
        str(dim): axes.labels[str(dim)]
        for dim, size in zip(dims, flows.shape, strict=True)
        if size > 1 or dim in PAIR
    }
    shape = tuple(map(len, labels.values()))
    reference = xr.DataArray(flows.reshape(shape).copy(), labels, list(labels))
    offered = {"reference": reference, "period": int(axes.labels["period"][period.number])}
    options: Mapping[str, object] = {
        key: offered[key] for key in offered.keys() & _parameters(function)
    }

    def target(r: Array) -> Array:
        E, A = (
            reference.copy(data=(flows * side).reshape(shape))
            for side in (r[..., None], r[..., None, :])
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            answer = function(E, A, **options)
        if isinstance(answer, xr.DataArray) and set(answer.dims) == set(labels):
            answer = aligned(flows=reference, transfer=answer)[1].transpose(*labels)
        elif isinstance(answer, xr.DataArray) or np.shape(np.asarray(answer)) != shape:
            raise InputError(f"{name} must be an array over {' and '.join(labels)}")
        values = np.array(answer, dtype=float, order="C")
        # Most formulas give 0/0 in an empty corridor.
        values[np.isnan(values) & (E.values == 0) & (A.values == 0)] = 0
        diagonal(values)[:] = 0
        raise_problems(describe_bad_values(name, values, dict(labels.items())))
        return _scaled_flows(period._replace(flows=values.reshape(flows.shape)))

    return target


def _parameters(function: Callable[..., object]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:  # NumPy's ufuncs may have no signature
        return set()


_RULES = {
    "cemr": TargetRule(partial(_by_transfer, transfer.emigration_dominant), origin_share=1),
    "cimr": TargetRule(partial(_by_transfer, transfer.admission_dominant), origin_share=0),
    "hmean": TargetRule(_by_harmonic_mean),
    "minimum": TargetRule(partial(_by_transfer, transfer.minimum)),
    "cmig": TargetRule(_constant, is_fixed=True),
    "mzero": None,
    "whmean": TargetRule(_weighted),
    "rsa": TargetRule(_by_attraction, is_fixed=True),
    "gravity": TargetRule(_by_gravity, origin_share=1),
}
NAMES = tuple(_RULES)
