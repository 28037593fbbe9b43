"""The map rasterised as an image (the 1980 report, 4.3.4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from arsim_core.base import Window
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.objects._drawing import paint
from arsim_core.objects._objects import MapObjects


def map_image(objects: MapObjects, like: ImageLike, values: ArrayLike | None = None, *, width: float = 1) -> Image:
    """Rasterise map objects on the pixel grid of the image `like`. The pixels are drawn when they are read.

    Lines are `width` pixels wide, and are drawn over polygons. With `values`, one for each object, the result is a
    class raster or a choropleth. By default it is a mask of 1 and 0.
    """
    like = as_image(like)
    values = np.ones(len(objects), np.uint8) if values is None else np.asarray(values)
    regions_first = np.argsort(~objects.is_region, kind="stable")
    # Store each object's index into `values` as its feature id, because `within` keeps the id with the object.
    numbered = MapObjects(objects.geometry, objects.layer, feature=np.arange(len(objects)))[regions_first]
    return _MapImage(numbered.moved(like.placement.to_pixels), values, like=like, width=width)


class _MapImage(Image):
    """An image of rasterised map objects. Its background is nodata for float values, and 0 for integers."""

    def __init__(self, objects: MapObjects, values: np.ndarray, *, like: Image, width: float) -> None:
        self._objects, self._values, self._width = objects, values, width
        self.shape = (1, like.frame.height, like.frame.width)
        self.dtype, self.placement = values.dtype, like.placement

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        near = self._objects.within(window.grown(int(self._width) + 1).bounds)
        is_float = self.dtype.kind == "f"
        fill = np.nan if is_float else 0
        drawn = paint(near.geometry, window, self._values[near.feature], fill=fill, width=self._width)[None]
        return drawn, np.isfinite(drawn) if is_float else None
