"""One assumption of a scenario file, and the function that it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrxr import assumptions, indicators
from mrxr.assumptions.levels import births_per_woman
from mrxr.errors import InputError
from mrxr.io import read_table
from mrxr.lifetable.durations import METHODS
from mrxr.scenarios.checking import NUMBER, Kinds, dated, require_table, within
from mrxr.tables.labels import parse

_REGIONAL = ("period", "region")
_PAIRS = ("period", "origin", "destination")

#: The dimensions that each kind can be limited to, in the order in which the kinds are applied.
KINDS = {
    "tfr": _REGIONAL,
    "life_expectancy": (*_REGIONAL, "sex"),
    "added_mortality": (*_REGIONAL, "sex", "age"),
    "gmr": (*_REGIONAL, "sex"),
    "flow_factor": _PAIRS,
    "crude_emigration_rate": _REGIONAL,
    "emigrants": _REGIONAL,
    "shock": _PAIRS,
}
_LEVELS: dict[str, Kinds] = {"value": NUMBER, "path": dict, "trend": dict, "file": str}
_TREND: dict[str, Kinds] = dict.fromkeys(("start", "slope", "lower", "upper"), NUMBER)


@dataclass(frozen=True)
class Entry:
    """An assumption: a level of some kind, for some or all labels."""

    kind: str
    table: Mapping[str, Any]
    folder: Path

    def __post_init__(self) -> None:
        keys = _LEVELS | dict.fromkeys(KINDS[self.kind], (str, int, list))
        keys |= {"relative": bool} if self.kind in ("tfr", "life_expectancy") else {}
        require_table(self.table, keys, *["period"] * (self.kind == "shock"))
        if len(self.table.keys() & _LEVELS) != 1:
            raise InputError("give exactly one of 'value', 'path', 'trend' and 'file'")
        dated(self.table.get("path", {}))
        if "trend" in self.table:
            with within("trend"):
                require_table(self.table["trend"], _TREND, "start", "slope")

    @property
    def file(self) -> Path | None:
        """The table that holds the level, if one does."""
        return self.folder / self.table["file"] if "file" in self.table else None

    def apply(self, inputs: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
        """Return the inputs under this assumption, for a projection with these options."""
        level = self._level(inputs["period"])
        only = {dim: _labels(dim, self.table[dim]) for dim in KINDS[self.kind] if dim in self.table}
        relative = self.table.get("relative")
        match self.kind:
            case "tfr":
                level = level * births_per_woman(inputs) if relative else level
                return assumptions.with_tfr(inputs, level, only=only)
            case "life_expectancy":
                method = options.get("method")
                method = method if method in METHODS else "mdt"
                if relative and "mortality" in inputs:
                    level = level * indicators.life_expectancy(inputs["mortality"], method=method)
                return assumptions.with_life_expectancy(inputs, level, only=only, method=method)
            case "added_mortality":
                return assumptions.with_added_mortality(inputs, level, only=only)
            case "gmr":
                return assumptions.with_gmr(inputs, level, only=only)
            case "flow_factor" | "shock":
                return assumptions.with_flow_factor(inputs, level, only=only)
        crude = self.kind == "crude_emigration_rate"
        return assumptions.with_emigrants(inputs, level, crude=crude, only=only, **options)

    def _level(self, periods: xr.DataArray) -> xr.DataArray | float:
        if "path" in self.table:
            return assumptions.path(dated(self.table["path"]), periods)
        if "trend" in self.table:
            return assumptions.trend(periods=periods, **self.table["trend"])
        if self.file is None:
            return float(self.table["value"])
        level = read_table(self.file)
        level = level.rename(year="period") if "year" in level.dims else level
        # Lazy trajectories let a batch work through its draws, and lose only one that fails.
        return level.chunk(draw=1) if "draw" in level.dims else level


def _labels(dim: str, given: Any) -> list[Any]:
    """Read sexes and periods as tables write them, such as "M" and "2030-2035"."""
    if dim == "age" and any(isinstance(label, str) for label in np.atleast_1d(given).tolist()):
        raise InputError("list ages by the lower bound of each group, such as age = [65, 70]")
    labels = given if isinstance(given, list) else [given]
    return [parse(dim, label) or label if isinstance(label, str) else label for label in labels]
