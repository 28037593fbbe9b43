"""From a draft to files, and from those to layers."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QWidget

from arsim_core import Refusal
from arsim_qgis.files.base import Source
from arsim_qgis.files.staging import Staging
from arsim_qgis.layers import file_of, origins, put_under_map, source_of, style_control_points, style_like
from arsim_qgis.panel._session import AtlasFor
from arsim_qgis.tools import tr
from arsim_qgis.workflow import PANEL_WORDING, Destinations, Finding, Options, Work, check_destinations, save

_BUTTON = QMessageBox.StandardButton


def may_overrule(parent: QWidget, refusal: Refusal) -> bool:
    question = tr(
        "ARSIM has refused this placement, and it may be quite wrong.\n\n{}\n\nSave it all the same? The image, the "
        "points and the report will each record that it was refused."
    )
    return _agrees(parent, question.format(PANEL_WORDING.message(refusal)))


def asked_destinations(parent: QWidget, image: QgsRasterLayer) -> Destinations | None:
    """The points and the report lie beside the raster. None if the user thinks better of it."""
    own = Path(file_of(image))
    folder = own.parent if own.is_file() else Path(QgsProject.instance().homePath() or Path.home())
    proposed = str(folder / f"{Path(str(Source(file_of(image)))).stem}_registered.tif")
    chosen, _ = QFileDialog.getSaveFileName(
        parent, tr("Save the Image, Its Points and Its Report"), proposed, "GeoTIFF (*.tif)"
    )
    if not chosen:
        return None
    has_ending = Path(chosen).suffix.lower() in (".tif", ".tiff")
    paths = Destinations.beside(chosen if has_ending else f"{chosen}.tif")
    was_asked = has_ending and os.path.exists(chosen)  # by the file dialog
    taken = [Path(path).name for path in paths if path and os.path.exists(path)]
    return paths if was_asked or not taken or _agrees(parent, tr("Replace {}?").format(", ".join(taken))) else None


def sources_of(layers: list[QgsMapLayer]) -> list[Source]:
    """What no output may change."""
    return [source_of(*origin) for layer in layers for origin in origins(layer)]


def write(finding: Finding, paths: Destinations, inputs: list[Source], atlas_for: AtlasFor, work: Work) -> Destinations:
    with Staging(inputs) as staging:
        check_destinations(staging, paths)
        return save(staging, finding, paths, Options(), atlas_for(work.feedback.poll), work)


def load(paths: Destinations, image: QgsRasterLayer, map_ids: set[str]) -> list[str]:
    """Returns the new layers' ids."""
    project = QgsProject.instance()
    raster = QgsRasterLayer(paths.output, Path(paths.output).stem)
    points = QgsVectorLayer(paths.control_points, Path(paths.control_points).stem)
    style_like(image.renderer())(raster)
    style_control_points(points)
    project.addMapLayers([raster, points])
    project.layerTreeRoot().findLayer(points.id()).setItemVisibilityChecked(False)  # the panel still draws them
    put_under_map(raster, map_ids, image.id(), replaces_image=True)
    return [raster.id(), points.id()]


def _agrees(parent: QWidget, question: str) -> bool:
    box = QMessageBox(QMessageBox.Icon.Warning, "ARSIM", question, _BUTTON.Save | _BUTTON.Cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(_BUTTON.Cancel)
    return bool(box.exec() == _BUTTON.Save)
