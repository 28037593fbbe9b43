"""The state of the user's work on one image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from arsim_core import ControlPoints, Refusal
from arsim_qgis.files.atlas import Atlas
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.panel._background import Latest, Task
from arsim_qgis.panel._draft import Draft
from arsim_qgis.tools import tr
from arsim_qgis.workflow import PANEL_WORDING, Finding, Options, Work, find

AtlasFor = Callable[[Callable[[], None]], Atlas]
"""A function that returns the map. Its argument is called regularly while the map is read, and raises to cancel."""

_KEPT = "The new search gave no better result, so the previous one was kept. Press Redo to see the new one."


class Session(QObject):
    """The drafts of one image with their undo history, the candidates of a refusal, and the running task."""

    changed = pyqtSignal()
    arrived = pyqtSignal()  # emitted for a new draft that may be outside the view

    def __init__(self) -> None:
        super().__init__()
        self.candidates: list[Draft] = []  # the candidates of the last search, if it was refused
        self.refused: Finding | None = None  # the last search, if it was refused
        self.task: Task | None = None
        self.message = ""  # the last error, or else the warnings of the last task
        self._history: list[Draft] = []
        self._position = -1
        self._fitter = Latest()
        self._fitter.succeeded.connect(self._take_fit)
        self._fitter.failed.connect(self.tell)

    @property
    def draft(self) -> Draft | None:
        return self._history[self._position] if self._history else None

    @property
    def candidate(self) -> int:
        """The index of the candidate that the current draft comes from, or -1 if there is none."""
        origins = [candidate.origin for candidate in self.candidates]
        return origins.index(self.draft.origin) if self.draft and self.draft.origin in origins else -1

    @property
    def alternatives(self) -> list[Draft]:
        """The other refused candidates, if the current draft is a refused candidate."""
        is_one = self.draft and self.draft.refusal and self.candidate >= 0
        return [other for index, other in enumerate(self.candidates) if is_one and index != self.candidate]

    @property
    def to_report(self) -> Finding | None:
        """The finding to show in a report, or None if there is nothing to report.

        After a refusal, this is the refusal itself until the user edits the draft or chooses another candidate.
        """
        if self.draft and self.draft.result and (self.draft.is_edited or self.candidate != 0):
            return self.draft.finding
        return self.refused if self.refused and self.refused.has_evidence else None

    @property
    def is_fitting(self) -> bool:
        return self._fitter.is_busy

    @property
    def can_undo(self) -> bool:
        return self._position > 0

    @property
    def can_redo(self) -> bool:
        return self._position < len(self._history) - 1

    def put(self, draft: Draft) -> None:
        """Make a draft the current one, and discard the steps that could be redone."""
        self._history[self._position + 1 :] = [draft]
        self._go_to(self._position + 1)

    def undo(self) -> None:
        if self.can_undo:
            self._go_to(self._position - 1)

    def redo(self) -> None:
        if self.can_redo:
            self._go_to(self._position + 1)

    def choose(self, index: int) -> None:
        """Switch to another candidate. The user's control points are kept if that candidate has the same CRS."""
        draft, chosen = self.draft, self.candidates[index]
        keeps_points = draft and draft.is_own.any() and draft.image.crs == chosen.image.crs
        self.put(chosen.with_points(draft.points[draft.is_own]) if draft and keeps_points else chosen)
        self.arrived.emit()

    def find(self, image: RasterFile, atlas_for: AtlasFor, options: Options) -> None:
        def found(work: Work) -> Finding:
            if warning := image.unused_pages:
                work.feedback.warn(warning)
            return find(image, atlas_for(work.feedback.poll), options, work)

        self.start(tr("ARSIM: registering the image"), found, self.take)

    def find_again(self, draft: Draft, atlas_for: AtlasFor, options: Options) -> None:
        """Start a search near the position that the user's control points give the image."""
        own = draft.own_points
        near = replace(options, search_area=None, ground_pixel=None, mirror=False, rough_points=lambda _: own)

        def found(work: Work) -> Finding:
            return find(draft.image, atlas_for(work.feedback.poll), near, work, is_new=draft.settings.is_new)

        self.start(tr("ARSIM: registering the image"), found, partial(self.take, own=own))

    def take(self, finding: Finding, own: ControlPoints | None = None) -> None:
        """Show the outcome of a search.

        `own` are the user's control points from which the search started. They are kept even after a refusal.
        After such a search, a better draft stays the current one, and Redo shows the new outcome.
        """
        message, drafts = self.message, Draft.all_of(finding)
        self.refused = finding if isinstance(finding.outcome, Refusal) else None
        self.candidates = drafts if self.refused else []
        is_worse = own is not None and self.draft is not None and self.draft.is_better_than(finding.outcome)
        if drafts:
            self.put(drafts[0].with_points(own) if own is not None and self.refused else drafts[0])
        elif self.draft is None and finding.image.is_placed:
            self.put(Draft.without_points(finding.image, is_new=finding.settings.is_new))
        if drafts and is_worse:
            self.undo()
            message = f"{tr(_KEPT)} {message}".strip()
        if isinstance(outcome := finding.outcome, Refusal) and not (self.draft and self.draft.refusal is outcome):
            message = f"{tr('Refused.')} {PANEL_WORDING.message(outcome)} {message}".strip()
        self.tell(message)
        if drafts:
            self.arrived.emit()

    def start(self, title: str, do: Callable[[Work], Any], then: Callable[[Any], None]) -> None:
        """Run `do` as a background task, and then call `then` with its return value on the main thread."""
        self.task, self.message = Task(title, do), ""
        self.task.succeeded.connect(partial(self._end, then))
        self.task.failed.connect(partial(self._end, self.tell))
        self.changed.emit()
        QgsApplication.taskManager().addTask(self.task)

    def abandon_task(self, why: str = "") -> None:
        task, self.task = self.task, None
        if task is not None:
            task.abandon()
            self.tell(why)

    @pyqtSlot(str)
    def tell(self, message: str) -> None:
        """Show a message in the panel. An empty message removes the previous one."""
        self.message = message
        self.changed.emit()

    def clear(self) -> None:
        self.abandon_task()
        self._fitter.discard()
        self._history, self._position, self.candidates, self.refused = [], -1, [], None
        self.tell("")

    def shut_down(self) -> None:
        self.clear()
        self._fitter.shut_down()

    def _end(self, then: Callable[[Any], None], value: object) -> None:
        self.message = " ".join(self.task.warnings) if self.task is not None else ""
        self.task = None
        then(value)
        self.changed.emit()

    def _go_to(self, position: int) -> None:
        self._position, draft = position, self._history[position]
        if draft.reasons is None:
            self._fitter.start(draft.fitted)
        else:
            self._fitter.discard()
        self.tell("")

    @pyqtSlot(object)
    def _take_fit(self, draft: Draft) -> None:
        self._history[self._position] = draft
        self.changed.emit()
