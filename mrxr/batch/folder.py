"""A batch's folder: keeping other batches out of it, and finding what an earlier run left."""

import secrets
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mrxr.errors import InputError, ModelWarning
from mrxr.io.atomic import atomically, clear_leftovers
from mrxr.io.batch_parts import PATTERN
from mrxr.io.locks import claimed, is_claimed, remove_marker
from mrxr.io.netcdf.lazy import DamagedFileError
from mrxr.io.netcdf.read import read_netcdf
from mrxr.io.suffixes import require_name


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
