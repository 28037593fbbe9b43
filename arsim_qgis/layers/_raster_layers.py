"""Reading of QGIS raster layers as the engine's images."""

from __future__ import annotations

import numpy as np
from qgis.core import Qgis, QgsMapLayer, QgsRasterDataProvider, QgsRasterLayer, QgsRasterRange

from arsim_core import ArsimError
from arsim_qgis.files.atlas import as_reference
from arsim_qgis.files.rasters import GeoImage, Range, RasterFile, as_stored
from arsim_qgis.layers._basemap import Basemap
from arsim_qgis.layers._crs import wkt_of
from arsim_qgis.layers._sources import gdal_name, source_parts

_BOUNDS = QgsRasterRange.BoundsType
_BASEMAP_PROVIDERS = "wms", "arcgismapserver"  # the first also reads XYZ and WMTS
_PICTURE_TYPES = Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied


def image_of(layer: QgsMapLayer | None) -> RasterFile:
    """Return a raster layer's file as an image, with the CRS and the nodata values that the user has set in QGIS.

    The file is read with GDAL, because QGIS hides rotated rasters and those with GCPs behind a warped VRT.
    """
    if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
        raise ArsimError("The image could not be opened. Check that it is a raster file that QGIS can show.")
    if layer.providerType() != "gdal":
        raise ArsimError(f"The layer {layer.name()} is a web layer, not a file. Export it as a GeoTIFF first.")
    provider = layer.dataProvider()
    users_crs = wkt_of(layer.crs()) if layer.crs() != provider.crs() else None
    options = source_parts(layer).get("openOptions", ())
    image = RasterFile(gdal_name(layer), crs=users_crs, open_options=options)
    by_band = [_nodata(provider, band, own, image.dtype) for band, own in enumerate(image.traits.nodata, start=1)]
    nodata, more_nodata = zip(*by_band)
    return image.with_traits(nodata=nodata, more_nodata=more_nodata)


def reference_of(layer: QgsMapLayer | None) -> GeoImage:
    """Return a raster file or a web basemap as a reference. Call this on the main thread."""
    return Basemap(layer) if _is_basemap(layer) else as_reference(image_of(layer))


def _is_basemap(layer: QgsMapLayer | None) -> bool:
    if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
        return False
    return layer.providerType() in _BASEMAP_PROVIDERS and layer.dataProvider().dataType(1) in _PICTURE_TYPES


def _nodata(
    provider: QgsRasterDataProvider, band: int, own: float | None, dtype: np.dtype
) -> tuple[float | None, tuple[Range, ...]]:
    """Return a band's nodata value and its additional nodata ranges, as the user has set them in QGIS."""
    if band > provider.bandCount():
        return own, ()
    if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band):
        own = None
    ranges = tuple(_closed(values, dtype) for values in provider.userNoDataValues(band))
    if own is None and len(ranges) == 1 and ranges[0][0] == ranges[0][1]:
        return as_stored(ranges[0][0], dtype), ()
    return own, ranges


def _closed(values: QgsRasterRange, dtype: np.dtype) -> Range:
    """Convert a QGIS range to one that includes both its ends, in this data type. An end that is NaN is unlimited."""
    is_float = dtype.kind == "f"
    limits = np.finfo(dtype) if is_float else np.iinfo(dtype)
    least, greatest = np.fmax(values.min(), limits.min), np.fmin(values.max(), limits.max)
    if is_float:
        least, greatest = dtype.type(least), dtype.type(greatest)
    if values.bounds() in (_BOUNDS.IncludeMax, _BOUNDS.Exclusive) and not np.isnan(values.min()):
        least = np.nextafter(least, type(least)(np.inf))
    if values.bounds() in (_BOUNDS.IncludeMin, _BOUNDS.Exclusive) and not np.isnan(values.max()):
        greatest = np.nextafter(greatest, type(greatest)(-np.inf))
    return (float(least), float(greatest)) if is_float else (float(np.ceil(least)), float(np.floor(greatest)))
