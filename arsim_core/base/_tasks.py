"""Progress, cancelling, and work spread over an executor."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

from arsim_core.base._blas import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[float], None]
"""Told the share done, from 0 to 1, on the caller's thread. It raises to cancel."""

_POLL_SECONDS = 0.2  # short enough that a cancel feels immediate
_TASKS_PER_CORE = 2  # one at work and one waiting keep a core busy, and memory flat


def silent(share: float) -> None:
    """The progress callback of those who do not ask."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the work from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


@dataclass(frozen=True)
class Workers:
    """An executor with the progress callback of the work that it does. Make them with `workers_for`."""

    executor: Executor
    progress: Progress

    def stage(self, start: float, end: float) -> Workers:
        """For a step that takes the work from `start` to `end`."""
        return Workers(self.executor, stage(self.progress, start, end))

    def stages(self, count: int) -> list[Workers]:
        """For equal steps."""
        return [self.stage(index / count, (index + 1) / count) for index in range(count)]

    @property
    def unmetered(self) -> Workers:
        """For a step that can be cancelled, but is too slight to move the progress."""
        return self.stage(0, 0)

    def poll(self) -> None:
        """Lets a cancel through."""
        self.progress(0)

    def polled(self, items: Iterable[Item]) -> Iterator[Item]:
        """For a loop on the caller's thread: lets a cancel through before each item."""
        for item in items:
            self.poll()
            yield item

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], *, count: int | None = None
    ) -> Iterator[Result]:
        """Yields `task(item)` in order, with few under way.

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
            while not wait([pending[0]], _POLL_SECONDS).done:
                self.progress(done / count)
            done += 1
            self.progress(done / count)
            return pending.popleft().result()

        try:
            for item in items:
                pending.append(self.executor.submit(task, item))
                if len(pending) > _TASKS_PER_CORE * (os.cpu_count() or 1):
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def workers_for(executor: Executor | None = None, progress: Progress = silent) -> Iterator[Workers]:
    """The caller's executor, or else a thread for each core. The progress that they report never goes back."""
    reached = 0.0

    def forward(share: float) -> None:
        nonlocal reached
        reached = max(reached, share)
        progress(reached)

    pool = nullcontext(executor) if executor else ThreadPoolExecutor(os.cpu_count())
    with one_blas_thread(), pool as running:
        yield Workers(running, forward)


def interruptible(work: Callable[[Progress], Result], progress: Progress) -> Result:
    """For work with long steps inside a library: a cancel returns at once, and the work stops at its next step."""
    reached, is_cancelled = 0.0, threading.Event()

    def told(share: float) -> None:
        nonlocal reached
        if is_cancelled.is_set():
            raise CancelledError
        reached = share

    thread = ThreadPoolExecutor(1)
    future = thread.submit(work, told)
    try:
        while not wait([future], _POLL_SECONDS).done:
            progress(reached)
        return future.result()
    finally:
        is_cancelled.set()
        thread.shutdown(wait=False)
