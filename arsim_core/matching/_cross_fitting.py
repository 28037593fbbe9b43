"""Classification by cross-fitting: each area is classified by a network that was not trained on that area."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import TILE_SIDE, TINY, Tiling, Window, Workers
from arsim_core.image import Image, Patch, Whitening, reduced_frame
from arsim_core.matching._training import TrainingAreas, read_planes
from arsim_core.matching._unet import GRID, REACH, UNet
from arsim_core.matching._unet_training import BATCH, CROP, MEMBER, UNKNOWN, Crops, Learner, trained
from arsim_core.objects import mask

LEAST_LOG_ODDS = -8.0
"""The lowest log-odds that are distinguished. Pixels without data also get this value."""

_TILES = 12  # maximum number of training tiles: together they have about as many pixels as one training run samples
# The folds repeat in squares of 2 × 2 blocks. With only two folds, each network would see too little of a sparse map.
_FOLDS = 4
# The minimum and maximum side of a block in px, and the number of blocks to span the objects, if that range allows it.
_BLOCKS_PX, _LEAST_BLOCKS = (48, 192), 3
_BUFFER = 12  # px around a block that are also hidden from the block's network: about the side of an object

# The maximum numbers of training steps and of passes over the pixels. The second limit keeps a small image from being
# overfitted.
_STEPS, _MOST_PASSES = 500, 20
_TURNED_BUILDINGS = 0.6  # the fraction of the training during which crops of buildings are rotated and mirrored
_STEPS_AT_ONCE = 25  # training steps between two checks for cancellation


class _Scaling(NamedTuple):
    """A scaling of the appearance planes to about ±1.

    Large values are compressed, so that a very bright roof does not outweigh everything else.
    """

    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, patches: list[Patch]) -> _Scaling:
        values = np.concatenate([patch.values[:, patch.valid] for patch in patches], axis=1).astype(float)
        if not values.size:
            return cls(np.zeros(len(values)), np.ones(len(values)))
        return cls(values.mean(axis=1), values.std(axis=1) + TINY)

    def __call__(self, patch: Patch) -> np.ndarray:
        """Return the scaled planes of a patch as an array (row, col, plane)."""
        standardised = (patch.values.transpose(1, 2, 0) - self.mean) / self.sd * patch.valid[..., None]
        return np.arcsinh(standardised, dtype=np.float32, order="C", casting="same_kind")


@dataclass(frozen=True, eq=False)
class CrossFitted:
    """The networks that `cross_fit` has trained, each of which classifies the image blocks that it has not seen.

    Positions are in pixels of the image reduced `factor` times.
    """

    image: Image
    factor: int
    whitening: Whitening
    scaling: _Scaling
    block: int  # the side of a block, in px
    networks: dict[int, UNet]  # by fold; a fold that contains all pixels of the class has no network

    @property
    def tiling(self) -> Tiling:
        """A tiling of the image in which each tile consists of whole blocks, so that no block is classified twice."""
        return Tiling.squares(reduced_frame(self.image, self.factor), TILE_SIDE // self.block * self.block)

    def log_odds(self, window: Window) -> np.ndarray:
        """Return the log-odds that each pixel of a window belongs to the class."""
        blocks = _blocks(window, self.block)
        whole = Window.spanning([block for block, _ in blocks]).grown(REACH)
        patch = read_planes(self.image, whole, self.factor, self.whitening)
        planes, log_odds = self.scaling(patch), np.full(patch.valid.shape, LEAST_LOG_ODDS, np.float32)
        for block, fold in blocks:
            if fold in self.networks:
                wider = block.grown(REACH)
                own = self.networks[fold].log_odds(planes[wider.slices_in(whole)][None])[0]
                log_odds[block.slices_in(whole)] = own[block.slices_in(wider)]
        return np.where(patch.valid, log_odds, np.float32(LEAST_LOG_ODDS))[window.slices_in(whole)]


def cross_fit(
    image: Image,
    factor: int,
    shapes: np.ndarray,
    labels_in: Callable[[Window], np.ndarray],
    workers: Workers,
    *,
    are_buildings: bool = False,
) -> CrossFitted:
    """Train one network for each fold of the image to recognise the class to which `shapes` belong.

    `labels_in` returns `MEMBER`, `BACKGROUND` or `UNKNOWN` for each pixel of a window. With `are_buildings`, a shape
    that reaches into a fold is left out of that fold's training as a whole, and the direction of the shadows is learned
    too.
    """
    areas = TrainingAreas(image, factor, shapes, workers.unmetered, most_tiles=_TILES)
    labels = [np.where(patch.valid, labels_in(window), UNKNOWN) for window, patch in zip(areas.windows, areas.patches)]
    extent = np.ptp(shapely.get_coordinates(shapes), axis=0).max()
    block = int(np.clip(extent / _LEAST_BLOCKS, *_BLOCKS_PX)) // GRID * GRID
    scaling = _Scaling.of(areas.patches)
    planes = _stacked([scaling(patch) for patch in workers.polled(areas.patches)], 0)

    rng, crops = np.random.default_rng(0), {}
    for fold in workers.polled(range(_FOLDS)):
        held_out = (_held_out(window, block, fold, shapes if are_buildings else shapes[:0]) for window in areas.windows)
        seen = _stacked([np.where(out, UNKNOWN, own).astype(np.int8) for out, own in zip(held_out, labels)], UNKNOWN)
        if (seen == MEMBER).any():
            crops[fold] = Crops(planes, seen, _TURNED_BUILDINGS if are_buildings else 1, rng)

    pixels = sum(int((own != UNKNOWN).sum()) for own in labels)
    rounds = ceil(min(_MOST_PASSES * pixels / (BATCH * CROP**2), _STEPS) / _STEPS_AT_ONCE)
    learners = [Learner.new(planes.shape[-1], rng) for _ in crops]
    progress = np.linspace(0, 1, rounds * _STEPS_AT_ONCE + 2)[1:-1].reshape(rounds, _STEPS_AT_ONCE)
    for shares, part in zip(progress.tolist(), workers.stages(rounds)):
        batches = ([own.batch(share) for share in shares] for own in crops.values())
        learners = list(part.map(trained, zip(learners, batches), count=len(crops)))
    networks = {fold: learner.network for fold, learner in zip(crops, learners)}
    return CrossFitted(image, factor, areas.whitening, scaling, block, networks)


def _blocks(window: Window, side: int) -> list[tuple[Window, int]]:
    """Return the square blocks that intersect a window, each with the number of its fold."""
    grid = Window.around(np.divide(window.bounds, side))
    return [
        (Window(col * side, row * side, side, side), col % 2 + 2 * (row % 2)) for col, row, _, _ in Tiling(grid, 1, 1)
    ]


def _held_out(window: Window, side: int, fold: int, whole: np.ndarray) -> np.ndarray:
    """Return the mask of the pixels in a window that the network of a fold must not be trained on.

    The mask covers the fold's blocks, a buffer around them, and every shape in `whole` that intersects a block.
    """
    blocks = [block for block, own in _blocks(window.grown(side), side) if own == fold]
    boxes = np.array([shapely.box(*block.bounds) for block in blocks], object)
    straddling = whole[shapely.STRtree(whole).query(boxes, "intersects")[1]]
    wider = window.grown(_BUFFER)
    buffered = ndimage.maximum_filter(mask(boxes, wider), 2 * _BUFFER + 1)[window.slices_in(wider)]
    return buffered | mask(straddling, window)


def _stacked(tiles: list[np.ndarray], fill: int) -> np.ndarray:
    """Stack tiles vertically, padded to the same width and separated by half the side of a training crop."""
    width, gap = max(CROP, *(tile.shape[1] for tile in tiles)), CROP // 2
    rims = ([(0, gap), (0, width - tile.shape[1]), (0, 0)][: tile.ndim] for tile in tiles)
    return np.concatenate([np.pad(tile, rim, constant_values=fill) for tile, rim in zip(tiles, rims)])
