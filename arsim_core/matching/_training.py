"""Supervised classification of a whole image: the training areas, and the probability map that is learned from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import shapely

from arsim_core.base import Tiling, Window, Workers
from arsim_core.image import Image, Patch, Whitening, reduced_frame, stacked
from arsim_core.matching._perceptron import Perceptron
from arsim_core.matching._planes import CONTEXT_REACH, appearance_planes, context_planes

_MOST_TILES = 6  # maximum number of training tiles: their features all stay in memory, at about 30 MB per tile
_TILES_TRIED = 48  # maximum number of tiles that are checked for data, in an image that is mostly nodata
_ENOUGH_SHAPES = 10  # more shapes than this do not make a tile better for training; variety matters more
_WITHOUT_SHAPES = 0.01  # added to each tile's number of shapes, so that tiles without shapes are chosen last
# Each tile's priority is multiplied by a random number between this and 1, which spreads the chosen tiles over the
# image.
_LEAST_RANDOM_FACTOR = 0.5
_MOST_SAMPLES = 40_000  # maximum samples of the class, and of the background: about as many as training uses
_LEAST_SAMPLES = 20  # fewer pixels than this are one small object, and cannot represent a class


@dataclass(frozen=True, eq=False)
class ProbabilityMap:
    """A raster of each pixel's probability of belonging to a map class, computed window by window.

    Its grid is that of the image reduced `factor` times.
    """

    image: Image
    factor: int
    whitening: Whitening
    model: Perceptron

    @property
    def frame(self) -> Window:
        return reduced_frame(self.image, self.factor)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the class probabilities in a window, and the mask of its valid pixels."""
        wider = window.grown(CONTEXT_REACH)
        patch = read_planes(self.image, wider, self.factor, self.whitening)
        probability = self.model.probability(context_planes(patch)) * patch.valid
        return probability[window.slices_in(wider)], patch.valid[window.slices_in(wider)]


class TrainingAreas:
    """The image windows in which a map class is learned: all of a small image, or a few tiles of a large image.

    Positions are in pixels of the image reduced `factor` times. Tiles that contain many of `shapes` are preferred.
    """

    def __init__(
        self, image: Image, factor: int, shapes: np.ndarray, workers: Workers, *, most_tiles: int = _MOST_TILES
    ) -> None:
        self._image, self._factor, self._workers = image, factor, workers
        self.windows = [tile.grown(CONTEXT_REACH) for tile in self._tiles(shapes, most_tiles)]
        pixels = [self._read(window) for window in self.windows]
        width = min(window.width for window in self.windows)
        self.whitening = Whitening.of(stacked(Patch(p.values[..., :width], p.valid[:, :width]) for p in pixels))
        self.brightness = [patch.values.mean(axis=0) for patch in pixels]
        self.patches = [read_planes(image, window, factor, self.whitening) for window in workers.polled(self.windows)]
        """The appearance planes of each window, without the mask."""

    def learn(self, members: Sequence[np.ndarray], background: Sequence[np.ndarray]) -> ProbabilityMap | None:
        """Train a model on the marked pixels and return its probability map, or None if too few pixels are marked.

        `members` and `background` each hold one mask for each training window.
        """
        inside, outside = self._samples(members), self._samples(background)
        if min(inside.shape[1], outside.shape[1]) < _LEAST_SAMPLES:
            return None
        self._workers.poll()
        return ProbabilityMap(self._image, self._factor, self.whitening, Perceptron.fit(inside, outside))

    def probabilities(self, learned: ProbabilityMap) -> list[np.ndarray]:
        """Return the class probabilities that a learned model gives in each training window."""
        return [learned.model.probability(planes) * patch.valid for planes, patch in zip(self._context, self.patches)]

    @cached_property
    def _context(self) -> list[np.ndarray]:
        return [context_planes(patch) for patch in self._workers.polled(self.patches)]

    def _samples(self, masks: Sequence[np.ndarray]) -> np.ndarray:
        """Return the features (feature, count) of a random sample of the marked pixels."""
        parts = []
        for planes, patch, marked in zip(self._context, self.patches, masks):
            pixels = np.random.default_rng(0).permutation(np.flatnonzero(marked & patch.valid))
            parts.append(planes.reshape(len(planes), -1)[:, np.sort(pixels[: _MOST_SAMPLES // len(masks)])])
        return np.concatenate(parts, axis=1)

    def _tiles(self, shapes: np.ndarray, most: int) -> list[Window]:
        tiling = Tiling(reduced_frame(self._image, self._factor))
        frame, tiles = tiling.frame, list(tiling)
        if frame.width * frame.height <= most * tiling.width * tiling.height:
            return list(Tiling.grid(frame, *tiling.shape))
        random_factor = np.random.default_rng(0).uniform(_LEAST_RANDOM_FACTOR, 1, len(tiles))
        priority = random_factor * [tile.width * tile.height for tile in tiles]
        if len(shapes):
            tile, _ = shapely.STRtree(shapes).query(tiling.boxes, "intersects")
            priority *= np.minimum(np.bincount(tile, minlength=len(tiles)), _ENOUGH_SHAPES) + _WITHOUT_SHAPES
        best = (tiles[index] for index in np.argsort(-priority)[:_TILES_TRIED])
        return list(islice(filter(self._has_data, best), most)) or tiles[:1]

    def _has_data(self, tile: Window) -> bool:
        middle_rows = Window(tile.col, tile.row + tile.height // 2, tile.width, 2)
        return bool(self._read(middle_rows).valid.any())

    def _read(self, window: Window) -> Patch:
        self._workers.poll()
        return self._image.read(window, factor=self._factor)


def even_factor(wanted: float) -> int:
    """Return the reduction factor for training: the largest even number up to `wanted`, or else 1.

    An even factor allows texture to be measured at twice the resolution.
    """
    return max(int(wanted) // 2 * 2, 1)


def read_planes(image: Image, window: Window, factor: int, whitening: Whitening) -> Patch:
    """Return the appearance planes of a window of the image reduced `factor` times.

    If the factor is even, texture is measured at twice that resolution.
    """
    finer = 2 if factor % 2 == 0 else 1
    patch = image.read(window.enlarged(finer), factor=factor // finer)
    planes = np.ascontiguousarray(appearance_planes(patch, whitening)[:-1])
    return Patch(planes, patch.valid).reduced(finer)
