"""The dock widget in which the user accepts or rejects each change of a map revision."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from html import escape

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSlot
from qgis.PyQt.QtWidgets import QFormLayout, QLabel, QMenu, QToolButton, QWidget

from arsim_core import ArsimError
from arsim_qgis.layers import LINES_AND_POLYGONS, RASTERS, holds_changes
from arsim_qgis.panel._background import message_for
from arsim_qgis.panel._controls import column_of, layer_box, row_of, tool_button
from arsim_qgis.panel._review import Review
from arsim_qgis.panel._spotlight import Spotlight
from arsim_qgis.tools import REVISED_FROM, tr

OpenTool = Callable[[str, dict[str, object]], None]
"""A function that opens the dialog of the tool with a given id, with the given parameters filled in."""


class ReviewPanel(QgsDockWidget):
    """The dock widget for reviewing changes.

    A review is active while the dock is shown and a layer of changes is selected. Only then does the dock take over its
    keyboard shortcuts on the canvas.
    """

    def __init__(self, iface: QgisInterface, open_tool: OpenTool) -> None:
        super().__init__(tr("ARSIM Review"))
        self.setObjectName("ArsimReview")
        self._canvas, self._project, self._open_tool = iface.mapCanvas(), QgsProject.instance(), open_tool
        self._is_showing = False  # Qt's `isVisible` is also True for a dock behind another tab
        self._keys: dict[int, QToolButton] = {}
        self._left_at: dict[str, int] = {}  # the last position in each layer, by the layer's id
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
        """Show the dock and start a review of `layer`.

        The default is the active layer, then the layer that was last reviewed, then the topmost layer of changes.
        """
        others = self._project.layerTreeRoot().layerOrder()
        wanted = filter(holds_changes, [layer, self._canvas.currentLayer(), self.changes.currentLayer(), *others])
        self.setUserVisible(True)
        self.changes.setLayer(next(wanted, None))

    def shut_down(self) -> None:
        """Remove the dock's event filter, signal connections and canvas items from QGIS."""
        self._canvas.removeEventFilter(self)
        self._canvas.destinationCrsChanged.disconnect(self._refresh)
        self._project.layersAdded.disconnect(self._list_layers)
        for source in (self, self.changes, self.image):
            source.blockSignals(True)
        self.review = None
        self.spotlight.remove()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Handle the keys of the review.

        A QShortcut cannot be used: it would conflict with QGIS's own keys S and R, and then neither would work.
        """
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) or self.review is None:
            return False
        if event.key() not in self._keys or event.modifiers() != Qt.KeyboardModifier.NoModifier:
            return False
        # Repeats are ignored, so that holding a key does not decide changes that the user has not seen.
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            self._keys[event.key()].click()
        event.accept()
        return True

    def _lay_out(self) -> None:
        """Create and arrange the widgets. The status text comes last, so that the buttons do not move when it grows."""
        form = QFormLayout(layers := QWidget())
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(tr("Changes"), self.changes)
        form.addRow(tr("Image"), self.image)
        self.changes.setToolTip(tr("The layer of changes that the tool 'Revise map' has written."))
        self.image.setToolTip(tr("The only layer shown below the changes. Leave it empty to see all layers."))
        add = self._button
        deciding = row_of(
            add("Accept", "A", "mIconSuccess", "Make this change to the map.", lambda review: review.decide(True)),
            add("Reject", "R", "mTaskCancel", "Do not make this change.", lambda review: review.decide(False)),
        )
        moving = row_of(
            add("Back", "B", "mActionUndo", "Undo the last step.", Review.back),
            add("Skip", "S", "mActionArrowRight", "Leave this change undecided.", Review.skip),
            add("Hide", "H", "mActionHideAllLayers", "Show the image without the changes."),
        )
        applying = row_of(add("Apply…", "", "mActionFileSave", "Write a copy of the map layer with these changes."))
        self.buttons["Hide"].setCheckable(True)
        self.buttons["Hide"].toggled.connect(self._refresh)
        self.buttons["Apply…"].clicked.connect(self._apply)
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.RichText)
        self.setWidget(column_of(layers, deciding, moving, applying, self.status, margin=6))
        self.widget().layout().addStretch()
        # A combo box with the focus would treat a key as the first letter of a layer's name.
        for widget in (self.changes, self.image, *self.buttons.values()):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def _button(
        self, title: str, key: str, icon: str, help: str, step: Callable[[Review], None] | None = None
    ) -> QToolButton:
        button = self.buttons[title] = tool_button(f"{tr(title)} ({key})" if key else tr(title), icon, tr(help))
        if key:
            self._keys[ord(key)] = button  # Qt's code for a letter key is that of the capital letter
        if step:
            button.clicked.connect(lambda _checked: self._attempt(partial(self._step, step)))
        return button

    def _attempt(self, do: Callable[[], None]) -> None:
        try:
            do()
        except ArsimError as error:
            self._describe(message_for(error))

    def _step(self, step: Callable[[Review], None]) -> None:
        if self.review:
            step(self.review)
            self._left_at[self.review.layer.id()] = self.review.position or 0
            self._show(zoom=True)

    @pyqtSlot()
    def _apply(self) -> None:
        """Open the tool Apply revision. It revises one layer, so the user chooses from a menu if there are several."""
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

    # The reactions to changes.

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
        """Start a review of the selected layer. It is read again, because its decisions may have been edited."""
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
        """Update the buttons and the status text. `fault` is an error message to show above that text."""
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
    """Return the paragraphs of the status text, starting with the headline."""
    if review is None:
        return [tr("No changes are selected."), tr("Run 'Revise map', and choose its output in the field 'Changes'.")]
    if not review.decisions:
        return [tr("There is nothing to review: no object is missing or new.")]
    counts = [review.decisions.count(decision) for decision in (True, False, None)]
    notes = [tr("{} accepted, {} rejected, {} undecided.").format(*counts)]
    if review.layer.isEditable():
        notes.append(tr("The layer is being edited, so the decisions are saved with your edits."))
    elif review.layer.isTemporary():
        notes.append(tr("The layer is temporary. Make it permanent to keep your decisions after closing QGIS."))
    if review.position is None:
        at_end = tr("You have reached the end. Press Skip to return to the undecided changes.")
        return [at_end if None in review.decisions else tr("All changes are decided."), *notes]
    status, kind, name, confidence = review.facts
    headline = tr("{} of {}: {} {}").format(review.position + 1, len(review.decisions), tr(status), tr(kind))
    edit = tr("Add it to {}?") if status == "new" else tr("Remove it from {}?")
    earlier = {True: tr("You accepted it."), False: tr("You rejected it."), None: ""}[review.decisions[review.position]]
    return [headline, f"{edit.format(name)} {tr('Confidence {:.2f}.').format(confidence)} {earlier}".strip(), *notes]
