"""A batch run: dividing it into parts, computing one, and resuming."""

import tempfile
import warnings
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import xarray as xr

from mrxr.batch.folder import (
    Beginning,
    beginning_of,
    count_in,
    fingerprint,
    finished_parts,
    keep_part,
    reserve_folder,
)
from mrxr.batch.workers import run_as_completed
from mrxr.errors import ConvergenceError, InputError, ModelWarning
from mrxr.io.batch_parts import join_draws, join_scenarios, open_parts, part_name
from mrxr.io.locks import uninterrupted
from mrxr.io.netcdf.write import write_netcdf
from mrxr.projection.threads import one_blas_thread
from mrxr.scenarios.files import ScenarioFile, make_jobs, source_files, sources_of
from mrxr.scenarios.jobs import Job
from mrxr.schema.draws import draws_at_once
from mrxr.tables.source import PathLike


def run(
    scenarios: PathLike,
    folder: PathLike,
    *,
    inputs: xr.Dataset | None = None,
    until: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    part_size: int = 10,
    progress: Callable[[int, int], object] | None = None,
) -> xr.Dataset:
    """Project every scenario and draw of a scenario file into a folder of netCDF parts.

    Running it again finishes an interrupted run, and redoes any damaged part. If the count of
    draws has been raised, it adds the new ones. In a script, call it under
    `if __name__ == "__main__":`, since local workers import the script.

    Parameters
    ----------
    scenarios : str or path
        The TOML file.
    folder : str or path
        Created if need be. One with parts from other inputs, or in use by another batch, is
        refused.
    inputs : xarray.Dataset, optional
        In place of those that the file names.
    until : int, optional
        The year in which to stop, in place of any in the file's options.
    workers : int, optional
        Local processes; by default one for each core that may be used. Windows allows 61.
    scheduler : str, optional
        The address of a dask.distributed scheduler, to use instead.
    part_size : int
        Draws in each part. The default is lowered for a large system.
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
    file.options |= {} if until is None else {"until": until}
    inputs = sources_of(file).shared(inputs)
    # In a chunk of its own, a draw's values are checked by its task, and fail only that draw.
    drawn = {name: v.variable.chunk({"draw": 1}) for name, v in inputs.items() if "draw" in v.dims}
    planned = list(make_jobs(file, inputs.assign(drawn)))
    join_scenarios([job.rehearse() for job in planned])
    text, fitting = planned[0].text, min(draws_at_once(part_size, job.inputs) for job in planned)
    begun = beginning_of(folder, part_size) or Beginning(count_in(text), fitting)
    size = begun.draws_in_part
    counts = [1 if job.draws is None else len(job.draws) for job in planned]
    parts = {
        part_name(s, first // size): (job, slice(first, min(first + size, count)))
        for s, (job, count) in enumerate(zip(planned, counts, strict=True))
        for first in range(0, count, size)
    }
    datasets = [inputs, *sources_of(file).own().values()]
    identity = fingerprint(datasets, text, source_files(file), part_size, begun.draws, until)
    attrs = {"batch_id": identity, "batch_parts": len(parts), **begun.as_attrs()}

    def task(name: str) -> Callable[[], bytes]:
        job, draws = parts[name]
        return partial(compute_part, job.only(draws), attrs)

    progress = progress or (lambda done, total: None)
    with reserve_folder(folder, identity):
        sizes = {name: draws.stop - draws.start for name, (_, draws) in parts.items()}
        finished = finished_parts(folder, identity, sizes)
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


def compute_part(job: Job, attrs: dict[str, object]) -> bytes:
    """Return a part as the bytes of a netCDF file, so that workers need no shared disk."""
    # The result records its warnings, and the run reports them once.
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=ModelWarning):
        result = _project_or_mark_failed(job)
    with uninterrupted(), tempfile.TemporaryDirectory() as folder:
        # Compression would save about a tenth of the space, for a third more time.
        path = Path(folder, "part.nc")
        write_netcdf(result.assign_attrs(attrs), path, compress=False)
        return path.read_bytes()


def _project_or_mark_failed(job: Job) -> xr.Dataset:
    """Project the draws together, or one by one if any fails."""
    runs: dict[str, object] = {"scenario": [job.name]} | (
        {} if job.draws is None else {"draw": job.draws}
    )
    try:
        return job.run(lazily=False).assign(failed=xr.DataArray(False, runs, list(runs)))
    except (InputError, ConvergenceError, ArithmeticError, ValueError) as error:
        if job.draws is not None and len(job.draws) > 1:
            return join_draws(
                [_project_or_mark_failed(job.only(slice(i, i + 1))) for i in range(len(job.draws))]
            )
        cause = str(error).removeprefix(f"scenario {job.name!r}: ")
        draw = "" if job.draws is None else f", draw {job.draws[0]}"
        failures = {"failures": f"scenario {job.name!r}{draw}: {cause}"}
        return xr.Dataset({"failed": xr.DataArray(True, runs, list(runs))}, attrs=failures)
