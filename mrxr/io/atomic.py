"""Writing a file or a folder whole or not at all."""

import glob
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mrxr.errors import InputError, listing
from mrxr.io.locks import claimed, is_claimed, uninterrupted
from mrxr.tables.source import PathLike

# A writer's hidden names have one start, such as ".result.3fa2c91b", and these endings:
_PARTIAL = ".partial"  # what is being written or removed, and is of no use to anybody
_LOCK = ".partial-lock"  # held for as long as the writer lives
_REPLACED = ".replaced"  # holds an old folder, whole, until the new one has its name
_INCOMING = ".incoming"  # holds new tables, all whole, while they move into their folder
_HIDDEN = re.compile(r"(\..*\.[0-9a-f]+)(\.partial(?:-lock|\.[^.]*)?|\.replaced|\.incoming)")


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
    """Yield a scratch folder whose files move into `folder` if the block succeeds.

    They can move only one by one. Until the last has, `require_one_version` refuses the folder.
    """
    if not folder.is_dir():
        with atomically(folder, overwrite=False, folder=True) as scratch:
            yield scratch
        return
    with _scratch_for(folder / "tables", folder=True, shown=folder) as scratch:
        scratch.chmod(0o700)  # some of the files to be replaced may be private
        yield scratch
        _flush(scratch)
        for file in scratch.iterdir():
            require_writable(folder / file.name, overwrite=overwrite)
        with uninterrupted():
            _move_in(scratch.rename(_hidden(scratch, _INCOMING)), overwrite)


def require_one_version(folder: Path) -> None:
    """Refuse a folder in which some tables are replaced, and others are yet to be."""
    for incoming in folder.glob(f".tables.*{_INCOMING}"):
        if left := sorted(file.name for file in incoming.iterdir()):
            raise InputError(
                f"{folder} may mix old and new tables, for an export to it has not ended; export "
                f"again with overwrite, or move {listing(left)} up from its hidden folder "
                f"{incoming.name}"
            )


def finish_adding(folder: Path) -> None:
    """Move in the rest of the tables of a writer that was killed while it moved them."""
    for incoming in folder.glob(f".tables.*{_INCOMING}"):
        if _HIDDEN.fullmatch(incoming.name) and not is_claimed(_hidden(incoming, _LOCK)):
            _move_in(incoming, overwrite=True)


def _move_in(incoming: Path, overwrite: bool) -> None:
    for file in sorted(incoming.iterdir()):
        _put_in_place(file, incoming.with_name(file.name), overwrite)
        _remove(file)  # it is still there if it was linked
    _remove(incoming)


def clear_leftovers(folder: Path, stems: str) -> None:
    """Clear up after killed writers, for the names that match a glob pattern."""
    for leftover in sorted(folder.glob(f".{stems}.*")):
        found = _HIDDEN.fullmatch(leftover.name)
        if not found or found[2] == _INCOMING or is_claimed(_hidden(leftover, _LOCK)):
            continue
        if found[2] == _REPLACED:
            _restore_or_remove(leftover)
        else:
            _remove(leftover)


def _hidden(path: Path, ending: str) -> Path:
    """Return another of the hidden names of the same writer."""
    return path.with_name(_HIDDEN.sub(r"\1", path.name) + ending)


@contextmanager
def _scratch_for(path: Path, folder: bool, shown: Path | None = None) -> Iterator[Path]:
    """Yield an empty file or folder beside `path`, and leave no trace of it."""
    stem = path.stem[:50]  # names have 255 bytes at most, and a letter up to four
    name = f".{stem}.{secrets.token_hex(4)}"
    scratch = path.with_name(name + _PARTIAL + path.suffix[:10])
    try:
        is_cut = stem != path.stem
        clear_leftovers(path.parent, glob.escape(stem) + ("*" if is_cut else ""))
        with claimed(path.with_name(name + _LOCK)):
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
    (replaced := _hidden(scratch, _REPLACED)).mkdir(0o700)
    try:
        path.rename(replaced / path.name)
        scratch.rename(path)
    finally:
        _restore_or_remove(replaced)


def _restore_or_remove(replaced: Path) -> None:
    """Give an old folder its name again, unless a new one has taken it."""
    for old in replaced.glob("*"):
        if not (path := replaced.with_name(old.name)).exists():
            old.rename(path)
    # Under this name, what a kill leaves of it is never restored.
    _remove(replaced.rename(_hidden(replaced, f"{_PARTIAL}.replaced")))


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
