"""Background work for the panel: `Task` for long jobs that can be cancelled, and `Latest` for short updates."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.tools import apply_numba_setting, tr
from arsim_qgis.workflow import PANEL_WORDING, Feedback, Work, engine_log_to, working

# The longest wait for a cancelled task to stop, in seconds. A task usually stops within one second.
_PATIENCE = 30


class Task(QgsTask):
    """A long job that runs in QGIS's task manager.

    When the job ends, the task emits `succeeded` or `failed` on the main thread. An abandoned task emits neither.
    """

    staged = pyqtSignal(str)
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)

    def __init__(self, title: str, do: Callable[[Work], object]) -> None:
        super().__init__(title)
        self.warnings: list[str] = []
        self._do: Callable[[Work], object] | None = do
        self._value: object = None
        self._error = tr("Cancelled. Nothing was written.")
        self._at_work = threading.Lock()
        self._is_abandoned = False
        apply_numba_setting()

    def run(self) -> bool:
        with self._at_work:
            # The function holds the layers' features, which must be released as soon as the job ends.
            do, self._do = self._do, None
            try:
                feedback, threads = _Feedback(self), QgsApplication.maxThreads()
                with engine_log_to(feedback, only_this_thread=True), working(feedback, PANEL_WORDING, threads) as work:
                    work.feedback.poll()
                    self._value, self._error = do(work) if do else None, ""
            except Exception as error:  # no exception may reach Qt's thread
                self._error = message_for(error)
            del do
        return True  # with False, QGIS would show a failure message of its own

    def finished(self, _: bool) -> None:
        value, self._value = self._value, None
        if not self._is_abandoned:
            _emit_outcome(self, value, self._error)

    def abandon(self) -> None:
        """Cancel the task, discard its result, and wait until it has stopped reading its layers."""
        self._is_abandoned = True
        self.cancel()
        if self._at_work.acquire(timeout=_PATIENCE):
            self._do = None
            self._at_work.release()


class _Feedback(Feedback):
    """The feedback that passes the engine's progress, status and warnings to a `Task`."""

    def __init__(self, task: Task) -> None:
        self._task = task

    def progress(self, share: float) -> None:
        self.poll()
        self._task.setProgress(100 * share)

    def poll(self) -> None:
        if self._task.isCanceled():
            raise ArsimError(tr("Cancelled. Nothing was written."))

    def status(self, text: str) -> None:
        self._task.staged.emit(text)

    def warn(self, message: str) -> None:
        self._task.warnings.append(without_secrets(message))


class Latest(QObject):
    """A queue of short steps on one background thread, in which only the newest step counts.

    An older step is skipped if it has not started yet. Otherwise its result is discarded.
    """

    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)
    _ended = pyqtSignal(object, object, str)  # the step, its return value, and its error message

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1)
        self._wanted: Callable[[], object] | None = None
        self._ended.connect(self._deliver)

    @property
    def is_busy(self) -> bool:
        return self._wanted is not None

    def start(self, step: Callable[[], object]) -> None:
        self._wanted = step
        self._thread.submit(self._run, step)

    def discard(self) -> None:
        """Drop the result of the step that is running or waiting."""
        self._wanted = None

    def shut_down(self) -> None:
        self.discard()
        self._thread.shutdown()

    def _run(self, step: Callable[[], object]) -> None:
        if step is self._wanted:
            try:
                self._ended.emit(step, step(), "")
            except Exception as error:  # the executor would hide the exception
                self._ended.emit(step, None, message_for(error))

    @pyqtSlot(object, object, str)
    def _deliver(self, step: Callable[[], object], value: Any, error: str) -> None:
        if step is self._wanted:
            self._wanted = None
            _emit_outcome(self, value, error)


def _emit_outcome(sender: Task | Latest, value: object, error: str) -> None:
    if error:
        sender.failed.emit(error)
    else:
        sender.succeeded.emit(value)


def message_for(error: Exception) -> str:
    """Return the message to show for an exception, without passwords or tokens.

    The traceback of an unexpected exception is logged, so call this inside the `except` block.
    """
    if isinstance(error, ArsimError):
        return without_secrets(PANEL_WORDING.message(error))
    QgsMessageLog.logMessage(without_secrets(traceback.format_exc()), "ARSIM", Qgis.MessageLevel.Critical)
    return without_secrets(f"{type(error).__name__}: {error}. {tr('See the Log Messages panel for details.')}")
