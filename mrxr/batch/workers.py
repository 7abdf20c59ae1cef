"""Running tasks on local processes or on a dask cluster, through workers' deaths."""

import multiprocessing
import os
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import Any, TypeVar

from mrxr.errors import InputError

Key = TypeVar("Key", bound=Hashable)

_ATTEMPTS = 3


def completed(
    keys: Sequence[Key],
    task: Callable[[Key], Callable[[], bytes]],
    workers: int,
    scheduler: str | None,
) -> Iterator[tuple[Key, bytes | BaseException]]:
    """Yield each task's result, or why it has none, as it finishes.

    Only a few tasks are under way at a time, so memory does not grow with their number.
    """
    waiting, deaths = list(reversed(keys)), Counter[Key]()
    while waiting:
        with (
            _cluster(scheduler) if scheduler else _processes(min(workers, len(waiting))) as (
                pool,
                slots,
            )
        ):
            running: dict[Future[bytes], Key] = {}
            is_broken = False
            while running or (waiting and not is_broken):
                # A task that was under way when a worker died runs alone, to show if it is the cause.
                while waiting and not is_broken and len(running) < slots:
                    if running and (
                        deaths[waiting[-1]] or any(deaths[k] for k in running.values())
                    ):
                        break
                    try:
                        future = pool.submit(task(waiting[-1]))
                    except BrokenExecutor:
                        is_broken = True
                    else:
                        running[future] = waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    key, error = running.pop(future), future.exception()
                    if isinstance(error, BrokenExecutor):
                        is_broken = True
                        deaths[key] += 1
                        if deaths[key] < _ATTEMPTS:
                            waiting.append(key)
                            continue
                    yield key, error or future.result()


@contextmanager
def _processes(workers: int) -> Iterator[tuple[Executor, int]]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        yield pool, workers + 1
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """Without this, the workers of a killed run would wait for work for ever."""

    def watch(parent: Any) -> None:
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
        yield client.get_executor(pure=False), 2 * max(sum(client.nthreads().values()), 1)
