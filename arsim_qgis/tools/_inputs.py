"""A tool's inputs in the engine's terms: images, maps and control points."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from arsim_core import ArsimError, ControlPoints
from arsim_core.objects import LayeredMap, MapObjects, MapSource
from arsim_qgis.files import GivenPoints, RasterFile, check_not_applied, read_points, settled, traits_of
from arsim_qgis.layers import (
    MapLayer,
    Style,
    WkbType,
    crs_of,
    file_of,
    image_of,
    in_image_crs,
    layer_map,
    points_of_layer,
    style_like,
    wkt_of,
)
from arsim_qgis.tools._feedback import Feedback
from arsim_qgis.tools._point_files import is_points_file
from arsim_qgis.tools._snapshot import Snapshot
from arsim_qgis.tools._values import Values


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

    def map_crs(self, name: str = "MAP") -> QgsCoordinateReferenceSystem:
        """That of the first layer that has one, or else the elevation model's."""
        stated = next((layer.crs for layer in self.map_layers(name) if layer.crs.isValid()), None)
        if stated is None and self._values.has("ELEVATION"):
            return crs_of(self.image("ELEVATION"))
        return stated or QgsCoordinateReferenceSystem()

    def map_in(self, crs: QgsCoordinateReferenceSystem, name: str = "MAP") -> LayeredMap:
        """The layers as one map."""
        return layer_map(self.map_layers(name), crs, self.transform_context, poll=self._feedback.poll)

    def map_over(self, image: RasterFile, name: str = "MAP") -> MapSource:
        """The layers as one map in the image's CRS. An image that a world file places is given the map's."""
        map_crs = self.map_crs(name)
        if map_crs.isValid() and not image.is_placed:
            raise ArsimError("The image has no georeferencing and no CRS. Run 'Register image to map' on it first.")
        if map_crs.isValid() and not image.crs:
            if not traits_of(image).has_world_file:
                raise ArsimError("The image has no CRS. Set one in its layer's properties, under Source.")
            self._feedback.warn("A world file states no CRS, so the image is taken to be in the map's.")
            image.crs = wkt_of(map_crs)
        needs_no_map = self._values.has("ELEVATION") and not self.map_layers(name)
        return MapObjects.of([]) if needs_no_map else self.map_in(crs_of(image), name)

    def control_points(self, image: RasterFile) -> ControlPoints:
        """In the image's CRS. An image without one is given the points'."""
        points = self._in_crs_of(image, *settled(self._given_points(image, "CONTROL_POINTS", "POINTS_FILE"), image))
        check_not_applied(points, image)
        return points

    def rough_points(self, image: RasterFile) -> ControlPoints:
        """Likewise, those from which a search starts."""
        given = self._given_points(image, "ROUGH_POINTS", "ROUGH_POINTS_FILE")
        return self._in_crs_of(image, *settled(given, image, are_rough=True))

    def _in_crs_of(self, image: RasterFile, points: ControlPoints, wkt: str) -> ControlPoints:
        if not image.crs or not image.is_placed:
            image.crs = wkt or image.crs
        crs = crs_of(image) if wkt == image.crs else QgsCoordinateReferenceSystem.fromWkt(wkt)
        return in_image_crs(points, crs, image, self.transform_context)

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
