"""A batch run: its parts, and resuming it."""

import hashlib
import json
import tomllib
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr.batch.folder import finished_parts, keep_part, reserve_folder
from mrxr.batch.tasks import compute_part
from mrxr.batch.workers import run_as_completed
from mrxr.errors import InputError, ModelWarning
from mrxr.io.batch_parts import join_scenarios, open_parts, part_name
from mrxr.scenarios.files import ScenarioFile, make_jobs, own_inputs, shared_inputs, source_files
from mrxr.schema.states import structure_of
from mrxr.tables.source import PathLike

#: The oldest release whose parts may be joined with this one's. It is raised only when the same
#: inputs and settings come to mean something else, so that an upgrade does not strand a batch.
_JOINS_WITH = "0.1.0"


def run(
    scenarios: PathLike,
    folder: PathLike,
    *,
    inputs: xr.Dataset | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    part_size: int = 10,
    progress: Callable[[int, int], object] | None = None,
) -> xr.Dataset:
    """Project every scenario and draw of a scenario file into a folder of netCDF parts.

    Running it again finishes an interrupted run, and redoes any damaged part. In a script, call it
    under `if __name__ == "__main__":`, since local workers import the script.

    Parameters
    ----------
    scenarios : str or path
        The TOML file.
    folder : str or path
        Created if need be. One with parts from other inputs, or in use by another batch, is
        refused.
    inputs : xarray.Dataset, optional
        In place of those that the file names.
    workers : int, optional
        Local processes; by default one for each core that may be used. Windows allows 61.
    scheduler : str, optional
        The address of a dask.distributed scheduler, to use instead.
    part_size : int
        Draws in each part.
    progress : callable, optional
        Called with the parts done and their total.

    Returns
    -------
    xarray.Dataset
        The lazy result, as `mrxr.load(folder)` gives it. A draw that failed is NaN, is marked in
        `failed`, and has its cause in `attrs["failures"]`.

    See Also
    --------
    mrxr.scenarios.ScenarioFile : The same file, projected in this process.
    """
    if part_size < 1 or (workers is not None and workers < 1):
        raise InputError("workers and part_size must be at least 1")
    file, folder = ScenarioFile(scenarios), Path(folder).expanduser()
    inputs = shared_inputs(file, inputs)
    # In a chunk of its own, a draw's values are checked by its task, and fail only that draw.
    drawn = {name: v.variable.chunk({"draw": 1}) for name, v in inputs.items() if "draw" in v.dims}
    planned = list(make_jobs(file, inputs.assign(drawn)))
    join_scenarios([job.rehearse() for job in planned])
    parts = {
        part_name(s, first // part_size): (job, slice(first, first + part_size))
        for s, job in enumerate(planned)
        for first in range(0, 1 if job.draws is None else len(job.draws), part_size)
    }
    identity = _fingerprint(
        [inputs, *own_inputs(file).values()], planned[0].text, source_files(file), part_size
    )
    attrs = {"batch_id": identity, "batch_parts": len(parts)}

    def task(name: str) -> Callable[[], bytes]:
        job, draws = parts[name]
        return partial(compute_part, job.only(draws), attrs)

    progress = progress or (lambda done, total: None)
    with reserve_folder(folder, identity):
        finished = finished_parts(folder, identity, parts)
        left = [name for name in parts if name not in finished]
        done, lost = len(parts) - len(left), []
        progress(done, len(parts))
        with closing(run_as_completed(left, task, workers, scheduler)) as outcomes:
            for name, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    lost.append(f"{name} ({type(outcome).__name__}: {outcome})")
                    continue
                keep_part(folder / name, outcome)
                progress(done := done + 1, len(parts))
    if lost:
        raise OSError(f"{len(lost)} parts were not made, such as {lost[0]}; run again to resume")
    result = open_parts(folder)
    for key in ("warnings", "failures"):
        if key in result.attrs:
            warnings.warn(result.attrs[key], ModelWarning, stacklevel=2)
    return result


def _fingerprint(
    datasets: Sequence[xr.Dataset], text: str, tables: Sequence[Path], part_size: int
) -> str:
    """Digest all that decides the parts; comments, file names and most attributes do not."""
    settings: dict[str, object] = tomllib.loads(text) | {"inputs": None}
    digest = hashlib.sha256(json.dumps([_JOINS_WITH, part_size, settings], default=str).encode())
    for table in tables:
        digest.update(table.read_bytes())
    for inputs in datasets:
        for piece in _pieces(inputs):
            digest.update(piece)
    return digest.hexdigest()


def _pieces(inputs: xr.Dataset) -> Iterator[bytes | memoryview]:
    """Yield the roles, labels and values of inputs, whatever the order of their dimensions."""
    structure = structure_of(inputs)
    if structure.states or structure.stream:
        yield repr((structure.states, structure.stream)).encode()
    for name in sorted(inputs.variables, key=str):
        variable = inputs.variables[name]
        variable = variable.transpose(
            *sorted(variable.dims, key=lambda dim: (dim != "draw", str(dim)))
        )
        yield repr((name, variable.dims, variable.shape)).encode()
        if name in inputs.coords or variable.dtype.kind not in "iuf":
            yield repr(variable.values.tolist()).encode()
            continue
        # Slabs of draws keep lazy inputs out of memory.
        for first in range(0, variable.sizes.get("draw", 1), 10):
            slab = variable.isel(draw=slice(first, first + 10), missing_dims="ignore")
            yield np.ascontiguousarray(slab.values).data
