"""Writing a file or a folder whole or not at all."""

import glob
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mrxr.errors import InputError
from mrxr.io.locks import claimed, is_claimed, remove_marker, uninterrupted
from mrxr.tables.source import PathLike

_SCRATCH = re.compile(r"(\..*\.[0-9a-f]+\.partial)(\.[^.]*)?")


def require_writable(path: PathLike, *, overwrite: bool, folder: bool = False) -> Path:
    """Refuse a destination that cannot or may not be written."""
    path = Path(path).expanduser()
    if path.is_dir() and not folder:
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and not (path.is_dir() if folder else path.is_file()):
        raise InputError(f"{path} exists, and is no {'folder' if folder else 'ordinary file'}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not overwrite:
        raise _exists_error(path)
    return path


@contextmanager
def atomically(path: PathLike, *, overwrite: bool, folder: bool = False) -> Iterator[Path]:
    """Yield a scratch file, or folder, that takes the place of `path` if the block succeeds."""
    path = require_writable(path, overwrite=overwrite, folder=folder).resolve()
    with _scratch_for(path, folder) as scratch:
        yield scratch
        _flush(scratch)
        with uninterrupted():
            _put_in_place(scratch, path, overwrite)


@contextmanager
def adding_to(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds."""
    if not folder.is_dir():
        with atomically(folder, overwrite=False, folder=True) as scratch:
            yield scratch
        return
    with _scratch_for(folder / "tables", folder=True, shown=folder) as scratch:
        scratch.chmod(0o700)  # some of the files to be replaced may be private
        yield scratch
        _flush(scratch)
        files = sorted(scratch.iterdir())
        for file in files:
            require_writable(folder / file.name, overwrite=overwrite)
        with uninterrupted():
            for file in files:
                _put_in_place(file, folder / file.name, overwrite)


def clear_leftovers(folder: Path, stems: str) -> None:
    """Remove the scratch files of killed writers, for the names that match a glob pattern."""
    for scratch in folder.glob(f".{stems}.*.partial*"):
        if (found := _SCRATCH.fullmatch(scratch.name)) and not is_claimed(
            marker := scratch.with_name(f"{found[1]}-lock")
        ):
            _remove(scratch)
            remove_marker(marker)


@contextmanager
def _scratch_for(path: Path, folder: bool, shown: Path | None = None) -> Iterator[Path]:
    """Yield an empty file or folder beside `path`, and leave no trace of it."""
    stem = path.stem[:50]  # names have 255 bytes at most, and a letter up to four
    name = f".{stem}.{secrets.token_hex(4)}.partial"
    scratch = path.with_name(name + path.suffix[:10])
    try:
        is_cut = stem != path.stem
        clear_leftovers(path.parent, glob.escape(stem) + ("*" if is_cut else ""))
        with claimed(path.with_name(f"{name}-lock")):
            try:
                # What replaces a private file is private from its first byte.
                mode = 0o700 if path.exists() else 0o777
                scratch.mkdir(mode) if folder else scratch.touch(mode & 0o666)
                yield scratch
            finally:
                with uninterrupted():
                    _remove(scratch)
    except OSError as error:
        if not error.errno or scratch.name not in str(error.filename or scratch):
            raise  # it is about another file, such as one that a lazy dataset reads
        raise OSError(error.errno, f"cannot write {shown or path}: {error.strerror}") from error


def _flush(scratch: Path) -> None:
    for file in filter(Path.is_file, scratch.rglob("*") if scratch.is_dir() else [scratch]):
        with file.open("rb+") as written:
            os.fsync(written.fileno())


def _put_in_place(scratch: Path, path: Path, overwrite: bool) -> None:
    if not overwrite and scratch.is_file():
        # Unlike a renaming, a link fails if the name has been taken. Not all disks have links.
        with suppress(OSError):
            os.link(scratch, path)
            return
    if not path.exists():
        scratch.replace(path)
        return
    if not overwrite:
        raise _exists_error(path)
    _copy_permissions(path, scratch)
    if scratch.is_file():
        scratch.replace(path)
        return
    # No system call replaces a full folder. The old one is kept until the new one is in place.
    old = path.rename(scratch.with_name(scratch.name.replace(".partial", ".replaced")))
    try:
        scratch.rename(path)
    except OSError:
        old.rename(path)
        raise
    _remove(old)


def _copy_permissions(old: Path, new: Path) -> None:
    """Pass on the owner, group, mode and access lists, as far as the system allows."""
    held = old.stat()
    for owner, group in ((-1, held.st_gid), (held.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, group)
    written = new.stat()
    with suppress(OSError):
        shutil.copystat(old, new)
    with suppress(OSError):
        os.utime(new, ns=(written.st_atime_ns, written.st_mtime_ns))


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _exists_error(path: Path) -> InputError:
    return InputError(f"{path} exists; to replace it, pass overwrite=True or --overwrite")
