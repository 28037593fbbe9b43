"""The parts of an image that a look is learned from: all of a small one, a few tiles of a large one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from arsim_core.base import Window
from arsim_core.image import Image, Patch
from arsim_core.matching._classifier import REACH, Classifier, examples, features, read_appearance
from arsim_core.matching._orientation import Whitening

TILE = 512
_MOST_TILES = 6
_EXAMPLES = 40_000


@dataclass(frozen=True, eq=False)
class Look:
    """Reads an image, reduced `factor` times, as each pixel's chance of belonging to a class."""

    image: Image
    factor: int
    whitening: Whitening
    classifier: Classifier

    @property
    def frame(self) -> Window:
        return reduced_frame(self.image, self.factor)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The chances, and which pixels hold data."""
        wider = window.grown(REACH)
        patch = read_appearance(self.image, wider, self.factor, self.whitening)
        where = window.slices_in(wider)
        return (self.classifier(features(patch)) * patch.valid)[where], patch.valid[where]


class Survey:
    """Positions count the pixels of the image reduced `factor` times. Tiles with much of `shapes` come first."""

    def __init__(self, image: Image, factor: int, shapes: np.ndarray | None, beat: Callable[[], None]) -> None:
        self.image, self.factor, self.beat = image, factor, beat
        frame = reduced_frame(image, factor)
        if frame.width * frame.height <= _MOST_TILES * TILE**2:
            self.windows = list(
                frame.tiles(-(-frame.width // -(-frame.width // TILE)), -(-frame.height // -(-frame.height // TILE)))
            )
        else:
            tiles = list(frame.tiles(TILE))
            worth = np.random.default_rng(0).uniform(0.5, 1, len(tiles)) * [tile.width * tile.height for tile in tiles]
            if shapes is not None:
                hits = shapely.STRtree(shapes).query(
                    shapely.box(*np.array([tile.bounds for tile in tiles]).T), "intersects"
                )
                worth *= np.minimum(np.bincount(hits[0], minlength=len(tiles)), 10) + 0.01
            ranked = (tiles[index] for index in np.argsort(-worth)[: 8 * _MOST_TILES])
            with_data = (
                tile
                for tile in ranked
                if self._pixels(Window(tile.col, tile.row + tile.height // 2, tile.width, 2)).valid.any()
            )
            self.windows = [tile for tile, _ in zip(with_data, range(_MOST_TILES))] or tiles[:1]
        self.windows = [window.grown(REACH) for window in self.windows]
        side = min(window.width for window in self.windows)
        samples = [self._pixels(window._replace(width=side)) for window in self.windows]
        self.whitening = Whitening.of(Patch(*(np.concatenate(parts, axis=-2) for parts in zip(*samples))))
        self.brightness = [self._pixels(window).values.mean(axis=0) for window in self.windows]
        self.patches = [read_appearance(image, window, factor, self.whitening) for window in self.windows]

    @cached_property
    def features(self) -> list[np.ndarray]:
        return [features(patch) for patch in self.patches]

    def learn(self, members: Sequence[np.ndarray], others: Sequence[np.ndarray]) -> Look | None:
        """From two masks for each window. None if they mark too little."""
        inside, outside = (
            np.concatenate(
                [
                    examples(f, m & p.valid, _EXAMPLES // len(masks))
                    for f, m, p in zip(self.features, masks, self.patches)
                ],
                axis=1,
            )
            for masks in (members, others)
        )
        if min(inside.shape[1], outside.shape[1]) < 20:
            return None
        self.beat()
        return Look(self.image, self.factor, self.whitening, Classifier.learned(inside, outside))

    def chances(self, look: Look) -> list[np.ndarray]:
        return [look.classifier(planes) * patch.valid for planes, patch in zip(self.features, self.patches)]

    def _pixels(self, window: Window) -> Patch:
        self.beat()
        return self.image.read(window, factor=self.factor)


def reduced_frame(image: Image, factor: int) -> Window:
    return Window(0, 0, max(image.shape[2] // factor, 1), max(image.shape[1] // factor, 1))
