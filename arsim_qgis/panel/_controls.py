"""Parts of the panels: a task's progress, the fader between before and after, buttons, boxes, rows and columns."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import (
    QAbstractScrollArea,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from arsim_qgis.panel._background import Task
from arsim_qgis.tools import tr

_BLINK_MILLISECONDS = 700  # long enough to draw, and short enough that the eye sees the jump
_FULL = 100
_LEAST_LETTERS = 12  # that a box of choices shows


class Progress(QWidget):
    """It shows only while there is a task."""

    def __init__(self) -> None:
        super().__init__()
        self._task: Task | None = None
        self.stage, self.bar, self.cancel = QLabel(), QProgressBar(), QToolButton()
        self.stage.setWordWrap(True)
        self.cancel.setText(tr("Cancel"))
        self.cancel.clicked.connect(self._cancel)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.bar, 0, 0)
        grid.addWidget(self.cancel, 0, 1)
        grid.addWidget(self.stage, 1, 0, 1, 2)

    def follow(self, task: Task | None) -> None:
        if task is not None and task is not self._task:
            self.bar.setValue(0)
            self.stage.setText(tr("Starting"))
            task.staged.connect(self.stage.setText)
            task.progressChanged.connect(self._show_share)
        self._task = task
        self.setVisible(task is not None)

    @pyqtSlot(float)
    def _show_share(self, percent: float) -> None:
        self.bar.setValue(round(percent))

    @pyqtSlot()
    def _cancel(self) -> None:
        if self._task is not None:
            self.stage.setText(tr("Cancelling"))
            self._task.cancel()


class Fader(QWidget):
    faded = pyqtSignal(float)  # from 0 for before to 1 for after

    def __init__(self) -> None:
        super().__init__()
        self.slider, self.blink, self._timer = QSlider(Qt.Orientation.Horizontal), QToolButton(), QTimer(self)
        self.slider.setRange(0, _FULL)
        self.slider.setValue(_FULL)
        self.slider.setPageStep(_FULL // 4)
        self.slider.valueChanged.connect(self._tell)
        self.blink.setText(tr("Blink"))
        self.blink.setCheckable(True)
        self.blink.toggled.connect(self._set_blinking)
        self._timer.timeout.connect(self._flip)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget in (QLabel(tr("Before")), self.slider, QLabel(tr("After")), self.blink):
            row.addWidget(widget)

    def reset(self) -> None:
        self.stop()
        self.slider.setValue(_FULL)

    def stop(self) -> None:
        self.blink.setChecked(False)

    @pyqtSlot(int)
    def _tell(self, value: int) -> None:
        self.faded.emit(value / _FULL)

    @pyqtSlot(bool)
    def _set_blinking(self, is_on: bool) -> None:
        self._timer.stop()
        if is_on:
            self._timer.start(_BLINK_MILLISECONDS)
        self.slider.setValue(0 if is_on else _FULL)

    @pyqtSlot()
    def _flip(self) -> None:
        self.slider.setValue(0 if self.slider.value() else _FULL)


def tool_button(title: str, icon: str, help: str) -> QToolButton:
    """`icon` is the name of one of QGIS's."""
    button = QToolButton()
    button.setText(title)
    button.setToolTip(help)
    button.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg"))
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button


def layer_box(kinds: object) -> QgsMapLayerComboBox:
    box = QgsMapLayerComboBox()
    box.setFilters(kinds)
    box.setAllowEmptyLayer(True)
    box.setCurrentIndex(0)

    def leave_empty(_parent: object, first: int, last: int) -> None:
        if first <= box.currentIndex() <= last:  # it would pass on to whichever layer comes next
            box.setCurrentIndex(0)

    box.model().rowsAboutToBeRemoved.connect(leave_empty)
    return _narrow(box)


def choice_box(labels: list[str]) -> QComboBox:
    box = QComboBox()
    box.addItems(labels)
    return _narrow(box)


def _narrow(box: QComboBox) -> QComboBox:
    """A long name must not widen the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(_LEAST_LETTERS)
    return box


def row_of(*widgets: QWidget) -> QWidget:
    row = QHBoxLayout(holder := QWidget())
    row.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        row.addWidget(widget)
    row.addStretch()
    return holder


def column_of(*widgets: QWidget, margin: int) -> QWidget:
    """What scrolls takes the room that is left."""
    column = QVBoxLayout(holder := QWidget())
    column.setContentsMargins(margin, margin, margin, margin)
    for widget in widgets:
        column.addWidget(widget, stretch=int(isinstance(widget, QAbstractScrollArea)))
    return holder
