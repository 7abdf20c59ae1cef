"""Scenarios: each period's target flows, from the reference flows and the regions' growth.

Axes: (origin, destination), after period where there is one.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.engine.arrays import Array, diagonal, divide
from mrxr.errors import InputError, listing, require_choice
from mrxr.migration import transfer
from mrxr.projection.step import Step
from mrxr.schema.labels import aligned
from mrxr.schema.values import faults
from mrxr.schema.variables import PAIR

Scenario = str | Callable[..., Any]

# These scale with their arguments, so T(E, A) = reference flow × T(r of origin, r of destination).
_SCALING: dict[str, Callable[[Array, Array], Array]] = {
    "cemr": transfer.emigration_dominant,
    "cimr": transfer.admission_dominant,
    "hmean": transfer.harmonic_mean,
    "minimum": transfer.minimum,
}
_NEEDS = {
    "whmean": ("emigration_weight", "admission_weight"),
    "rsa": ("attractiveness",),
    "gravity": ("deterrence",),
}
NAMES = (*_SCALING, "cmig", "mzero", *_NEEDS)


def require_scenario(scenario: Scenario, inputs: xr.Dataset) -> None:
    """Refuse a scenario that is unknown, or that these inputs cannot serve."""
    if not callable(scenario):
        require_choice("scenario", scenario, NAMES)
    if ("emigration_rate" in inputs or "survivorship" in inputs) and scenario != "mzero":
        raise InputError(
            f"the scenario {name_of(scenario)!r} needs the variable 'flows'; "
            "leave the scenario out to use the given rates"
        )
    needed = _NEEDS.get(scenario, ()) if isinstance(scenario, str) else ()
    if needed and not any(name in inputs for name in needed):
        raise InputError(f"the scenario {scenario!r} needs the variable {listing(needed)}")


def name_of(scenario: Scenario) -> str:
    """Return a scenario's label."""
    return scenario if isinstance(scenario, str) else getattr(scenario, "__name__", "custom")


class Targets:
    """The target flows of one run (Buettner and Muenz 2018a, C.26-C.33)."""

    def __init__(
        self,
        scenario: Scenario,
        given: Mapping[str, Array],
        labels: Mapping[str, NDArray[Any]],
        segment: slice,
    ) -> None:
        self._scenario, self._given, self._labels, self._segment = scenario, given, labels, segment
        self._flows = np.array(given["flows"], order="C")
        diagonal(self._flows)[:] = 0
        self._reference: Array | None = None
        if "reference_exposure" in given:
            exposure, base = given["reference_exposure"], given["population"]
            if exposure.shape[1] > 1:
                self._reference = self._people(exposure)
            else:  # no ages are given, so the segment has its share of the base population
                share = divide(self._people(base), base.sum((0, 1)), 1)
                self._reference = exposure.sum((0, 1)) * share

    def _people(self, population: Array) -> Array:
        return population[:, self._segment].sum((0, 1))

    def of(self, t: int, start: Array) -> Callable[[Step], Array]:
        """Return the function that gives period t's target for an estimate of its step."""
        at_start = self._people(start)
        rule = self._rule(t, start)

        def target(step: Step) -> Array:
            if self._reference is None:
                r = np.ones_like(at_start)
            else:
                exposure = step.plan.n / 2 * (at_start + self._people(step.end))
                r = divide(np.maximum(exposure, 0), self._reference, 1)
            return rule(r)

        return target

    def close(self, n: int, start: Array, end: Array) -> None:
        """Take the first period as the reference, unless one was given."""
        if self._reference is None:
            self._reference = n / 2 * (self._people(start) + self._people(end))

    def _rule(self, t: int, start: Array) -> Callable[[Array], Array]:
        scenario = self._scenario
        factor = self._given["flow_factor"][t] if "flow_factor" in self._given else 1
        if callable(scenario):
            return lambda r: factor * self._ask(scenario, t, r)
        flows = np.multiply(self._flows, factor, order="C")
        if scenario == "hmean":  # the usual scenario, in two passes over the matrix and not three
            return lambda r: flows / np.add.outer(*[divide(0.5, r, np.inf)] * 2)
        if scenario in _SCALING:
            return lambda r: flows * _SCALING[scenario](r[:, None], r)
        if scenario == "cmig":
            return lambda r: flows
        if scenario == "whmean":
            u, w = (self._given[name][t] if name in self._given else 1 for name in _NEEDS[scenario])
            if np.any((u + w == 0) & (flows > 0)):
                raise InputError("emigration_weight and admission_weight are both 0 in a corridor")
            return lambda r: flows * transfer.weighted_harmonic_mean(r[:, None], r, u, w)
        pull = self._given["attractiveness"][t] if "attractiveness" in self._given else None
        if scenario == "rsa":
            assert pull is not None
            if (pull <= 0).any():
                raise InputError("attractiveness must be positive in the scenario 'rsa'")
            fixed = transfer.relative_state_attraction(flows, pull[:, None], pull)
            return lambda r: fixed
        # Rees (1989), eqs. 45-46: each origin's constant rate, shared by attraction and distance.
        shares = self._given["deterrence"] * (self._people(start) if pull is None else pull)
        diagonal(shares)[:] = 0
        shares *= factor * divide(self._flows.sum(1), shares.sum(1))[:, None]
        return lambda r: shares * r[:, None]

    def _ask(self, function: Callable[..., Any], t: int, r: Array) -> Array:
        """Call a user's transfer function with labelled arrays, and check its answer."""
        places = dict.fromkeys(PAIR, self._labels["region"])
        reference = xr.DataArray(self._flows.copy(), coords=places, dims=PAIR)
        offered = {"reference": reference, "period": int(self._labels["period"][t])}
        options = {name: offered[name] for name in offered.keys() & _parameters(function)}
        E, A = reference.copy(data=self._flows * r[:, None]), reference.copy(data=self._flows * r)
        with np.errstate(divide="ignore", invalid="ignore"):
            answer = function(E, A, **options)
        name = f"the result of the transfer function {name_of(function)!r}"
        if isinstance(answer, xr.DataArray) and set(answer.dims) == set(PAIR):
            answer = aligned(flows=reference, transfer=answer)[1].transpose(*PAIR)
        elif isinstance(answer, xr.DataArray) or np.shape(answer) != self._flows.shape:
            raise InputError(f"{name} must be an array over origin and destination")
        target = np.array(answer, dtype=float, order="C")
        # Most formulas give 0/0 in an empty corridor.
        target[np.isnan(target) & (E.values == 0) & (A.values == 0)] = 0
        diagonal(target)[:] = 0
        if found := faults(name, target, dict(places.items())):
            raise InputError("; ".join(found))
        return target


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:  # NumPy's ufuncs may have no signature
        return set()
