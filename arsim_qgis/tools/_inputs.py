"""A tool's inputs, converted to the engine's images, maps and control points."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem

from arsim_core import ArsimError, ControlPoints
from arsim_core.objects import LayeredMap, MapSource
from arsim_qgis.files.atlas import Atlas
from arsim_qgis.files.points import GivenPoints, read_points
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.layers import (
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
    """The reader of a tool's input layers and files. In its methods, `name` is the id of a parameter."""

    def __init__(self, values: Values, snapshot: Snapshot, feedback: Feedback) -> None:
        self._values = values
        self._snapshot = snapshot
        self._feedback = feedback
        self.references = snapshot.references  # the input layers of each parameter, in a form that any thread may use
        self.reference = snapshot.reference  # the reference raster, or None
        self.transform_context = values.context.transformContext()  # the project's choice of datum transformations
        self.move = move_by_qgis(self.transform_context)  # reprojects coordinates with those transformations

    def image(self, name: str = "INPUT") -> RasterFile:
        """Open a raster input. The image in INPUT is given the tool's elevation model, if there is one."""
        image = image_of(self._values.raster_layer(name))
        if name == "INPUT" and self._values.has("ELEVATION"):
            image.elevation = self.image("ELEVATION")
        return image

    def image_style(self) -> Style:
        """Return a style that displays a raster in the same way as the input image."""
        return style_like(self._snapshot.renderers.get("INPUT"))

    def map_layers(self, name: str = "MAP") -> list[MapLayer]:
        """Return the vector layers of a parameter, or [] if it has none."""
        return self._snapshot.map_layers.get(name, [])

    def atlas(self, name: str = "MAP") -> Atlas:
        """Return the layers of a parameter and the reference raster as an `Atlas`, which reads them in any CRS."""
        elevation = self.image("ELEVATION") if self._values.has("ELEVATION") else None
        layers, context = self.map_layers(name), self.transform_context
        return atlas_of(layers, context, reference=self.reference, elevation=elevation, poll=self._feedback.poll)

    def map_crs(self) -> QgsCoordinateReferenceSystem:
        """Return the CRS of the first map layer that has one, or else that of the atlas."""
        stated = next((layer.crs for layer in self.map_layers() if layer.crs.isValid()), None)
        return stated or crs_from(self.atlas().crs)

    def map_in(self, crs: QgsCoordinateReferenceSystem) -> LayeredMap:
        """Return the map layers as one map in this CRS."""
        return layer_map(self.map_layers(), crs, self.transform_context, poll=self._feedback.poll)

    def map_over(self, image: RasterFile, name: str = "MAP") -> MapSource:
        """Return the layers of a parameter as one map in the image's CRS."""
        return map_over(image, self.atlas(name), self._feedback)

    def control_points(self, image: RasterFile) -> ControlPoints:
        """Return the control points in the image's CRS. An image without a CRS is given that of the points."""
        return points_over(image, self._given_points(image, "CONTROL_POINTS", "POINTS_FILE"), self.move)

    def rough_points(self, name: str, image: RasterFile) -> ControlPoints:
        """Return the approximate control points of the parameter `name`, or of `name`_FILE, in the image's CRS."""
        given = self._given_points(image, name, f"{name}_FILE")
        return points_over(image, given, self.move, are_rough=True)

    def _given_points(self, image: RasterFile, layer: str, file: str) -> GivenPoints:
        """Read control points from the parameter `file` if it is set, and otherwise from the parameter `layer`."""
        values = self._values
        if values.has(file):
            return read_points(values.file(file), image)
        source = values.source(layer) if values.has(layer) else None
        if source is None:
            raise ArsimError("No control points were given. Choose a point layer, or a .points or CSV file.")
        path = file_of(values.layer(layer))
        is_text_table = source.wkbType() == WkbType.NoGeometry and is_points_file(path)
        # ARSIM's own reader understands more variants of such text files than QGIS does.
        return read_points(path, image) if is_text_table else points_of_layer(source, image)
