"""Cropping of an image to its picture, before it is rectified."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from arsim_core.base import Window
from arsim_core.image import Cover, Image


class Cropped(Image):
    """An image that holds no data outside a polygon or multipolygon in (col, row)."""

    def __init__(self, image: Image, picture: shapely.Geometry) -> None:
        self._image, self._inside = image, Cover(picture)
        self.shape, self.dtype, self.placement = image.shape, image.dtype, image.placement
        self.class_bands = image.class_bands

    @property
    def analysed_bands(self) -> list[int]:
        return self._image.analysed_bands

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        values, valid = self._image.read_raw(window, bands)
        inside = self._inside(window, 1)[None]
        if inside.all():
            return values, valid
        return values, inside if valid is None else valid & inside
