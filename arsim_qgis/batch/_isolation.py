"""Runs a job so that a crash or a hang costs only its image. This is the task that a batch gives to its executor."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import lru_cache, partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

from arsim_core import ArsimError
from arsim_core.base import Advice
from arsim_qgis.batch._job import Job
from arsim_qgis.batch._records import Record
from arsim_qgis.batch._worker import POLL_SECONDS, WorkerProcess
from arsim_qgis.files import checked, new_folder_of

_RUNNING = "running"  # the name of a file that exists while the batch wants results; a cluster's workers see it too
_CANCELLED = "Cancelled. Nothing was written."


class Draft(NamedTuple):
    """What a job has made, before it is published."""

    record: Record | None  # None if the earlier result holds
    folder: Path | None = None  # the hidden folder with its files


def can_start_processes() -> bool:
    """Return False inside QGIS, where a new process of this program would be another QGIS window."""
    return "qgis.core" not in sys.modules and Path(sys.executable or "").name.lower().startswith("python")


class Supervisor:
    """Watches the jobs of one batch. Each process of a cluster has a copy, with worker processes of its own.

    `home` is that of the batch's workspace. `count` jobs may run at once on this computer.
    """

    def __init__(self, home: Path, count: int, on_threads: bool) -> None:
        self._home, self._count, self._on_threads = home, count, on_threads
        self._marker = home / _RUNNING
        self._idle: SimpleQueue[WorkerProcess] = SimpleQueue()

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _of_this_process, (self._home, self._count, self._on_threads)

    def start(self) -> None:
        with checked(f"write in {self._home.parent}"):
            self._marker.touch()

    def cancel(self) -> None:
        """Make all jobs end soon, wherever they run."""
        self._marker.unlink(missing_ok=True)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().kill()

    def run(self, job: Job) -> Draft:
        if not self._marker.exists():
            raise ArsimError(f"A worker does not see the folder {self._home.parent}. All must see the same paths.")
        folder = new_folder_of(self._home)
        try:
            on_thread = self._on_threads or not can_start_processes()
            return Draft(self._on_thread(job, folder) if on_thread else self._in_process(job, folder), folder)
        except (ArsimError, OSError) as error:
            shutil.rmtree(folder, ignore_errors=True)
            return Draft(job.failure(error))

    def _in_process(self, job: Job, folder: Path) -> Record | None:
        process = self._free_process()
        record = self._watched(partial(process.run, job, folder), process.kill, job.batch.time_limit)
        self._idle.put(process)
        return record

    def _on_thread(self, job: Job, folder: Path) -> Record | None:
        """Run the job on a thread. One that hangs cannot be killed, but is left behind and publishes nothing."""
        is_stopped = threading.Event()

        def poll() -> None:
            if is_stopped.is_set():
                raise ArsimError(_CANCELLED)

        return self._watched(partial(job.run, folder, poll), is_stopped.set, job.batch.time_limit)

    def _free_process(self) -> WorkerProcess:
        try:
            while not (process := self._idle.get_nowait()).is_alive:
                process.kill()
        except Empty:
            return WorkerProcess(self._marker, self._count)
        return process

    def _watched(self, work: Callable[[], Record | None], stop: Callable[[], None], seconds: float) -> Record | None:
        """Return what `work` returns. Call `stop` and raise if it takes too long, or if the batch is cancelled."""
        result: Future[Record | None] = Future()

        def do() -> None:
            try:
                result.set_result(work())
            except Exception as error:  # it is raised again below
                result.set_exception(error)

        threading.Thread(target=do, daemon=True).start()
        deadline = time.monotonic() + seconds
        while not wait([result], POLL_SECONDS).done:
            is_late = time.monotonic() > deadline
            if is_late or not self._marker.exists():
                stop()
                late = f"The image was not finished within the time limit of {seconds:g} s."
                raise ArsimError(late, Advice.RAISE_TIME_LIMIT) if is_late else ArsimError(_CANCELLED)
        return result.result()


@lru_cache(maxsize=1)
def _of_this_process(home: Path, count: int, on_threads: bool) -> Supervisor:
    return Supervisor(home, count, on_threads)
