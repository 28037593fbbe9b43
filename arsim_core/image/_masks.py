"""Parts of an image that must give no evidence: what the user masks, and a border that nobody declared."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from arsim_core.base import Window
from arsim_core.image._source import Image, ImageLike, Patch, as_image

Hidden = Callable[[Window, int], np.ndarray]
"""Which pixels of a window, in the image reduced by a factor, are hidden. It must pickle."""

_CORNER = 3
_SURVEY_SIDE = 600


class Screened(Image):
    """An image with parts hidden from analysis. Its stored values stay as they are."""

    def __init__(self, image: Image, hidden: Hidden) -> None:
        self._image, self._hidden = image, hidden
        self.shape, self.dtype, self.placement = image.shape, image.dtype, image.placement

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


class _Outside:
    """Hides what is not within a convex polygon of pixel positions."""

    def __init__(self, hull: shapely.Polygon) -> None:
        corners = shapely.get_coordinates(hull)[:: 1 if hull.exterior.is_ccw else -1]
        self._corners, self._sides = corners[:-1], np.diff(corners, axis=0)

    def __call__(self, window: Window, factor: int) -> np.ndarray:
        x = (np.arange(window.col, window.col + window.width) + 0.5) * factor
        y = (np.arange(window.row, window.row + window.height)[:, None] + 0.5) * factor
        dx, dy = self._sides.T
        crossing = self._corners[:, 0] + (y - self._corners[:, 1]) * dx / np.where(dy == 0, 1e-12, dy)
        left = np.where(dy < 0, crossing, -np.inf).max(axis=1, keepdims=True)
        right = np.where(dy >= 0, crossing, np.inf).min(axis=1, keepdims=True)
        return (x < left) | (x > right)


def for_analysis(image: ImageLike) -> Image:
    """The image without a plain border around a convex picture, such as the black collar of a turned scene."""
    image = as_image(image)
    _, height, width = image.shape
    boxes = [Window(col, row, _CORNER, _CORNER) for col in (0, width - _CORNER) for row in (0, height - _CORNER)]
    corners = [image.read(box) for box in boxes]
    plain = [tuple(c.values[:, 0, 0]) for c in corners if c.valid.all() and not np.ptp(c.values, axis=(1, 2)).any()]
    fills = [fill for fill in plain if len(set(fill)) == 1 and (fill[0] <= 0 or fill[0] in (255, 65535))]
    if not fills:
        return image
    factor = -(-max(width, height) // _SURVEY_SIDE)
    survey = image.read(Window(0, 0, max(width // factor, 1), max(height // factor, 1)), factor=factor)
    picture = survey.valid & ~np.isclose(survey.values, fills[0][0], rtol=1e-6, atol=0).all(axis=0)
    rows = np.flatnonzero(picture.any(axis=1))
    ends = np.r_[picture[rows].argmax(axis=1), picture.shape[1] - 1 - picture[rows, ::-1].argmax(axis=1)]
    hull = shapely.multipoints((np.column_stack([ends, np.r_[rows, rows]]) + 0.5) * factor).convex_hull
    # Objects scattered on a black ground are no picture with a border.
    is_bordered = 0.9 * hull.area < picture.sum() * factor**2 and hull.area > 0.25 * width * height
    inner = hull.buffer(-factor - 1, join_style="mitre").simplify(0.5)
    return Screened(image, _Outside(inner)) if is_bordered and not inner.is_empty else image
