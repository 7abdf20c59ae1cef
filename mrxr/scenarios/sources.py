"""The inputs that a scenario file names: rates as they are, or counts to estimate them from."""

from pathlib import Path

import xarray as xr

from mrxr.datasets.named import DATASETS, open_named
from mrxr.errors import InputError
from mrxr.estimate.counts.fitting import EstimateSettings, FittedInputs
from mrxr.estimate.counts.inputs import fit_counts
from mrxr.io.loading import holds_tables
from mrxr.io.table_sets.counts import holds_counts, read_counts
from mrxr.scenarios.sections import Contents, EstimateSection
from mrxr.schema.variables import is_counts


def open_inputs(
    name: str, folder: Path, contents: Contents, estimate: EstimateSection
) -> xr.Dataset | FittedInputs:
    """Open inputs or counts, with the states and streams that the file's options name.

    The options in `estimate` are for these counts, and those at the file's top for any counts.
    """
    path, settings = folder / Path(name).expanduser(), contents.estimate.given() | estimate.given()
    if name not in DATASETS and path.exists() and holds_tables(path) and holds_counts(path):
        found = read_counts(path, year_ending=settings.pop("year_ending", None))
    else:
        options = contents.options.given()
        found = open_named(name, folder, options.get("states"), options.get("streams"))
    if estimate.given() and not is_counts(found):
        raise InputError(f"estimate applies to counts, which {name!r} does not hold")
    return as_inputs(found, EstimateSection(**settings))


def as_inputs(found: xr.Dataset, estimate: EstimateSection) -> xr.Dataset | FittedInputs:
    """Return inputs as they are, and fit them to counts, with errors that [draws] may ask for."""
    if not isinstance(found, xr.Dataset) or not is_counts(found):
        return found
    if estimate.year_ending is not None:
        raise InputError("year_ending applies only to tables of counts that the file itself names")
    options = {key: value for key, value in estimate.given().items() if key != "until"}
    return fit_counts(found, estimate.until, EstimateSettings(**options))
