"""Running a job so that a crash or a hang affects only its own image. A batch submits this to its executor."""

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
from arsim_qgis.files.base import checked
from arsim_qgis.files.staging import new_folder_of

# The name of a marker file that exists until the batch ends or is cancelled. A cluster's workers can see it too.
_RUNNING = "running"
_CANCELLED = "Cancelled. Nothing was written."


class Draft(NamedTuple):
    """The record and the files that a job has produced, before they are moved to the output folder."""

    record: Record | None  # None if the earlier result is still valid
    folder: Path | None = None  # the hidden folder with its files


def can_start_processes() -> bool:
    """Return True if worker processes can be started. Inside QGIS, a new process would be another QGIS window."""
    return "qgis.core" not in sys.modules and Path(sys.executable or "").name.lower().startswith("python")


class Supervisor:
    """The runner of one batch's jobs, which stops a job at its time limit or when the batch is cancelled.

    Each process of a cluster has a copy, with its own worker processes. `home` is the batch's hidden workspace folder.
    `count` is the number of jobs that may run at the same time on this computer.
    """

    def __init__(self, home: Path, count: int, on_threads: bool) -> None:
        self._home, self._count, self._on_threads = home, count, on_threads
        self._marker = home / _RUNNING
        self._idle: SimpleQueue[WorkerProcess] = SimpleQueue()

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _of_this_process, (self._home, self._count, self._on_threads)

    def start(self) -> None:
        """Create the marker file, without which no job runs."""
        with checked(f"write in {self._home.parent}"):
            self._marker.touch()

    def cancel(self) -> None:
        """Remove the marker file, which makes all jobs end soon, on any computer."""
        self._marker.unlink(missing_ok=True)

    def close(self) -> None:
        """End the worker processes that are waiting for a job."""
        while not self._idle.empty():
            self._idle.get().kill()

    def run(self, job: Job) -> Draft:
        """Run a job in a new hidden folder, and return its draft. A failure is returned as a record."""
        if not self._marker.exists():
            raise ArsimError(f"A worker does not see the folder {self._home.parent}. All workers need the same paths.")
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
        """Run the job on a thread. A thread that hangs cannot be killed, so it is abandoned with its files."""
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
