"""A batch's folder: telling its parts from another batch's, and finding what a run left."""

import hashlib
import json
import secrets
import shutil
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning
from mrxr.io.atomic import atomically, clear_leftovers
from mrxr.io.batch_parts import PATTERN
from mrxr.io.locks import claimed, is_claimed, remove_marker
from mrxr.io.netcdf.lazy import DamagedFileError
from mrxr.io.netcdf.read import read_netcdf
from mrxr.io.suffixes import require_name
from mrxr.schema import facts
from mrxr.schema.states import structure_of

#: The oldest release whose parts may be joined with this one's. It is raised only when the same
#: inputs and settings come to mean something else, so that an upgrade does not strand a batch.
_JOINS_WITH = "0.1.0"
#: Draws are digested so many at a time, which keeps lazy inputs out of memory.
_SLAB = 10


class Beginning(NamedTuple):
    """What the first run in a folder settled. Later runs keep it, and may add draws."""

    #: The count in [draws], which is part of the batch's fingerprint; 0 without that section.
    draws: int
    draws_in_part: int

    def as_attrs(self) -> dict[str, int]:
        """Return the attributes by which each part records it."""
        return {"batch_first_count": self.draws, "batch_part_size": self.draws_in_part}


def beginning_of(folder: Path, part_size: int) -> Beginning | None:
    """Return how the batch in a folder began, if any part can tell."""
    for path in sorted(folder.glob(PATTERN)):
        with suppress(DamagedFileError):
            attrs = read_netcdf(path, -1).attrs
            if "batch_first_count" in attrs:
                return Beginning(int(attrs["batch_first_count"]), int(attrs["batch_part_size"]))
            if "scenario_file" in attrs:  # from a release that could not extend a batch
                return Beginning(count_in(attrs["scenario_file"]), part_size)
    return None


def count_in(text: str) -> int:
    """Return the number of draws that a scenario file asks for."""
    return int(tomllib.loads(text).get("draws", {}).get("count", 0))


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


def finished_parts(folder: Path, identity: str, planned: Mapping[str, int]) -> set[str]:
    """Return the sound parts that an earlier run of the same batch left, and remove the others.

    `planned` has the number of draws in each part. A last part with fewer is made again.
    """
    held, damaged = {}, {}
    for path in sorted(folder.glob(PATTERN)):
        try:
            # Only reading all its values tests all its checksums.
            part = read_netcdf(path)
            is_ours = part.attrs.get("batch_id") == identity
            held[path.name] = part.sizes.get("draw", 1)
        except DamagedFileError as error:
            is_ours = path.name in planned
            damaged[path] = error
        if not is_ours:
            raise InputError(
                f"{path} was made from other inputs, another scenario file, another part size, "
                "another last year or another version of mrxr; use a new folder"
            )
    if any(draws > planned.get(name, 0) for name, draws in held.items()):
        raise InputError(
            f"{folder} holds more draws than the scenario file asks for; raise the count, or use a "
            "new folder"
        )
    finished = {name for name, draws in held.items() if draws == planned[name]}
    for name in held.keys() - finished:
        (folder / name).unlink(missing_ok=True)
    for path, cause in damaged.items():
        warnings.warn(f"{cause}; this part is made again", ModelWarning, stacklevel=3)
        path.unlink(missing_ok=True)
    return finished


def keep_part(path: Path, content: bytes | Path) -> None:
    """Write or move a part here, unless another run of the same batch has been quicker."""
    try:
        with atomically(path, overwrite=False) as scratch:
            if isinstance(content, Path):
                shutil.copyfile(content, scratch)  # which may be on another disk
                content.unlink()
            else:
                scratch.write_bytes(content)
    except InputError:
        if not path.is_file():
            raise


def fingerprint(
    datasets: Sequence[xr.Dataset],
    text: str,
    tables: Sequence[Path],
    part_size: int,
    count: int,
    until: int | None = None,
) -> str:
    """Digest all that decides the parts; comments, file names and most attributes do not.

    `count` stands for the file's number of draws, on which no single draw depends, and `until` for
    its last year.
    """
    settings = tomllib.loads(text)
    settings["inputs"] = None
    if "draws" in settings:
        settings["draws"]["count"] = count
    if until is not None:
        settings.setdefault("options", {})["until"] = int(until)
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
    if timing := facts.stated_timing(inputs):
        yield timing.encode()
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
