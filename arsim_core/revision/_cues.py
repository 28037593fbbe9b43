"""What an image says of a shape: whether it has the class's appearance, and whether edges run along its outline."""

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

_LEVELS = 127 / -LEAST_LOG_ODDS  # for each unit of log-odds: a byte a pixel lets a whole image's be held
_SLIP = 1  # px by which an outline may lie beside its edges
_SURE = 0.01  # a network's last hundredth to either side means little
_BRIDGE = 0.35  # the least strength of one, from 0 to 1
_LATTICE = 8  # points across a shape, at which its inside is sampled


class View(NamedTuple):
    """For one class: the image reduced `factor` times, with what covers it. Positions count those pixels."""

    image: Image
    cover: Cover
    factor: int = 1
    needs_bridges: bool = True  # false for a class of waterways

    @property
    def frame(self) -> Window:
        return reduced_frame(self.image, self.factor)

    def is_opaque(self, colrow: np.ndarray) -> np.ndarray:
        return self.cover.is_opaque(colrow * self.factor)

    def is_shaded(self, colrow: np.ndarray, *, deeply: bool = False) -> np.ndarray:
        return self.cover.is_shaded(colrow * self.factor, deeply=deeply)

    def is_unbridged(self, colrow: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Where a line of this strength would cross open water. Nothing there could hide it, or make it faint."""
        return self.cover.is_water(colrow * self.factor) & (strength < _BRIDGE) & self.needs_bridges

    def opaque_in(self, window: Window) -> np.ndarray:
        rows, cols = np.indices((window.height, window.width)) + 0.5
        return self.is_opaque(np.stack([cols + window.col, rows + window.row], axis=-1))

    def outline_match(self, shapes: np.ndarray, workers: Workers) -> np.ndarray:
        """The matcher's mean score along each border or line."""
        surfaces, length = tiled_surfaces(self.image, shapes, _SLIP, workers, factor=self.factor)
        return surfaces.max(axis=(1, 2)) / np.maximum(length, 1)


class InnerPoints(NamedTuple):
    """Samples of the insides of shapes. Unlike zones in a raster, the shapes may overlap."""

    places: np.ndarray
    shape: np.ndarray  # each has at least one

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.shape, values) / np.bincount(self.shape)

    def appearance(self, log_odds: np.ndarray) -> np.ndarray:
        return as_cue(self.means(probabilities(values_at(log_odds, self.places))))


def inner_points(shapes: np.ndarray, frame: Window) -> InnerPoints:
    """Within the frame, as far as a shape reaches into it."""
    low, high = shapely.bounds(shapes).reshape(-1, 2, 2).clip(0, frame[2:]).swapaxes(0, 1)
    rim = 0.5 / _LATTICE
    places = low[:, None] + (high - low)[:, None] * lattice((rim, rim, 1 - rim, 1 - rim), _LATTICE)
    shapely.prepare(shapes)
    is_inside = shapely.contains(shapes[:, None], shapely.points(places))
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    return InnerPoints(np.r_[places[is_inside], middles], np.r_[np.nonzero(is_inside)[0], np.arange(len(shapes))])


def classified(learned: CrossFitted, workers: Workers) -> np.ndarray:
    """The whole image's log-odds, as they are stored."""
    return learned.tiling.mosaic(partial(_stored_log_odds, learned), workers)


def _stored_log_odds(learned: CrossFitted, window: Window) -> np.ndarray:
    return np.rint(learned.log_odds(window).clip(LEAST_LOG_ODDS, -LEAST_LOG_ODDS) * _LEVELS).astype(np.int8)


def probabilities(stored: np.ndarray) -> np.ndarray:
    return special.expit(stored / np.float32(_LEVELS))


def stored_of(probability: float) -> float:
    return float(special.logit(probability) * _LEVELS)


def as_cue(probability: np.ndarray) -> np.ndarray:
    """As log-odds, which add up."""
    return special.logit(_SURE + (1 - 2 * _SURE) * probability)


def values_at(raster: np.ndarray, colrow: np.ndarray) -> np.ndarray:
    """Of the pixels that hold the positions (..., 2), or of the nearest at the rim."""
    cols, rows = np.moveaxis(colrow.clip(0, np.subtract(raster.shape[::-1], 1)).astype(np.int64), -1, 0)
    return raster[rows, cols]
