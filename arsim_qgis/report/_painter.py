"""The raster part of the report's pictures: the image, with the map and the reference raster over it."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil

import numpy as np
import shapely
from scipy import ndimage

from arsim_core import Image, Placement, Window
from arsim_core.base import Tiling
from arsim_core.image import reduced_frame
from arsim_core.objects import MapSource, in_pixels, mask
from arsim_qgis.report._checkerboard import squares_of

_OVERVIEW_SIDE = 900  # the maximum side of a picture in pixels, which is more than the page displays
_STRIP_ROWS = 256  # the number of full-resolution rows that are read between two checks for cancellation
_CHIP_SIDE = 48  # the side of a close-up of a control point, in image pixels
_CHIP_ZOOM = 3  # the magnification of a close-up, so that the map's lines are thinner than an image pixel
_STRETCH_PERCENTILES = 1, 99  # the limits of the contrast stretch, which ignores a few extreme pixels
_GAMMA = 0.8  # a gamma below 1 lightens the shadows
_BRIGHTEST, _NO_DATA = 235, 255  # the grey levels of the brightest data and of nodata, so only nodata is white
_PALE_BLACK = 110  # the darkest grey level of a pale background, on which dark arrows must be visible
_MIN_OBJECT_SIZE = 3  # in pixels of the picture; a smaller map object would only be a blob
# The lightest grey level next to the map's lines, so that they are visible on paper and on snow.
_HALO = np.uint8(130)
_MAP_COLOUR = np.array([255, 214, 10])


class Painter:
    """A renderer for parts of one image, which gives them all the same contrast.

    Pictures are arrays of bytes with the axes (colour, row, col).
    """

    def __init__(
        self, image: Image, source: MapSource | None, reference: Image | None, poll: Callable[[], None]
    ) -> None:
        self._image = image
        self._source = source
        self._reference = reference
        self._poll = poll
        self._factor = max(ceil(max(image.shape[1:]) / _OVERVIEW_SIDE), 1)
        self._reduced = reduced_frame(image, self._factor)
        values, valid = self._read_overview()
        self._stretch = _stretch_of(values, valid)
        self._overview = _coloured(values, valid, self._stretch)

    @property
    def overlay(self) -> str:
        """What is drawn over the image, in words for a caption. It is "" if there is neither a map nor a reference."""
        parts = ("the map (yellow)", self._source), ("the reference raster (every second square)", self._reference)
        return " and ".join(words for words, drawn in parts if drawn is not None)

    @property
    def frame(self) -> Window:
        """The window of the image that `overview` and `backdrop` show, in full-resolution pixels."""
        return Window(*(self._factor * side for side in self._reduced))

    def overview(self, placement: Placement) -> np.ndarray:
        """Return the whole image with the map drawn over it, using the georeferencing `placement`."""
        return self._with_map(self._overview, placement, self._reduced, self._factor)

    def backdrop(self) -> np.ndarray:
        """Return a pale picture of the whole image, as a background for arrows and markers."""
        return self._overview // 2 + _PALE_BLACK

    def chip(self, colrow: np.ndarray, placement: Placement) -> tuple[np.ndarray, Window]:
        """Return a close-up around (col, row) with the map drawn over it, and the image window that it shows."""
        col, row = (int(position) - _CHIP_SIDE // 2 for position in colrow)
        window = Window(col, row, _CHIP_SIDE, _CHIP_SIDE)
        values, valid = self._image.read(window)
        pixels = _coloured(values[:3], valid, self._stretch).repeat(_CHIP_ZOOM, axis=1).repeat(_CHIP_ZOOM, axis=2)
        return self._with_map(pixels, placement, window.enlarged(_CHIP_ZOOM), 1 / _CHIP_ZOOM), window

    def _read_overview(self) -> tuple[np.ndarray, np.ndarray]:
        values, valid = [], []
        for strip in Tiling.strips(self._reduced, _STRIP_ROWS // self._factor):
            self._poll()
            patch = self._image.read(strip, factor=self._factor)
            values.append(patch.values[:3])
            valid.append(patch.valid)
        return np.concatenate(values, axis=1), np.concatenate(valid)

    def _with_map(self, picture: np.ndarray, placement: Placement, window: Window, factor: float) -> np.ndarray:
        """Return the picture with the reference raster and the map's outlines drawn over it.

        `window` is in the picture's pixels. Each of those is `factor` image pixels wide.
        """
        self._poll()
        if self._reference:
            values, valid = squares_of(self._reference, placement, window, factor)
            picture = np.where(valid, _coloured(values, valid, _stretch_of(values, valid)), picture)
        if self._source is None:
            return picture
        left, top, right, bottom = (factor * side for side in window.bounds)
        bounds = placement.map_bounds((left, top, right, bottom))
        min_size = _MIN_OBJECT_SIZE * (bounds[3] - bounds[1]) / window.height
        objects = in_pixels(self._source, placement, (left, top, right, bottom), min_size=min_size)
        shapes = objects.moved(lambda colrow: np.nan_to_num(colrow) / factor).geometry
        outlines = np.where(objects.is_region, shapely.boundary(shapes), shapes)
        on_outline = mask(outlines, window)
        painted = np.where(ndimage.binary_dilation(on_outline), np.minimum(picture, _HALO), picture)
        # The lines are 75% opaque.
        painted[:, on_outline] = picture[:, on_outline] // 4 + (_MAP_COLOUR[:, None] * 3 // 4).astype(np.uint8)
        return painted


def _stretch_of(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the darkest and the brightest value to show of each band."""
    shown = values[:, valid] if valid.any() else values[:, 0]
    return np.percentile(shown, _STRETCH_PERCENTILES, axis=1)[..., None, None]


def _coloured(values: np.ndarray, valid: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    low, high = stretch
    span = np.maximum(high - low, 1e-30)  # avoids a division by zero for a constant band
    shares = np.clip((values - low) / span, 0, 1)
    shades = np.where(valid, shares**_GAMMA * _BRIGHTEST, _NO_DATA).astype(np.uint8)
    return shades if len(shades) == 3 else shades[[0, 0, 0]]
