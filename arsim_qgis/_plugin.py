"""The plugin's life in QGIS: its provider, and its entries in the Raster menu."""

from __future__ import annotations

import html
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import Qgis, QgsApplication, QgsProcessingUtils, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtWidgets import QAction

from arsim_qgis._console import sample
from arsim_qgis.tools import Provider, icon, missing_dependencies, tr

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

_MENU = "&ARSIM"
_UNTIL_CLOSED = 0  # seconds that a message shows


class Plugin:
    def __init__(self, iface: QgisInterface) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._add_entry(tr("Register Image to Map…"), lambda: self._open_register({}))
        self._add_entry(tr("Open the Sample…"), lambda: self._open_sample(placed=True))
        self._add_entry(tr("Open the Sample Photograph…"), lambda: self._open_sample(placed=False))
        self._add_entry(tr("Add the Example Models"), self._add_models)
        if lacking := missing_dependencies():
            text = html.escape(lacking, quote=False).replace("\n", "<br>")
            self.iface.messageBar().pushMessage("ARSIM", text, Qgis.MessageLevel.Warning, _UNTIL_CLOSED)

    def unload(self) -> None:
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

    def _open_register(self, parameters: dict[str, object]) -> None:
        import processing

        self.dialog = processing.createAlgorithmDialog("arsim:register", parameters)
        self.dialog.show()

    def _open_sample(self, *, placed: bool) -> None:
        """From a copy, since QGIS writes beside what it opens."""
        image, maps = sample(placed=placed)
        folder = shutil.copytree(Path(image).parent, Path(QgsProcessingUtils.tempFolder(), f"arsim-{uuid.uuid4().hex}"))
        title = tr("Scandinavia, misplaced") if placed else tr("A photograph without a place")
        raster = QgsRasterLayer(str(folder / Path(image).name), title)
        layers = [QgsVectorLayer(str(folder / Path(source).name), source.rpartition("=")[2]) for source in maps]
        if not missing_dependencies():  # else the styles cannot load, and the tool will say what is missing
            from arsim_qgis.layers import style_highlighted

            for layer in layers:
                style_highlighted(layer)
        for layer in (raster, *layers) if placed else (*layers, raster):  # the first gives an empty project its CRS
            QgsProject.instance().addMapLayer(layer)
        self.iface.setActiveLayer(raster if placed else layers[0])
        self.iface.zoomToActiveLayer()
        self._open_register({"INPUT": raster.id(), "MAP": [layer.id() for layer in layers]})

    def _add_models(self) -> None:
        folder = Path(QgsApplication.qgisSettingsDirPath(), "processing", "models")
        folder.mkdir(parents=True, exist_ok=True)
        for model in Path(__file__).with_name("models").glob("*.model3"):
            if not (folder / model.name).exists():  # the user may have changed it
                shutil.copy(model, folder)
        QgsApplication.processingRegistry().providerById("model").refreshAlgorithms()
        self.iface.messageBar().pushInfo("ARSIM", tr("The models are in the Processing Toolbox, under Models > ARSIM."))
