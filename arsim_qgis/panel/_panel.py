"""The registration panel: its layout, and the actions of its buttons."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProcessingUtils, QgsProject
from qgis.gui import QgisInterface, QgsDockWidget, QgsScrollArea
from qgis.PyQt.QtCore import Qt, pyqtSlot
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QComboBox, QFrame, QLabel, QShortcut, QToolButton

from arsim_core import ArsimError
from arsim_qgis.layers import LayerReference, file_of
from arsim_qgis.panel._background import message_for
from arsim_qgis.panel._controls import Fader, Progress, column_of, row_of, tool_button
from arsim_qgis.panel._draft import Draft
from arsim_qgis.panel._form import Form
from arsim_qgis.panel._notice import open_page
from arsim_qgis.panel._overlay import Overlay
from arsim_qgis.panel._point_tool import PointTool
from arsim_qgis.panel._saving import asked_destinations, load, may_overrule, sources_of, write
from arsim_qgis.panel._session import AtlasFor, Session
from arsim_qgis.panel._table import PointTable
from arsim_qgis.panel._verdict import Verdict
from arsim_qgis.tools import Refused, tr
from arsim_qgis.workflow import Destinations, Finding, dropped_into

_WIDTH = 46  # the panel's initial width in digits, which is enough for the table of points


class Panel(QgsDockWidget):
    """The dock widget in which the user finds, inspects, corrects and saves the registration of one image."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__("ARSIM")
        self.setObjectName("ArsimPanel")
        self._canvas, self._project = iface.mapCanvas(), QgsProject.instance()
        self._task_layers: set[str] = set()  # the ids of the layers that the running task reads
        self._saved_layers: list[str] = []
        self.session, self.overlay, self.form = Session(), Overlay(self._canvas), Form(self._canvas)
        self.tool = PointTool(self._canvas, self.session, self.overlay, lambda: self.form.map_layers)
        self.verdict, self.table, self.progress, self.fader = Verdict(), PointTable(), Progress(), Fader()
        self.candidates, self.prompt = QComboBox(), QLabel()
        self.buttons: dict[str, QToolButton] = {}
        self._lay_out()
        self._connect()
        self._refresh()
        # The panel is added as a tab, because it needs the full height of the window.
        iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self)
        width = self.fontMetrics().horizontalAdvance("0" * _WIDTH)
        iface.mainWindow().resizeDocks([self], [width], Qt.Orientation.Horizontal)

    def take_over(self, refused: Refused) -> None:
        """Show the inputs and the candidates of a tool's refusal in the panel."""
        names = "MAP", "INPUT", "REFERENCE", "ELEVATION"
        maps, *rasters = (_in_project(refused.inputs.get(name, []), self._project) for name in names)
        image, reference, heights = (next(iter(layers), None) for layers in rasters)
        self.form.fill(image, maps, reference, heights)
        self.session.clear()
        if image is not None:
            self.session.take(refused.finding)

    def shut_down(self) -> None:
        """Stop all work, and remove the panel's signal connections, map tool and canvas items from QGIS."""
        self._project.layersWillBeRemoved["QStringList"].disconnect(self._release)
        self.form.shut_down()
        self.fader.stop()
        self._canvas.unsetMapTool(self.tool)
        self.session.shut_down()
        self.session.changed.disconnect(self._refresh)
        self.visibilityChanged.disconnect(self._refresh)
        self.overlay.shut_down()
        self.tool.deleteLater()

    def _lay_out(self) -> None:
        """Create and arrange the widgets.

        Widgets whose height changes are below the table, so that no control moves while the user is clicking it.
        """
        add, keys = self._button, QKeySequence.StandardKey
        finding = row_of(
            add("Find", "mActionStart", self._find, "Register the image by matching it with the map or reference."),
            add("Drop into View", "mActionAddImage", self._drop, "Put the image in the map view, to search there."),
        )
        editing = row_of(
            add("Edit Points", "mActionCapturePoint", self._edit, "Add a control point with two clicks, or drag one."),
            add("Find Again", "mActionRefresh", self._find_again, "Search again, starting from your control points."),
            add("Undo", "mActionUndo", self.session.undo, "Undo", keys.Undo),
            add("Redo", "mActionRedo", self.session.redo, "Redo", keys.Redo),
        )
        saving = row_of(
            add("Accept", "mIconSuccess", self._save, "Keep this likely match, and save it marked as unconfirmed."),
            add(
                "Save…",
                "mActionFileSave",
                self._ask_and_save,
                "Save the rectified image, the control points and the report.",
            ),
            add("Report", "mActionHelpContents", self._report, "Open the report without saving."),
        )
        self.buttons["Edit Points"].setCheckable(True)
        self.prompt.setWordWrap(True)
        self.prompt.hide()
        scrolled = QgsScrollArea()
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QFrame.Shape.NoFrame)
        scrolled.setWidget(column_of(self.form, finding, self.fader, editing, self.table, margin=0))
        self.setWidget(column_of(scrolled, self.prompt, self.progress, self.verdict, self.candidates, saving, margin=6))

    def _button(
        self, title: str, icon: str, do: Callable[[], None], help: str, key: QKeySequence.StandardKey | None = None
    ) -> QToolButton:
        """Create a button that calls `do`. A button with a keyboard shortcut shows only its icon."""
        button = self.buttons[title] = tool_button(tr(title), icon, tr(help))
        button.clicked.connect(lambda _checked: self._attempt(do))
        if key is not None:
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)
            QShortcut(QKeySequence(key), self, button.click, context=Qt.ShortcutContext.WidgetWithChildrenShortcut)
        return button

    def _connect(self) -> None:
        session, form = self.session, self.form
        session.changed.connect(self._refresh)
        session.arrived.connect(self._look_at_draft)
        self.visibilityChanged.connect(self._refresh)
        form.image_changed.connect(session.clear)
        form.map_changed.connect(self._refresh)
        form.model.activated.connect(self._change_model)
        self.overlay.failed.connect(session.tell)
        self.fader.faded.connect(self.overlay.fade)
        self.candidates.activated.connect(session.choose)
        # This connection is queued, because the slot resets the table that is emitting the signal.
        self.table.switched.connect(self._switch, Qt.ConnectionType.QueuedConnection)
        self.table.picked.connect(self._zoom_to_point)
        self.tool.prompted.connect(self._show_prompt)
        self.tool.touched.connect(self._select)
        self._project.layersWillBeRemoved["QStringList"].connect(self._release)

    def _attempt(self, do: Callable[[], None]) -> None:
        try:
            do()
        except ArsimError as error:
            self.session.tell(message_for(error))

    # The actions of the buttons.

    def _find(self) -> None:
        self.session.find(self.form.opened_image(), self._atlas_for(), self.form.search_options())

    def _find_again(self) -> None:
        if draft := self.session.draft:
            image = self.form.opened_image()  # opened again, because the elevation model may have changed
            placement = draft.image.placement if draft.settings.is_new else image.placement
            draft = replace(draft, image=image.with_placement(placement, draft.image.crs))
            self.session.find_again(draft, self._atlas_for(), self.form.search_options())

    def _drop(self) -> None:
        image = dropped_into(self.form.opened_image(), self.form.view, self.form.atlas_for()(lambda: None))
        self.session.put(Draft.without_points(image, is_new=True))
        self.form.search_area.setCurrentIndex(1)

    def _edit(self) -> None:
        if self._canvas.mapTool() is self.tool:
            self._canvas.unsetMapTool(self.tool)
            return
        if self.session.draft is None:
            image = self.form.opened_image()
            image.crs = image.crs or self.form.atlas_for()(lambda: None).crs
            if image.is_placed:
                self.session.put(Draft.without_points(image, is_new=False))
            else:
                self._drop()
        self.fader.stop()
        self._canvas.setMapTool(self.tool)

    def _ask_and_save(self) -> None:
        draft = self.session.draft
        if draft and (not draft.refusal or may_overrule(self, draft.refusal)):
            self._save()

    def _save(self) -> None:
        draft, image = self.session.draft, self.form.image.currentLayer()
        if draft and draft.finding and (paths := asked_destinations(self, image)):
            earlier = [layer for key in self._saved_layers if (layer := self._project.mapLayer(key)) is not None]
            # Windows cannot replace a file that is loaded.
            replaced = [layer.id() for layer in earlier if file_of(layer) in paths and layer not in self.form.layers]
            self._project.removeMapLayers(replaced)
            self._write(draft.finding, paths, self._load)

    def _report(self) -> None:
        if finding := self.session.to_report:
            path = Path(QgsProcessingUtils.tempFolder(), f"arsim-{uuid.uuid4().hex}.html")
            self._write(finding, Destinations(report=str(path)), lambda written: open_page(written.report))

    def _write(self, finding: Finding, paths: Destinations, then: Callable[[Destinations], None]) -> None:
        do = partial(write, finding, paths, self.form.search_options(), sources_of(self.form.layers), self._atlas_for())
        self.session.start(tr("ARSIM: writing files"), do, then)

    def _load(self, written: Destinations) -> None:
        self._saved_layers += load(written, self.form.image.currentLayer(), self._map_ids)
        names = ", ".join(Path(path).name for path in written if path)
        self.session.tell(f"{tr('Saved {}.').format(names)} {self.session.message}".strip())

    def _atlas_for(self) -> AtlasFor:
        """Return the function with which a task reads the map, and record which layers the task will use."""
        self._task_layers = {layer.id() for layer in self.form.layers}
        return self.form.atlas_for()

    # The reactions to changes.

    @property
    def _map_ids(self) -> set[str]:
        return {layer.id() for layer in self.form.map_layers}

    @pyqtSlot()
    def _refresh(self) -> None:
        session, draft, image = self.session, self.session.draft, self.form.image.currentLayer()
        self.verdict.state(draft, session.message)
        self.table.show_points(draft)
        self.progress.follow(session.task)
        self.fader.setEnabled(draft is not None)
        self.candidates.clear()
        self.candidates.addItems(tr("Refused candidate {}").format(n + 1) for n in range(len(session.candidates)))
        self.candidates.setCurrentIndex(session.candidate)
        self.candidates.setVisible(len(session.candidates) > 1)
        is_idle = session.task is None and image is not None
        can_do = {
            "Find Again": bool(draft and draft.own_points.used.any()),
            "Undo": session.can_undo,
            "Redo": session.can_redo,
            "Accept": bool(draft and draft.result),
            "Save…": bool(draft and draft.result),
            "Report": session.to_report is not None,
        }
        self.buttons["Accept"].setVisible(bool(draft and draft.is_likely))
        for title, button in self.buttons.items():
            button.setEnabled(is_idle and can_do.get(title, True))
        if draft and image is not None and self.isVisible():
            self.overlay.show(draft, session.alternatives, image, self._map_ids, self.form.reference.currentLayer())
            self.overlay.markers.select(self.table.selected)
        else:
            self.overlay.clear()
        if not (draft and is_idle and self.isVisible()):
            self._canvas.unsetMapTool(self.tool)

    @pyqtSlot()
    def _look_at_draft(self) -> None:
        self._select(None)
        self.table.scrollToTop()
        self.fader.reset()
        if self.session.draft:
            self.overlay.bring_into_view(self.session.draft)

    @pyqtSlot()
    def _change_model(self) -> None:
        if (draft := self.session.draft) and self.session.task is None:
            self.session.put(draft.with_model(self.form.chosen_model))

    @pyqtSlot(int, bool)
    def _switch(self, index: int, is_on: bool) -> None:
        if (draft := self.session.draft) and self.session.task is None and index < len(draft.points):
            self.session.put(draft.switched(index, on=is_on))

    @pyqtSlot(int)
    def _zoom_to_point(self, index: int) -> None:
        if self.session.draft:
            self.overlay.zoom_to_point(self.session.draft, index)
            self.overlay.markers.select(index)

    def _select(self, index: int | None) -> None:
        self.table.select(index)
        self.overlay.markers.select(index)

    @pyqtSlot(str)
    def _show_prompt(self, text: str) -> None:
        self.prompt.setText(text)
        self.prompt.setVisible(bool(text))
        self.buttons["Edit Points"].setChecked(bool(text))

    @pyqtSlot("QStringList")
    def _release(self, ids: list[str]) -> None:
        """Cancel the running task if it reads one of the layers that are about to be removed."""
        if self._task_layers.intersection(ids):
            self.session.abandon_task(tr("Cancelled, because an input layer was removed from the project."))


def _in_project(references: list[LayerReference], project: QgsProject) -> list[QgsMapLayer]:
    layers = [reference.in_project(project) for reference in references]
    return [layer for layer in layers if layer is not None]
