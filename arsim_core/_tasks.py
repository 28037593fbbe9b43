"""Progress, cancelling, and work spread over an executor."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from arsim_core._blas import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[float], None]
"""Told the share done, from 0 to 1, on the caller's thread. It raises to cancel."""

_HEARTBEAT_SECONDS = 0.2


def silent(share: float) -> None:
    """The progress callback of those who do not ask."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the work from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


@contextmanager
def executor_or_threads(executor: Executor | None) -> Iterator[Executor]:
    """The caller's executor, or else a thread for each core."""
    with one_blas_thread(), nullcontext(executor) if executor else ThreadPoolExecutor(os.cpu_count()) as workers:
        yield workers


def interruptible(work: Callable[[Progress], Result], progress: Progress) -> Result:
    """For work with long steps inside a library: a cancel returns at once, and the work stops at its next step."""
    done, is_cancelled = [0.0], threading.Event()

    def told(share: float) -> None:
        if is_cancelled.is_set():
            raise CancelledError
        done[0] = share

    thread = ThreadPoolExecutor(1)
    future = thread.submit(work, told)
    try:
        while not wait([future], _HEARTBEAT_SECONDS).done:
            progress(done[0])
        return future.result()
    finally:
        is_cancelled.set()
        thread.shutdown(wait=False)


def run_tasks(
    task: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    count: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Iterator[Result]:
    """Yields `task(item)` in order, with few under way, so that memory stays flat.

    `task` must be pure and must pickle: a module's function, or a `functools.partial` of one.
    With `count`, the number of items, `items` is consumed lazily and on the caller's thread.
    """
    if count is None:
        items = list(items)
        count = len(items)
    pending: deque[Future[Result]] = deque()
    done = 0

    def oldest() -> Result:
        nonlocal done
        # Waiting in short spells lets a cancel through while a task is long.
        while not wait([pending[0]], _HEARTBEAT_SECONDS).done:
            progress(done / count)
        done += 1
        progress(done / count)
        return pending.popleft().result()

    with executor_or_threads(executor) as workers:
        try:
            for item in items:
                pending.append(workers.submit(task, item))
                if len(pending) > 2 * (os.cpu_count() or 1):
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            for future in pending:
                future.cancel()
