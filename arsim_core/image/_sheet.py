"""The overview of a scan on which the picture is searched for, and what is paper and what is ink on it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from arsim_core.image._patch import Patch
from arsim_core.image._regions import row_ends

MOST_SKEW = 0.07
"""The slope of a sheet that lies askew on the scanner, at most: four degrees."""

# The fine detail of a drawing is ink: more than this share of the detail's energy is darker than the median of a window
# of so many pixels. Real maps give over 0.8, and photographs up to 0.5.
_INK_SHARE, _INK_WINDOW = 2 / 3, 5
_INK_STEP = 3  # only every third row and column is tested, which is nine times faster and nearly as accurate
# Old paper is yellow or brown: its weakest colour band is up to this share below its strongest. A fill is more vivid.
_PAPER_SATURATION = 0.3
# Paper is hardly ever green or blue, but a tinted sea is. Its green and blue exceed its red by more than this share.
_SEA_TINT = 0.04
# The brightness of paper is that of this percentile of the untinted pixels. Shade and age leave it this share of that.
_PAPER_PERCENTILE, _SHADED = 90, 0.72
# Ink is this share darker than the brightest tone nearby, or its colour differs from the paper's by this share.
_INK_CONTRAST, _INK_TINT = 0.09, 0.06
_NEARBY = 0.1  # a share of the sheet's side. Light and the paper's tone change more slowly than that.
_GRAIN = 5  # the window, in pixels, that averages out the grain of paper
# An edge changes a colour band by this share of the paper's brightness within two pixels. A hairline still does that.
_EDGE_CONTRAST = 0.05


class Sheet:
    """An overview, cut to its valid pixels and turned upright. A scan is rotated if it has been rectified before.

    `colours` is (band, row, col), with three bands or one. Each gap is filled from the nearest valid pixel.
    """

    def __init__(self, overview: Patch) -> None:
        values, valid = overview
        self._axes, self._origin = np.eye(2), np.zeros(2)
        self.colours, self.valid = values[:3] if len(values) >= 3 else values[:1], valid
        if not valid.all():
            self._turn_upright()
        self.grey = self.colours.mean(axis=0)
        self.side = float(np.sqrt(self.grey.size))
        self.outline = shapely.box(0, 0, *self.grey.shape[::-1])

    def _turn_upright(self) -> None:
        nearest = ndimage.distance_transform_edt(~self.valid, return_distances=False, return_indices=True)
        hull = shapely.multipoints(row_ends(self.valid)).convex_hull.buffer(0.5, cap_style="square", join_style="mitre")
        self._origin, first, _, second = shapely.get_coordinates(hull.minimum_rotated_rectangle)[:4]
        sides = np.array([first, second]) - self._origin
        size = np.hypot(*sides.T)
        self._axes = sides / size[:, None]
        rows, cols = np.indices(np.rint(size[::-1]).astype(int)) + 0.5
        at = (self.to_overview(np.stack([cols, rows], axis=-1)) - 0.5).transpose(2, 0, 1)[::-1]
        filled = (band[tuple(nearest)] for band in self.colours)
        self.colours = np.array([ndimage.map_coordinates(band, at, order=1, mode="nearest") for band in filled])
        self.valid = ndimage.map_coordinates(self.valid, at, order=0, mode="nearest")

    def to_overview(self, colrow: np.ndarray) -> np.ndarray:
        return self._origin + colrow @ self._axes

    def pixels(self, share: float) -> int:
        """Return a share of the sheet's mean side as a number of pixels, at least 1."""
        return max(round(share * self.side), 1)

    @cached_property
    def is_drawn(self) -> bool:
        """True if the sheet is a map or a plan, and not a photograph."""
        return bool(self.colours.min() >= 0) and has_ink(self.grey, self.valid)

    @cached_property
    def paper_colour(self) -> np.ndarray:
        """The usual colour of the bright, untinted pixels. It is white if there are none."""
        colours = self.colours[:, ::_INK_STEP, ::_INK_STEP].reshape(len(self.colours), -1)
        colours = colours[:, _is_untinted(colours)]
        if not colours.size:
            return np.full(len(colours), self.colours.max())
        grey = colours.mean(axis=0)
        return np.median(colours[:, grey >= _SHADED * np.percentile(grey, _PAPER_PERCENTILE)], axis=1)

    @cached_property
    def paper(self) -> np.ndarray:
        """A mask of the blank paper."""
        smooth = ndimage.uniform_filter(self.grey, _GRAIN)
        nearby = ndimage.grey_closing(smooth, 2 * self.pixels(_NEARBY / 2) + 1)
        tone = self.paper_colour.mean()
        tint = np.abs(self.colours * tone - self.paper_colour[:, None, None] * self.grey).max(axis=0)
        is_bright = self.grey > np.maximum((1 - _INK_CONTRAST) * nearby, _SHADED * tone)
        return is_bright & (tint < _INK_TINT * tone * self.grey)

    def edges(self, axis: int) -> np.ndarray:
        """Return 1 where the sheet gets brighter along an axis, -1 where it gets darker, and 0 elsewhere."""
        change = ndimage.correlate1d(self.colours, [-1, 0, 1], axis=axis + 1)
        most, least = change.max(axis=0), change.min(axis=0)
        is_edge = np.maximum(most, -least) > _EDGE_CONTRAST * self.paper_colour.mean()
        return np.where(most > -least, np.int8(1), np.int8(-1)) * is_edge


def has_ink(grey: np.ndarray, valid: np.ndarray) -> bool:
    """Return True if the fine detail is mostly darker than its surroundings, as in a drawing."""
    if min(grey.shape) < _INK_WINDOW:
        return False
    windows, is_valid = (
        sliding_window_view(plane, (_INK_WINDOW, _INK_WINDOW))[::_INK_STEP, ::_INK_STEP].reshape(-1, _INK_WINDOW**2)
        for plane in (grey, valid)
    )
    windows, middle = windows[is_valid.all(axis=1)], _INK_WINDOW**2 // 2
    detail = windows[:, middle] - np.partition(windows, middle, axis=1)[:, middle].astype(float)
    return bool((detail[detail < 0] ** 2).sum() > _INK_SHARE * (detail**2).sum())


def cut_by_sides(shape: tuple[int, ...], depths: list[np.ndarray]) -> shapely.Polygon:
    """Return the part of a sheet that is left if a strip is cut from each side.

    The sides are in the order in which `np.rot90` brings them to the top. Each has a depth at its left and right end.
    """
    left_over = shapely.box(0, 0, *shape[::-1])
    for turns, (left, right) in enumerate(depths):
        rows, cols = shape[:: -1 if turns % 2 else 1]
        corners = np.array([(0, left), (cols, right), (cols, rows), (0, rows)])
        for _ in range(turns):
            corners, rows, cols = np.column_stack([rows - corners[:, 1], corners[:, 0]]), cols, rows
        left_over = left_over.intersection(shapely.Polygon(corners))
    return left_over


def _is_untinted(colours: np.ndarray) -> np.ndarray:
    strongest = colours.max(axis=0)
    is_pale = strongest - colours.min(axis=0) <= _PAPER_SATURATION * strongest
    return is_pale & (colours[len(colours) // 2 :].mean(axis=0) - colours[0] <= _SEA_TINT * strongest)
