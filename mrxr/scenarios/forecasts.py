"""Fitted forecasts in a scenario file: their central paths, and their draws.

`[forecast]` names what is fitted, and "fitted" in `[draws]` asks for its draws. A component joins
with a class that keeps to `Forecast` and a line in `FORECASTS`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import Any, Protocol

import xarray as xr

from mrxr import forecast
from mrxr.assumptions import with_flow_forecast
from mrxr.datasets.world import WITH_FLOWS, wpp_flow_fit
from mrxr.errors import InputError
from mrxr.forecast.flow_model import validate_fit
from mrxr.io import load, read_table
from mrxr.numerics.arrays import Array
from mrxr.provenance import describe_call
from mrxr.schema.labels import age_width
from mrxr.schema.toml_sections import TomlSection, validate_settings


class Forecast(Protocol):
    """One component's fitted model. It is fitted on first use, and reaches a worker fitted."""

    @property
    def files(self) -> list[Path]:
        """The files that it reads, which a batch must find unchanged when it resumes."""

    @property
    def step(self) -> str:
        """What a result's history says of it."""

    def with_central_path(self, inputs: xr.Dataset) -> xr.Dataset:
        """Return the inputs that a scenario's assumptions then change."""

    def with_draws(
        self, inputs: xr.Dataset, draws: Array, seed: int, chunk: int | None
    ) -> xr.Dataset:
        """Return a scenario's inputs with these draws, keeping what its assumptions changed."""


class _FlowTables(TomlSection):
    history: str
    population: str


@dataclass
class FlowForecast:
    """Flows, from the world's history, a saved fit, or tables of flows and population."""

    source: str | Mapping[str, str]
    folder: Path

    def __post_init__(self) -> None:
        if not isinstance(self.source, str):
            validate_settings(_FlowTables, self.source)

    @property
    def files(self) -> list[Path]:
        """The saved fit, or the history and the population."""
        if isinstance(self.source, str):
            names = [] if self.source in WITH_FLOWS else [self.source]
        else:
            names = [self.source["history"], self.source["population"]]
        return [self.folder / Path(name).expanduser() for name in names]

    @property
    def step(self) -> str:
        """What a result's history says of it."""
        return describe_call("forecast", {"flows": self.files or self.source})

    @cached_property
    def fit(self) -> xr.Dataset:
        """The fitted values."""
        match self.files:
            case [history, population]:
                tables = read_table(history, "flows"), read_table(population, "national_population")
                return forecast.fit_flows(*tables)
            case [saved]:
                return validate_fit(load(saved))
        return wpp_flow_fit(self.source)

    def with_central_path(self, inputs: xr.Dataset) -> xr.Dataset:
        """Replace the inputs' migration between regions."""
        return with_flow_forecast(inputs, forecast.flows(self.fit, None, self._steps(inputs), None))

    def with_draws(
        self, inputs: xr.Dataset, draws: Array, seed: int, chunk: int | None
    ) -> xr.Dataset:
        """Replace the central path; assumptions live on in `flow_factor`."""
        if "flows" not in inputs:
            raise InputError("gmr fixes the rates of migration, which fitted draws would replace")
        drawn = forecast.flows(self.fit, None, self._steps(inputs), draws, seed, chunk=chunk)
        return with_flow_forecast(inputs, drawn)

    def _steps(self, inputs: xr.Dataset) -> int:
        years = inputs["period"].max() + age_width(inputs) - self.fit["first_period"]
        return max(ceil(years / self.fit["step"]), 1)


#: By the key that a component has in [forecast] and [draws]; built from the entry and its folder.
FORECASTS: dict[str, Callable[[Any, Path], Forecast]] = {"flows": FlowForecast}
