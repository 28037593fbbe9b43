"""What a raster file says of its pixels, beside their values and their place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, gdal_array

from arsim_qgis.files._class_tables import holds_classes
from arsim_qgis.files._source import Source

_WORLD_FILE_ENDINGS = ".wld", ".pgw", ".pngw", ".jgw", ".jpgw", ".jpw", ".tfw", ".tifw", ".j2w"
_ALPHA_SAMPLE_ROWS = 1, 3, 4, 5, 7  # in eighths of the height: a few rows are cheap to read in a file of any size
_MIN_OPAQUE_OR_CLEAR = 0.7  # share of a true alpha band's pixels; the rest leaves room for a feathered rim


Range = tuple[float, float]
"""The least and the greatest value, which both belong to it."""


@dataclass(frozen=True, eq=False)
class RasterTraits:
    source: Source
    files: tuple[str, ...]  # the raster's own, with its side files
    metadata: Mapping[str, str]
    nodata: tuple[float | None, ...]  # by band
    more_nodata: tuple[tuple[Range, ...], ...]  # by band: what a user has set beside it
    alpha_band: int | None  # counted from 0
    has_mask: bool  # one for all bands, other than nodata and alpha
    has_band_masks: bool  # one for each
    palette: np.ndarray | None  # (entry, 3): red, green and blue
    class_bands: tuple[int, ...]  # those whose values the file declares as codes, which must not be interpolated

    @classmethod
    def read(cls, dataset: gdal.Dataset, source: Source) -> RasterTraits:
        bands = bands_of(dataset)
        first = bands[0]
        is_by_colour = first.GetMaskFlags() == gdal.GMF_PER_DATASET | gdal.GMF_NODATA  # in all bands at once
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
    """They are valid only while the dataset lives."""
    return [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]


def dtype_of(band: gdal.Band) -> np.dtype:
    if band.DataType == gdal.GDT_Byte and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))


def as_stored(value: float | None, dtype: np.dtype) -> float | None:
    """A nodata value as a pixel of this type holds it; None if none can."""
    if value is None or dtype.kind not in "iuf":
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return float(dtype.type(np.clip(value, -largest, largest))) if np.isfinite(value) else value
    limits = np.iinfo(dtype)
    return int(value) if limits.min <= value <= limits.max and value == int(value) else None


def _metadata(dataset: gdal.Dataset, source: Source) -> dict[str, str]:
    """Return the items that outputs copy. Some drivers put the source's address among them."""
    items = dataset.GetMetadata()
    return {key: source.hide(text) for key, text in items.items()} if source.has_secrets else items


def _palette(band: gdal.Band) -> np.ndarray | None:
    table = band.GetColorTable()
    if not table:
        return None
    return np.array([table.GetColorEntry(index)[:3] for index in range(table.GetCount())])


def _is_true_alpha(band: gdal.Band) -> bool:
    """Near infrared is often tagged as alpha. True alpha is mostly opaque or clear."""
    if band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return False
    rows = [band.YSize * eighths // 8 for eighths in _ALPHA_SAMPLE_ROWS]
    sample = np.concatenate([band.ReadAsArray(0, row, band.XSize, 1) for row in rows])
    is_opaque_or_clear = (sample == 0) | (sample == sample.max())
    return bool(is_opaque_or_clear.mean() > _MIN_OPAQUE_OR_CLEAR)
