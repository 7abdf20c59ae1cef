"""Arrays that are read on demand, from the very file that they were opened on."""

import errno
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.numerics.arrays import Array

#: A size for each dimension, or one for all; -1 is the whole.
Chunks = Mapping[Hashable, int] | int
#: A part of an array, as dask asks for it.
Region = tuple[slice, ...]
DaskChunks = tuple[tuple[int, ...], ...]

_CELLS_PER_VISIT, _MOST_PER_VISIT = 2**19, 64

_SHORTAGES = (errno.ENOMEM, errno.EMFILE, errno.ENFILE)  # the machine's fault, not the file's


class DamagedFileError(InputError):
    """A file that cannot be read, or whose checksums fail."""


@dataclass(frozen=True)
class OpenedFile:
    """A file or store as it was when it was opened."""

    path: Path
    #: The file that changes whenever it is written anew.
    watched: Path
    stamp: tuple[int, int, int]

    @classmethod
    def of(cls, path: Path, member: str = "") -> "OpenedFile":
        """Note the state of a file, or of a store by one of its members."""
        path = path.resolve()
        return cls(path, path / member, _read_stamp(path / member))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in whatever goes wrong, and refuse what another file gave."""
        self._require_unchanged()
        try:
            yield
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError) as error:
            self._require_unchanged()
            if isinstance(error, OSError) and error.errno in _SHORTAGES:
                raise
            raise DamagedFileError(f"{self.path} is truncated or damaged ({error})") from error
        self._require_unchanged()

    def _require_unchanged(self) -> None:
        if not self.watched.exists() or _read_stamp(self.watched) != self.stamp:
            raise InputError(
                f"{self.path} has been replaced, changed or removed since it was loaded lazily; "
                "load it again"
            )


def _read_stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class StoredArray:
    """One variable of a file. It holds nothing open, so it can be sent to any process."""

    original: OpenedFile
    name: str
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, object]
    read: Callable[[Region], Array]

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        """Its size in memory."""
        return prod(self.shape) * self.dtype.itemsize

    def __getitem__(self, region: Region) -> Array:
        with self.original.reading():
            return np.asarray(self.read(region), self.dtype)

    def chunked(self, chunks: Chunks) -> xr.Variable:
        """Return it as a lazy variable."""
        import dask.array
        from dask.base import tokenize

        sizes = [chunks.get(d, -1) if isinstance(chunks, Mapping) else chunks for d in self.dims]
        wanted = dask.array.core.normalize_chunks(tuple(sizes), self.shape, dtype=self.dtype)
        name = f"load-{self.name}-{tokenize(str(self.original), wanted)}"
        meta = np.empty((0,) * self.ndim, self.dtype)
        read = join_chunks(wanted, chunks_per_visit(wanted))
        array = dask.array.from_array(self, read, name, fancy=False, meta=meta)
        return xr.Variable(self.dims, array.rechunk(wanted), self.attrs)


def chunks_per_visit(chunks: DaskChunks) -> int:
    """Return how many chunks to read or write at once: opening a file takes milliseconds."""
    cells = prod(max(sizes) for sizes in chunks)
    return min(max(_CELLS_PER_VISIT // max(cells, 1), 1), _MOST_PER_VISIT)


def join_chunks(chunks: DaskChunks, count: int) -> DaskChunks:
    """Join every `count` chunks, along the axis that has the most."""
    if not chunks:
        return chunks
    axis = max(range(len(chunks)), key=lambda axis: len(chunks[axis]))
    joined = tuple(sum(chunks[axis][i : i + count]) for i in range(0, len(chunks[axis]), count))
    return (*chunks[:axis], joined, *chunks[axis + 1 :])


def require_dimensions(path: Path, chunks: Chunks | None, dims: Collection[Hashable]) -> None:
    """Refuse chunks along a dimension that the file lacks."""
    if isinstance(chunks, Mapping) and (unknown := [dim for dim in chunks if dim not in dims]):
        raise InputError(
            f"{path} has no dimension {listing(unknown)} to chunk, only {listing(dims)}"
        )
