"""QGIS raster layers as the engine's images."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsRasterDataProvider, QgsRasterLayer

from arsim_core import ArsimError
from arsim_qgis.files import RasterFile, traits_of, with_nodata
from arsim_qgis.layers._crs import wkt_of


def image_of(layer: QgsMapLayer | None, *, elevation: str | None = None) -> RasterFile:
    """The layer's file, with the CRS and the nodata values that the user set in QGIS.

    GDAL reads it, since QGIS hides rotated and GCP rasters behind a warped VRT.
    """
    if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
        raise ArsimError("The image could not be opened. Check that it is a raster file that QGIS can show.")
    if layer.providerType() != "gdal":
        raise ArsimError(f"The layer {layer.name()} is a web layer, not a file. Export it as a GeoTIFF first.")
    provider = layer.dataProvider()
    users_crs = wkt_of(layer.crs()) if layer.crs() != provider.crs() else None
    image = RasterFile(layer.source(), crs=users_crs, elevation=elevation)
    own = traits_of(image).nodata
    nodata = tuple(_users_nodata(provider, band) if value is None else value for band, value in enumerate(own))
    return image if nodata == own else with_nodata(image, nodata)


def _users_nodata(provider: QgsRasterDataProvider, band: int) -> float | None:
    """Only a single value counts, and no range. `band` counts from 0."""
    ranges = provider.userNoDataValues(band + 1) if band < provider.bandCount() else []
    return ranges[0].min() if ranges and ranges[0].min() == ranges[0].max() else None
