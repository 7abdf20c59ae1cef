"""The scenario file as a whole."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrxr import assumptions
from mrxr.datasets import wpp_spreads
from mrxr.datasets.named import open_named
from mrxr.errors import InputError, require_choice
from mrxr.io.parts import join_scenarios
from mrxr.projection.scenarios import NAMES
from mrxr.scenarios.checking import NUMBER, Kinds, dated, require_table, within
from mrxr.scenarios.entries import KINDS, Entry
from mrxr.scenarios.fitted import FORECASTS, Forecast
from mrxr.scenarios.running import Job
from mrxr.schema.inputs import validate_inputs
from mrxr.tables.source import PathLike

_TOP: dict[str, Kinds] = {"inputs": str, "aggregate": str} | dict.fromkeys(
    ("options", "scenario", "forecast", "draws"), dict
)
_OPTIONS: dict[str, Kinds] = {
    "method": str,
    "measure": str,
    "segment": list,
    "net_migration_at": str,
    "flows_by_age": bool,
    "by_birthplace": bool,
    "keep": list,
    "sum_over": (list, dict),
    "tolerance": NUMBER,
    "max_iterations": int,
}
_SCENARIO: dict[str, Kinds] = {"transfer": str} | dict.fromkeys(KINDS, (dict, list, *NUMBER))
_SPREADS = ("tfr", "life_expectancy", "flows")
_DRAWS: dict[str, Kinds] = {
    "count": int,
    "seed": int,
    "persistence": NUMBER,
    "common": NUMBER,
    **dict.fromkeys(_SPREADS, (*NUMBER, dict, str)),
}


class ScenarioFile:
    """Named scenarios, each a transfer function and a list of assumptions, read from TOML.

    Parameters
    ----------
    path : str or path
        The file. Paths inside it are relative to its folder.

    Attributes
    ----------
    names : list of str
        The scenarios, in the file's order.
    options : dict
        The file's arguments of `mrxr.project`.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        with within(self.path):
            self._text, self._settings = _read(self.path)
            self._entries = self._checked()
            self._forecasts = self._named_forecasts()
        self.names = list(self._entries)
        self.options: dict[str, Any] = dict(self._settings.get("options", {}))
        if len(self.options.get("segment", ())) == 1:
            self.options["segment"] = [*self.options["segment"], None]

    def inputs(self) -> xr.Dataset:
        """Open the inputs that the file names."""
        with within(self.path):
            if "inputs" not in self._settings:
                raise InputError('name the inputs at the top, such as inputs = "world6"')
            return open_named(self._settings["inputs"], self.path.parent)

    def apply(self, name: str, inputs: xr.Dataset) -> xr.Dataset:
        """Return the inputs under one scenario's assumptions, before any random draws."""
        require_choice("scenario", name, self.names)
        inputs = validate_inputs(inputs)
        for key, fitted in self._forecasts.items():
            with within(f"{self.path}: forecast.{key}"):
                inputs = fitted.with_central_path(inputs)
        for place, entry in self._entries[name].items():
            with within(f"{self.path}: {place}"):
                inputs = entry.apply(inputs, self._arguments(name))
        return inputs

    def project(self, inputs: xr.Dataset | None = None) -> xr.Dataset:
        """Project every scenario, with its draws if there are any, which make the result lazy.

        The result has the dimension `scenario`, and the file's text as `attrs["scenario_file"]`.
        """
        inputs = self.inputs() if inputs is None else inputs
        return join_scenarios([job.run() for job in jobs(self, inputs)])

    def _arguments(self, name: str) -> dict[str, Any]:
        return self.options | {"scenario": self._settings["scenario"][name].get("transfer")}

    def _named_forecasts(self) -> dict[str, Forecast]:
        sources = dict(self._settings.get("forecast", {}))
        drawn = [key for key, value in self._settings.get("draws", {}).items() if value == "fitted"]
        if "flows" in drawn and self._settings.get("inputs") == "wpp2019-forecast":
            sources.setdefault("flows", "wpp2019")
        if unnamed := [key for key in drawn if key not in sources]:
            raise InputError(f"draws: {unnamed[0]} is 'fitted', but [forecast] names no fit of it")
        with within("forecast"):
            require_table(sources, dict.fromkeys(FORECASTS, (str, dict)))
            return {key: FORECASTS[key](value, self.path.parent) for key, value in sources.items()}

    def _checked(self) -> dict[str, dict[str, Entry]]:
        settings = self._settings
        require_table(settings, _TOP)
        with within("options"):
            require_table(settings.get("options", {}), _OPTIONS)
        if "draws" in settings:
            with within("draws"):
                _check_draws(settings["draws"])
        if not settings.get("scenario"):
            raise InputError("there is no scenario; add one, such as [scenario.baseline]")
        entries: dict[str, dict[str, Entry]] = {}
        for name, table in settings["scenario"].items():
            with within(f"scenario.{name}"):
                require_table(table, _SCENARIO)
                require_choice("transfer", table.get("transfer", "hmean"), NAMES)
            entries[name] = {}
            for kind in [kind for kind in KINDS if kind in table]:
                tables = table[kind] if isinstance(table[kind], list) else [table[kind]]
                for number, one in enumerate(tables, 1):
                    place = f"scenario.{name}.{kind}" + f" (entry {number})" * (len(tables) > 1)
                    entry = {"value": one} if type(one) in NUMBER else one
                    with within(place):
                        entries[name][place] = Entry(kind, entry, self.path.parent)
        return entries


def jobs(file: ScenarioFile, inputs: xr.Dataset) -> Iterator[Job]:
    """Yield each scenario of a file, ready to run."""
    settings = file._settings
    spreads, count = dict(settings.get("draws", {})), None
    fitted = [fit for key, fit in file._forecasts.items() if spreads.get(key) == "fitted"]
    spreads = {key: value for key, value in spreads.items() if value != "fitted"}
    if spreads:
        count, checked = spreads.pop("count"), validate_inputs(inputs)
        for name in spreads.keys() & set(_SPREADS):
            if isinstance(spread := spreads[name], dict):
                spreads[name] = assumptions.path(dated(spread), checked["period"])
            elif isinstance(spread, str):
                spreads[name] = wpp_spreads(checked, int(spread.removeprefix("wpp")))[name]
    for name in file.names:
        assumed = file.apply(name, inputs)
        if "scenario" in assumed.dims:
            raise InputError(f"{file.path} makes the scenarios, so the inputs cannot have any")
        own = assumed["draw"].values if "draw" in assumed.dims else None
        draws = own if count is None else np.arange(count)
        arguments, groups = file._arguments(name), settings.get("aggregate")
        yield Job(name, assumed, arguments, draws, spreads, groups, file._text, fitted)


def sources(file: ScenarioFile) -> list[Path]:
    """Return the files that a file's assumptions and forecasts read."""
    tables = [e.file for entries in file._entries.values() for e in entries.values() if e.file]
    return tables + [path for fitted in file._forecasts.values() for path in fitted.files]


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return text, tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from error
    except UnicodeDecodeError as error:
        raise InputError("is not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}") from error


def _check_draws(table: dict[str, Any]) -> None:
    require_table(table, _DRAWS, "count", "seed")
    if table["count"] < 1:
        raise InputError("count must be at least 1")
    for name in table.keys() & set(_SPREADS):
        if table[name] == "fitted" and name in FORECASTS:
            continue
        if isinstance(table[name], dict):
            dated(table[name])
        elif isinstance(table[name], str) and name == "flows":
            raise InputError("the UN gives no bounds for flows; give a number, a path or 'fitted'")
        elif isinstance(table[name], str):
            require_choice(f"source of {name}", table[name], ("wpp2015", "wpp2019"))
