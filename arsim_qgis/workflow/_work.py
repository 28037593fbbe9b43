"""The threads and the feedback that a caller provides for long work."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from arsim_core.base import Progress, one_blas_thread, stage
from arsim_qgis.files.base import small_block_cache
from arsim_qgis.workflow._wording import Wording


class Feedback(Protocol):
    """The receiver of the progress and the messages of long work. By default, status and log are ignored."""

    def progress(self, share: float) -> None:
        """Show the fraction of the work that is done. Raise an exception if the user has cancelled."""
        self.poll()

    def poll(self) -> None:
        """Raise an exception if the user has cancelled."""

    def status(self, text: str) -> None:
        """Show which step is running."""
        return

    def log(self, message: str) -> None:
        """Show a message that is only for information."""
        return

    def warn(self, message: str) -> None:
        """Show a warning."""


class Work(NamedTuple):
    """The feedback, the wording of advice and the threads for one long piece of work."""

    feedback: Feedback
    wording: Wording
    executor: Executor  # for the engine's tasks
    threads: int  # the executor's number of threads; GDAL may start as many of its own
    progress: Progress  # reports the fraction of this work that is done, and raises if the user has cancelled

    def stage(self, start: float, end: float) -> Work:
        """Return the `Work` for a step that fills this work's progress from the fraction `start` to `end`."""
        return self._replace(progress=stage(self.progress, start, end))


@contextmanager
def working(feedback: Feedback, wording: Wording, threads: int = 0) -> Iterator[Work]:
    """Start a pool of threads, and yield a `Work` that uses it. If `threads` is below 1, use one for each core."""
    threads = threads if threads > 0 else os.cpu_count() or 1
    with one_blas_thread(), small_block_cache(), ThreadPoolExecutor(threads) as executor:
        yield Work(feedback, wording, executor, threads, feedback.progress)


@contextmanager
def engine_log_to(feedback: Feedback, *, only_this_thread: bool = False) -> Iterator[None]:
    """Pass the engine's log messages to `feedback` within the block.

    Use `only_this_thread` if other work may run at the same time.
    """
    logger, relay, thread = logging.getLogger("arsim"), _Relay(feedback), threading.get_ident()
    if only_this_thread:
        relay.addFilter(lambda record: record.thread == thread)
    logger.setLevel(logging.INFO)
    logger.addHandler(relay)
    try:
        yield
    finally:
        logger.removeHandler(relay)


class _Relay(logging.Handler):
    def __init__(self, feedback: Feedback) -> None:
        super().__init__()
        self._feedback = feedback

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._feedback.warn(record.getMessage())
        else:
            self._feedback.log(record.getMessage())
