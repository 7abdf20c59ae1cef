"""How far a command has come: a bar in a terminal, and otherwise lines that suit a log.

Every command is `watched`. One that can count its work also names it as a `stage`.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta

Advance = Callable[[int, int], None]

#: The seconds before the first line, so that a quick command has none, and the most between two.
FIRST_WAIT, LONGEST_WAIT = 10.0, 60.0


class _Log:
    """What a command is at, for the lines on standard error."""

    def __init__(self, doing: str) -> None:
        self.doing, self.has_bar, self._start = doing, False, time.monotonic()

    def write(self) -> None:
        if not self.has_bar:
            elapsed = timedelta(seconds=round(time.monotonic() - self._start))
            print(f"progress: {self.doing}, after {elapsed}", file=sys.stderr, flush=True)

    def write_until(self, ended: threading.Event) -> None:
        wait = FIRST_WAIT
        while not ended.wait(wait):
            self.write()
            wait = min(2 * wait, LONGEST_WAIT)


_log: ContextVar[_Log] = ContextVar("log")


@contextmanager
def watched(command: str) -> Iterator[None]:
    """Say now and then that a command is at work, and how far it has come."""
    log, ended = _Log(f"{command} is at work"), threading.Event()
    token, writer = _log.set(log), threading.Thread(target=log.write_until, args=[ended])
    writer.start()
    try:
        yield
    finally:
        ended.set()
        writer.join()
        _log.reset(token)


@contextmanager
def stage(description: str, *, by_tenths: bool = False) -> Iterator[Advance]:
    """Yield the function that takes the work done and its total.

    `by_tenths` logs each tenth of the work, however quick it is.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    log, console = _log.get(), Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task, tenths = bar.add_task(description, total=None), set[int]()

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        log.doing = f"{description.lower()}, {done:,} of {total:,}"
        if by_tenths and (tenth := 10 * done // total) not in tenths:
            tenths.add(tenth)
            log.write()

    before = log.doing
    log.doing, log.has_bar = description.lower(), console.is_terminal
    try:
        with bar:
            yield advance
    finally:
        log.doing, log.has_bar = before, False


@contextmanager
def stage_of_tasks(description: str) -> Iterator[None]:
    """Count the tasks that dask computes within the block."""
    from dask.callbacks import Callback

    def count(key: object, result: object, graph: object, state: dict, worker: object) -> None:
        left = sum(len(state[kind]) for kind in ("waiting", "ready", "running"))
        advance(len(state["finished"]), len(state["finished"]) + left)

    with stage(description) as advance, Callback(posttask=count):
        yield
