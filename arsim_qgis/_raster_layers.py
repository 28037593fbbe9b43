"""QGIS raster layers as the engine's images, and masks over them."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer

from arsim_core import ArsimError, Grid, Image, Window, rectify
from arsim_core.base import Placement
from arsim_core.image import Screened
from arsim_core.objects import MapSource, mask
from arsim_qgis import _compat
from arsim_qgis._reprojection import Reprojected
from arsim_qgis.files._gdal import reference
from arsim_qgis.files._raster import RasterFile


def image_of(layer: Any, *, elevation: str | None = None) -> RasterFile:
    """Reads the layer's file with GDAL: QGIS hides rotated and GCP rasters behind a warped VRT."""
    if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
        raise ArsimError("The image could not be opened. Check that it is a raster file that QGIS can show.")
    if layer.providerType() != "gdal":
        raise ArsimError(f"The layer {layer.name()} is a web layer, not a file. Export it as a GeoTIFF first.")
    image = RasterFile(layer.source(), elevation=elevation)
    is_set_by_user = layer.crs().isValid() and layer.crs() != layer.dataProvider().crs()
    if is_set_by_user:
        image.crs = wkt_of(layer.crs())
    provider = layer.dataProvider()
    for band in range(min(image.shape[0], provider.bandCount())):
        ranges = provider.userNoDataValues(band + 1)
        if image._nodata[band] is None and ranges and ranges[0].min() == ranges[0].max():
            image._nodata[band] = ranges[0].min()
    return image


def crs_of(image: RasterFile) -> Any:
    return QgsCoordinateReferenceSystem.fromWkt(reference(image.crs).ExportToWkt(["FORMAT=WKT2"]) if image.crs else "")


def wkt_of(crs: Any) -> str:
    return str(crs.toWkt(_compat.WKT_FOR_GDAL)) if crs.isValid() else ""


def behind_polygons(image: Image, polygons: MapSource) -> Image:
    """The image without what the polygons cover as the header places it."""
    objects = polygons.within(image.placement.map_bounds(image.frame.bounds)).moved(image.placement.to_pixels)
    objects = objects[objects.is_region]

    def hidden(window: Window, factor: int) -> np.ndarray:
        near = objects.within(tuple(factor * side for side in window.bounds))  # type: ignore[arg-type]
        return mask(near.moved(lambda points: points / factor).geometry, window)

    return Screened(image, hidden)


def behind_raster(image: Image, crs: Any, cover: RasterFile, context: Any) -> Image:
    """The image without the pixels where `cover`, on any grid, holds data other than 0."""
    placement = Reprojected(cover.placement, crs_of(cover), crs, context) if cover.is_placed else image.placement
    grid = Grid((0, 1, 0, 0, 0, 1), image.shape[2], image.shape[1])
    aligned = rectify(cover, _FromPixels(image.placement, placement), grid=grid, resampling="nearest")
    return Screened(image, lambda window, factor: _covered(aligned, window, factor))


def _covered(aligned: Image, window: Window, factor: int) -> np.ndarray:
    covered = np.zeros((window.height, window.width), bool)
    inside = window.clipped(Window(0, 0, aligned.shape[2] // factor, aligned.shape[1] // factor))
    if not inside.is_empty:
        values, valid = aligned.read_raw(Window(*(factor * side for side in inside)), [0])
        hit = (values[0] != 0) if valid is None else (values[0] != 0) & valid[0]
        covered[inside.slices_in(window)] = hit.reshape(inside.height, factor, inside.width, factor).any(axis=(1, 3))
    return covered


class _FromPixels(Placement):
    """Takes one image's pixel positions for the map of another."""

    def __init__(self, first: Placement, second: Placement) -> None:
        self._first, self._second = first, second

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._second.to_pixels(self._first.to_map(xy))
