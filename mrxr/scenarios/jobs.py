"""One scenario of a file, ready to run here or in a worker."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import xarray as xr

from mrxr.aggregation import aggregate
from mrxr.assumptions import with_draws
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.estimate.counts.fitting import FittedInputs
from mrxr.methods import DEFAULT_METHOD
from mrxr.numerics.arrays import Array
from mrxr.projection import project
from mrxr.provenance import describe_call, traced, without_folders
from mrxr.scenarios.forecasts import Forecast
from mrxr.scenarios.sections import SimulateSection
from mrxr.schema import facts
from mrxr.schema.draws import USUAL_CHUNK, draws_at_once
from mrxr.schema.toml_sections import within
from mrxr.simulation import simulate
from mrxr.simulation.replicates import has_draws, with_replicates


@dataclass(frozen=True)
class Job:
    """A scenario's inputs, with its assumptions applied, and what to do with them."""

    name: str
    inputs: xr.Dataset
    arguments: dict[str, Any]
    #: The labels of the draws: random ones if there are spreads, or else the inputs' own.
    draws: Array | None
    spreads: dict[str, Any]
    groups: str | None
    text: str
    #: The forecasts whose own errors are drawn, besides the stated spreads.
    fitted: Sequence[Forecast | FittedInputs] = ()
    #: If given, individuals are simulated, and each draw is one replicate.
    simulation: SimulateSection | None = None

    def drawn(self, *, lazily: bool) -> "Job":
        """Return the job with its random draws made, and without what they were made from."""
        with within(f"scenario {self.name!r}"):
            inputs = self.inputs if lazily else self.inputs.compute(scheduler="synchronous")
            if self.spreads and self.draws is not None:
                chunk = draws_at_once(USUAL_CHUNK, inputs) if lazily else None
                inputs = self._with_draws(inputs, self.draws, chunk)
        # The history tells of all the draws already, and not only of these.
        inputs = inputs.assign_attrs(traced(self.inputs))
        return replace(self, inputs=inputs, spreads={}, fitted=())

    def run(self, *, lazily: bool = True) -> xr.Dataset:
        """Project the draws."""
        inputs = self.drawn(lazily=lazily).inputs
        with within(f"scenario {self.name!r}"):
            if self.simulation:
                result = self._simulate(inputs, self.simulation, lazily)
            else:
                result = project(inputs, **self.arguments)
            result.attrs |= traced(self.inputs, self._describe_run())
            result = aggregate(result, self.groups) if self.groups else result
        text = without_folders(self.text, keep_relative=True)
        return result.expand_dims(scenario=[self.name]).assign_attrs(scenario_file=text)

    def _describe_run(self) -> str:
        """Write the last step; the inputs' history has the constraints and all the draws."""
        given = {key: value for key, value in self.arguments.items() if key != "constraints"}
        if self.simulation:
            return describe_call("simulate", given | self.simulation.given())
        return describe_call("project", given)

    def _simulate(self, inputs: xr.Dataset, how: SimulateSection, lazily: bool) -> xr.Dataset:
        implied = [("method", "exponential"), ("measure", "moves")]
        arguments = dict(pair for pair in self.arguments.items() if pair not in implied)
        if unusable := arguments.keys() - signature(simulate).parameters.keys():
            raise InputError(
                "a simulation has constant intensities and counts moves, and cannot take "
                f"{listing(sorted(unusable))}"
            )
        if self.draws is not None and not has_draws(inputs):
            inputs = with_replicates(inputs, self.draws, how.seed)
            inputs = inputs if lazily else inputs.compute(scheduler="synchronous")
        return simulate(inputs, seed=how.seed, sample=how.sample, **arguments)

    def _with_draws(self, inputs: xr.Dataset, draws: Array, chunk: int | None) -> xr.Dataset:
        if "draw" in inputs.dims:
            raise InputError("the inputs already have draws")
        if self.spreads.keys() != {"seed"} or not self.fitted:
            meant_for = facts.method_of(inputs, self.arguments.get("method", DEFAULT_METHOD))
            method = meant_for.name if meant_for.takes_probabilities else DEFAULT_METHOD
            inputs = with_draws(inputs, draws, **self.spreads, chunk=chunk, method=method)
        for fitted in self.fitted:
            inputs = fitted.with_draws(inputs, draws, self.spreads["seed"], chunk)
        return inputs

    def rehearse(self) -> xr.Dataset:
        """Build one draw's lazy result, which shows a mistake in the file without computing."""
        first = self.only(slice(1))
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            return replace(first, inputs=first.inputs.chunk()).run()

    def only(self, part: slice) -> "Job":
        """Return the job for some of the draws, without the data of the others."""
        from dask import optimize

        if self.draws is None:
            return self
        inputs = self.inputs if self.spreads else self.inputs.isel(draw=part, missing_dims="ignore")
        inputs = optimize(inputs)[0] if inputs.chunks else inputs
        return replace(self, inputs=inputs, draws=self.draws[part])
