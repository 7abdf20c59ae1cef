"""The inputs that a scenario file names: rates as they are, or counts to estimate them from."""

from pathlib import Path

import xarray as xr

from mrxr.datasets.named import names_tables, open_named
from mrxr.errors import InputError
from mrxr.estimate.counts.fitting import EstimateSettings, FittedInputs
from mrxr.estimate.counts.inputs import fit_counts
from mrxr.io.table_sets.counts import holds_counts, read_counts
from mrxr.scenarios.sections import Contents, EstimateSection
from mrxr.schema.toml_sections import within
from mrxr.schema.variables import is_counts


class Sources:
    """The inputs that scenarios start from, shared or their own, and the fits behind them."""

    def __init__(self, path: Path, contents: Contents) -> None:
        self._path, self._contents = path, contents
        self._own: dict[str, xr.Dataset] = {}
        #: By scenario, and under None for the shared inputs.
        self._fits: dict[str | None, FittedInputs | None] = {}

    def shared(self, given: xr.Dataset | None = None) -> xr.Dataset:
        """Return the file's inputs, or those given in their place, which may be counts too."""
        if given is None:
            return self._named_at_the_top()
        defaults = self._contents.estimate
        for name, scenario in self._contents.scenario.items():
            if scenario.estimate.given() and scenario.inputs is None and is_counts(given):
                estimate = defaults.model_copy(update=scenario.estimate.given())
                self._own[name] = self._keep_fit(name, _as_inputs(given, estimate))
        return self._keep_fit(None, _as_inputs(given, defaults))

    def own(self) -> dict[str, xr.Dataset]:
        """Return the inputs of the scenarios that name their own, or estimate in their own way."""
        for name, scenario in self._contents.scenario.items():
            has_own = scenario.inputs is not None or scenario.estimate.given()
            if has_own and name not in self._own:
                with within(f"{self._path}: scenario.{name}"):
                    source = scenario.inputs or self._contents.inputs
                    self._own[name] = self._keep_fit(name, self._open(source, scenario.estimate))
        return self._own

    def fit_of(self, scenario: str, inputs: xr.Dataset) -> FittedInputs:
        """Return the fit behind a scenario's own inputs, or else behind the shared ones."""
        if scenario not in self._fits and not self._fits.get(None) and self._contents.inputs:
            self._named_at_the_top()  # those given may be the file's own, estimated before
        fit = self._fits.get(scenario, self._fits.get(None))
        if fit is None or not (scenario in self._fits or fit.inputs.equals(inputs)):
            raise InputError(
                f"{self._path}: draws: counts is 'fitted', but the inputs of {scenario!r} are not "
                "counts"
            )
        return fit

    def _named_at_the_top(self) -> xr.Dataset:
        """Open the shared inputs. Where each scenario has only its own, the first one's serve."""
        contents = self._contents
        if contents.inputs is None and all(one.inputs for one in contents.scenario.values()):
            return self.own()[next(iter(contents.scenario))]
        with within(self._path):
            return self._keep_fit(None, self._open(contents.inputs, contents.estimate))

    def _open(self, name: str | None, estimate: EstimateSection) -> xr.Dataset | FittedInputs:
        """Open inputs or counts, with the states and streams that the file's options name.

        The options in `estimate` are for these counts, and those at the file's top for any counts.
        """
        if name is None:
            raise InputError('name the inputs at the top, such as inputs = "world6"')
        folder, settings = self._path.parent, self._contents.estimate.given() | estimate.given()
        path = folder / Path(name).expanduser()
        if names_tables(name, folder) and holds_counts(path):
            found = read_counts(path, year_ending=settings.pop("year_ending", None))
        else:
            options = self._contents.options.given()
            found = open_named(name, folder, *map(options.get, ("states", "streams", "method")))
        if estimate.given() and not is_counts(found):
            raise InputError(f"estimate applies to counts, which {name!r} does not hold")
        return _as_inputs(found, EstimateSection(**settings))

    def _keep_fit(self, scenario: str | None, found: xr.Dataset | FittedInputs) -> xr.Dataset:
        """Return the inputs, and keep the errors of any that were fitted to counts."""
        self._fits[scenario] = found if isinstance(found, FittedInputs) else None
        return found.inputs if isinstance(found, FittedInputs) else found


def _as_inputs(found: xr.Dataset, estimate: EstimateSection) -> xr.Dataset | FittedInputs:
    """Return inputs as they are, and fit them to counts, with errors that [draws] may ask for."""
    if not isinstance(found, xr.Dataset) or not is_counts(found):
        return found
    if estimate.year_ending is not None:
        raise InputError("year_ending applies only to tables of counts that the file itself names")
    options = {key: value for key, value in estimate.given().items() if key != "until"}
    return fit_counts(found, estimate.until, EstimateSettings(**options))
