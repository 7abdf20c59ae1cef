"""One BLAS thread for each task, however many tasks share the process."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_SHARED = ExitStack()
_users = 0


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside the block.

    OpenBLAS has one limit for the process, which only the thread that set it may lift. So a thread
    of our own holds it from the first task's start to the last one's end. Other libraries have a
    limit for each thread, which the task sets itself.
    """
    global _users
    with _LOCK:
        if _users == 0:
            keeper, held = _SHARED.enter_context(ThreadPoolExecutor(1)), ExitStack()
            keeper.submit(lambda: held.enter_context(_libraries().limit(limits=1))).result()
            _SHARED.callback(keeper.submit, held.close)
        _users += 1
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        with _LOCK:
            _users -= 1
            if _users == 0:
                _SHARED.close()
