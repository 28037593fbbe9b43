"""Small widgets and layout helpers that the panels are built from."""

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

# The time between two blinks. It is long enough to redraw the canvas, and short enough to see the image jump.
_BLINK_MILLISECONDS = 700
_FULL = 100  # the slider's value at the end "After"
_LEAST_LETTERS = 12  # the minimum width of a combo box, in characters


class Progress(QWidget):
    """The progress bar, status text and Cancel button of a task. They are hidden while no task is running."""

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
        """Show the progress of this task, or hide the widget if `task` is None."""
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
    """The slider that fades between the image before and after registration, and the button that alternates them."""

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
        """Stop blinking, and show the image after registration."""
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
    """Return a button with an icon, a title and a tooltip. `icon` is the name of an icon in QGIS's theme."""
    button = QToolButton()
    button.setText(title)
    button.setToolTip(help)
    button.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg"))
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button


def layer_box(kinds: object) -> QgsMapLayerComboBox:
    """Return a combo box for the project's layers of these kinds. It is empty until a layer is chosen."""
    box = QgsMapLayerComboBox()
    box.setFilters(kinds)
    box.setAllowEmptyLayer(True)
    box.setCurrentIndex(0)

    def leave_empty(_parent: object, first: int, last: int) -> None:
        if first <= box.currentIndex() <= last:  # otherwise the box would select the next layer
            box.setCurrentIndex(0)

    box.model().rowsAboutToBeRemoved.connect(leave_empty)
    return _narrow(box)


def choice_box(labels: list[str]) -> QComboBox:
    box = QComboBox()
    box.addItems(labels)
    return _narrow(box)


def _narrow(box: QComboBox) -> QComboBox:
    """Limit the width that a combo box asks for, so that a long entry does not widen the dock."""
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
    """Return a widget that stacks the given ones vertically. Widgets that scroll get the remaining height."""
    column = QVBoxLayout(holder := QWidget())
    column.setContentsMargins(margin, margin, margin, margin)
    for widget in widgets:
        column.addWidget(widget, stretch=int(isinstance(widget, QAbstractScrollArea)))
    return holder
