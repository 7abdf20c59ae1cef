"""The scenario file as a whole."""

import tomllib
from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrxr.datasets import wpp_spreads
from mrxr.datasets.named import FORECAST_BY
from mrxr.errors import InputError, listing, require_choice
from mrxr.estimate.counts.fitting import FittedInputs
from mrxr.io.batch_parts import join_scenarios
from mrxr.methods import DEFAULT_METHOD
from mrxr.numerics.arrays import Array
from mrxr.provenance import InputFile, describe_call, traced
from mrxr.scenarios.entries import AssumptionEntry, ConstraintEntry, path_of_steps
from mrxr.scenarios.forecasts import FORECASTS, Forecast
from mrxr.scenarios.jobs import Job
from mrxr.scenarios.sections import LEVELS, SPREADS, Contents
from mrxr.scenarios.sources import Sources
from mrxr.schema.inputs import inputs_with_method
from mrxr.schema.states import with_structure
from mrxr.schema.steps import ending_in
from mrxr.schema.toml_sections import validate_settings, within
from mrxr.tables.source import PathLike

_Part = Forecast | AssumptionEntry | ConstraintEntry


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
            self._text, table, self._as_read = _read_toml(self.path)
            self._contents = validate_settings(Contents, table)
            self._entries = {name: self._entries_of(name) for name in self._contents.scenario}
            self._constraints = {name: self._constraints_of(name) for name in self._entries}
            self._forecasts = self._build_forecasts()
        self.names = list(self._entries)
        self.options = self._contents.options.given()
        self._sources = Sources(self.path, self._contents)

    def inputs(self) -> xr.Dataset:
        """Open the inputs that the file names, or estimate them if it names counts.

        If it names none at the top, and every scenario has its own, they are the first one's.

        Returns
        -------
        xarray.Dataset
            Inputs for `mrxr.project`, before any scenario's assumptions.
        """
        return self._sources.shared()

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
            The changed inputs, as far as any `until` among the options.
        """
        require_choice("scenario", name, self.names)
        return self._ended(self._assume(name, inputs))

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
            `draw`. The file's text is its attribute `scenario_file`, with any absolute path cut to
            its last name.
        """
        return join_scenarios([job.run() for job in make_jobs(self, self._sources.shared(inputs))])

    def _assume(self, name: str, inputs: xr.Dataset) -> xr.Dataset:
        """Apply the assumptions to all periods, since they may name any, and record them."""
        given, entries = self._sources.own().get(name, inputs), self._entries[name]
        inputs = self._validate(given)
        for key, fitted in self._forecasts.items():
            with within(f"{self.path}: forecast.{key}"):
                inputs = fitted.with_central_path(inputs)
        for place, entry in entries.items():
            with within(f"{self.path}: {place}"):
                inputs = entry.apply(inputs, self._arguments(name))
        parts: list[_Part] = [*self._forecasts.values(), *entries.values()]
        return _with_record(inputs, given, parts, self._as_read)

    def _ended(self, inputs: xr.Dataset) -> xr.Dataset:
        with within(self.path):
            return ending_in(inputs, self.options.get("until"))

    def _job(self, name: str, inputs: xr.Dataset) -> Job:
        """Return one scenario, with its assumptions applied to the shared inputs."""
        assumed = self._assume(name, inputs)
        if "scenario" in assumed.dims:
            raise InputError(f"{self.path} makes the scenarios, so the inputs cannot have any")
        arguments = self._arguments(name)
        for place, entry in self._constraints[name].items():
            with within(f"{self.path}: {place}"):
                arguments.setdefault("constraints", []).append(entry.build(assumed))
        assumed = _with_record(assumed, assumed, list(self._constraints[name].values()))
        if drawn := self._contents.draws:
            assumed.attrs |= traced(assumed, describe_call("draws", drawn.given()))
        return Job(
            name,
            self._ended(assumed),
            arguments,
            spreads=self._spreads(self._sources.own().get(name, inputs), assumed),
            draws=self._draw_labels(assumed),
            fitted=self._fits_to_draw(name, inputs),
            groups=self._contents.aggregate,
            text=self._text,
            simulation=self._contents.simulate,
        )

    def _spreads(self, inputs: xr.Dataset, assumed: xr.Dataset) -> dict[str, Any]:
        """Return what [draws] states for `with_draws`, with paths and the UN's spreads read."""
        drawn = self._contents.draws.given() if self._contents.draws else {}
        stated = {
            key: value for key, value in drawn.items() if key != "count" and value != "fitted"
        }
        for key in stated.keys() & set(SPREADS):
            if isinstance(spread := stated[key], dict):
                dated = {int(year): value for year, value in spread.items()}
                stated[key] = path_of_steps(dated, assumed)
            elif isinstance(spread, str):
                revision = int(spread.removeprefix("wpp"))
                stated[key] = wpp_spreads(self._validate(inputs), revision)[key]
            if isinstance(stated[key], xr.DataArray) and (until := self.options.get("until")):
                stated[key] = stated[key].sel(period=slice(until - 1))
        return stated

    def _draw_labels(self, assumed: xr.Dataset) -> Array | None:
        """Return the labels of the file's draws, of the inputs' own, or of the replicates."""
        contents = self._contents
        own = assumed["draw"].values if "draw" in assumed.dims else None
        draws = np.arange(contents.draws.count) if contents.draws else own
        if not (contents.simulate and contents.simulate.replicates):
            return draws
        if draws is not None:
            raise InputError(f"{self.path}: each draw is one replicate; leave out replicates")
        return np.arange(contents.simulate.replicates)

    def _fits_to_draw(self, name: str, inputs: xr.Dataset) -> list[Forecast | FittedInputs]:
        """Return the forecasts, and the fit to counts, that [draws] calls "fitted"."""
        drawn = [key for key, value in self._contents.draws or () if value == "fitted"]
        forecasts = [fit for key, fit in self._forecasts.items() if key in drawn]
        counts = [self._sources.fit_of(name, inputs)] if "counts" in drawn else []
        return [*forecasts, *counts]

    def _arguments(self, name: str) -> dict[str, Any]:
        return self.options | {"scenario": self._contents.scenario[name].transfer}

    def _validate(self, inputs: xr.Dataset) -> xr.Dataset:
        states, streams = self.options.get("states"), self.options.get("streams")
        method = self.options.get("method", DEFAULT_METHOD)
        return inputs_with_method(with_structure(inputs, states, streams), method)[0]

    def _build_forecasts(self) -> dict[str, Forecast]:
        contents, sources = self._contents, dict(self._contents.forecast)
        drawn = [key for key, value in contents.draws or () if value == "fitted"]
        if "flows" in drawn and contents.inputs in FORECAST_BY:
            sources.setdefault("flows", FORECAST_BY[contents.inputs])
        if unnamed := [key for key in drawn if key not in (*sources, "counts")]:
            raise InputError(f"draws: {unnamed[0]} is 'fitted', but [forecast] names no fit of it")
        kinds = {entry.kind for entries in self._entries.values() for entry in entries.values()}
        if "flows" in drawn and (lost := sorted(kinds & {"flows", "reference_exposure"})):
            raise InputError(f"fitted draws would replace {listing(lost)}; use flow_factor")
        with within("forecast"):
            return {key: FORECASTS[key](value, self.path.parent) for key, value in sources.items()}

    def _entries_of(self, name: str) -> dict[str, AssumptionEntry]:
        """Return a scenario's assumptions by their place in the file, in the order they apply."""
        given, entries = self._contents.scenario[name].model_extra or {}, {}
        for kind in sorted(given, key=lambda kind: LEVELS.index(kind) if kind in LEVELS else -1):
            for number, one in enumerate(given[kind], 1):
                which = f" (entry {number})" if len(given[kind]) > 1 else ""
                with within(place := f"scenario.{name}.{kind}{which}"):
                    entries[place] = AssumptionEntry(kind, one, self.path.parent)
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


def _with_record(
    inputs: xr.Dataset, before: xr.Dataset, parts: Sequence[_Part], *files: InputFile
) -> xr.Dataset:
    """Record parts of the file as it states them, in place of the calls that they led to."""
    tables = [table for part in parts for table in part.files]
    steps = [part.step for part in parts]
    return inputs.assign_attrs(traced(before, *steps, files=[*files, *tables]))


# These serve batches and `mrxr check`. They are no methods, since those of the class are public.


def sources_of(file: ScenarioFile) -> Sources:
    """Return the inputs that a file's scenarios start from."""
    return file._sources


def make_jobs(file: ScenarioFile, inputs: xr.Dataset) -> Iterator[Job]:
    """Yield each scenario of a file, ready to run."""
    return (file._job(name, inputs) for name in file.names)


def source_files(file: ScenarioFile) -> list[Path]:
    """Return the files that a file's assumptions, constraints and forecasts read."""
    parts: list[_Part] = [entry for own in file._entries.values() for entry in own.values()]
    parts += [entry for own in file._constraints.values() for entry in own.values()]
    parts += file._forecasts.values()
    return [table for part in parts for table in part.files]


def report_files(file: ScenarioFile) -> list[Path]:
    """Return the files that a file's report will look for beside it."""
    report = file._contents.report
    names = filter(None, [report.headship, report.shapes, report.counts])
    return [file.path.parent / Path(name).expanduser() for name in names]


def _read_toml(path: Path) -> tuple[str, dict[str, object], InputFile]:
    """Return the text, what it says, and the digest of the file as it is now."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return text, tomllib.loads(text), InputFile(path.name, sha256(raw).hexdigest())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from error
    except UnicodeDecodeError as error:
        raise InputError("is not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}") from error
