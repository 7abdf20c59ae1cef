"""A batch's folder: telling its parts from another batch's, and finding what a run left."""

import hashlib
import json
import secrets
import tomllib
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning
from mrxr.io.atomic import atomically, clear_leftovers
from mrxr.io.batch_parts import PATTERN
from mrxr.io.locks import claimed, is_claimed, remove_marker
from mrxr.io.netcdf.lazy import DamagedFileError
from mrxr.io.netcdf.read import read_netcdf
from mrxr.io.suffixes import require_name
from mrxr.schema.states import structure_of

#: The oldest release whose parts may be joined with this one's. It is raised only when the same
#: inputs and settings come to mean something else, so that an upgrade does not strand a batch.
_JOINS_WITH = "0.1.0"
#: Draws are digested so many at a time, which keeps lazy inputs out of memory.
_SLAB = 10


@contextmanager
def reserve_folder(folder: Path, identity: str) -> Iterator[None]:
    """Create the folder, and refuse it to any other batch for the length of the block."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a batch writes a folder of parts")
    if any(folder.glob("[Pp]opulation.*")) or (folder / "zarr.json").exists():
        raise InputError(f"{folder} holds tables or Zarr; give the batch a folder of its own")
    if not folder.exists():
        require_name(folder, "a batch's parts", "name a folder, and convert it afterwards")
    folder.mkdir(parents=True, exist_ok=True)
    ours = f".batch-{identity[:16]}-"
    # Claiming before looking, two batches that start together cannot both miss each other.
    with claimed(own := folder / f"{ours}{secrets.token_hex(4)}.lock"):
        for marker in set(folder.glob(".batch-*.lock")) - {own}:
            if not is_claimed(marker):
                remove_marker(marker)
            elif not marker.name.startswith(ours):
                raise InputError(f"{folder} is in use by another batch; use a new folder")
        clear_leftovers(folder, Path(PATTERN).stem)
        yield


def finished_parts(folder: Path, identity: str, names: Collection[str]) -> set[str]:
    """Return the sound parts that an earlier run of the same batch left, and remove the damaged."""
    finished, damaged = set(), {}
    for path in sorted(folder.glob(PATTERN)):
        try:
            # Only reading all its values tests all its checksums.
            is_ours = read_netcdf(path).attrs.get("batch_id") == identity
            finished.add(path.name)
        except DamagedFileError as error:
            is_ours = path.name in names
            damaged[path] = error
        if not is_ours:
            raise InputError(
                f"{path} was made from other inputs, another scenario file, another part size or "
                "another version of mrxr; use a new folder"
            )
    for path, cause in damaged.items():
        warnings.warn(f"{cause}; this part is made again", ModelWarning, stacklevel=3)
        path.unlink(missing_ok=True)
    return finished


def keep_part(path: Path, content: bytes) -> None:
    """Write a part, unless another run of the same batch has been quicker."""
    try:
        with atomically(path, overwrite=False) as scratch:
            scratch.write_bytes(content)
    except InputError:
        if not path.is_file():
            raise


def fingerprint(
    datasets: Sequence[xr.Dataset], text: str, tables: Sequence[Path], part_size: int
) -> str:
    """Digest all that decides the parts; comments, file names and most attributes do not."""
    settings: dict[str, object] = tomllib.loads(text) | {"inputs": None}
    digest = hashlib.sha256(json.dumps([_JOINS_WITH, part_size, settings], default=str).encode())
    for table in tables:
        digest.update(table.read_bytes())
    for inputs in datasets:
        for piece in _bytes_of(inputs):
            digest.update(piece)
    return digest.hexdigest()


def _bytes_of(inputs: xr.Dataset) -> Iterator[bytes | memoryview]:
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
        for first in range(0, variable.sizes.get("draw", 1), _SLAB):
            slab = variable.isel(draw=slice(first, first + _SLAB), missing_dims="ignore")
            yield np.ascontiguousarray(slab.values).data
