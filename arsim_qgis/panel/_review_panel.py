"""The dock in which a user steps through a revision's changes, and accepts or rejects each."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from html import escape

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSlot
from qgis.PyQt.QtWidgets import QFormLayout, QLabel, QMenu, QToolButton, QWidget

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.layers import LINES_AND_POLYGONS, RASTERS, holds_changes
from arsim_qgis.panel._controls import column_of, layer_box, row_of, tool_button
from arsim_qgis.panel._review import Review
from arsim_qgis.panel._spotlight import Spotlight
from arsim_qgis.tools import REVISED_FROM, tr
from arsim_qgis.workflow import PANEL_WORDING

OpenTool = Callable[[str, dict[str, object]], None]
"""Opens a tool's dialog, by its id and with some parameters filled in."""


class ReviewPanel(QgsDockWidget):
    """A review goes on while the dock shows and has a layer. Only then does it take its keys from the canvas."""

    def __init__(self, iface: QgisInterface, open_tool: OpenTool) -> None:
        super().__init__(tr("ARSIM Review"))
        self.setObjectName("ArsimReview")
        self._canvas, self._project, self._open_tool = iface.mapCanvas(), QgsProject.instance(), open_tool
        self._is_showing = False  # a dock behind another's tab counts as visible
        self._keys: dict[int, QToolButton] = {}
        self._left_at: dict[str, int] = {}  # the position in each layer, by its id
        self.review: Review | None = None
        self.spotlight = Spotlight(iface)
        self.changes, self.image, self.status = layer_box(LINES_AND_POLYGONS), layer_box(RASTERS), QLabel()
        self.buttons: dict[str, QToolButton] = {}
        self._lay_out()
        self._list_layers()
        self.changes.layerChanged.connect(self._begin)
        self.image.layerChanged.connect(self._refresh)
        self.visibilityChanged.connect(self._follow_visibility)
        self._project.layersAdded.connect(self._list_layers)
        self._canvas.destinationCrsChanged.connect(self._refresh)
        for widget in (self, self._canvas):
            widget.installEventFilter(self)
        iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self)

    def open(self, layer: QgsVectorLayer | None = None) -> None:
        """By default with the active layer of changes, or else the last one, or else the topmost."""
        others = self._project.layerTreeRoot().layerOrder()
        wanted = filter(holds_changes, [layer, self._canvas.currentLayer(), self.changes.currentLayer(), *others])
        self.setUserVisible(True)
        self.changes.setLayer(next(wanted, None))

    def shut_down(self) -> None:
        """Leaves QGIS as it was."""
        self._canvas.removeEventFilter(self)
        self._canvas.destinationCrsChanged.disconnect(self._refresh)
        self._project.layersAdded.disconnect(self._list_layers)
        for source in (self, self.changes, self.image):
            source.blockSignals(True)
        self.review = None
        self.spotlight.remove()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A shortcut would clash with QGIS's own S and R, and then neither would work."""
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) or self.review is None:
            return False
        if event.key() not in self._keys or event.modifiers() != Qt.KeyboardModifier.NoModifier:
            return False
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():  # a held key must not decide unseen
            self._keys[event.key()].click()
        event.accept()
        return True

    def _lay_out(self) -> None:
        """What changes its height lies last, so that nothing moves away under the mouse."""
        form = QFormLayout(layers := QWidget())
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(tr("Changes"), self.changes)
        form.addRow(tr("Image"), self.image)
        self.changes.setToolTip(tr("An output of 'Revise map'."))
        self.image.setToolTip(tr("It shows alone under the changes. With none, the project's layers show."))
        add = self._button
        deciding = row_of(
            add("Accept", "A", "mIconSuccess", "The map is to change so.", lambda review: review.decide(True)),
            add("Reject", "R", "mTaskCancel", "The map is to stay as it is.", lambda review: review.decide(False)),
        )
        moving = row_of(
            add("Back", "B", "mActionUndo", "Undo the last step.", Review.back),
            add("Skip", "S", "mActionArrowRight", "Leave it undecided.", Review.skip),
            add("Hide", "H", "mActionHideAllLayers", "Show the image without the changes."),
        )
        applying = row_of(add("Apply…", "", "mActionFileSave", "Write a revised copy of the map's layer."))
        self.buttons["Hide"].setCheckable(True)
        self.buttons["Hide"].toggled.connect(self._refresh)
        self.buttons["Apply…"].clicked.connect(self._apply)
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.RichText)
        self.setWidget(column_of(layers, deciding, moving, applying, self.status, margin=6))
        self.widget().layout().addStretch()
        for widget in (self.changes, self.image, *self.buttons.values()):  # a box would take a key for a layer's name
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def _button(
        self, title: str, key: str, icon: str, help: str, step: Callable[[Review], None] | None = None
    ) -> QToolButton:
        button = self.buttons[title] = tool_button(f"{tr(title)} ({key})" if key else tr(title), icon, tr(help))
        if key:
            self._keys[ord(key)] = button  # Qt numbers a letter's key as its capital
        if step:
            button.clicked.connect(lambda _checked: self._attempt(partial(self._step, step)))
        return button

    def _attempt(self, do: Callable[[], None]) -> None:
        try:
            do()
        except ArsimError as error:
            self._describe(without_secrets(PANEL_WORDING.message(error)))

    def _step(self, step: Callable[[Review], None]) -> None:
        if self.review:
            step(self.review)
            self._left_at[self.review.layer.id()] = self.review.position or 0
            self._show(zoom=True)

    @pyqtSlot()
    def _apply(self) -> None:
        """The tool revises one layer, so of several the user chooses."""
        classes = self.review.classes if self.review else []
        if len(classes) == 1:
            self._apply_to(classes[0])
            return
        menu, button = QMenu(self), self.buttons["Apply…"]
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for name in classes:
            menu.addAction(name.replace("&", "&&"), partial(self._apply_to, name))
        menu.popup(button.mapToGlobal(button.rect().bottomLeft()))

    def _apply_to(self, name: str) -> None:
        if self.review:
            given: dict[str, object] = {"CHANGES": self.review.layer.id(), "ONLY_ACCEPTED": True}
            if (layer := self.review.layer_of(name)) is not None:
                given["LAYER"] = layer.id()
            self._open_tool("arsim:applyrevision", given)

    # What follows from a change.

    @pyqtSlot()
    def _list_layers(self) -> None:
        layers = self._project.mapLayers().values()
        self.changes.setExceptedLayerList([layer for layer in layers if not holds_changes(layer)])

    @pyqtSlot(bool)
    def _follow_visibility(self, is_showing: bool) -> None:
        if is_showing != self._is_showing:
            self._is_showing = is_showing
            self._begin()

    @pyqtSlot()
    def _begin(self) -> None:
        """Reads the layer anew, since its decisions may have been edited meanwhile."""
        self.review, layer = None, self.changes.currentLayer()
        self._refresh()
        if self._is_showing and holds_changes(layer):
            self._attempt(partial(self._take, layer))

    def _take(self, layer: QgsVectorLayer) -> None:
        if (image := self._project.mapLayer(layer.customProperty(REVISED_FROM, ""))) is not None:
            self.image.setLayer(image)
        self.review = Review(layer, self._left_at.get(layer.id(), 0))
        self._show(zoom=True)
        self._canvas.setFocus()

    @pyqtSlot()
    def _refresh(self) -> None:
        self._attempt(partial(self._show, zoom=False))

    def _show(self, *, zoom: bool) -> None:
        self._describe()
        feature, image = self.review.feature if self.review else None, self.image.currentLayer()
        if self.review is None or feature is None or not feature.hasGeometry():
            self.spotlight.clear()
            return
        if zoom:
            self.spotlight.zoom_to(feature.geometry(), self.review.layer, image)
        self.spotlight.show(feature.geometry(), self.review.layer, image, is_bare=self.buttons["Hide"].isChecked())

    def _describe(self, fault: str = "") -> None:
        review = self.review
        can_do = {}
        if review:
            can_do = dict.fromkeys(["Accept", "Reject", "Hide"], review.position is not None)
            can_do |= {"Skip": review.can_skip, "Back": review.can_go_back, "Apply…": True in review.decisions}
        for title, button in self.buttons.items():
            button.setEnabled(can_do.get(title, False))
        headline, *sentences = _words_for(review)
        paragraphs = [f"<i>{escape(fault)}</i>"] * bool(fault) + [f"<b>{escape(headline)}</b>", *map(escape, sentences)]
        self.status.setText("".join(f"<p>{text}</p>" for text in paragraphs))


def _words_for(review: Review | None) -> list[str]:
    """The headline comes first."""
    if review is None:
        return [tr("No review."), tr("Run 'Revise map', and choose its output as the changes.")]
    if not review.decisions:
        return [tr("Nothing is missing or new.")]
    counts = [review.decisions.count(decision) for decision in (True, False, None)]
    notes = [tr("{} accepted, {} rejected, {} undecided.").format(*counts)]
    if review.layer.isEditable():
        notes.append(tr("The layer is being edited, so the decisions are saved with your edits."))
    elif review.layer.isTemporary():
        notes.append(tr("The layer is temporary. Make it permanent to go on another day."))
    if review.position is None:
        return [
            tr("That was the last. Skip returns to the undecided.") if counts[2] else tr("All are decided."),
            *notes,
        ]
    status, kind, name, confidence = review.facts
    headline = tr("{} of {}: {} {}").format(review.position + 1, len(review.decisions), tr(status), tr(kind))
    edit = tr("Add it to {}?") if status == "new" else tr("Remove it from {}?")
    earlier = {True: tr("It is accepted."), False: tr("It is rejected."), None: ""}[review.decisions[review.position]]
    return [headline, f"{edit.format(name)} {tr('Confidence {:.2f}.').format(confidence)} {earlier}".strip(), *notes]
