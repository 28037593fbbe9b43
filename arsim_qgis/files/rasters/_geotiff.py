"""Writing of an image as a GeoTIFF, tile by tile."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import islice

import numpy as np
from osgeo import gdal, gdal_array

from arsim_core import ArsimError, Image, Window
from arsim_core.base import Tiling, Workers
from arsim_qgis.files.base import close, configured
from arsim_qgis.files.rasters._class_tables import class_table
from arsim_qgis.files.rasters._formats import RasterFormat
from arsim_qgis.files.rasters._output_nodata import Storage, storage_for
from arsim_qgis.files.rasters._traits import RasterTraits, bands_of

# Pixels. This is GDAL's default for a tiled GeoTIFF. One task computes a tile, which is a row of whole blocks.
_BLOCK_SIDE = 256
# A tile has several blocks, to spread the overhead of a task.
_MOST_BLOCKS_PER_TILE = 4
# This limits the memory for a tile. An image with many bands gets fewer blocks in each.
_MOST_VALUES_PER_TILE = 2**20
# GDAL's cache is flushed after this many bytes. Otherwise, the blocks would be compressed by whichever thread needs the
# space.
_FLUSH_BYTES = 2**23
# The value of a mask band where a pixel holds data.
_VALID = np.uint8(255)
_RGB = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]
# The default values of a band's properties, which need not be written.
_PLAIN_BAND = {"Scale": 1, "Offset": 0, "UnitType": "", "CategoryNames": None}
# Metadata items that describe the input's grid or nodata, and would be wrong for the output.
_STALE = "AREA_OR_POINT", "NODATA_VALUES", "EXIF_Orientation", "EXIF_PixelXDimension", "EXIF_PixelYDimension"


def write_geotiff(
    image: Image, path: str, *, like: RasterTraits | None, crs: str, tiff: RasterFormat, workers: Workers
) -> None:
    """Write an image as a GeoTIFF. Raise an `ArsimError` if the file would hold no data.

    The nodata value, band names, scales, colours and class tables are copied from `like`.
    """
    storage = storage_for(image, like, _tiling(image), workers.unmetered)
    source = like.source.open() if like else None
    dataset = _create(path, image, storage.dtype, source, tiff.geotiff_options(storage.dtype))
    try:
        dataset.SetProjection(crs)
        if source and like:
            _describe(dataset, source, like)
        names_classes = _names_classes(dataset)
        count = _fill(dataset, image, storage, workers)
    finally:
        close(dataset)
    if count == 0 or (count == 1 and source and source.RasterXSize * source.RasterYSize > 1):
        raise ArsimError(
            f"The output would hold {'one pixel' if count else 'no data'}. Check that its grid, CRS and pixel size "
            "suit the image, and that the image is not all nodata."
        )
    if names_classes and not _names_classes(gdal.Open(path)):
        raise OSError("the sidecar file with the names of its classes was not saved")


def _create(path: str, image: Image, dtype: np.dtype, source: gdal.Dataset | None, options: list[str]) -> gdal.Dataset:
    count, height, width = image.shape
    colours = [band.GetColorInterpretation() for band in bands_of(source)[:count]] if source else []
    if colours[:1] != [gdal.GCI_PaletteIndex]:
        # By default, GDAL declares any fourth band of bytes as alpha.
        options = [*options, "PHOTOMETRIC=RGB" if colours[:3] == _RGB else "PHOTOMETRIC=MINISBLACK"]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(dtype.type)
    if dtype == np.int8 and kind == gdal.GDT_Byte:
        options = [*options, "PIXELTYPE=SIGNEDBYTE"]
    dataset = gdal.GetDriverByName("GTiff").Create(path, width, height, count, kind, options)
    dataset.SetGeoTransform(image.placement.geotransform)
    return dataset


def _describe(dataset: gdal.Dataset, source: gdal.Dataset, like: RasterTraits) -> None:
    """Copy the metadata, the band properties and the class tables from `source` to `dataset`."""
    dataset.SetMetadata({key: value for key, value in like.metadata.items() if key not in _STALE and "#" not in key})
    for index, (band, original) in enumerate(zip(bands_of(dataset), bands_of(source))):
        _describe_band(band, original, is_alpha=index == like.alpha_band)
        if table := class_table(source, original):
            band.SetDefaultRAT(table)


def _names_classes(dataset: gdal.Dataset) -> bool:
    return any(band.GetDefaultRAT() or band.GetCategoryNames() for band in bands_of(dataset))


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


def _fill(dataset: gdal.Dataset, image: Image, storage: Storage, workers: Workers) -> int:
    """Write all pixels of the image into the dataset, and return the number of pixels that hold data."""
    bands = bands_of(dataset)
    if storage.nodata is not None:
        for band in bands:
            band.SetNoDataValue(storage.nodata)
    may_need_mask = storage.nodata is None and storage.alpha_band is None  # without a mask, gaps would look like 0
    mask = None
    tiling = _tiling(image)
    tiles = workers.map(partial(_tile, image, storage), tiling, count=len(tiling))
    cached_bytes = count = 0
    for index, (window, (values, valid)) in enumerate(zip(tiling, tiles)):
        if may_need_mask and not mask and not valid.all():
            mask = _new_mask(dataset, valid_in=islice(tiling, index))
            bands.append(mask)
        dataset.WriteRaster(*window, memoryview(values).cast("B"))
        if mask:
            mask.WriteRaster(*window, (valid * _VALID).tobytes())
        count += np.count_nonzero(valid)
        cached_bytes += values.nbytes
        if cached_bytes > _FLUSH_BYTES:
            cached_bytes = 0
            for band in bands:
                band.FlushCache()
    return count


def _new_mask(dataset: gdal.Dataset, *, valid_in: Iterable[Window]) -> gdal.Band:
    """Add a mask band to the dataset, and mark the windows that have already been written as valid."""
    dataset.FlushCache()
    with configured(GDAL_TIFF_INTERNAL_MASK="YES"):
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    mask = dataset.GetRasterBand(1).GetMaskBand()
    for window in valid_in:
        mask.WriteRaster(*window, np.full(window.width * window.height, _VALID).tobytes())
    return mask


def _tiling(image: Image) -> Tiling:
    values_per_block = image.shape[0] * _BLOCK_SIDE**2
    blocks = int(np.clip(_MOST_VALUES_PER_TILE // values_per_block, 1, _MOST_BLOCKS_PER_TILE))
    return Tiling(image.frame, width=blocks * _BLOCK_SIDE, height=_BLOCK_SIDE)


def _tile(image: Image, storage: Storage, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return the values to store for a window, and a mask of the pixels that hold data in any band."""
    values, valid = image.read_raw(window, range(image.shape[0]))
    return storage.stored(values, valid), np.ones(values.shape[1:], bool) if valid is None else valid.any(axis=0)
