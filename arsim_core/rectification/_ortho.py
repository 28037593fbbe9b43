"""Orthorectification: the smooth part of the transform is interpolated, and each pixel gets its own height.

A ground point at the height z appears in the image at `position + z (lean + z curve) / (1 + z nearing)`. This is exact
for a pinhole camera, and approximates RPCs to the second order. One anchor grid holds these four terms, and a second
one holds the position in the elevation model.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.base import TINY, Window, lattice
from arsim_core.rectification._anchors import TOLERANCE, Anchors, pixels_around
from arsim_core.rectification._grid import Grid
from arsim_core.rectification._resampling import REACH, kept_inside, resample
from arsim_core.terrain import TerrainPlacement

# The smallest height range, in metres above and below the middle height, so that the terms are also defined for flat
# land.
_LEAST_SPAN = 1
_NEAREST = 1e-6  # the smallest denominator; it sends ground that is above the camera far outside the image


class OrthoAnchors:
    """The anchor grids that give the image position of each output pixel over uneven ground.

    The interface is that of `Anchors`. `pixel` is the size of the grid's pixels, measured in image pixels.
    """

    def __init__(self, grid: Grid, placement: TerrainPlacement, frame: Window, pixel: float) -> None:
        self._terrain = terrain = placement.terrain
        seen = placement.heights_at(placement.to_map(lattice(frame.bounds)))
        self._middle, self._span = float(seen.max() + seen.min()) / 2, max(float(np.ptp(seen)) / 2, _LEAST_SPAN)
        self._factor = factor = terrain.factor_for(pixel)
        self._terms = Anchors(grid, partial(_terms, placement, self._middle, self._span))
        # Even at a cliff, an error in the position at which a height is looked up causes hardly more than the same
        # error in the image.
        tolerance = TOLERANCE / max(terrain.spacing * factor, 1)
        self._posts = Anchors(grid, lambda xy: placement.posts.to_pixels(xy) / factor, tolerance)

    def source_of(self, window: Window) -> Window:
        terms, (_, heights) = self._terms.extremes(window), self._heights_under(window)
        return pixels_around(np.hstack([_displaced(terms.copy(), z) for z in (heights.min(), heights.max())])).grown(1)

    def positions(self, window: Window, origin: tuple[int, int]) -> np.ndarray:
        posts, heights = self._heights_under(window)
        cols, rows = self._posts.positions(window, posts[:2]).reshape(2, -1)
        cols, rows = kept_inside(cols, posts.width), kept_inside(rows, posts.height)
        z, _ = resample(heights[None], None, cols, rows, method="bilinear")
        return _displaced(self._terms.positions(window, origin), z.reshape(window.height, window.width))

    def _heights_under(self, window: Window) -> tuple[Window, np.ndarray]:
        """Return the window of the elevation model under an output window, and its heights scaled as z."""
        posts = self._posts.source_of(window).grown(REACH)
        return posts, (self._terrain.read(posts, self._factor) - self._middle) / self._span


def _terms(placement: TerrainPlacement, middle: float, span: float, xy: np.ndarray) -> np.ndarray:
    """Fit the terms of the displacement formula at map positions, with the smallest possible `curve`.

    The terms reproduce the placement at three heights. z is the height above `middle`, in units of `span`.
    """
    below, position, above = (placement.at_height(middle + z * span).to_pixels(xy) for z in (-1, 0, 1))
    even, odd = (above + below) / 2 - position, (above - below) / 2
    nearing = -(even * odd).sum(axis=1, keepdims=True) / ((odd**2).sum(axis=1, keepdims=True) + TINY)
    return np.hstack([position, odd + nearing * even, even + nearing * odd, nearing])


def _displaced(terms: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Evaluate the displacement formula at the heights z, and return image positions (2, ...). Overwrites `terms`."""
    position, lean, move, depth = terms[:2], terms[2:4], terms[4:6], terms[6]
    depth *= z
    depth += 1
    move *= z
    move += lean
    move *= np.divide(z, np.maximum(depth, _NEAREST, out=depth), out=depth)
    return np.add(position, move, out=position)
