"""A worker process, which runs jobs one after another until its batch ends, and the parent's handle for it.

It is a plain child process. `multiprocessing` would run the user's script again in each child, and a Dask worker is not
allowed to use it. The child runs the same Python, and pickles pass only between it and its parent.
"""

from __future__ import annotations

import os
import pickle  # nosec B403
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from osgeo import gdal

from arsim_core import ArsimError
from arsim_qgis.batch._job import Job
from arsim_qgis.batch._records import Record
from arsim_qgis.files.base import set_up_for_a_program

POLL_SECONDS = 0.1
"""The interval between two checks for cancellation. It is short enough that cancelling feels immediate."""

# Ctrl+C reaches all processes of a terminal, and only the batch itself should react to it.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[3:]; "
    f"from {__name__} import serve; serve(sys.argv[1], int(sys.argv[2]))"
)


class WorkerProcess:
    """A child process that runs jobs until the file `marker` is removed or the parent ends.

    `count` is the number of such processes, which divide GDAL's cache between them.
    """

    def __init__(self, marker: Path, count: int) -> None:
        command = [sys.executable, "-c", _START, str(marker), str(count), *map(str, sys.path)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)  # nosec B603
        self._requests, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job, folder: Path) -> Record | None:
        """Run a job in the child process and return its record. Raise an `ArsimError` if the process dies."""
        try:
            _send((job, folder), self._requests)
            return cast("Record | None", pickle.load(self._answers))  # nosec B301
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
        status = self._process.returncode
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise ArsimError(
            f"The process that worked on this image ended unexpectedly ({cause}). The image may be damaged, or the "
            "computer may have too little memory to register so many images at once."
        )

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()


def serve(marker: str, count: int) -> None:
    """Run the jobs that arrive on the standard input. This is the worker process's main function."""
    requests, answers = (os.fdopen(os.dup(number), mode) for number, mode in ((0, "rb"), (1, "wb")))
    for number in (0, 1):  # what a library prints must not mix with the answers
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    set_up_for_a_program()
    gdal.SetCacheMax(gdal.GetCacheMax() // count)
    waiting: queue.SimpleQueue[tuple[Job, Path]] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, waiting), daemon=True).start()
    threading.Thread(target=_end_with, args=(Path(marker),), daemon=True).start()
    while True:
        job, folder = waiting.get()
        _send(job.run(folder, poll=lambda: None), answers)


def _send(value: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(value))
    pipe.flush()


def _receive(requests: IO[bytes], waiting: queue.SimpleQueue[tuple[Job, Path]]) -> None:
    try:
        while True:
            waiting.put(pickle.load(requests))  # nosec B301
    finally:  # the pipe has closed, so nobody waits for the job that is running
        os._exit(1)


def _end_with(marker: Path) -> None:
    while marker.exists():
        time.sleep(POLL_SECONDS)
    os._exit(1)
