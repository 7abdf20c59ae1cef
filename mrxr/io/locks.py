"""Taking turns: threads at the netCDF library, and processes at a file or folder."""

import inspect
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType

import locket
from xarray.backends import NetCDF4DataStore

# The library is not thread-safe, and xarray may be calling it too, as in `lazy.to_netcdf()`.
# So we take the lock that xarray's netCDF stores take by default.
_LIBRARY = inspect.signature(NetCDF4DataStore).parameters["lock"].default or threading.Lock()


@contextmanager
def netcdf_library() -> Iterator[None]:
    """Have the netCDF library alone, for a short block that computes nothing lazy."""
    # An interrupt on the way out of the block would leave the lock held for ever.
    with uninterrupted(), _LIBRARY:
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a Ctrl-C until the block has ended. A second one is not put off."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    pressed: list[FrameType | None] = []

    def put_off(number: int, frame: FrameType | None) -> None:
        if pressed:
            usual(number, pressed.pop())
        else:
            pressed.append(frame)

    signal.signal(signal.SIGINT, put_off)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            usual(signal.SIGINT, pressed.pop())


@contextmanager
def claimed(marker: Path) -> Iterator[None]:
    """Keep a locked file for the length of the block, to show others that work is under way.

    The system lifts the lock when the process dies, however it dies.
    """
    with ExitStack() as stack:
        stack.callback(remove_marker, marker)
        with suppress(OSError):  # some network disks have no locks, which must not stop the work
            stack.enter_context(locket.lock_file(str(marker)))
        yield


def is_claimed(marker: Path) -> bool:
    """Tell whether a living process holds a marker."""
    try:
        if marker.exists():
            with locket.lock_file(str(marker), timeout=0):
                pass
    except (locket.LockError, PermissionError):  # another user's is taken to be alive
        return True
    except OSError:
        pass
    return False


def remove_marker(marker: Path) -> None:
    """Remove a marker if that is possible; one that nobody holds does no harm."""
    with suppress(OSError):
        marker.unlink()
