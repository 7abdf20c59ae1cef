"""Taking turns at the netCDF library, which is not thread-safe.

xarray's own lock covers reading and writing values, but not all of opening or defining a file.
"""

import threading

from xarray.backends.locks import HDF5_LOCK

#: Held while a file is opened or defined.
FILE_LOCK = threading.RLock()


class ReadLock:
    """What a lazy read holds: both locks, always in this order.

    It has no state, so a copy sent to another process takes that process's locks.
    """

    def acquire(self, blocking: bool = True) -> bool:
        """Take both locks or neither."""
        if not FILE_LOCK.acquire(blocking):
            return False
        if not HDF5_LOCK.acquire(blocking):
            FILE_LOCK.release()
            return False
        return True

    def release(self) -> None:
        """Give both back."""
        HDF5_LOCK.release()
        FILE_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()
