"""The properties of a raster file apart from its pixel values and its georeferencing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, gdal_array

from arsim_qgis.files.base import Source
from arsim_qgis.files.rasters._class_tables import holds_classes

_WORLD_FILE_ENDINGS = ".wld", ".pgw", ".pngw", ".jgw", ".jpgw", ".jpw", ".tfw", ".tifw", ".j2w"
# The rows in which an alpha band is tested, in eighths of the height. A few rows are quick to read in a file of any
# size.
_ALPHA_SAMPLE_ROWS = 1, 3, 4, 5, 7
# The least share of a true alpha band's pixels that are fully opaque or fully transparent. The rest may be a feathered
# edge.
_MIN_OPAQUE_OR_CLEAR = 0.7


Range = tuple[float, float]
"""A range of values, as its least and its greatest value. Both are included."""


@dataclass(frozen=True, eq=False)
class RasterTraits:
    """A raster's files, metadata, nodata values, masks, palette and class bands."""

    source: Source
    files: tuple[str, ...]  # the raster's main file and its side files
    metadata: Mapping[str, str]
    nodata: tuple[float | None, ...]  # by band
    more_nodata: tuple[tuple[Range, ...], ...]  # by band: additional nodata ranges that a user has set
    alpha_band: int | None  # counted from 0
    has_mask: bool  # True if all bands share a mask that is neither a nodata value nor alpha
    has_band_masks: bool  # True if the bands have separate masks
    palette: np.ndarray | None  # (entry, 3): red, green and blue
    class_bands: tuple[int, ...]  # the bands that are declared as class codes, which must not be interpolated

    @classmethod
    def read(cls, dataset: gdal.Dataset, source: Source) -> RasterTraits:
        bands = bands_of(dataset)
        first = bands[0]
        is_by_colour = (
            first.GetMaskFlags() == gdal.GMF_PER_DATASET | gdal.GMF_NODATA
        )  # nodata is one colour of all bands
        return cls(
            source=source,
            files=tuple(dataset.GetFileList() or ()),
            metadata=_metadata(dataset, source),
            nodata=tuple(None if is_by_colour else as_stored(band.GetNoDataValue(), dtype_of(band)) for band in bands),
            more_nodata=((),) * len(bands),
            alpha_band=next((index for index in range(1, len(bands)) if _is_true_alpha(bands[index])), None),
            has_mask=(first.GetMaskFlags() & ~gdal.GMF_NODATA) == gdal.GMF_PER_DATASET,
            has_band_masks=any(not band.GetMaskFlags() for band in bands),
            palette=_palette(first),
            class_bands=tuple(index for index, band in enumerate(bands) if holds_classes(dataset, band)),
        )

    @property
    def holds_classes(self) -> bool:
        return bool(self.class_bands)

    @property
    def has_world_file(self) -> bool:
        return any(path.lower().endswith(_WORLD_FILE_ENDINGS) for path in self.files)


def bands_of(dataset: gdal.Dataset) -> list[gdal.Band]:
    """Return all bands of a dataset. They are valid only as long as the dataset is open."""
    return [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]


def dtype_of(band: gdal.Band) -> np.dtype:
    """Return numpy's data type for a band, including the signed bytes that older GDAL versions only flag."""
    if band.DataType == gdal.GDT_Byte and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))


def as_stored(value: float | None, dtype: np.dtype) -> float | None:
    """Return a nodata value as a pixel of this data type would store it, or None if no such pixel can have it."""
    if value is None or dtype.kind not in "iuf":
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return float(dtype.type(np.clip(value, -largest, largest))) if np.isfinite(value) else value
    limits = np.iinfo(dtype)
    return int(value) if limits.min <= value <= limits.max and value == int(value) else None


def _metadata(dataset: gdal.Dataset, source: Source) -> dict[str, str]:
    """Return the metadata items without secrets. Some drivers put the source's URL among them."""
    items = dataset.GetMetadata()
    return {key: source.hide(text) for key, text in items.items()} if source.has_secrets else items


def _palette(band: gdal.Band) -> np.ndarray | None:
    table = band.GetColorTable()
    if not table:
        return None
    return np.array([table.GetColorEntry(index)[:3] for index in range(table.GetCount())])


def _is_true_alpha(band: gdal.Band) -> bool:
    """Return True if a band is tagged as alpha and is mostly opaque or transparent.

    The values are tested because a near-infrared band is often tagged as alpha.
    """
    if band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return False
    rows = [band.YSize * eighths // 8 for eighths in _ALPHA_SAMPLE_ROWS]
    sample = np.concatenate([band.ReadAsArray(0, row, band.XSize, 1) for row in rows])
    is_opaque_or_clear = (sample == 0) | (sample == sample.max())
    return bool(is_opaque_or_clear.mean() > _MIN_OPAQUE_OR_CLEAR)
