"""Rasters as maps (the 1996 paper, 2.1), and maps as rasters (the 1980 report's TRAPOL and POLBIN)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from arsim_core.base import ArsimError, Progress, Window, silent
from arsim_core.image import Image, as_image, otsu
from arsim_core.objects._drawing import paint
from arsim_core.objects._objects import MapObjects
from arsim_core.objects._tracing import label_patches, trace

_MOST_PIXELS = 200_000_000
_MOST_CLASSES = 64


def trace_map(
    image: Any, *, classified: bool | None = None, min_area: float = 40, min_width: int = 3, progress: Progress = silent
) -> MapObjects:
    """The regions of a classified raster, by value, or the solid dark objects of a scanned map.

    Patches under `min_area` pixels are clutter, as is ink thinner than `min_width` pixels: lettering and lines.
    `classified` defaults to whether the raster is one band with three to 64 values. The value 0 is no class.
    """
    image = as_image(image)
    if image.shape[1] * image.shape[2] > _MOST_PIXELS:
        raise ArsimError(f"A raster map may have {_MOST_PIXELS:,} pixels. Clip it to the image's surroundings.")
    first, valid = image.read(image.frame, bands=[0])
    values = np.unique(first[0][valid])
    if classified is None:
        classified = image.shape[0] == 1 and 2 < len(values) <= _MOST_CLASSES
    progress(0.2)
    if classified:
        labels = np.where(valid & (first[0] != 0), np.searchsorted(values, first[0]) + 1, 0).astype(np.int32)
    else:
        labels = _solid_ink(image, min_width).astype(np.int32)
    progress(0.4)
    patches = label_patches(labels + 1)
    is_clutter = (np.bincount(patches.ravel()) < min_area)[patches]
    if is_clutter.all():
        raise ArsimError("Nothing is left of the raster map: every patch is smaller than the least area.")
    if is_clutter.any():
        labels = labels[tuple(ndimage.distance_transform_edt(is_clutter, return_distances=False, return_indices=True))]
    progress(0.7)
    polygons, label = trace(labels, smooth=True)
    names = [f"{values[number - 1]:g}" if classified else "ink" for number in label]
    return MapObjects.of(polygons, layer=names).moved(image.placement.to_map)


def _solid_ink(image: Image, min_width: int) -> np.ndarray:
    values, valid = image.read(image.frame)
    grey = values.mean(axis=0)
    ink = valid & (grey <= otsu(grey[valid]))
    if ink.sum() > 0.6 * valid.sum():  # a mask, with bright objects on black
        ink = valid & ~ink
    return ndimage.binary_opening(ink, np.ones((min_width, min_width), bool)) if min_width > 1 else ink


def map_image(objects: MapObjects, like: Any, values: Any = None, *, width: float = 1) -> Image:
    """The objects on the grid of an image, drawn as it is read. Lines are `width` pixels wide, and lie on top.

    `values`, one for each object, makes a class raster or a choropleth; the default is a mask of 1 and 0.
    """
    like = as_image(like)
    values = np.ones(len(objects), np.uint8) if values is None else np.asarray(values)
    order = np.argsort(~objects.is_region, kind="stable")
    numbered = MapObjects(objects.geometry[order], objects.layer[order], order)
    return _Drawn(numbered.moved(like.placement.to_pixels), values, like, width)


class _Drawn(Image):
    def __init__(self, objects: MapObjects, values: np.ndarray, like: Image, width: float) -> None:
        self._objects, self._values, self._width = objects, values, width
        self.shape, self.dtype, self.placement = (1, *like.shape[1:]), values.dtype, like.placement

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        near = self._objects.within(window.grown(int(self._width) + 1).bounds)
        is_float = self.dtype.kind == "f"
        drawn = paint(
            near.geometry, window, self._values[near.feature], fill=np.nan if is_float else 0, width=self._width
        )
        return drawn[None], np.isfinite(drawn)[None] if is_float else None
