"""Work off the main thread: a long `Task` that may be cancelled, and short steps of which the `Latest` counts."""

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

_PATIENCE = 30  # seconds: a cancel takes about one


class Task(QgsTask):
    """It ends with one of two signals, on the main thread, unless it is abandoned."""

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
            do, self._do = self._do, None  # it holds the layers' features, which must not outlast the work
            try:
                feedback, threads = _Feedback(self), QgsApplication.maxThreads()
                with engine_log_to(feedback, only_this_thread=True), working(feedback, PANEL_WORDING, threads) as work:
                    work.feedback.poll()
                    self._value, self._error = do(work) if do else None, ""
            except Exception as error:  # nothing may pass into Qt's thread
                self._error = _words_for(error)
            del do
        return True  # else QGIS would announce a failure of its own

    def finished(self, _: bool) -> None:
        value, self._value = self._value, None
        if not self._is_abandoned:
            _tell(self, value, self._error)

    def abandon(self) -> None:
        """Returns when it no longer reads a layer."""
        self._is_abandoned = True
        self.cancel()
        if self._at_work.acquire(timeout=_PATIENCE):
            self._do = None
            self._at_work.release()


class _Feedback(Feedback):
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
    """Runs steps one after another, and skips or discards each that a newer one has overtaken."""

    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)
    _ended = pyqtSignal(object, object, str)  # the step, its value, its error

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

    def prepare(self, step: Callable[[], object]) -> None:
        """For one that only fills a cache."""
        self._thread.submit(step)

    def discard(self) -> None:
        self._wanted = None

    def shut_down(self) -> None:
        self.discard()
        self._thread.shutdown()

    def _run(self, step: Callable[[], object]) -> None:
        if step is self._wanted:
            try:
                self._ended.emit(step, step(), "")
            except Exception as error:  # the executor would swallow it
                self._ended.emit(step, None, _words_for(error))

    @pyqtSlot(object, object, str)
    def _deliver(self, step: Callable[[], object], value: Any, error: str) -> None:
        if step is self._wanted:
            self._wanted = None
            _tell(self, value, error)


def _tell(sender: Task | Latest, value: object, error: str) -> None:
    if error:
        sender.failed.emit(error)
    else:
        sender.succeeded.emit(value)


def _words_for(error: Exception) -> str:
    """Call it while the error is being handled."""
    if isinstance(error, ArsimError):
        return without_secrets(PANEL_WORDING.message(error))
    QgsMessageLog.logMessage(without_secrets(traceback.format_exc()), "ARSIM", Qgis.MessageLevel.Critical)
    return without_secrets(f"{type(error).__name__}: {error}. {tr('The log messages have the details.')}")
