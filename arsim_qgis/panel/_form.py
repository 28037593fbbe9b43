"""The panel's inputs: layers of the project, with guesses filled in, and the Register tool's options."""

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
    POLYGONS_AND_RASTERS,
    RASTERS,
    MapLayer,
    atlas_of,
    corners_of,
    has_outlines,
    image_of,
    wkt_of,
)
from arsim_qgis.panel._controls import choice_box, layer_box
from arsim_qgis.panel._session import AtlasFor
from arsim_qgis.tools import tr
from arsim_qgis.workflow import OPTIONS, Group, Kind, Option, Options, options_in

_NAMES_OF_HEIGHTS = re.compile(r"(?<![a-z])(dem|dtm|dsm|dgm|srtm|elevation|heights?)(?![a-z])", re.IGNORECASE)
_FOOTPRINT_FIELDS = {"place", "score", "fits", "mirrored"}  # of ARSIM's own output, which is no map
_LISTED_LAYERS = 3  # that show without scrolling
_LARGEST_NUMBER = 1e6  # a box is as wide as its largest number
_ID = Qt.ItemDataRole.UserRole


class Form(QWidget):
    """A field has the label and the help of the tool's parameter, so that a refusal's advice names it."""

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
        for option in options_in(Group.FIT, Group.SEARCH):
            layout = main if option.kind in (Kind.RASTER, Kind.AREA) else more
            self.fields[option.name] = self._row(layout, option.id, _field_for(option))
        self.elevation, self.model = self.fields["elevation"], self.fields["model"]
        self.search_area = self.fields["search_area"]
        main.addRow(group)
        more.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        group.setCollapsed(True)

        self.image.layerChanged.connect(self.image_changed)
        self.maps.itemChanged.connect(self.map_changed)
        self._soon = QTimer(self, singleShot=True, interval=0)  # the layer tree changes after the project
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
        items = map(self.maps.item, range(self.maps.count()))
        chosen = (
            self._project.mapLayer(item.data(_ID)) for item in items if item.checkState() == Qt.CheckState.Checked
        )
        return [layer for layer in chosen if layer is not None]

    @property
    def layers(self) -> list[QgsMapLayer]:
        """All that are chosen."""
        boxes = (box for name, box in self.fields.items() if OPTIONS[name].kind in (Kind.RASTER, Kind.MASK))
        single = (box.currentLayer() for box in (self.image, *boxes))
        return [*self.map_layers, *(layer for layer in single if layer is not None)]

    @property
    def chosen_model(self) -> str:
        return str(self._value(OPTIONS["model"]))

    @property
    def view(self) -> Area:
        return Area(corners_of(self._canvas.extent()), wkt_of(self._canvas.mapSettings().destinationCrs()))

    def opened_image(self) -> RasterFile:
        if self.image.currentLayer() is None:
            raise ArsimError(tr("Choose an image."))
        image = image_of(self.image.currentLayer())
        if self.elevation.currentLayer() is not None:
            image.elevation = image_of(self.elevation.currentLayer())
        return image

    def atlas_for(self) -> AtlasFor:
        """The map as it stands now."""
        layers, heights = MapLayer.all_of(self.map_layers), self.elevation.currentLayer()
        elevation, context = None if heights is None else image_of(heights), self._project.transformContext()
        return lambda poll: atlas_of(layers, elevation, context, poll=poll)

    def search_options(self) -> Options:
        return Options(**{name: self._value(OPTIONS[name]) for name in self.fields})

    def fill(self, image: QgsMapLayer | None, maps: list[QgsMapLayer], elevation: QgsMapLayer | None) -> None:
        self.image.setLayer(image)
        self.elevation.setLayer(elevation)
        self._list_maps({layer.id() for layer in maps})

    @pyqtSlot()
    def _note_change(self) -> None:
        self._soon.start()

    @pyqtSlot()
    def _follow_project(self) -> None:
        """Lists its layers anew. What the user has chosen stays, and what is open is guessed."""
        items = map(self.maps.item, range(self.maps.count()))
        known = {item.data(_ID) for item in items}
        nodes = [node for node in self._project.layerTreeRoot().findLayers() if node.layer() is not None]
        visible = [node.layer() for node in nodes if node.isVisible()]
        guessed = {
            layer.id()
            for layer in visible
            if has_outlines(layer) and not set(layer.fields().names()) >= _FOOTPRINT_FIELDS
        }
        self._list_maps({layer.id() for layer in self.map_layers} | (guessed - known))
        if self.image.currentLayer() is None:
            self._guess_image([self._canvas.currentLayer(), *visible, *(node.layer() for node in nodes)])

    def _guess_image(self, layers: list[QgsMapLayer | None]) -> None:
        """The first that may be one. Only a raw image is given an elevation model: another has no relief in it."""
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
            return atlas_of([MapLayer(layer)], None, self._project.transformContext(), poll=lambda: None).source
        return None if layer is None else image_of(layer)

    def _row(self, layout: QFormLayout, name: str, field: QWidget) -> QWidget:
        parameter = self._tool.parameterDefinition(name)
        field.setToolTip(f"<p>{parameter.help()}</p>")
        layout.addRow(parameter.description(), field)
        return field


def _field_for(option: Option) -> QWidget:
    """Return the widget for an option. In an optional number, 0 stands for no value."""
    if option.kind is Kind.FLAG:
        return QCheckBox()
    if option.kind is Kind.CHOICE:
        return choice_box([tr(label) for label in option.choices.values()])
    if option.kind is Kind.AREA:
        return choice_box([tr("Automatic"), tr("Current map view")])
    if option.kind in (Kind.RASTER, Kind.MASK):
        return layer_box(RASTERS if option.kind is Kind.RASTER else POLYGONS_AND_RASTERS)
    box = QgsDoubleSpinBox()
    box.setRange(0, min(option.to_user(option.most), _LARGEST_NUMBER))
    box.setClearValue(option.to_user(option.default or 0), "" if option.default else tr("Not set"))
    box.clear()
    return box


def _is_raw(layer: QgsRasterLayer) -> bool:
    try:
        image = image_of(layer)
    except ArsimError:  # Find will say why
        return False
    return not image.is_placed or image.placement.geotransform is None
