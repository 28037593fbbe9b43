"""The progress, the log and the cancellation of a running tool."""

from __future__ import annotations

from qgis.core import QgsProcessingFeedback

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.workflow import Feedback


class ToolFeedback(Feedback):
    """The workflow's `Feedback` for a Processing tool. It hides passwords and other secrets in messages."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback

    def progress(self, share: float) -> None:
        self.poll()
        self._feedback.setProgress(100 * share)

    def poll(self) -> None:
        if self._feedback.isCanceled():
            raise ArsimError("Cancelled. Nothing was written.")

    def status(self, text: str) -> None:
        self._feedback.setProgressText(text)

    def log(self, message: str) -> None:
        self._feedback.pushInfo(without_secrets(message))

    def warn(self, message: str) -> None:
        self._feedback.pushWarning(without_secrets(message))
