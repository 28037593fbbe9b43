"""Parallel work on an executor, with progress reports and cancellation."""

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
"""A callback that receives the completed share of the work, from 0 to 1, and may raise an exception to cancel it.

It is called on the thread that started the work.
"""

_POLL_SECONDS = 0.2  # how often a wait checks for cancellation: often enough to feel immediate
_TASKS_PER_CORE = 2  # one running and one waiting task keep a core busy, and limit the memory use


def silent(share: float) -> None:
    """Ignore a progress report. This is the default progress callback."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Return a progress callback for one step, which maps the step's 0 to 1 onto `start` to `end` of the whole."""
    return lambda share: progress(start + share * (end - start))


@dataclass(frozen=True)
class Workers:
    """An executor together with the progress callback for its work. Create one with `workers_for`."""

    executor: Executor
    progress: Progress

    def stage(self, start: float, end: float) -> Workers:
        """Return workers for one step, whose progress covers the range from `start` to `end` of the whole."""
        return Workers(self.executor, stage(self.progress, start, end))

    def stages(self, count: int) -> list[Workers]:
        """Return workers for each of `count` consecutive steps, which have equal shares of the progress."""
        return [self.stage(index / count, (index + 1) / count) for index in range(count)]

    @property
    def unmetered(self) -> Workers:
        """Workers for a short step that can be cancelled but does not advance the progress."""
        return self.stage(0, 0)

    def poll(self) -> None:
        """Call the progress callback, so that it can raise an exception if the user has cancelled."""
        self.progress(0)

    def polled(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the items, and check for cancellation before each. This is for loops on the calling thread."""
        for item in items:
            self.poll()
            yield item

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], *, count: int | None = None
    ) -> Iterator[Result]:
        """Run `task` on each item in parallel, and yield the results in order.

        Only a few tasks are submitted at a time. `task` must have no side effects and must be picklable: a module-level
        function, or a `functools.partial` of one. If `count` gives the number of items, `items` is consumed lazily, on
        the calling thread.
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
    """Provide `Workers` that use the given executor, or by default one thread for each core.

    The progress that they report never decreases.
    """
    reached = 0.0

    def forward(share: float) -> None:
        nonlocal reached
        reached = max(reached, share)
        progress(reached)

    pool = nullcontext(executor) if executor else ThreadPoolExecutor(os.cpu_count())
    with one_blas_thread(), pool as running:
        yield Workers(running, forward)


def interruptible(work: Callable[[Progress], Result], progress: Progress) -> Result:
    """Run `work` on a background thread, so that a cancellation returns at once even during a long library call.

    `work` receives a progress callback. After a cancellation, it is stopped when it next reports progress.
    """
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
