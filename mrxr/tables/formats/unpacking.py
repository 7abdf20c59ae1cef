"""The bytes of a table: unpacked, chosen among a file's tables, and within the limits on size."""

import bz2
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import ZipFile

from mrxr.errors import InputError, listing
from mrxr.schema import limits
from mrxr.schema.vocabulary import normalise
from mrxr.tables.options import SETTINGS
from mrxr.tables.source import Source

ZIP = b"PK\x03\x04"
PACKED_SUFFIXES = (".gz", ".zip", ".bz2", ".xz")

Stream = IO[bytes] | gzip.GzipFile
#: What opens a compressed file, by the pattern of its first bytes.
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Stream]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9]1AY&": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_BYTES_PER_BYTE = 12  # peak memory of reading, for a table of distinct numbers
_MOST_LAYERS = 3
_HIDDEN = re.compile(r"(^|/)(\.[^./]|~\$|__MACOSX/)|/$")
# What agencies pack beside a table.
_COMPANION = re.compile(r"(?i)meta_?data|readme|notes|licen[cs]e|_label\.|\.(pdf|html?|md|docx?)$")


def read_file(source: Source) -> bytes:
    """Read a file as it is stored."""
    with refusing_damage(source):
        require_size(source.path.stat().st_size, source)
        return source.path.read_bytes()


def unpack(data: bytes, source: Source, variable: str | None = None) -> tuple[bytes, Source]:
    """Return the table inside any packing, and its source with the sheet that is yet to find."""
    with refusing_damage(source):
        for _ in range(_MOST_LAYERS + 1):
            stream, source = _open_layer(io.BytesIO(data), source, variable)
            if stream is None:
                return data, source
            # The size that a file declares may be false, so count its bytes before keeping any.
            size = 0
            while size <= limits.MOST_TABLE_BYTES and (chunk := stream.read(2**22)):
                size += len(chunk)
            require_size(size, source, " or more once unpacked")
            stream.seek(0)
            data = stream.read()
    raise source.error(f"packed more than {_MOST_LAYERS} times over; unpack it")


@contextmanager
def open_stream(source: Source) -> Iterator[Stream]:
    """Open a file that may be packed, for a reader that keeps only a part of it."""
    with refusing_damage(source), source.path.open("rb") as file:
        yield _open_layer(file, source, None)[0] or file


def plain_stem(path: Path) -> str:
    """Return a file's name without its ending, and without that of its packing."""
    return (path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path).stem


def require_size(size: int, source: Source, when: str = "") -> None:
    """Refuse a table that is beyond the limit, or the machine's memory."""
    if size > limits.MOST_TABLE_BYTES:
        raise source.error(f"{size:,} bytes{when}; the limit is {limits.MOST_TABLE_BYTES:,}")
    limits.require_memory(str(source), size * _BYTES_PER_BYTE, "split it, or use netCDF")


def archive_members(file: IO[bytes], source: Source) -> dict[str, str] | None:
    """List the files of a zip archive by their short names; None if it is not an archive."""
    if _read_first_bytes(file).startswith(ZIP):
        with refusing_damage(source):
            names = ZipFile(file).namelist()
        if not {"[Content_Types].xml", "content.xml"} & {*names}:  # these mark workbooks
            names = [name for name in names if not _HIDDEN.search(name)]
            shared = Counter(map(_short_name, names))
            return {
                name if shared[_short_name(name)] > 1 else _short_name(name): name for name in names
            }
    return None


def _short_name(name: str) -> str:
    last = PurePosixPath(name).name
    return last if last == SETTINGS else last.split(".")[0]


def _open_layer(
    file: IO[bytes], source: Source, variable: str | None
) -> tuple[Stream | None, Source]:
    """Open what one layer of packing holds, if there is one."""
    for mark, opener in _DECOMPRESSORS.items():
        if re.match(mark, _read_first_bytes(file)):
            return opener(file), source
    if (members := archive_members(file, source)) is None:
        return None, source
    tables = [title for title, name in members.items() if not _COMPANION.search(name)]
    wanted = source.options.sheet or ""
    title, _, sheet = wanted.partition("::")
    title = next((t for t, name in members.items() if f"/{name}".endswith(f"/{title}")), title)
    if len(tables) == 1 and title not in members:
        return ZipFile(file).open(members[tables[0]]), source  # any sheet is inside it
    source.options = replace(source.options, sheet=title or None)
    title = choose_sheet(members, source, variable, tables.__contains__)
    inner = _Member(source.path, replace(source.options, sheet=sheet or None), source.section)
    inner.title, inner.archive, inner.notes = title, source, source.notes
    return ZipFile(file).open(members[title]), inner


class _Member(Source):
    """One of several files in an archive, whose sheets are named as in "file::sheet"."""

    title: str
    archive: Source

    def __str__(self) -> str:
        return str(self.archive)

    def name_sheet(self, sheet: str) -> str:
        return f"{self.title}::{sheet}"


def _read_first_bytes(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    return start


@contextmanager
def refusing_damage(source: Source, expected: str = "cannot be unpacked") -> Iterator[None]:
    """Name the file when a library fails on it, whatever its readers happen to raise."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if reason := getattr(error, "strerror", None):
            raise source.error(f"cannot be read ({reason})") from error
        raise source.error(f"damaged, or {expected} ({error!r:.200})") from error


def choose_sheet(
    titles: Collection[str],
    source: Source,
    variable: str | None,
    holds_table: Callable[[str], bool] = bool,
) -> str:
    """Take the sheet that the options name, or else the variable, or the only one with a table.

    A choice among several is kept in the options, so that messages name it.
    """
    wanted = source.options.sheet
    found = [title for title in titles if title == wanted] or [
        title for title in titles if normalise(title) == normalise(wanted or variable or "\0")
    ]
    if not found:
        if wanted:
            raise source.error(f"no such sheet among {listing(titles)}")
        found = list(filter(holds_table, titles)) or list(titles)
        if not found:
            raise source.error("holds no table")
        if len(found) > 1:
            sheets = [{"sheet": source.name_sheet(title)} for title in found]
            raise source.error(f"the sheets {listing(found)} all hold tables", None, sheets)
    if len(titles) > 1:
        source.options = replace(source.options, sheet=found[0])
    return found[0]
