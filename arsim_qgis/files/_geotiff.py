"""An image as a GeoTIFF, written tile by tile."""

from __future__ import annotations

from functools import partial

import numpy as np
from osgeo import gdal, gdal_array

from arsim_core import Image, Window
from arsim_core.base import Tiling, Workers
from arsim_qgis.files._gdal import configured
from arsim_qgis.files._raster import RasterFile, traits_of
from arsim_qgis.files._raster_traits import bands_of

_BLOCK_SIDE = 256  # pixels: GDAL's default for a tiled GeoTIFF. A tile is a row of whole blocks.
_MOST_BLOCKS_PER_TILE = 4  # several, to share the cost of a task
_MOST_VALUES_PER_TILE = 2**20  # fewer blocks where there are many bands, to bound the memory
_FLUSH_BYTES = 2**23  # blocks left in GDAL's cache would be packed by whichever thread needs the room
_VALID = np.uint8(255)  # in a mask band
_RGB = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]
_PLAIN_BAND = {"Scale": 1, "Offset": 0, "UnitType": "", "CategoryNames": None}  # what need not be written


def write_geotiff(
    image: Image, path: str, *, like: RasterFile | None, crs: str, options: list[str], workers: Workers
) -> None:
    """Nodata, band names, scales and colours come from `like`."""
    with configured(GDAL_TIFF_INTERNAL_MASK="YES"):
        dataset = _create(path, image, like, options)
        dataset.SetProjection(crs)
        try:
            _fill(dataset, image, like, workers)
        finally:
            _close(dataset)


def _close(dataset: gdal.Dataset) -> None:
    """At once, even where a traceback still refers to it."""
    if hasattr(dataset, "Close"):
        dataset.Close()
    else:
        dataset.__swig_destroy__(dataset)


def _create(path: str, image: Image, like: RasterFile | None, options: list[str]) -> gdal.Dataset:
    count, height, width = image.shape
    source = gdal.Open(like.path) if like else None
    colours = [source.GetRasterBand(i + 1).GetColorInterpretation() for i in range(count)] if source else []
    if colours[:1] != [gdal.GCI_PaletteIndex]:
        # Left to itself, GDAL takes any fourth band of bytes for alpha.
        options = [*options, "PHOTOMETRIC=RGB" if colours[:3] == _RGB else "PHOTOMETRIC=MINISBLACK"]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(np.uint8 if image.dtype.kind == "b" else image.dtype.type)
    if image.dtype == np.int8 and kind == gdal.GDT_Byte:
        options = [*options, "PIXELTYPE=SIGNEDBYTE"]
    dataset = gdal.GetDriverByName("GTiff").Create(path, width, height, count, kind, options)
    dataset.SetGeoTransform(image.placement.geotransform)
    if source and like:
        _describe(dataset, source, traits_of(like).alpha_band)
    return dataset


def _describe(dataset: gdal.Dataset, source: gdal.Dataset, alpha_band: int | None) -> None:
    metadata = source.GetMetadata()
    dataset.SetMetadata({key: metadata[key] for key in metadata if key != "AREA_OR_POINT" and "#" not in key})
    for index, (band, original) in enumerate(zip(bands_of(dataset), bands_of(source))):
        _describe_band(band, original, is_alpha=index == alpha_band)


def _describe_band(band: gdal.Band, original: gdal.Band, *, is_alpha: bool) -> None:
    band.SetDescription(original.GetDescription())
    metadata = original.GetMetadata()
    band.SetMetadata({key: metadata[key] for key in metadata if not key.startswith(("STATISTICS_", "NETCDF_"))})
    if original.GetColorTable():
        band.SetColorTable(original.GetColorTable())
    colour = original.GetColorInterpretation()
    is_false_alpha = colour == gdal.GCI_AlphaBand and not is_alpha
    if colour != gdal.GCI_Undefined and not is_false_alpha:
        band.SetColorInterpretation(colour)
    for name, plain in _PLAIN_BAND.items():
        value = getattr(original, f"Get{name}")()
        if value not in (None, plain):
            getattr(band, f"Set{name}")(value)


def _fill(dataset: gdal.Dataset, image: Image, like: RasterFile | None, workers: Workers) -> None:
    bands = bands_of(dataset)
    nodata = _nodata(image, like)
    mask = None
    if nodata is not None:
        for band in bands:
            band.SetNoDataValue(nodata)
    elif like and traits_of(like).alpha_band is None:
        # No value is free to mean nodata: a true 0 must stay valid.
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        mask = bands[0].GetMaskBand()
        bands.append(mask)
    tiling = _tiling(image)
    tiles = workers.map(partial(_tile, image, nodata), tiling, count=len(tiling))
    cached_bytes = 0
    for window, (values, valid) in zip(tiling, tiles):
        dataset.WriteRaster(*window, memoryview(values).cast("B"))
        if mask:
            mask.WriteRaster(*window, valid.tobytes())
        cached_bytes += values.nbytes
        if cached_bytes > _FLUSH_BYTES:
            cached_bytes = 0
            for band in bands:
                band.FlushCache()


def _tiling(image: Image) -> Tiling:
    values_per_block = image.shape[0] * _BLOCK_SIDE**2
    blocks = int(np.clip(_MOST_VALUES_PER_TILE // values_per_block, 1, _MOST_BLOCKS_PER_TILE))
    return Tiling(image.frame, width=blocks * _BLOCK_SIDE, height=_BLOCK_SIDE)


def _nodata(image: Image, like: RasterFile | None) -> float | None:
    """A GeoTIFF has one for all bands."""
    by_band = traits_of(like).nodata if like else ()
    declared = next((value for value in by_band if value is not None), None)
    if image.dtype.kind == "f":
        return np.nan if declared is None else declared
    if declared is None:
        return None
    limits = np.iinfo(image.dtype)
    return declared if limits.min <= declared <= limits.max else None


def _tile(image: Image, nodata: float | None, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The values to store, and their mask band."""
    values, valid = image.read_raw(window, range(image.shape[0]))
    if nodata is not None and not np.isnan(nodata):
        values[values == nodata] = _next_to(nodata, values.dtype)  # interpolation can hit it by chance
    if valid is None:
        return np.ascontiguousarray(values), np.full(values.shape[1:], _VALID)
    np.copyto(values, values.dtype.type(nodata or 0), where=~valid)
    return np.ascontiguousarray(values), valid.any(axis=0) * _VALID


def _next_to(nodata: float, dtype: np.dtype) -> float:
    if dtype.kind == "f":
        towards = 1 if nodata == 0 else 0
        return np.nextafter(dtype.type(nodata), dtype.type(towards))
    return nodata + 1 if nodata < np.iinfo(dtype).max else nodata - 1
