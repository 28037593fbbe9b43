"""Rasters that know their CRS, and their placement in another one."""

from __future__ import annotations

import numpy as np

from arsim_core import Image, Placement, Window
from arsim_core.base import unwrapped
from arsim_core.geodata import Reproject
from arsim_qgis.files.base import checked
from arsim_qgis.files.crs import are_same, is_geographic, move_by_gdal


class GeoImage(Image):
    """An image that knows its CRS: a file, or a web basemap."""

    crs: str  # as WKT, or "" for none

    @property
    def covered(self) -> Window:
        """The window outside of which the image has no data."""
        return self.frame

    @property
    def warnings(self) -> list[str]:
        """Sentences for the user about parts that could not be read so far."""
        return []


class InCrs(Placement):
    """The placement of a raster that is georeferenced in the CRS `own`, for map positions in the CRS `other`.

    `middle` is an x near the image, in `other`. Longitudes are unwrapped around it, for images at the antimeridian.
    """

    def __init__(self, raster: Image, own: str, other: str, middle: float, move: Reproject = move_by_gdal) -> None:
        self._arguments, self._placement = (raster, own, other, middle, move), raster.placement
        centre = raster.placement.to_map(raster.frame.centre[None])[0, 0]
        self._longitudes = [x if is_geographic(crs) else None for crs, x in ((own, centre), (other, middle))]
        target = own if are_same(own, other) else other
        with checked("reproject a raster into the image's CRS"):
            self._out, self._back = move(own, target), move(target, own)

    def __reduce__(self) -> tuple[type, tuple[Image, str, str, float, Reproject]]:
        return type(self), self._arguments

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._placement.to_pixels(unwrapped(self._back(np.asarray(xy, float)), self._longitudes[0]))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return unwrapped(self._out(self._placement.to_map(colrow)), self._longitudes[1])
