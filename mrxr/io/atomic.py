"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrxr.errors import InputError
from mrxr.tables.source import PathLike


def require_writable(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse a destination that cannot or may not be written."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; to replace it, pass overwrite=True or --overwrite")
    return path


@contextmanager
def atomically(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds."""
    path = require_writable(path, overwrite=overwrite).resolve()
    scratch = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
