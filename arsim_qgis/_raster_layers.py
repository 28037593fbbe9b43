"""QGIS raster layers as the engine's images."""

from __future__ import annotations

from typing import Any

from arsim_qgis.files._raster import RasterFile


def image_of(layer: Any) -> RasterFile:
    """Reads the layer's file with GDAL: QGIS hides rotated and GCP rasters behind a warped VRT."""
    return RasterFile(layer.source(), crs=layer.crs().toWkt() if layer.crs().isValid() else None)
