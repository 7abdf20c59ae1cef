"""The commands' inputs and outputs."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from mrxr.datasets.named import DATASETS, open_named
from mrxr.errors import InputError, ModelWarning
from mrxr.io.atomic import require_writable
from mrxr.io.folder import read_folder
from mrxr.io.loading import holds_tables
from mrxr.io.parts import PATTERN
from mrxr.projection import project
from mrxr.schema.inputs import doubts, problems, validated
from mrxr.schema.limits import require_memory
from mrxr.schema.variables import is_result

__all__ = ["examine", "in_memory", "open_named", "open_sound", "require_apart", "require_output"]


def require_apart(out: Path, sources: Iterable[str]) -> None:
    """Refuse output that would replace an input, even with --overwrite."""
    out = out.expanduser()
    for source in (Path(name).expanduser() for name in sources if name not in DATASETS):
        if not (source.exists() and out.exists()):
            continue
        members = source.iterdir() if source.is_dir() else []
        read = [m for m in members if m.match(PATTERN) or m.suffix.lower() not in (".nc", ".html")]
        if any(out.samefile(path) for path in (source, *read) if path.exists()):
            raise InputError(f"{out} is an input, and output never replaces one")


def require_output(out: Path, sources: Iterable[str], *, overwrite: bool) -> None:
    """Refuse an output file before any work is done for it."""
    require_apart(out, sources)
    require_writable(out, overwrite=overwrite)


def open_sound(source: str) -> xr.Dataset:
    """Open a result, or inputs that can be projected."""
    dataset = open_named(source)
    if not is_result(dataset):
        validated(dataset)
        for doubt in doubts(dataset):
            warnings.warn(doubt, ModelWarning, stacklevel=2)
    return dataset


def in_memory(result: xr.Dataset) -> xr.Dataset:
    """Compute a lazy result, if it fits."""
    require_memory("this result", 2.0 * result.nbytes, "use mrxr batch")
    return result.compute()


def examine(source: str) -> tuple[xr.Dataset, list[str], list[str]]:
    """Return the inputs as far as they can be read, their problems, and their likely mistakes."""
    path = Path(source).expanduser()
    if source not in DATASETS and path.exists() and holds_tables(path):
        inputs, found = read_folder(path)
    else:
        inputs, found = open_named(source), []
    # A table that could not be read is not also reported as missing.
    rest = [p for p in problems(inputs) if not (found and p.startswith("the inputs lack"))]
    found = list(dict.fromkeys(found + rest))
    if not found:
        try:
            _require_projectable(inputs)
        except InputError as error:
            found.append(str(error))
    return inputs, found, doubts(inputs)


def _require_projectable(inputs: xr.Dataset) -> None:
    """Project one period, which makes the checks that span variables."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        measure = "migrants" if "survivorship" in inputs else "moves"
        project(validated(inputs).isel(period=[0]), measure=measure, keep="births")
