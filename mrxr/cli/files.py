"""The commands' inputs and outputs."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mrxr.cli import progress
from mrxr.datasets.named import DATASETS, names_tables, open_named
from mrxr.errors import InputError, ModelWarning
from mrxr.io import export, save
from mrxr.io.atomic import require_writable
from mrxr.io.batch_parts import PATTERN
from mrxr.io.netcdf.write import require_netcdf_name
from mrxr.io.suffixes import import_extra, promised_format
from mrxr.io.table_sets.counts import read_counts
from mrxr.io.zarr_stores import require_zarr_output
from mrxr.methods import DEFAULT_METHOD
from mrxr.provenance import traced
from mrxr.schema import facts
from mrxr.schema.corridors import empty_in
from mrxr.schema.inputs import inputs_with_method
from mrxr.schema.limits import require_memory
from mrxr.schema.plausibility import plausibility_warnings
from mrxr.schema.variables import is_result


def require_apart(out: Path, sources: Iterable[str]) -> None:
    """Refuse output that would replace an input, even with --overwrite."""
    out = out.expanduser()
    for source in (Path(name).expanduser() for name in sources if name not in DATASETS):
        if not (source.exists() and out.exists()):
            continue
        members = source.iterdir() if source.is_dir() else []
        read = [
            m
            for m in members
            if m.match(PATTERN) or m.suffix.lower() not in (".nc", ".zarr", ".html")
        ]
        if any(out.samefile(path) for path in (source, *read) if path.exists()):
            raise InputError(f"{out} is an input, and output never replaces one")


def require_output(out: Path, sources: Iterable[str], *, overwrite: bool) -> None:
    """Refuse an output file before any work is done for it."""
    require_apart(out, sources)
    require_writable(out, overwrite=overwrite)


def require_dataset_output(out: Path, sources: Iterable[str], *, overwrite: bool) -> None:
    """Refuse the output of `write_dataset` before any work is done for it."""
    require_apart(out, sources)
    if promised_format(out) == "Zarr":
        require_zarr_output(out.expanduser(), overwrite=overwrite)
        return
    require_writable(out, overwrite=overwrite)
    if promised_format(out) == "Parquet":
        import_extra("pyarrow", "parquet")
    else:
        require_netcdf_name(out)


def require_one_variable(out: Path, kept: list[str]) -> None:
    """Refuse to project into a Parquet file more than the one variable that it can hold."""
    if promised_format(out) == "Parquet" and len(set(kept)) != 1:
        raise InputError(
            f"{out} can hold one variable; name it with --keep, or write netCDF and then use "
            "mrxr export --format parquet"
        )


def write_dataset(dataset: xr.Dataset, out: Path, *, overwrite: bool) -> None:
    """Write netCDF, unless the name asks for Zarr or Parquet."""
    write = export if promised_format(out) in ("Zarr", "Parquet") else save
    with progress.stage_of_tasks("Writing"):
        write(dataset, out, overwrite=overwrite)


def is_scenario_file(name: str) -> bool:
    """Tell a scenario file from inputs or a scenario's name."""
    return name.lower().endswith(".toml")


def open_with_roles(source: str, options: Mapping[str, Any]) -> xr.Dataset:
    """Open inputs with the states and streams that the options of `project` name."""
    return open_named(source, Path(), *map(options.get, ("states", "streams", "method")))


def open_and_validate(source: str, options: Mapping[str, Any]) -> xr.Dataset:
    """Open a result, or inputs that can be projected with these options."""
    dataset = open_with_roles(source, options)
    if not is_result(dataset):
        _, method = inputs_with_method(dataset, options.get("method") or DEFAULT_METHOD)
        dataset = facts.with_method(dataset, method).assign_attrs(traced(dataset))
        for message in plausibility_warnings(dataset, method.name):
            warnings.warn(message, ModelWarning, stacklevel=2)
    return dataset


def compute_if_it_fits(result: xr.Dataset) -> xr.Dataset:
    """Compute a lazy result, if it fits."""
    # The chunks and the array that they are joined into are in memory together.
    require_memory("this result", 2.0 * result.drop_vars(empty_in(result)).nbytes, "use mrxr batch")
    return result.compute()


def open_counts(source: str, year_ending: bool | None) -> xr.Dataset:
    """Open a set of tables, or a stored dataset, of counts."""
    if names_tables(source):
        return read_counts(source, year_ending=year_ending)
    if year_ending:
        raise InputError(f"--year-ending applies to tables; in {source} a period is its first year")
    return open_named(source)
