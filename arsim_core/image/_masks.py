"""Exclusion of parts of an image from analysis: masked areas, unselected bands, and an undeclared collar.

A collar is the uniform fill around the picture, such as the black corners of a rotated satellite scene.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from math import ceil

import numpy as np
import shapely

from arsim_core.base import Placement, Window
from arsim_core.image._array_image import ImageLike, as_image
from arsim_core.image._patch import Patch
from arsim_core.image._pyramid import reduced_frame
from arsim_core.image._regions import Cover, row_ends
from arsim_core.image._source import Image

Hidden = Callable[[Window, int], np.ndarray]
"""A picklable function that takes a window and a reduction factor, and returns a mask of the hidden pixels."""

# the side, in pixels, of the square tested in a corner; a single pixel may be black or white by chance
_CORNER_SIDE = 3
_WHITES = 255, 65535  # white in 8-bit and 16-bit images
_FILL_TOLERANCE = 1e-6  # a relative tolerance, because the float32 mean of a block of fill values is not exact
# The largest side, in pixels, of the overview that is examined. A collar's outline is a few straight lines, so a small
# overview shows it.
_OVERVIEW_SIDE = 600
# The picture must fill this share of its convex hull. Objects scattered on a black background fill less.
_LEAST_SOLIDITY = 0.9
# The hull must cover this share of the image. A smaller one is taken to be one object on a uniform background.
_LEAST_PICTURE = 0.25
# A hull that covers more of the image does not limit the picture. A white roof or a cloud in a corner leaves as much.
_MOST_PICTURE = 0.97
# The hull is simplified by this many pixels, because fewer sides are faster to test. It has been shrunk by more than
# this.
_OUTLINE_TOLERANCE = 0.5


class Screened(Image):
    """An image with some pixels excluded from analysis. `read` marks them as invalid; `read_raw` is unchanged."""

    def __init__(self, image: Image, hidden: Hidden) -> None:
        self._image, self._hidden = image, hidden
        self.shape, self.dtype, self.placement = image.shape, image.dtype, image.placement
        self.elevation, self.picture = image.elevation, image.picture
        self.overviews_may_shift = image.overviews_may_shift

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
    """Return an image with the same pixels, but with another placement and elevation model."""
    moved = Screened(image, _nothing)
    moved.placement, moved.elevation = placement, elevation
    return moved


def _nothing(window: Window, factor: int) -> np.ndarray:
    return np.zeros((window.height, window.width), bool)


def inside_of(image: Image, area: shapely.Geometry) -> Image:
    """Return the image with everything outside a polygon or multipolygon, in (col, row), excluded from analysis."""
    outside = shapely.box(*image.frame.bounds).difference(area)
    return image if outside.is_empty else Screened(image, Cover(outside))


def with_picture(image: Image, picture: shapely.Geometry) -> Image:
    """Return an image with the same pixels, whose `picture` is set."""
    marked = Screened(image, _nothing)
    marked.picture = picture
    return marked


def with_bands(image: Image, bands: Sequence[int] | None) -> Image:
    """Return an image that has only the given bands for analysis. If none are given, return the image itself."""
    if not bands:
        return image
    image.check_bands(bands)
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
    """Return the image with any uniform collar, such as the black corners of a rotated scene, excluded from analysis.

    The collar's value is read from a corner of the image. The picture inside it is taken to be the convex hull of all
    pixels with other values, and becomes the image's `picture`.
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
    hull = shapely.multipoints(row_ends(picture) * factor).convex_hull
    is_solid = picture.sum() * factor**2 > _LEAST_SOLIDITY * hull.area
    is_large = hull.area > _LEAST_PICTURE * frame.width * frame.height
    if not (is_solid and is_large):
        return image
    # Shrink the hull, because the overview's pixels on its edge are mixed with the collar.
    inner = hull.buffer(-factor - 1, join_style="mitre").simplify(_OUTLINE_TOLERANCE)
    if inner.is_empty:
        return image
    screened = inside_of(image, inner)
    return with_picture(screened, inner) if hull.area < _MOST_PICTURE * frame.width * frame.height else screened


def _fill_in_a_corner(image: Image) -> float | None:
    """Return the value of the first corner that is uniformly white, black or negative in all bands, or None."""
    frame = image.frame
    for col, row in product((0, frame.width - _CORNER_SIDE), (0, frame.height - _CORNER_SIDE)):
        corner = image.read(Window(col, row, _CORNER_SIDE, _CORNER_SIDE))
        value = corner.values.flat[0]
        is_plain = corner.valid.all() and (corner.values == value).all()
        if is_plain and (value <= 0 or value in _WHITES):
            return value
    return None
