"""The part of an elevation model around one image, held in memory with its voids filled."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
from scipy import ndimage

from arsim_core.base import FAR, ArsimError, Bounds, Placement, Window, lattice, lengths
from arsim_core.image import Patch, binomial
from arsim_core.terrain._elevation import Elevation

_NO_COVER = "The elevation model does not cover the image. Check the CRS of both, and that they show the same area."

_MOST_POSTS = 2**24  # the most posts (elevation pixels) that are held in memory; they take 80 MB
# Posts that are kept along the side of an image pixel, if the model has that many. Finer detail causes no visible
# displacement.
_POSTS_PER_PIXEL = 2
_STATISTICS_SIDE = 512  # the most posts along each side that are used to estimate slopes and distances to voids


class NoCover(ArsimError):
    """The error raised when the elevation model has no heights under the image."""

    def __init__(self, message: str = _NO_COVER) -> None:
        super().__init__(message)


class Terrain:
    """The heights of an elevation model under a `box` of an image's pixels.

    `placement` georeferences the image as if the ground were level. The heights are held reduced by `factor`, so that
    they fit in memory and are not much finer than the image. Positions called `posts` are in the pixels of the
    unreduced elevation model. Voids are filled from their surroundings, and the heights at the edge are repeated beyond
    it.
    """

    def __init__(self, elevation: Elevation, placement: Placement, box: Bounds) -> None:
        self.elevation = elevation
        xy = placement.to_map(lattice(box))
        posts = elevation.placement.to_pixels(xy)
        beside = elevation.placement.to_pixels(placement.to_map(lattice(box) + np.sqrt(0.5)))
        is_known = np.isfinite(posts + beside).all(axis=1)
        if not is_known.any():
            raise NoCover
        # The distance between posts, in the image's pixels.
        self.spacing = 1 / float(np.median(lengths(beside - posts)[is_known]))
        posts = posts[is_known].clip(-FAR, FAR)
        window = Window.around([*posts.min(axis=0), *posts.max(axis=0)]).grown(1).clipped(elevation.frame)
        self.factor = self.factor_for(1)
        while window.width * window.height > _MOST_POSTS * self.factor**2:
            self.factor *= 2
        whole_blocks = Window(0, 0, elevation.frame.width // self.factor, elevation.frame.height // self.factor)
        self._window = Window.around(np.divide(window.bounds, self.factor).tolist()).clipped(whole_blocks)
        if window.is_empty or self._window.is_empty:
            raise NoCover
        values, self._valid = elevation.read(self._window, factor=self.factor)
        if not self._valid.any():
            raise NoCover
        self._heights = _filled(values[0], self._valid)
        self._means = {1: self._heights}  # block means of the heights, keyed by the side of the blocks
        self.lowest, self.highest = float(self._heights.min()), float(self._heights.max())

    @property
    def held_spacing(self) -> float:
        return self.spacing * self.factor

    def for_scaled_image(self, factor: float) -> Terrain:
        """Return the same heights under an image that has `factor` times as many pixels along each side."""
        other = copy.copy(self)
        other.spacing = self.spacing * factor
        return other

    def factor_for(self, pixel: float) -> int:
        """Return the power of 2 by which to reduce the elevation model for a resolution of `pixel` image pixels."""
        return 2 ** max(int(np.log2(pixel / self.spacing / _POSTS_PER_PIXEL)), 0)

    def known_at(self, xy: np.ndarray) -> np.ndarray:
        """Return the heights at map positions, with NaN in voids and outside the elevation model."""
        posts = self.elevation.placement.to_pixels(xy)
        return np.where(self.covers(posts), self.at_posts(posts), np.nan)

    def at_posts(self, posts: np.ndarray) -> np.ndarray:
        """Return the heights at positions in the elevation model, interpolated bilinearly between pixel centres.

        GDAL interpolates in the same way.
        """
        return ndimage.map_coordinates(self._heights, self._indices(posts), float, order=1, mode="nearest")

    def smoothed_at(self, posts: np.ndarray, pixel: float) -> np.ndarray:
        """Return the heights at positions in the elevation model, averaged over about `pixel` image pixels."""
        block = min(max(int(pixel / self.held_spacing), 1), *self._heights.shape)
        if block not in self._means:
            rows, cols = np.floor_divide(self._heights.shape, block)
            blocks = self._heights[: rows * block, : cols * block].reshape(rows, block, cols, block)
            self._means[block] = blocks.mean(axis=(1, 3))
        indices = (self._indices(posts) + 0.5) / block - 0.5
        return ndimage.map_coordinates(self._means[block], indices, float, order=1, mode="nearest")

    def read(self, window: Window, factor: int) -> np.ndarray:
        """Return the heights in a window of the elevation model reduced by `factor`, with voids filled.

        The resolution may be finer than the one that is held in memory.
        """
        if factor == self.factor:
            rows = np.arange(window.height) + window.row - self._window.row
            cols = np.arange(window.width) + window.col - self._window.col
            return self._heights.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")
        (heights,), valid = self.elevation.read(window, factor=factor)
        voids = np.argwhere(~valid)[:, ::-1]
        heights[~valid] = self.at_posts((voids + window[:2] + 0.5) * factor)
        return heights

    def covers(self, posts: np.ndarray) -> np.ndarray:
        """Return a mask of the positions at which the elevation model has real heights, not filled ones."""
        indices = np.floor(self._indices(posts) + 0.5)
        return ndimage.map_coordinates(self._valid, indices, order=0, cval=False)

    def sd_at(self, posts: np.ndarray) -> np.ndarray:
        """Estimate the standard deviation of the height error at positions in voids or outside the elevation model.

        It is the typical slope times the distance to the nearest real height, but at most the terrain's overall
        variation.
        """
        stride, distances, slope, spread = self._statistics
        indices = self._indices(posts)
        beyond = lengths((indices - indices.clip(-0.5, np.reshape(self._valid.shape, (2, 1)) - 0.5)).T)
        inside = ndimage.map_coordinates(distances, indices / stride, order=1, mode="nearest")
        return np.minimum(slope * (inside * stride + beyond), spread)

    @cached_property
    def _statistics(self) -> tuple[int, np.ndarray, float, float]:
        """The statistics that `sd_at` needs, computed from a subsample of the posts.

        They are the stride of the subsample; each sampled post's distance to the nearest real height, in strides; the
        RMS height difference between neighbouring posts; and the RMS height difference between any two posts.
        """
        stride = -(-max(self._valid.shape) // _STATISTICS_SIDE)
        heights, valid = self._heights[::stride, ::stride], self._valid[::stride, ::stride]
        rises = np.concatenate([np.diff(heights, axis=0)[valid[1:]], np.diff(heights, axis=1)[valid[:, 1:]], [0]])
        slope = float(np.sqrt((rises**2).mean())) / stride
        return stride, ndimage.distance_transform_edt(~valid), slope, float(np.sqrt(2) * heights.std())

    def _indices(self, posts: np.ndarray) -> np.ndarray:
        """Convert positions in the elevation model into (row, col) indices of the array that is held in memory."""
        held = np.nan_to_num(posts, nan=-FAR).clip(-FAR, FAR) / self.factor - self._window[:2] - 0.5
        return held.T[::-1]


def _filled(heights: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Fill the voids in `heights` in place by push-pull interpolation, and return the array.

    Each void is filled from the finest level of a pyramid that has heights around it.
    """
    if valid.all():
        return heights
    rows, cols = valid.shape
    sums = np.pad(np.stack([heights, valid]), ((0, 0), (0, rows % 2), (0, cols % 2)))
    (total, weight), _ = Patch(sums, np.ones(sums.shape[1:], bool)).reduced(2)
    coarse = _filled(np.divide(total, weight, out=total, where=weight > 0), weight > 0)
    smooth = binomial(binomial(coarse.repeat(2, axis=0), 0).repeat(2, axis=1), 1)
    np.copyto(heights, smooth[:rows, :cols], where=~valid)
    return heights
