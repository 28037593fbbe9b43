"""A check that a format has kept a raster unchanged. GDAL's drivers clip, round and drop data without an error."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, Window
from arsim_core.base import Progress, Tiling
from arsim_qgis.files.rasters._traits import as_stored, bands_of, dtype_of

# Pixels by which the georeferencing may change. Text formats round it.
_SAME_PLACE = 0.01
# The number of values that are compared at once. They are read in strips, since many formats can only be read from the
# top down.
_STRIP_VALUES = 2**23


def what_is_lost(source: gdal.Dataset, copy: gdal.Dataset, *, is_lossy: bool, progress: Progress) -> str:
    """Return a few words for what the copy has lost, such as "its palette", or "" if it has lost nothing.

    With `is_lossy`, the values may differ, but their data type must be able to hold the original values.
    """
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
    """Return True if the values are equal. They are compared in both data types, since a conversion may round."""
    with np.errstate(invalid="ignore"):
        return bool((wanted == found).all() and (wanted == found.astype(wanted.dtype)).all())


def _read(dataset: gdal.Dataset, window: Window, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of the first `count` bands, and a mask of the values that QGIS would show as data."""
    values = dataset.ReadAsArray(*window).reshape(-1, window.height, window.width)[:count]
    valid = np.isfinite(values)
    for band, plane, is_valid in zip(bands_of(dataset), values, valid):
        flags = band.GetMaskFlags()
        if flags != gdal.GMF_ALL_VALID:
            is_valid &= band.GetMaskBand().ReadAsArray(*window) > 0
        nodata = as_stored(band.GetNoDataValue(), plane.dtype)
        if nodata is not None and flags not in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA):  # a mask and a nodata value
            is_valid &= plane != plane.dtype.type(nodata)
        if _is_alpha(band):
            is_valid &= plane > 0
    return values, valid
