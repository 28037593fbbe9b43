"""Measurements, called cues, of whether a shape is visible in an image.

One cue is how much the interior of the shape looks like its class. Another is how well its outline matches edges.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import special

from arsim_core.base import Window, Workers, lattice
from arsim_core.image import Image, reduced_frame
from arsim_core.matching import LEAST_LOG_ODDS, CrossFitted, tiled_surfaces
from arsim_core.revision._cover import Cover

# Stored integer steps per unit of log-odds. With one byte per pixel, the log-odds of a whole image fit in memory.
_LEVELS = 127 / -LEAST_LOG_ODDS
_SLIP = 1  # allowed distance between an outline and the edges in the image, in pixels
_SURE = 0.01  # probabilities are kept this far from 0 and 1, because the network's more extreme values mean little
_BRIDGE = 0.35  # minimum line strength over water, from 0 to 1, that counts as a visible bridge
_LATTICE = 8  # the interior of a shape is sampled on a grid with this many points a side


class View(NamedTuple):
    """An image at the resolution that is used for one class, with its mask of cloud, shade and water.

    The image is reduced `factor` times, and all positions are in pixels of the reduced image.
    """

    image: Image
    cover: Cover
    factor: int = 1
    needs_bridges: bool = True  # False for a class of waterways

    @property
    def frame(self) -> Window:
        return reduced_frame(self.image, self.factor)

    def is_opaque(self, colrow: np.ndarray) -> np.ndarray:
        return self.cover.is_opaque(colrow * self.factor)

    def is_shaded(self, colrow: np.ndarray, *, deeply: bool = False) -> np.ndarray:
        return self.cover.is_shaded(colrow * self.factor, deeply=deeply)

    def is_unbridged(self, colrow: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Return True for each position where a line would cross open water without a visible bridge.

        `strength` is the line's strength at each position. On open water, nothing could hide a line or make it faint.
        """
        return self.cover.is_water(colrow * self.factor) & (strength < _BRIDGE) & self.needs_bridges

    def opaque_in(self, window: Window) -> np.ndarray:
        rows, cols = np.indices((window.height, window.width)) + 0.5
        return self.is_opaque(np.stack([cols + window.col, rows + window.row], axis=-1))

    def outline_match(self, shapes: np.ndarray, workers: Workers) -> np.ndarray:
        """Return how well each outline or line matches the edges in the image, as the mean score along it."""
        surfaces, length = tiled_surfaces(self.image, shapes, _SLIP, workers, factor=self.factor)
        return surfaces.max(axis=(1, 2)) / np.maximum(length, 1)


class InnerPoints(NamedTuple):
    """Sample points in the interiors of shapes. Unlike the zones of a label raster, the shapes may overlap."""

    places: np.ndarray
    shape: np.ndarray  # index of the shape that each point is in; every shape has at least one point

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.shape, values) / np.bincount(self.shape)

    def appearance(self, log_odds: np.ndarray) -> np.ndarray:
        """Return how much the interior of each shape looks like its class, as log-odds."""
        return as_cue(self.means(probabilities(values_at(log_odds, self.places))))


def inner_points(shapes: np.ndarray, frame: Window) -> InnerPoints:
    """Return a grid of sample points inside each shape, covering the part of the shape that is within `frame`."""
    low, high = shapely.bounds(shapes).reshape(-1, 2, 2).clip(0, frame[2:]).swapaxes(0, 1)
    rim = 0.5 / _LATTICE
    places = low[:, None] + (high - low)[:, None] * lattice((rim, rim, 1 - rim, 1 - rim), _LATTICE)
    shapely.prepare(shapes)
    is_inside = shapely.contains(shapes[:, None], shapely.points(places))
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    return InnerPoints(np.r_[places[is_inside], middles], np.r_[np.nonzero(is_inside)[0], np.arange(len(shapes))])


def classified(learned: CrossFitted, workers: Workers) -> np.ndarray:
    """Classify the whole image, and return each pixel's log-odds of belonging to the class, scaled to int8."""
    return learned.tiling.mosaic(partial(_stored_log_odds, learned), workers)


def _stored_log_odds(learned: CrossFitted, window: Window) -> np.ndarray:
    return np.rint(learned.log_odds(window).clip(LEAST_LOG_ODDS, -LEAST_LOG_ODDS) * _LEVELS).astype(np.int8)


def probabilities(stored: np.ndarray) -> np.ndarray:
    """Convert log-odds that are scaled to int8 into probabilities."""
    return special.expit(stored / np.float32(_LEVELS))


def as_cue(probability: np.ndarray) -> np.ndarray:
    """Convert probabilities to bounded log-odds, so that several cues can be added."""
    return special.logit(_SURE + (1 - 2 * _SURE) * probability)


def values_at(raster: np.ndarray, colrow: np.ndarray) -> np.ndarray:
    """Return the raster's values at positions (..., 2). A position outside the raster gets the nearest border pixel."""
    cols, rows = np.moveaxis(colrow.clip(0, np.subtract(raster.shape[::-1], 1)).astype(np.int64), -1, 0)
    return raster[rows, cols]
