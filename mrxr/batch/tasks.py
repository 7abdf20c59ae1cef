"""What a worker does for one part."""

import tempfile
import warnings
from pathlib import Path

import xarray as xr

from mrxr.errors import ConvergenceError, InputError, ModelWarning
from mrxr.io.batch_parts import join_draws
from mrxr.io.netcdf.write import write_netcdf
from mrxr.projection.threads import one_blas_thread
from mrxr.scenarios.running import Job


def compute_part(job: Job, attrs: dict[str, object]) -> bytes:
    """Return a part as the bytes of a netCDF file, so that workers need no shared disk."""
    # The result records its warnings, and the run reports them once.
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=ModelWarning):
        result = _attempt(job)
    with tempfile.TemporaryDirectory() as folder:
        # Compression would save about a tenth of the space, for a third more time.
        path = Path(folder, "part.nc")
        write_netcdf(result.assign_attrs(attrs), path, compress=False)
        return path.read_bytes()


def _attempt(job: Job) -> xr.Dataset:
    """Project the draws together, or one by one if any fails."""
    runs: dict[str, object] = {"scenario": [job.name]} | (
        {} if job.draws is None else {"draw": job.draws}
    )
    try:
        return job.run(lazily=False).assign(failed=xr.DataArray(False, runs, list(runs)))
    except (InputError, ConvergenceError, ArithmeticError, ValueError) as error:
        if job.draws is not None and len(job.draws) > 1:
            return join_draws([_attempt(job.only(slice(i, i + 1))) for i in range(len(job.draws))])
        cause = str(error).removeprefix(f"scenario {job.name!r}: ")
        draw = "" if job.draws is None else f", draw {job.draws[0]}"
        failures = {"failures": f"scenario {job.name!r}{draw}: {cause}"}
        return xr.Dataset({"failed": xr.DataArray(True, runs, list(runs))}, attrs=failures)
