"""What a raster file says of its pixels, beside their values and their place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal

_WORLD_FILE_ENDINGS = ".wld", ".pgw", ".pngw", ".jgw", ".jpgw", ".jpw", ".tfw", ".tifw", ".j2w"
_ALPHA_SAMPLE_ROWS = 1, 3, 4, 5, 7  # in eighths of the height: a few rows are cheap to read in a file of any size
_MIN_OPAQUE_OR_CLEAR = 0.7  # share of a true alpha band's pixels; the rest leaves room for a feathered rim


@dataclass(frozen=True, eq=False)
class RasterTraits:
    files: tuple[str, ...]  # all that GDAL reads for the raster, with its side files
    nodata: tuple[float | None, ...]  # by band
    alpha_band: int | None  # counted from 0
    has_mask: bool  # one for all bands, other than nodata and alpha
    palette: np.ndarray | None  # (entry, 3): red, green and blue
    holds_classes: bool  # its values are codes, which must not be interpolated

    @classmethod
    def read(cls, dataset: gdal.Dataset) -> RasterTraits:
        bands = bands_of(dataset)
        first = bands[0]
        palette = _palette(first)
        return cls(
            files=tuple(dataset.GetFileList() or ()),
            nodata=tuple(band.GetNoDataValue() for band in bands),
            alpha_band=next((index for index in range(1, len(bands)) if _is_true_alpha(bands[index])), None),
            has_mask=(first.GetMaskFlags() & ~gdal.GMF_NODATA) == gdal.GMF_PER_DATASET,
            palette=palette,
            holds_classes=palette is not None or bool(first.GetCategoryNames()) or _has_class_table(first),
        )

    @property
    def has_world_file(self) -> bool:
        return any(path.lower().endswith(_WORLD_FILE_ENDINGS) for path in self.files)


def bands_of(dataset: gdal.Dataset) -> list[gdal.Band]:
    """They are valid only while the dataset lives."""
    return [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]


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


def _has_class_table(band: gdal.Band) -> bool:
    table = band.GetDefaultRAT()
    return bool(table) and table.GetTableType() == gdal.GRTT_THEMATIC and table.GetColOfUsage(gdal.GFU_Name) >= 0
