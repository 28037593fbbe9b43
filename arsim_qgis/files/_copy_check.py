"""Whether a raster came through its format unchanged. GDAL's drivers clip, round and drop without failing."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, Window
from arsim_core.base import Progress, Tiling
from arsim_qgis.files._raster_traits import as_stored, bands_of, dtype_of

_SAME_PLACE = 0.01  # pixels: formats of text round their headers
_STRIP_VALUES = 2**23  # compared at once. In strips, since many formats can only be read from the top down.


def what_is_lost(source: gdal.Dataset, copy: gdal.Dataset, *, is_lossy: bool, progress: Progress) -> str:
    """In a few words, or "". Of a lossy copy, the values need only be of a type that can hold them."""
    frame = Window(0, 0, source.RasterXSize, source.RasterYSize)
    if copy.RasterCount < source.RasterCount or (copy.RasterXSize, copy.RasterYSize) != frame[2:]:
        return f"its {source.RasterCount} bands"
    corners = np.array([(0, 0), (frame.width, 0), (0, frame.height)])
    placed = AffinePlacement(copy.GetGeoTransform()).to_map(corners)
    if np.abs(AffinePlacement(source.GetGeoTransform()).to_pixels(placed) - corners).max() > _SAME_PLACE:
        return "its georeferencing"
    pairs = list(zip(bands_of(source), bands_of(copy)))
    values = f"its values of type {dtype_of(pairs[0][0])}"
    for band, copied in pairs:
        if _is_alpha(copied) and not _is_alpha(band):
            return "its last band as anything but transparency"
        if not np.allclose(_scaling(band), _scaling(copied)):
            return "its scale and offset"
        if band.GetColorTable() and not copied.GetColorTable():
            return "its palette"
        if is_lossy and not np.can_cast(dtype_of(band), dtype_of(copied)):
            return values

    strips = Tiling.strips(frame, _STRIP_VALUES // (frame.width * len(pairs)))
    for index, strip in enumerate(strips):
        progress(index / len(strips))
        (wanted, valid), (found, found_valid) = _read(source, strip, len(pairs)), _read(copy, strip, len(pairs))
        if not is_lossy and not _are_equal(wanted[valid], found[valid]):
            return values
        if is_lossy:
            valid, found_valid = valid.any(axis=0), found_valid.any(axis=0)
        if (valid != found_valid).any():
            return "its nodata"
    return ""


def _is_alpha(band: gdal.Band) -> bool:
    return bool(band.GetColorInterpretation() == gdal.GCI_AlphaBand)


def _scaling(band: gdal.Band) -> tuple[float, float]:
    return band.GetScale() or 1, band.GetOffset() or 0


def _are_equal(wanted: np.ndarray, found: np.ndarray) -> bool:
    """Both ways, since a comparison of two types may itself round."""
    with np.errstate(invalid="ignore"):
        return bool((wanted == found).all() and (wanted == found.astype(wanted.dtype)).all())


def _read(dataset: gdal.Dataset, window: Window, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The values of the first bands, and which of them QGIS would show."""
    values = dataset.ReadAsArray(*window).reshape(-1, window.height, window.width)[:count]
    valid = np.isfinite(values)
    for band, plane, is_valid in zip(bands_of(dataset), values, valid):
        flags = band.GetMaskFlags()
        if flags != gdal.GMF_ALL_VALID:
            is_valid &= band.GetMaskBand().ReadAsArray(*window) > 0
        nodata = as_stored(band.GetNoDataValue(), plane.dtype)
        if nodata is not None and flags not in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA):  # beside a mask
            is_valid &= plane != plane.dtype.type(nodata)
        if _is_alpha(band):
            is_valid &= plane > 0
    return values, valid
