"""The heights around one image, with their voids filled."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import ndimage

from arsim_core.base import FAR, ArsimError, Bounds, Placement, Window, lattice, lengths
from arsim_core.image import Patch, binomial
from arsim_core.terrain._elevation import Elevation

_NO_COVER = "The elevation model does not cover the image. Check the CRS of both, and that they show one place."

_MOST_POSTS = 2**24  # held in memory, which takes 80 MB
_POSTS_PER_PIXEL = 2  # along its side, if the model has so many: finer heights displace nothing that shows
_STATISTICS_SIDE = 512  # posts at most, from which slopes and the distances to voids are taken


class NoCover(ArsimError):
    def __init__(self, message: str = _NO_COVER) -> None:
        super().__init__(message)


class Terrain:
    """The elevation model under a `box` of an image's pixels, which `placement` puts on level ground.

    It is held reduced `factor` times: so far that it fits in memory, and is not much finer than the image. Positions
    count the model's own posts. Voids are filled from their surroundings, and the heights at the rim go on beyond it.
    """

    def __init__(self, elevation: Elevation, placement: Placement, box: Bounds) -> None:
        self.elevation = elevation
        xy = placement.to_map(lattice(box))
        posts = elevation.placement.to_pixels(xy)
        beside = elevation.placement.to_pixels(placement.to_map(lattice(box) + np.sqrt(0.5)))
        is_known = np.isfinite(posts + beside).all(axis=1)
        if not is_known.any():
            raise NoCover
        self.spacing = 1 / float(np.median(lengths(beside - posts)[is_known]))  # of the posts, in the image's pixels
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
        self._means = {1: self._heights}  # by the side of their blocks
        self.lowest, self.highest = float(self._heights.min()), float(self._heights.max())

    @property
    def held_spacing(self) -> float:
        return self.spacing * self.factor

    def factor_for(self, pixel: float) -> int:
        """The reduction, a power of 2, that leaves enough posts for pixels of this size, in the image's."""
        return 2 ** max(int(np.log2(pixel / self.spacing / _POSTS_PER_PIXEL)), 0)

    def known_at(self, xy: np.ndarray) -> np.ndarray:
        """The heights of places on the map; NaN where the model has none of its own."""
        posts = self.elevation.placement.to_pixels(xy)
        return np.where(self.covers(posts), self.at_posts(posts), np.nan)

    def at_posts(self, posts: np.ndarray) -> np.ndarray:
        """Bilinear between the posts' centres, as in GDAL."""
        return ndimage.map_coordinates(self._heights, self._indices(posts), float, order=1, mode="nearest")

    def smoothed_at(self, posts: np.ndarray, pixel: float) -> np.ndarray:
        """Likewise, from the means over about so many of the image's pixels."""
        block = min(max(int(pixel / self.held_spacing), 1), *self._heights.shape)
        if block not in self._means:
            rows, cols = np.floor_divide(self._heights.shape, block)
            blocks = self._heights[: rows * block, : cols * block].reshape(rows, block, cols, block)
            self._means[block] = blocks.mean(axis=(1, 3))
        indices = (self._indices(posts) + 0.5) / block - 0.5
        return ndimage.map_coordinates(self._means[block], indices, float, order=1, mode="nearest")

    def read(self, window: Window, factor: int) -> np.ndarray:
        """The heights in a window of the model reduced `factor` times, which may be finer than what is held."""
        if factor == self.factor:
            rows = np.arange(window.height) + window.row - self._window.row
            cols = np.arange(window.width) + window.col - self._window.col
            return self._heights.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")
        (heights,), valid = self.elevation.read(window, factor=factor)
        voids = np.argwhere(~valid)[:, ::-1]
        heights[~valid] = self.at_posts((voids + window[:2] + 0.5) * factor)
        return heights

    def covers(self, posts: np.ndarray) -> np.ndarray:
        """Whether the model has heights of its own there."""
        indices = np.floor(self._indices(posts) + 0.5)
        return ndimage.map_coordinates(self._valid, indices, order=0, cval=False)

    def sd_at(self, posts: np.ndarray) -> np.ndarray:
        """How wrong the heights may be for want of cover: by the usual slope, up to the terrain's own spread."""
        stride, distances, slope, spread = self._statistics
        indices = self._indices(posts)
        beyond = lengths((indices - indices.clip(-0.5, np.reshape(self._valid.shape, (2, 1)) - 0.5)).T)
        inside = ndimage.map_coordinates(distances, indices / stride, order=1, mode="nearest")
        return np.minimum(slope * (inside * stride + beyond), spread)

    @cached_property
    def _statistics(self) -> tuple[int, np.ndarray, float, float]:
        """A stride; at each such post, the strides to the nearest height; the RMS rise per post; and that overall."""
        stride = -(-max(self._valid.shape) // _STATISTICS_SIDE)
        heights, valid = self._heights[::stride, ::stride], self._valid[::stride, ::stride]
        rises = np.concatenate([np.diff(heights, axis=0)[valid[1:]], np.diff(heights, axis=1)[valid[:, 1:]], [0]])
        slope = float(np.sqrt((rises**2).mean())) / stride
        return stride, ndimage.distance_transform_edt(~valid), slope, float(np.sqrt(2) * heights.std())

    def _indices(self, posts: np.ndarray) -> np.ndarray:
        """As (row, col) into what is held."""
        held = np.nan_to_num(posts, nan=-FAR).clip(-FAR, FAR) / self.factor - self._window[:2] - 0.5
        return held.T[::-1]


def _filled(heights: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Each void from the finest level of a pyramid that has heights around it: push-pull interpolation. In place."""
    if valid.all():
        return heights
    rows, cols = valid.shape
    sums = np.pad(np.stack([heights, valid]), ((0, 0), (0, rows % 2), (0, cols % 2)))
    (total, weight), _ = Patch(sums, np.ones(sums.shape[1:], bool)).reduced(2)
    coarse = _filled(np.divide(total, weight, out=total, where=weight > 0), weight > 0)
    smooth = binomial(binomial(coarse.repeat(2, axis=0), 0).repeat(2, axis=1), 1)
    np.copyto(heights, smooth[:rows, :cols], where=~valid)
    return heights
