"""Running tasks on local processes or on a dask cluster, through workers' deaths."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

import cloudpickle
from dask.system import cpu_count

from mrxr.errors import InputError
from mrxr.io.locks import uninterrupted

Key = TypeVar("Key", bound=Hashable)
Outcome = TypeVar("Outcome")

#: A task is given up when so many workers have died with it: once in company, and twice alone.
_ATTEMPTS = 3
_MOST_ON_WINDOWS = 61  # it can wait for no more processes at once


def worker_count(wanted: int | None) -> int:
    """Return how many local processes to start; by default, the cores that may be used."""
    count = wanted or cpu_count()
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def run_as_completed(
    keys: Sequence[Key],
    task: Callable[[Key], Callable[[], Outcome]],
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[Key, Outcome | BaseException], None, None]:
    """Yield each task's result, or why it has none, as it finishes.

    Only a few tasks are under way at a time, so memory does not grow with their number.
    """
    waiting, deaths = deque(keys), Counter[Key]()
    while waiting:
        # A task that was under way when a worker died runs alone, to show if it was the cause.
        group = deque([waiting.popleft()]) if deaths[waiting[0]] else waiting
        size = min(worker_count(workers), len(group))
        with _cluster(scheduler) if scheduler else _processes(size) as (pool, slots):
            for key, outcome in _until_broken(pool, slots, group, task):
                deaths[key] += isinstance(outcome, BrokenExecutor)
                if isinstance(outcome, BrokenExecutor) and deaths[key] < _ATTEMPTS:
                    waiting.appendleft(key)
                else:
                    yield key, outcome


def _until_broken(
    pool: Executor, slots: int, waiting: deque[Key], task: Callable[[Key], Callable[[], Outcome]]
) -> Iterator[tuple[Key, Outcome | BaseException]]:
    """Keep the pool busy until nothing is waiting, or until a worker's death breaks it."""
    running: dict[Future[Outcome], Key] = {}
    is_whole = True
    while running or (waiting and is_whole):
        while waiting and is_whole and len(running) < slots:
            key = waiting.popleft()
            pickled = cloudpickle.dumps(task(key))
            try:
                with _starting_workers():
                    running[pool.submit(_call, pickled)] = key
            except BrokenExecutor as error:
                is_whole = False
                yield key, error
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            is_whole &= not isinstance(future.exception(), BrokenExecutor)
            yield running.pop(future), future.exception() or future.result()


def _call(pickled: bytes) -> Any:
    """Run a task that plain pickle could not have sent, as lazy inputs hold local functions."""
    return cloudpickle.loads(pickled)()


@contextmanager
def _processes(workers: int) -> Iterator[tuple[Executor, int]]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        yield pool, workers + 1
    finally:
        # A worker that starts just as another dies is not ended with the rest, and Python 3.11
        # would wait for it for ever. Only from 3.14 is there a public way to reach it.
        for worker in list(pool._processes.values()) if pool._broken else ():
            worker.terminate()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _starting_workers() -> Iterator[None]:
    """Hold back Ctrl-C from any worker that starts in the block, until it can end quietly."""
    with uninterrupted():
        _mask_ctrl_c(blocked=True)  # a new process inherits this
        try:
            yield
        finally:
            _mask_ctrl_c(blocked=False)


def _mask_ctrl_c(*, blocked: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, [signal.SIGINT])


def _end_with_parent() -> None:
    """End a worker at Ctrl-C without a traceback, and when a killed run would leave it waiting."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: os._exit(1))
    _mask_ctrl_c(blocked=False)

    def watch(parent: BaseProcess) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs dask.distributed: pip install distributed") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {address}") from error
    with client:
        try:
            yield client.get_executor(pure=False), 2 * max(sum(client.nthreads().values()), 1)
        except Exception as error:
            # What dask raises depends on the moment at which the connection broke.
            if client.status == "running" and not isinstance(
                error, CancelledError | ConnectionError
            ):
                raise
            raise ConnectionError(
                f"lost the dask scheduler at {address}; the finished parts are kept, so run the "
                "batch again, with any scheduler or none, to resume"
            ) from error
