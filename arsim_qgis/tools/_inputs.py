"""A tool's inputs in the engine's terms: images, maps and control points."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from arsim_core import ArsimError, ControlPoints
from arsim_core.objects import LayeredMap
from arsim_qgis.files import RasterFile, read_points, traits_of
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
        """Over the tool's elevation model, if it was given one."""
        values = self._values
        elevation = values.raster_layer("ELEVATION").source() if values.has("ELEVATION") else None
        return image_of(values.raster_layer(name), elevation=elevation)

    def image_style(self, name: str = "INPUT") -> Style:
        return style_like(self._snapshot.renderers.get(name))

    def map_layers(self, name: str = "MAP") -> list[MapLayer]:
        """Empty where no vector layer was given."""
        return self._snapshot.map_layers.get(name, [])

    def map_crs(self, name: str = "MAP") -> QgsCoordinateReferenceSystem:
        """That of the first layer that has one."""
        stated = (layer.crs for layer in self.map_layers(name) if layer.crs.isValid())
        return next(stated, QgsCoordinateReferenceSystem())

    def map_in(self, crs: QgsCoordinateReferenceSystem, name: str = "MAP") -> LayeredMap:
        """The layers as one map."""
        return layer_map(self.map_layers(name), crs, self.transform_context, poll=self._feedback.poll)

    def map_over(self, image: RasterFile, name: str = "MAP") -> LayeredMap:
        """The layers as one map in the image's CRS. An image that a world file places is given the map's."""
        map_crs = self.map_crs(name)
        if map_crs.isValid() and not image.is_placed:
            raise ArsimError(
                "The image has no georeferencing and no CRS. Run 'Register image to map' with a rough extent or "
                "rough points, which are among its advanced parameters."
            )
        if map_crs.isValid() and not image.crs:
            if not traits_of(image).has_world_file:
                raise ArsimError("The image has no CRS. Set one in its layer's properties, under Source.")
            self._feedback.warn("A world file states no CRS, so the image is taken to be in the map's.")
            image.crs = wkt_of(map_crs)
        return self.map_in(crs_of(image), name)

    def control_points(
        self, image: RasterFile, *, layer: str = "CONTROL_POINTS", file: str = "POINTS_FILE"
    ) -> ControlPoints:
        """From the parameter `file`, or else `layer`, in the image's CRS. An image without one is given the points'."""
        points, crs = self._points_as_given(image, layer, file)
        if not image.crs or not image.is_placed:
            image.crs = wkt_of(crs) or image.crs
        return in_image_crs(points, crs, image, self.transform_context)

    def _points_as_given(
        self, image: RasterFile, layer: str, file: str
    ) -> tuple[ControlPoints, QgsCoordinateReferenceSystem]:
        values = self._values
        path = values.file(file) if values.has(file) else ""
        if not path:
            source = values.source(layer) if values.has(layer) else None
            if source is None:
                raise ArsimError("No control points were given. Choose a layer of them, or a .points or CSV file.")
            if source.wkbType() != WkbType.NoGeometry:
                return points_of_layer(source, image), source.sourceCrs()
            path = file_of(values.vector_layer(layer))  # a table that QGIS has loaded, such as a CSV file
        points, wkt = read_points(path, image)
        return points, QgsCoordinateReferenceSystem.fromWkt(wkt)
