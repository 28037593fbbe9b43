"""Supervised classification of a whole image: training areas, and the probability map that is learned on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import shapely

from arsim_core.base import Tiling, Window, Workers, enlarged
from arsim_core.image import Image, Patch, Whitening, reduced_frame, stacked
from arsim_core.matching._appearance import AppearanceModel
from arsim_core.matching._perceptron import Perceptron
from arsim_core.matching._planes import CONTEXT_REACH, appearance_planes, context_planes

_MOST_TILES = 6  # their features are all held in memory, at about 30 MB each
_TILES_TRIED = 48  # in an image that is mostly nodata, before the search for tiles with data gives up
_ENOUGH_SHAPES = 10  # a tile with more is no better to learn from, and variety is
_WITHOUT_SHAPES = 0.01  # a tile's worth without any, in shapes: such tiles come last
_LEAST_LUCK = 0.5  # each tile's worth is multiplied by a random number from this to 1, which scatters the choice
_MOST_SAMPLES = 40_000  # of the class, and of the background: about as many as a training draws
_LEAST_SAMPLES = 20  # fewer are a speck, and no class


@dataclass(frozen=True, eq=False)
class ProbabilityMap:
    """An image, reduced `factor` times, as each pixel's probability of belonging to a class. It is read by window."""

    image: Image
    factor: int
    whitening: Whitening
    model: AppearanceModel

    @property
    def frame(self) -> Window:
        return reduced_frame(self.image, self.factor)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities, and which pixels hold data."""
        wider = window.grown(CONTEXT_REACH)
        patch = read_planes(self.image, wider, self.factor, self.whitening)
        probability = self.model.probability(context_planes(patch)) * patch.valid
        return probability[window.slices_in(wider)], patch.valid[window.slices_in(wider)]


class TrainingAreas:
    """The windows that a class is learned on: all of a small image, and a few tiles of a large one.

    Positions count the pixels of the image reduced `factor` times. Tiles with many of `shapes` are preferred.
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

    def learn(
        self,
        members: Sequence[np.ndarray],
        background: Sequence[np.ndarray],
        *,
        model: type[AppearanceModel] = Perceptron,
    ) -> ProbabilityMap | None:
        """From two masks for each window. None if they mark too little."""
        inside, outside = self._samples(members), self._samples(background)
        if min(inside.shape[1], outside.shape[1]) < _LEAST_SAMPLES:
            return None
        self._workers.poll()
        return ProbabilityMap(self._image, self._factor, self.whitening, model.fit(inside, outside))

    def probabilities(self, learned: ProbabilityMap) -> list[np.ndarray]:
        """For each window."""
        return [learned.model.probability(planes) * patch.valid for planes, patch in zip(self._context, self.patches)]

    @cached_property
    def _context(self) -> list[np.ndarray]:
        return [context_planes(patch) for patch in self._workers.polled(self.patches)]

    def _samples(self, masks: Sequence[np.ndarray]) -> np.ndarray:
        """The features (feature, count) of a random choice of the marked pixels."""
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
        luck = np.random.default_rng(0).uniform(_LEAST_LUCK, 1, len(tiles))
        worth = luck * [tile.width * tile.height for tile in tiles]
        if len(shapes):
            tile, _ = shapely.STRtree(shapes).query(tiling.boxes, "intersects")
            worth *= np.minimum(np.bincount(tile, minlength=len(tiles)), _ENOUGH_SHAPES) + _WITHOUT_SHAPES
        best = (tiles[index] for index in np.argsort(-worth)[:_TILES_TRIED])
        return list(islice(filter(self._has_data, best), most)) or tiles[:1]

    def _has_data(self, tile: Window) -> bool:
        middle_rows = Window(tile.col, tile.row + tile.height // 2, tile.width, 2)
        return bool(self._read(middle_rows).valid.any())

    def _read(self, window: Window) -> Patch:
        self._workers.poll()
        return self._image.read(window, factor=self._factor)


def even_factor(wanted: float) -> int:
    """The reduction to learn at: 1, or the even number up to `wanted`, so that texture has a finer level."""
    return max(int(wanted) // 2 * 2, 1)


def read_planes(image: Image, window: Window, factor: int, whitening: Whitening) -> Patch:
    """Appearance planes of the image reduced `factor` times. Texture is measured a level finer, where there is one."""
    finer = 2 if factor % 2 == 0 else 1
    patch = image.read(enlarged(window, finer), factor=factor // finer)
    planes = np.ascontiguousarray(appearance_planes(patch, whitening)[:-1])
    return Patch(planes, patch.valid).reduced(finer)
