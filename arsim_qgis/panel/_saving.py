"""Saving from the panel: asking for file names, writing the files, and loading them as layers."""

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
from arsim_qgis.workflow import (
    PANEL_WORDING,
    Destinations,
    Finding,
    Options,
    Work,
    check_destinations,
    save,
    with_chosen_picture,
)

_BUTTON = QMessageBox.StandardButton


def may_overrule(parent: QWidget, refusal: Refusal) -> bool:
    """Ask the user whether to save a refused candidate anyway, and return True if so."""
    question = tr(
        "ARSIM has refused this match, so the image may be in a completely wrong position.\n\n{}\n\nSave it anyway? "
        "The image, the control points and the report will be marked as unconfirmed, and record the refusal."
    )
    return _agrees(parent, question.format(PANEL_WORDING.message(refusal)))


def asked_destinations(parent: QWidget, image: QgsRasterLayer) -> Destinations | None:
    """Ask the user for the output file, and return the paths of all outputs, or None if the user cancels.

    The control points and the report are saved in the same folder as the raster.
    """
    own = Path(file_of(image))
    folder = own.parent if own.is_file() else Path(QgsProject.instance().homePath() or Path.home())
    proposed = str(folder / f"{Path(str(Source(file_of(image)))).stem}_registered.tif")
    title = tr("Save the Image, Control Points and Report")
    chosen, _ = QFileDialog.getSaveFileName(parent, title, proposed, "GeoTIFF (*.tif)")
    if not chosen:
        return None
    has_ending = Path(chosen).suffix.lower() in (".tif", ".tiff")
    paths = Destinations.beside(chosen if has_ending else f"{chosen}.tif")
    was_asked = has_ending and os.path.exists(chosen)  # the file dialog has already asked about replacing it
    taken = [Path(path).name for path in paths if path and os.path.exists(path)]
    return paths if was_asked or not taken or _agrees(parent, tr("Replace {}?").format(", ".join(taken))) else None


def sources_of(layers: list[QgsMapLayer]) -> list[Source]:
    """Return the data sources of the input layers, which no output may overwrite."""
    return [source_of(*origin) for layer in layers for origin in origins(layer)]


def write(
    finding: Finding, paths: Destinations, options: Options, inputs: list[Source], atlas_for: AtlasFor, work: Work
) -> Destinations:
    with Staging(inputs) as staging:
        check_destinations(staging, paths)
        if paths.output and options.crop:  # the outline may have been chosen after the search, or without one
            finding = with_chosen_picture(finding, options, work)
        return save(staging, finding, paths, options, atlas_for(work.feedback.poll), work)


def load(paths: Destinations, image: QgsRasterLayer, map_ids: set[str]) -> list[str]:
    """Add the saved raster and control points to the project, and return the ids of the new layers."""
    project = QgsProject.instance()
    raster = QgsRasterLayer(paths.output, Path(paths.output).stem)
    points = QgsVectorLayer(paths.control_points, Path(paths.control_points).stem)
    style_like(image.renderer())(raster)
    style_control_points(points)
    project.addMapLayers([raster, points])
    project.layerTreeRoot().findLayer(points.id()).setItemVisibilityChecked(
        False
    )  # hidden: the panel already draws them
    put_under_map(raster, map_ids, image.id(), replaces_image=True)
    return [raster.id(), points.id()]


def _agrees(parent: QWidget, question: str) -> bool:
    box = QMessageBox(QMessageBox.Icon.Warning, "ARSIM", question, _BUTTON.Save | _BUTTON.Cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(_BUTTON.Cancel)
    return bool(box.exec() == _BUTTON.Save)
