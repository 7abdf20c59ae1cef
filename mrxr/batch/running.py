"""A batch run: dividing it into parts, computing one, and resuming."""

import tempfile
import warnings
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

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
from mrxr.batch.parcels import Parcel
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
    folder, progress = Path(folder).expanduser(), progress or (lambda done, total: None)
    with tempfile.TemporaryDirectory(prefix="mrxr-batch-") as scratch:
        shared_disk = None if scheduler else Path(scratch)
        parts, attrs = _plan(ScenarioFile(scenarios), inputs, until, folder, part_size, shared_disk)
        with reserve_folder(folder, identity := str(attrs["batch_id"])):
            sizes = {name: part.draws.stop - part.draws.start for name, part in parts.items()}
            finished = finished_parts(folder, identity, sizes)
            left = [name for name in parts if name not in finished]
            done, lost = len(parts) - len(left), []
            progress(done, len(parts))
            tasks = run_as_completed(
                left, lambda name: parts[name].task(attrs, shared_disk), workers, scheduler
            )
            with closing(tasks) as outcomes:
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


class _Part(NamedTuple):
    """Some of one scenario's draws."""

    job: Job | Parcel[Job]
    draws: slice

    def task(self, attrs: dict[str, object], scratch: Path | None) -> Callable[[], bytes | Path]:
        """Return the work for a worker."""
        job, draws = self
        if isinstance(job, Parcel):
            return partial(compute_part, lambda some: job.open().only(some), draws, attrs, scratch)
        own = slice(0, draws.stop - draws.start)
        return partial(compute_part, job.only(draws).only, own, attrs, scratch)


def _plan(
    file: ScenarioFile,
    inputs: xr.Dataset | None,
    until: int | None,
    folder: Path,
    part_size: int,
    shared_disk: Path | None,
) -> tuple[dict[str, _Part], dict[str, object]]:
    """Return the parts by their file names, and the attributes that mark them as this batch's."""
    file.options |= {} if until is None else {"until": until}
    inputs = sources_of(file).shared(inputs)
    # In a chunk of its own, a draw's values are checked by its task, and fail only that draw.
    drawn = {name: v.variable.chunk({"draw": 1}) for name, v in inputs.items() if "draw" in v.dims}
    jobs = list(make_jobs(file, inputs.assign(drawn)))
    join_scenarios([job.rehearse() for job in jobs])
    text, fitting = jobs[0].text, min(draws_at_once(part_size, job.inputs) for job in jobs)
    begun = beginning_of(folder, part_size) or Beginning(count_in(text), fitting)
    parts, size = {}, begun.draws_in_part
    for number, job in enumerate(jobs):
        count = 1 if job.draws is None else len(job.draws)
        # Random draws all start from the same inputs, while given ones each have their own.
        sent = Parcel(job, shared_disk / str(number)) if shared_disk and job.spreads else job
        for first in range(0, count, size):
            draws = slice(first, min(first + size, count))
            parts[part_name(number, first // size)] = _Part(sent, draws)
    datasets = [inputs, *sources_of(file).own().values()]
    identity = fingerprint(datasets, text, source_files(file), part_size, begun.draws, until)
    return parts, {"batch_id": identity, "batch_parts": len(parts), **begun.as_attrs()}


def compute_part(
    job_for: Callable[[slice], Job], draws: slice, attrs: dict[str, object], scratch: Path | None
) -> bytes | Path:
    """Return a part as a netCDF file in `scratch`, or as its bytes where no disk is shared."""
    # The result records its warnings, and the run reports them once.
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=ModelWarning):
        result = _project_or_mark_failed(job_for, draws).assign_attrs(attrs)
    with uninterrupted(), tempfile.TemporaryDirectory(dir=scratch) as folder:
        # Compression would save about a tenth of the space, for a third more time.
        write_netcdf(result, path := Path(folder, "part.nc"), compress=False)
        return path.rename(f"{folder}.nc") if scratch else path.read_bytes()


def _project_or_mark_failed(job_for: Callable[[slice], Job], draws: slice) -> xr.Dataset:
    """Project the draws together, or one by one if any fails."""
    job = job_for(draws)
    runs: dict[str, object] = {"scenario": [job.name]} | (
        {} if job.draws is None else {"draw": job.draws}
    )
    try:
        job = job.drawn(lazily=False)  # which frees the median inputs
        return job.run(lazily=False).assign(failed=xr.DataArray(False, runs, list(runs)))
    except (InputError, ConvergenceError, ArithmeticError, ValueError) as error:
        if job.draws is not None and len(job.draws) > 1:
            each = (slice(first, first + 1) for first in range(draws.start, draws.stop))
            return join_draws([_project_or_mark_failed(job_for, one) for one in each])
        cause = str(error).removeprefix(f"scenario {job.name!r}: ")
        draw = "" if job.draws is None else f", draw {job.draws[0]}"
        failures = {"failures": f"scenario {job.name!r}{draw}: {cause}"}
        return xr.Dataset({"failed": xr.DataArray(True, runs, list(runs))}, attrs=failures)
