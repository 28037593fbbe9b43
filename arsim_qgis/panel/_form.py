"""The panel's input fields: the image, the map layers, and the options of the tool Register image to map."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDoubleSpinBox, QgsMapCanvas
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QCheckBox, QFormLayout, QListWidget, QListWidgetItem, QWidget

from arsim_core import ArsimError
from arsim_qgis.files.atlas import Area
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.layers import (
    POLYGON_LAYERS,
    POLYGONS_AND_RASTERS,
    RASTERS,
    MapLayer,
    atlas_of,
    corners_of,
    has_outlines,
    image_of,
    reference_of,
    wkt_of,
)
from arsim_qgis.panel._controls import choice_box, layer_box
from arsim_qgis.panel._session import AtlasFor
from arsim_qgis.tools import tr
from arsim_qgis.workflow import OPTIONS, Group, Kind, Option, Options, options_in

_NAMES_OF_HEIGHTS = re.compile(r"(?<![a-z])(dem|dtm|dsm|dgm|srtm|elevation|heights?)(?![a-z])", re.IGNORECASE)
# The fields of the footprints and of the outline that ARSIM writes. Such a layer is not preselected as a map layer.
_OWN_FIELDS = {"place", "score", "fits", "mirrored"}, {"sheet_part"}
_LAYERS_FOR = {
    Kind.REFERENCE: RASTERS,
    Kind.RASTER: RASTERS,
    Kind.POLYGONS: POLYGON_LAYERS,
    Kind.MASK: POLYGONS_AND_RASTERS,
}
_LISTED_LAYERS = 3  # the number of map layers that are visible without scrolling
_LARGEST_NUMBER = 1e6  # the upper limit of a spin box, whose width grows with that limit
_ID = Qt.ItemDataRole.UserRole


class Form(QWidget):
    """The input fields of the panel, prefilled with likely layers of the project.

    Each field has the same label and help as the tool's parameter, so the advice after a refusal fits both.
    """

    image_changed = pyqtSignal()
    map_changed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._canvas, self._project = canvas, QgsProject.instance()
        self._tool = QgsApplication.processingRegistry().createAlgorithmById("arsim:register")
        main = QFormLayout(self)
        main.setContentsMargins(0, 0, 0, 0)
        self.image = self._row(main, "INPUT", layer_box(RASTERS))
        self.maps = self._row(main, "MAP", QListWidget())
        self.maps.setFixedHeight(self.fontMetrics().height() * (_LISTED_LAYERS + 1))

        group = QgsCollapsibleGroupBoxBasic(tr("Options"))
        more = QFormLayout(group)
        self.fields: dict[str, QWidget] = {}  # by the name of the option
        # The panel has the button Accept in place of the option that accepts any likely match.
        searching = (option for option in options_in(Group.FIT, Group.SEARCH) if option.name != "accept_likely")
        for option in (*searching, OPTIONS["crop"]):
            layout = main if option.kind in (Kind.REFERENCE, Kind.RASTER, Kind.AREA) or option.name == "crop" else more
            self.fields[option.name] = self._row(layout, option.id, _field_for(option))
        self.elevation, self.model = self.fields["elevation"], self.fields["model"]
        self.reference, self.search_area = self.fields["reference"], self.fields["search_area"]
        main.addRow(group)
        more.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        group.setCollapsed(True)

        self.image.layerChanged.connect(self.image_changed)
        self.maps.itemChanged.connect(self.map_changed)
        self.reference.layerChanged.connect(self.map_changed)
        # The update is delayed, because QGIS changes the layer tree only after it has changed the project.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._follow_project)
        self._project.layersAdded.connect(self._note_change)
        self._project.layersRemoved.connect(self._note_change)
        self._follow_project()

    def shut_down(self) -> None:
        self.blockSignals(True)
        self._project.layersAdded.disconnect(self._note_change)
        self._project.layersRemoved.disconnect(self._note_change)
        self._soon.stop()

    @property
    def map_layers(self) -> list[QgsVectorLayer]:
        ids = [item.data(_ID) for item in self._map_items if item.checkState() == Qt.CheckState.Checked]
        return [layer for layer in map(self._project.mapLayer, ids) if layer is not None]

    @property
    def _map_items(self) -> list[QListWidgetItem]:
        return [self.maps.item(row) for row in range(self.maps.count())]

    @property
    def layers(self) -> list[QgsMapLayer]:
        """All layers that are selected in any field."""
        boxes = (box for name, box in self.fields.items() if OPTIONS[name].kind in _LAYERS_FOR)
        single = (box.currentLayer() for box in (self.image, *boxes))
        return [*self.map_layers, *(layer for layer in single if layer is not None)]

    @property
    def chosen_model(self) -> str:
        return str(self._value(OPTIONS["model"]))

    @property
    def view(self) -> Area:
        """The area that the map canvas shows."""
        return Area(corners_of(self._canvas.extent()), wkt_of(self._canvas.mapSettings().destinationCrs()))

    def opened_image(self) -> RasterFile:
        if self.image.currentLayer() is None:
            raise ArsimError(tr("No image is selected. Choose one in the field 'Image'."))
        image = image_of(self.image.currentLayer())
        if self.elevation.currentLayer() is not None:
            image.elevation = image_of(self.elevation.currentLayer())
        return image

    def atlas_for(self) -> AtlasFor:
        """Return a function that reads the selected map layers and rasters, in their present state."""
        layers, heights = MapLayer.all_of(self.map_layers), self.elevation.currentLayer()
        elevation, context = None if heights is None else image_of(heights), self._project.transformContext()
        reference = self._value(OPTIONS["reference"])
        return lambda poll: atlas_of(layers, context, reference=reference, elevation=elevation, poll=poll)

    def search_options(self) -> Options:
        return Options(**{name: self._value(OPTIONS[name]) for name in self.fields})

    def fill(
        self,
        image: QgsMapLayer | None,
        maps: list[QgsMapLayer],
        reference: QgsMapLayer | None,
        elevation: QgsMapLayer | None,
    ) -> None:
        self.image.setLayer(image)
        self.reference.setLayer(reference)
        self.elevation.setLayer(elevation)
        self._list_maps({layer.id() for layer in maps})

    @pyqtSlot()
    def _note_change(self) -> None:
        self._soon.start()

    @pyqtSlot()
    def _follow_project(self) -> None:
        """Update the list of map layers after the project has changed.

        The user's choices are kept. New visible layers are selected, and an image is chosen if there is none.
        """
        known = {item.data(_ID) for item in self._map_items}
        nodes = [node for node in self._project.layerTreeRoot().findLayers() if node.layer() is not None]
        visible = [node.layer() for node in nodes if node.isVisible()]
        vectors = filter(has_outlines, visible)
        guessed = {layer.id() for layer in vectors if not _is_own_output(layer)}
        self._list_maps({layer.id() for layer in self.map_layers} | (guessed - known))
        if self.image.currentLayer() is None:
            self._guess_image([self._canvas.currentLayer(), *visible, *(node.layer() for node in nodes)])

    def _guess_image(self, layers: list[QgsMapLayer | None]) -> None:
        """Select the first raster file that is not an elevation model as the image.

        An elevation model is selected too, but only for a raw image. Other images have no relief displacement.
        """
        files = [layer for layer in layers if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"]
        heights = [layer for layer in files if layer.bandCount() == 1 and _NAMES_OF_HEIGHTS.search(layer.name())]
        if images := [layer for layer in files if layer not in heights]:
            self.image.setLayer(images[0])
            self.elevation.setLayer(heights[0] if heights and _is_raw(images[0]) else None)

    def _list_maps(self, chosen: set[str]) -> None:
        self.maps.clear()
        for layer in filter(has_outlines, (node.layer() for node in self._project.layerTreeRoot().findLayers())):
            item = QListWidgetItem(layer.name())
            item.setData(_ID, layer.id())
            item.setCheckState(Qt.CheckState.Checked if layer.id() in chosen else Qt.CheckState.Unchecked)
            self.maps.addItem(item)
        self.map_changed.emit()

    def _value(self, option: Option) -> Any:
        field = self.fields[option.name]
        if option.kind is Kind.NUMBER:
            return option.from_user(field.value()) if field.value() or option.default else None
        if option.kind is Kind.FLAG:
            return field.isChecked()
        if option.kind is Kind.CHOICE:
            return list(option.choices)[field.currentIndex()]
        if option.kind is Kind.AREA:
            return self.view if field.currentIndex() else None
        layer = field.currentLayer()
        if isinstance(layer, QgsVectorLayer):
            return atlas_of([MapLayer(layer)], self._project.transformContext(), poll=lambda: None).source
        return None if layer is None else (reference_of if option.kind is Kind.REFERENCE else image_of)(layer)

    def _row(self, layout: QFormLayout, name: str, field: QWidget) -> QWidget:
        parameter = self._tool.parameterDefinition(name)
        field.setToolTip(f"<p>{parameter.help()}</p>")
        layout.addRow(parameter.description(), field)
        return field


def _field_for(option: Option) -> QWidget:
    """Return the widget for an option. For an optional number, 0 means that it is not set."""
    if option.kind is Kind.FLAG:
        return QCheckBox()
    if option.kind is Kind.CHOICE:
        return choice_box([tr(label) for label in option.choices.values()])
    if option.kind is Kind.AREA:
        return choice_box([tr("Automatic"), tr("Current map view")])
    if option.kind in _LAYERS_FOR:
        return layer_box(_LAYERS_FOR[option.kind])
    box = QgsDoubleSpinBox()
    box.setRange(0, min(option.to_user(option.most), _LARGEST_NUMBER))
    box.setClearValue(option.to_user(option.default or 0), "" if option.default else tr("Not set"))
    box.clear()
    return box


def _is_own_output(layer: QgsVectorLayer) -> bool:
    return any(fields.issubset(layer.fields().names()) for fields in _OWN_FIELDS)


def _is_raw(layer: QgsRasterLayer) -> bool:
    """Return True if the layer's image has no geotransform, so that it cannot be an orthoimage."""
    try:
        image = image_of(layer)
    except ArsimError:  # the error is shown when the user presses Find
        return False
    return not image.is_placed or image.placement.geotransform is None
