"""A scanned or classified raster as a map (the 1996 paper, 2.1)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import ArsimError, Progress, silent
from arsim_core.image import ImageLike, as_image
from arsim_core.objects._objects import MapObjects
from arsim_core.objects._scan import solid_inks
from arsim_core.objects._tracing import label_patches, trace

_MOST_PIXELS = 200_000_000  # the raster is held whole, several times over, at 4 bytes a pixel
_MOST_CLASSES = 64  # with more values, a band is taken for grey tones; with two, for ink and paper


def trace_map(
    image: ImageLike,
    *,
    classified: bool | None = None,
    min_area: float = 40,
    min_width: int = 3,
    progress: Progress = silent,
) -> MapObjects:
    """The regions of a classified raster, by value, or the solid dark objects of a scanned map.

    Patches under `min_area` pixels are clutter, as is ink thinner than `min_width` pixels. From a width of 3, so is
    lettering that is bolder than that.
    `classified` defaults to whether the raster is one band with three to 64 values. The value 0 is no class.
    """
    image = as_image(image)
    band_count, height, width = image.shape
    if height * width > _MOST_PIXELS:
        raise ArsimError(f"A raster map may have {_MOST_PIXELS:,} pixels. Clip it to the image's surroundings.")
    (band,), holds_data = image.read_raw(image.frame, [0])  # as stored: a float32 would merge long codes
    valid = np.ones(band.shape, bool) if holds_data is None else np.broadcast_to(holds_data[0], band.shape)
    classes = np.unique(band[valid])
    if classified is None:
        classified = band_count == 1 and 2 < len(classes) <= _MOST_CLASSES
    progress(0.2)
    if classified:
        has_class = valid & (band != 0)
        labels = np.where(has_class, np.searchsorted(classes, band) + 1, 0).astype(np.int32)
    else:
        labels = solid_inks(image.read(image.frame), min_width, min_area)
    progress(0.4)
    labels = _sieved(labels, min_area)
    progress(0.7)
    polygons, numbers = trace(labels, smooth=True)
    names = [_class_name(classes[number - 1]) if classified else "ink" for number in numbers]
    return MapObjects.of(polygons, layer=names).moved(image.placement.to_map)


def _class_name(code: np.generic) -> str:
    """With all its digits, and a whole number without a point."""
    return str(int(code)) if code == int(code) else str(code)


def _sieved(labels: np.ndarray, min_area: float) -> np.ndarray:
    """A sieve filter: each pixel of a small patch, or of a small hole, takes the nearest label of a large one."""
    patches = label_patches(labels + 1)
    is_clutter = (np.bincount(patches.ravel()) < min_area)[patches]
    if is_clutter.all():
        raise ArsimError("Nothing is left of the raster map: every patch is smaller than the least area.")
    if not is_clutter.any():
        return labels
    rows, cols = ndimage.distance_transform_edt(is_clutter, return_distances=False, return_indices=True)
    return labels[rows, cols]
