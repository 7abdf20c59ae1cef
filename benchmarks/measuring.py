"""Time and peak memory of a piece of work, in a process of its own."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from itertools import count

import psutil


def rounded(value: float) -> str:
    """Write a figure to two digits, since timings vary too much for a third."""
    value = float(f"{value:.2g}")
    return f"{value:,.0f}" if value >= 10 else f"{value:#.2g}"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the shortest of some timings."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def apart(function: Callable, *arguments: object) -> tuple:
    """Return a function's result, and the peak resident GB of its process with all children."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, warnings.simplefilter, ("ignore",)) as pool:
        peak = 0
        process = psutil.Process(pool.submit(os.getpid).result())
        future = pool.submit(function, *arguments)
        for look in count():
            if wait([future], timeout=0.05).done:
                break
            with suppress(psutil.NoSuchProcess):
                # Listing children is slow enough to take time from the work on two cores.
                if look % 20 == 0:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
        return future.result(), peak / 1e9
