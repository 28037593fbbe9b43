"""The plugin object, which adds the Processing provider, the panels and the Raster menu entries to QGIS."""

from __future__ import annotations

import html
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import Qgis, QgsApplication, QgsProcessingUtils, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtWidgets import QAction, QPushButton

from arsim_qgis._console import sample
from arsim_qgis.tools import Provider, Refused, icon, missing_dependencies, refusals, revisions, tr

if TYPE_CHECKING:
    from qgis.gui import QgisInterface, QgsMessageBarItem

    from arsim_qgis.panel import Notice, Panel, ReviewPanel

_MENU = "&ARSIM"
# As the duration of a message in seconds, 0 keeps it visible until the user closes it.
_UNTIL_CLOSED = 0


class Plugin(QObject):
    """The object that QGIS loads and unloads. It creates each panel on first use, because a panel loads the engine."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.panel: Panel | None = None
        self.review_panel: ReviewPanel | None = None
        self.notice: Notice | None = None
        self._offers: list[QgsMessageBarItem] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._add_entry(tr("Registration Panel"), self._open_panel)
        self.iface.addToolBarIcon(self.actions[0])
        self._add_entry(tr("Register Image to Map…"), lambda: self._open_tool("arsim:register", {}))
        self._add_entry(tr("Review Changes"), self._open_review)
        self._add_entry(tr("Open the Sample…"), lambda: self._open_sample(placed=True))
        self._add_entry(tr("Open the Sample Photograph…"), lambda: self._open_sample(placed=False))
        self._add_entry(tr("Add the Example Models"), self._add_models)
        refusals.arrived.connect(self._show_refusal)
        revisions.loaded.connect(self._offer_review)
        self._warn_if_lacking()

    def unload(self) -> None:
        if self.actions:
            refusals.arrived.disconnect(self._show_refusal)
            revisions.loaded.disconnect(self._offer_review)
            self.iface.removeToolBarIcon(self.actions[0])
        if self.notice:
            self.notice.withdraw()
        while self._offers:
            self._withdraw(self._offers.pop())
        for panel in (self.review_panel, self.panel):
            if panel is not None:
                panel.shut_down()
                self.iface.removeDockWidget(panel)
                panel.deleteLater()
        self.panel = self.review_panel = self.notice = None
        while self.actions:
            self.iface.removePluginRasterMenu(_MENU, self.actions.pop())
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None

    def _add_entry(self, title: str, do: Callable[[], None]) -> None:
        action = QAction(icon("registration"), title, self.iface.mainWindow())
        action.triggered.connect(lambda _checked: do())
        self.iface.addPluginToRasterMenu(_MENU, action)
        self.actions.append(action)

    def _warn_if_lacking(self) -> bool:
        """Show a warning and return True if a required library is missing or too old."""
        if lacking := missing_dependencies():
            text = html.escape(lacking, quote=False).replace("\n", "<br>")
            self.iface.messageBar().pushMessage("ARSIM", text, Qgis.MessageLevel.Warning, _UNTIL_CLOSED)
        return bool(lacking)

    def _open_panel(self, refused: Refused | None = None) -> None:
        if self._warn_if_lacking():
            return
        if self.panel is None:
            from arsim_qgis.panel import Panel

            self.panel = Panel(self.iface)
        self.panel.setUserVisible(True)
        if refused:
            self.panel.take_over(refused)

    @pyqtSlot(object)
    def _show_refusal(self, refused: Refused) -> None:
        if not self.actions:  # the signal was sent before the plugin was unloaded
            return
        from arsim_qgis.panel import Notice

        if self.notice:
            self.notice.withdraw()
        self.notice = Notice(self.iface, refused, self._open_panel)

    def _open_review(self, layer_id: str = "") -> None:
        if self._warn_if_lacking():
            return
        if self.review_panel is None:
            from arsim_qgis.panel import ReviewPanel

            self.review_panel = ReviewPanel(self.iface, self._open_tool)
        self.review_panel.open(QgsProject.instance().mapLayer(layer_id))

    @pyqtSlot(object)
    def _offer_review(self, layer: QgsVectorLayer) -> None:
        bar, layer_id = self.iface.messageBar(), layer.id()
        offer = bar.createMessage("ARSIM", html.escape(tr("Accept or reject the changes in {}.").format(layer.name())))
        button = QPushButton(tr("Review"), offer)
        button.clicked.connect(lambda _checked: self._open_review(layer_id))
        button.clicked.connect(lambda _checked: self._withdraw(offer))
        offer.layout().addWidget(button)
        bar.pushWidget(offer, Qgis.MessageLevel.Info, _UNTIL_CLOSED)
        self._offers.append(offer)

    def _withdraw(self, offer: QgsMessageBarItem) -> None:
        if not sip.isdeleted(offer):
            self.iface.messageBar().popWidget(offer)

    def _open_tool(self, tool_id: str, parameters: dict[str, object]) -> None:
        import processing

        self.dialog = processing.createAlgorithmDialog(tool_id, parameters)
        self.dialog.show()

    def _open_sample(self, *, placed: bool) -> None:
        """Load a copy of a sample and open the tool for it. A copy is used because QGIS writes files beside it."""
        image, maps = sample(placed=placed)
        folder = shutil.copytree(Path(image).parent, Path(QgsProcessingUtils.tempFolder(), f"arsim-{uuid.uuid4().hex}"))
        title = tr("Scandinavia, misaligned") if placed else tr("Photograph, not georeferenced")
        raster = QgsRasterLayer(str(folder / Path(image).name), title)
        layers = [QgsVectorLayer(str(folder / Path(source).name), source.rpartition("=")[2]) for source in maps]
        if not missing_dependencies():  # the styles need the libraries; the tool reports any that are missing
            from arsim_qgis.layers import style_highlighted

            for layer in layers:
                style_highlighted(layer)
        for layer in (raster, *layers) if placed else (*layers, raster):  # the first gives an empty project its CRS
            QgsProject.instance().addMapLayer(layer)
        self.iface.setActiveLayer(raster if placed else layers[0])
        self.iface.zoomToActiveLayer()
        self._open_tool("arsim:register", {"INPUT": raster.id(), "MAP": [layer.id() for layer in layers]})

    def _add_models(self) -> None:
        folder = Path(QgsApplication.qgisSettingsDirPath(), "processing", "models")
        folder.mkdir(parents=True, exist_ok=True)
        for model in Path(__file__).with_name("models").glob("*.model3"):
            if not (folder / model.name).exists():  # the user may have changed it
                shutil.copy(model, folder)
        QgsApplication.processingRegistry().providerById("model").refreshAlgorithms()
        self.iface.messageBar().pushInfo("ARSIM", tr("The models are in the Processing Toolbox, under Models > ARSIM."))
