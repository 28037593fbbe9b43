"""Parts of an image that must give no evidence: what the user masks or leaves out, and an undeclared collar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from math import ceil

import numpy as np
import shapely

from arsim_core.base import ArsimError, Placement, Window
from arsim_core.image._array_image import ImageLike, as_image
from arsim_core.image._patch import Patch
from arsim_core.image._pyramid import reduced_frame
from arsim_core.image._source import Image

Hidden = Callable[[Window, int], np.ndarray]
"""Which pixels of a window, in the image reduced by a factor, are hidden. It must pickle."""

_CORNER_SIDE = 3  # pixels: a square, since one pixel alone is black or white by chance
_WHITES = 255, 65535  # of 8 and 16 bits
_FILL_TOLERANCE = 1e-6  # relative: a float32 mean over a block of the fill is not quite the fill
_OVERVIEW_SIDE = 600  # pixels at most: a collar's outline is a few straight lines, so a small overview shows it
_LEAST_SOLIDITY = 0.9  # the picture's share of its hull: objects scattered on a black ground fill less
_LEAST_PICTURE = 0.25  # the hull's share of the image: less is taken for one object on a plain ground
_OUTLINE_TOLERANCE = 0.5  # pixels: fewer sides are faster to test, and the margin is wider than this
_LEVEL_RISE = 1e-12  # pixels: stands for the rise of a level side, which then crosses other rows far away


class Screened(Image):
    """An image with parts hidden from analysis. Its stored values stay as they are."""

    def __init__(self, image: Image, hidden: Hidden) -> None:
        self._image, self._hidden = image, hidden
        self.shape, self.dtype, self.placement = image.shape, image.dtype, image.placement
        self.elevation = image.elevation

    @property
    def analysed_bands(self) -> list[int]:
        return self._image.analysed_bands

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        return self._image.read_raw(window, bands)

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        values, valid = self._image.read(window, factor=factor, bands=bands)
        valid &= ~self._hidden(window, factor)
        values *= valid
        return Patch(values, valid)


def placed_at(image: Image, placement: Placement, elevation: Image | None) -> Image:
    """The same pixels, elsewhere."""
    moved = Screened(image, _nothing)
    moved.placement, moved.elevation = placement, elevation
    return moved


def _nothing(window: Window, factor: int) -> np.ndarray:
    return np.zeros((window.height, window.width), bool)


def inside_of(image: Image, picture: shapely.Polygon) -> Image:
    """Without what lies outside a convex polygon of pixel positions."""
    return Screened(image, _Outside(picture))


def with_bands(image: Image, bands: Sequence[int] | None) -> Image:
    """The image, to be analysed by these bands alone."""
    if not bands:
        return image
    if not all(0 <= band < image.shape[0] for band in bands):
        raise ArsimError(f"The image has {image.shape[0]} bands, and not all of those that were chosen.")
    return _ChosenBands(image, list(bands))


class _ChosenBands(Image):
    def __init__(self, image: Image, bands: list[int]) -> None:
        self._image, self._bands = image, bands
        self.shape = (len(bands), image.frame.height, image.frame.width)
        self.dtype, self.placement = image.dtype, image.placement

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        stored_bands = [self._bands[band] for band in bands or self.analysed_bands]
        return self._image.read(window, factor=factor, bands=stored_bands)


def for_analysis(image: ImageLike) -> Image:
    """The image without a plain collar around a convex picture, such as the black corners of a turned scene.

    A corner of the image tells the collar's value. The picture is the convex hull of all that differs from it.
    """
    image = as_image(image)
    fill = _fill_in_a_corner(image)
    if fill is None:
        return image
    frame = image.frame
    factor = ceil(max(frame.width, frame.height) / _OVERVIEW_SIDE)
    overview = image.read(reduced_frame(image, factor), factor=factor)
    is_fill = np.isclose(overview.values, fill, rtol=_FILL_TOLERANCE, atol=0).all(axis=0)
    picture = overview.valid & ~is_fill
    hull = shapely.multipoints(_row_ends(picture) * factor).convex_hull
    is_solid = picture.sum() * factor**2 > _LEAST_SOLIDITY * hull.area
    is_large = hull.area > _LEAST_PICTURE * frame.width * frame.height
    if not (is_solid and is_large):
        return image
    # The overview's pixels on the rim are part collar.
    inner = hull.buffer(-factor - 1, join_style="mitre").simplify(_OUTLINE_TOLERANCE)
    return image if inner.is_empty else inside_of(image, inner)


def _fill_in_a_corner(image: Image) -> float | None:
    """The value of the first corner that is evenly white, black or negative, alike in all bands."""
    frame = image.frame
    for col, row in product((0, frame.width - _CORNER_SIDE), (0, frame.height - _CORNER_SIDE)):
        corner = image.read(Window(col, row, _CORNER_SIDE, _CORNER_SIDE))
        value = corner.values.flat[0]
        is_plain = corner.valid.all() and (corner.values == value).all()
        if is_plain and (value <= 0 or value in _WHITES):
            return value
    return None


def _row_ends(mask: np.ndarray) -> np.ndarray:
    """The centres (col, row) of the first and the last set pixel of each row, which span the mask's convex hull."""
    rows = np.flatnonzero(mask.any(axis=1))
    first = mask[rows].argmax(axis=1)
    last = mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
    return np.column_stack([np.r_[first, last], np.r_[rows, rows]]) + 0.5


class _Outside:
    """Hides what is not within a convex polygon of pixel positions: in each row, all but one span."""

    def __init__(self, hull: shapely.Polygon) -> None:
        corners = shapely.get_coordinates(hull)
        if not hull.exterior.is_ccw:
            corners = corners[::-1]
        self._starts = corners[:-1]
        self._sides = np.diff(corners, axis=0)

    def __call__(self, window: Window, factor: int) -> np.ndarray:
        x = (np.arange(window.col, window.col + window.width) + 0.5) * factor
        y = (np.arange(window.row, window.row + window.height)[:, None] + 0.5) * factor
        start_x, start_y = self._starts.T
        dx, dy = self._sides.T
        # Where the line of each side crosses each row. Those of falling y bound the span on the left.
        crossing = start_x + (y - start_y) * dx / np.where(dy == 0, _LEVEL_RISE, dy)
        left = np.where(dy < 0, crossing, -np.inf).max(axis=1, keepdims=True)
        right = np.where(dy >= 0, crossing, np.inf).min(axis=1, keepdims=True)
        return (x < left) | (x > right)
