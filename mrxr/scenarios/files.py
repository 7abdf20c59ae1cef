"""The scenario file as a whole."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrxr import assumptions
from mrxr.datasets import wpp_spreads
from mrxr.errors import InputError, listing, require_choice
from mrxr.estimate.counts.fitting import FittedInputs
from mrxr.io.batch_parts import join_scenarios
from mrxr.scenarios.constraining import ConstraintEntry
from mrxr.scenarios.entries import Entry
from mrxr.scenarios.fitted import FORECASTS, Forecast
from mrxr.scenarios.running import Job
from mrxr.scenarios.sections import LEVELS, SPREADS, Contents, EstimateSection
from mrxr.scenarios.sources import as_inputs, open_inputs
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.states import with_structure
from mrxr.schema.toml_sections import validate_settings, within
from mrxr.schema.variables import is_counts
from mrxr.tables.source import PathLike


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

    See Also
    --------
    mrxr.batch.run : Projects the same file on many workers.

    Examples
    --------
    >>> import tempfile, mrxr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "scenarios.toml")
    ...     _ = path.write_text('scenario.closed = { transfer = "mzero" }')
    ...     scenarios = ScenarioFile(path)
    >>> scenarios.project(mrxr.datasets.world6()).emigrants.sum().item()
    0.0
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        with within(self.path):
            self._text, table = _read_toml(self.path)
            self._contents = validate_settings(Contents, table)
            self._entries = {name: self._entries_of(name) for name in self._contents.scenario}
            self._constraints = {name: self._constraints_of(name) for name in self._entries}
            self._forecasts = self._build_forecasts()
        self.names = list(self._entries)
        self.options = self._contents.options.given()
        self._own: dict[str, xr.Dataset] = {}
        #: By scenario, and under None for the shared inputs.
        self._fits: dict[str | None, FittedInputs | None] = {}

    def inputs(self) -> xr.Dataset:
        """Open the inputs that the file names, or estimate them if it names counts.

        If it names none at the top, and every scenario has its own, they are the first one's.

        Returns
        -------
        xarray.Dataset
            Inputs for `mrxr.project`, before any scenario's assumptions.
        """
        contents = self._contents
        if contents.inputs is None and all(one.inputs for one in contents.scenario.values()):
            return own_inputs(self)[self.names[0]]
        with within(self.path):
            return self._keep_fit(None, self._open(contents.inputs, contents.estimate))

    def apply(self, name: str, inputs: xr.Dataset) -> xr.Dataset:
        """Return the inputs under one scenario's assumptions, before any random draws.

        A scenario that has inputs of its own starts from those.

        Parameters
        ----------
        name : str
            One of `names`.
        inputs : xarray.Dataset
            As for `mrxr.project`, such as those of `inputs`.

        Returns
        -------
        xarray.Dataset
            The changed inputs.
        """
        require_choice("scenario", name, self.names)
        inputs = self._validate(own_inputs(self).get(name, inputs))
        for key, fitted in self._forecasts.items():
            with within(f"{self.path}: forecast.{key}"):
                inputs = fitted.with_central_path(inputs)
        for place, entry in self._entries[name].items():
            with within(f"{self.path}: {place}"):
                inputs = entry.apply(inputs, self._arguments(name))
        return inputs

    def project(self, inputs: xr.Dataset | None = None) -> xr.Dataset:
        """Project every scenario, with its draws if there are any, which make the result lazy.

        Parameters
        ----------
        inputs : xarray.Dataset, optional
            In place of those that the file names.

        Returns
        -------
        xarray.Dataset
            A result as that of `mrxr.project`, in persons, with the dimension `scenario` and any
            `draw`. The file's text is its attribute `scenario_file`.
        """
        return join_scenarios([job.run() for job in make_jobs(self, shared_inputs(self, inputs))])

    def _arguments(self, name: str) -> dict[str, Any]:
        return self.options | {"scenario": self._contents.scenario[name].transfer}

    def _open(self, source: str | None, estimate: EstimateSection) -> xr.Dataset | FittedInputs:
        if source is None:
            raise InputError('name the inputs at the top, such as inputs = "world6"')
        return open_inputs(source, self.path.parent, self._contents, estimate)

    def _keep_fit(self, scenario: str | None, found: xr.Dataset | FittedInputs) -> xr.Dataset:
        """Return the inputs, and keep the errors of any that were fitted to counts."""
        self._fits[scenario] = found if isinstance(found, FittedInputs) else None
        return found.inputs if isinstance(found, FittedInputs) else found

    def _fit_of(self, scenario: str, inputs: xr.Dataset) -> FittedInputs:
        """Return the fit behind a scenario's own inputs, or else behind the shared ones."""
        if scenario not in self._fits and not self._fits.get(None) and self._contents.inputs:
            self.inputs()  # those given may be the file's own, estimated before
        fit = self._fits.get(scenario, self._fits.get(None))
        if fit is None or not (scenario in self._fits or fit.inputs.equals(inputs)):
            raise InputError(
                f"{self.path}: draws: counts is 'fitted', but the inputs of {scenario!r} are not "
                "counts"
            )
        return fit

    def _validate(self, inputs: xr.Dataset) -> xr.Dataset:
        states, streams = self.options.get("states"), self.options.get("streams")
        return validate_inputs(with_structure(inputs, states, streams))

    def _build_forecasts(self) -> dict[str, Forecast]:
        contents, sources = self._contents, dict(self._contents.forecast)
        drawn = [key for key, value in contents.draws or () if value == "fitted"]
        if "flows" in drawn and contents.inputs == "wpp2019-forecast":
            sources.setdefault("flows", "wpp2019")
        if unnamed := [key for key in drawn if key not in (*sources, "counts")]:
            raise InputError(f"draws: {unnamed[0]} is 'fitted', but [forecast] names no fit of it")
        kinds = {entry.kind for entries in self._entries.values() for entry in entries.values()}
        if "flows" in drawn and (lost := sorted(kinds & {"flows", "reference_exposure"})):
            raise InputError(f"fitted draws would replace {listing(lost)}; use flow_factor")
        with within("forecast"):
            return {key: FORECASTS[key](value, self.path.parent) for key, value in sources.items()}

    def _entries_of(self, name: str) -> dict[str, Entry]:
        """Return a scenario's assumptions by their place in the file, in the order they apply."""
        given, entries = self._contents.scenario[name].model_extra or {}, {}
        for kind in sorted(given, key=lambda kind: LEVELS.index(kind) if kind in LEVELS else -1):
            for number, one in enumerate(given[kind], 1):
                place = f"scenario.{name}.{kind}" + f" (entry {number})" * (len(given[kind]) > 1)
                with within(place):
                    entries[place] = Entry(kind, one, self.path.parent)
        return entries

    def _constraints_of(self, name: str) -> dict[str, ConstraintEntry]:
        """Return the shared constraints and a scenario's own, by their place in the file."""
        contents, entries = self._contents, {}
        tables = {"": contents.constraint, f"scenario.{name}.": contents.scenario[name].constraint}
        for prefix, listed in tables.items():
            for number, table in enumerate(listed, 1):
                with within(place := f"{prefix}constraint (entry {number})"):
                    entries[place] = ConstraintEntry(table, self.path.parent)
        return entries


def shared_inputs(file: ScenarioFile, given: xr.Dataset | None) -> xr.Dataset:
    """Return the file's inputs, or those given in their place, which may be counts too."""
    if given is None:
        return file.inputs()
    defaults = file._contents.estimate
    for name, scenario in file._contents.scenario.items():
        if scenario.estimate.given() and scenario.inputs is None and is_counts(given):
            estimate = defaults.model_copy(update=scenario.estimate.given())
            file._own[name] = file._keep_fit(name, as_inputs(given, estimate))
    return file._keep_fit(None, as_inputs(given, defaults))


def own_inputs(file: ScenarioFile) -> dict[str, xr.Dataset]:
    """Return the inputs of the scenarios that name their own, or estimate in their own way."""
    contents = file._contents
    for name, scenario in contents.scenario.items():
        if name not in file._own and (scenario.inputs is not None or scenario.estimate.given()):
            with within(f"{file.path}: scenario.{name}"):
                source = scenario.inputs or contents.inputs
                file._own[name] = file._keep_fit(name, file._open(source, scenario.estimate))
    return file._own


def make_jobs(file: ScenarioFile, inputs: xr.Dataset) -> Iterator[Job]:
    """Yield each scenario of a file, ready to run."""
    contents = file._contents
    drawn = contents.draws.given() if contents.draws else {}
    fitted = [fit for key, fit in file._forecasts.items() if drawn.get(key) == "fitted"]
    stated = {key: value for key, value in drawn.items() if key != "count" and value != "fitted"}
    for name in file.names:
        assumed = file.apply(name, inputs)
        if "scenario" in assumed.dims:
            raise InputError(f"{file.path} makes the scenarios, so the inputs cannot have any")
        spreads = dict(stated)
        for key in stated.keys() & set(SPREADS):
            if isinstance(spread := stated[key], dict):
                dated = {int(year): value for year, value in spread.items()}
                spreads[key] = assumptions.path(dated, assumed["period"])
            elif isinstance(spread, str):
                checked = file._validate(own_inputs(file).get(name, inputs))
                spreads[key] = wpp_spreads(checked, int(spread.removeprefix("wpp")))[key]
        own = assumed["draw"].values if "draw" in assumed.dims else None
        draws = np.arange(contents.draws.count) if contents.draws else own
        arguments = file._arguments(name)
        for place, entry in file._constraints[name].items():
            with within(f"{file.path}: {place}"):
                arguments.setdefault("constraints", []).append(entry.build(assumed))
        if contents.simulate and contents.simulate.replicates:
            if draws is not None:
                raise InputError(f"{file.path}: each draw is one replicate; leave out replicates")
            draws = np.arange(contents.simulate.replicates)
        fits: list[Forecast | FittedInputs] = [*fitted]
        if "counts" in drawn:
            fits.append(file._fit_of(name, inputs))
        yield Job(
            name,
            assumed,
            arguments,
            draws,
            spreads,
            contents.aggregate,
            file._text,
            fits,
            contents.simulate,
        )


def source_files(file: ScenarioFile) -> list[Path]:
    """Return the files that a file's assumptions, constraints and forecasts read."""
    tables = [e.file for entries in file._entries.values() for e in entries.values() if e.file]
    tables += [
        f for entries in file._constraints.values() for e in entries.values() for f in e.files
    ]
    return tables + [path for fitted in file._forecasts.values() for path in fitted.files]


def _read_toml(path: Path) -> tuple[str, dict[str, object]]:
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
