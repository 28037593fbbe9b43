"""A tool's inputs in the engine's terms: images, maps and control points."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from arsim_core import ArsimError, ControlPoints
from arsim_core.objects import LayeredMap, MapSource
from arsim_qgis.files import Atlas, GivenPoints, RasterFile, Reproject, read_points
from arsim_qgis.layers import (
    LayerReference,
    MapLayer,
    Style,
    WkbType,
    atlas_of,
    crs_from,
    file_of,
    image_of,
    layer_map,
    move_by_qgis,
    points_of_layer,
    style_like,
)
from arsim_qgis.tools._point_files import is_points_file
from arsim_qgis.tools._snapshot import Snapshot
from arsim_qgis.tools._values import Values
from arsim_qgis.workflow import Feedback, map_over, points_over


class Inputs:
    """A `name` is that of a parameter."""

    def __init__(self, values: Values, snapshot: Snapshot, feedback: Feedback) -> None:
        self._values = values
        self._snapshot = snapshot
        self._feedback = feedback

    @property
    def transform_context(self) -> QgsCoordinateTransformContext:
        """The project's choice of datum transformations."""
        return self._values.context.transformContext()

    @property
    def references(self) -> dict[str, list[LayerReference]]:
        return self._snapshot.references

    @property
    def move(self) -> Reproject:
        return move_by_qgis(self.transform_context)

    def image(self, name: str = "INPUT") -> RasterFile:
        """The input lies over the tool's elevation model, if it was given one."""
        image = image_of(self._values.raster_layer(name))
        if name == "INPUT" and self._values.has("ELEVATION"):
            image.elevation = self.image("ELEVATION")
        return image

    def image_style(self, name: str = "INPUT") -> Style:
        return style_like(self._snapshot.renderers.get(name))

    def map_layers(self, name: str = "MAP") -> list[MapLayer]:
        """Empty where no vector layer was given."""
        return self._snapshot.map_layers.get(name, [])

    def atlas(self, name: str = "MAP") -> Atlas:
        elevation = self.image("ELEVATION") if self._values.has("ELEVATION") else None
        return atlas_of(self.map_layers(name), elevation, self.transform_context, poll=self._feedback.poll)

    def map_crs(self) -> QgsCoordinateReferenceSystem:
        """That of the first layer that has one, or else the elevation model's."""
        stated = next((layer.crs for layer in self.map_layers() if layer.crs.isValid()), None)
        return stated or crs_from(self.atlas().crs)

    def map_in(self, crs: QgsCoordinateReferenceSystem) -> LayeredMap:
        """The layers as one map."""
        return layer_map(self.map_layers(), crs, self.transform_context, poll=self._feedback.poll)

    def map_over(self, image: RasterFile, name: str = "MAP") -> MapSource:
        """The layers as one map in the image's CRS."""
        return map_over(image, self.atlas(name), self._feedback)

    def control_points(self, image: RasterFile) -> ControlPoints:
        """In the image's CRS. An image without one is given the points'."""
        return points_over(image, self._given_points(image, "CONTROL_POINTS", "POINTS_FILE"), self.move)

    def rough_points(self, name: str, image: RasterFile) -> ControlPoints:
        """Likewise, those from which a search starts."""
        given = self._given_points(image, name, f"{name}_FILE")
        return points_over(image, given, self.move, are_rough=True)

    def _given_points(self, image: RasterFile, layer: str, file: str) -> GivenPoints:
        """From the parameter `file`, or else `layer`."""
        values = self._values
        if values.has(file):
            return read_points(values.file(file), image)
        source = values.source(layer) if values.has(layer) else None
        if source is None:
            raise ArsimError("No control points were given. Choose a layer of them, or a .points or CSV file.")
        path = file_of(values.layer(layer))
        is_text_table = source.wkbType() == WkbType.NoGeometry and is_points_file(path)
        # QGIS knows less of how such files are saved.
        return read_points(path, image) if is_text_table else points_of_layer(source, image)
