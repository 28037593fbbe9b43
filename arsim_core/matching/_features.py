"""The features that the matcher computes from a patch of an image."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from math import ceil
from typing import TypeVar

import numpy as np

from arsim_core.base import Tiling, Window, Workers
from arsim_core.image import Patch, Whitening, crop
from arsim_core.matching._orientation import (
    FIELD_REACH,
    OrientationField,
    brightness_field,
    corridor_planes,
    edge_planes,
    ridge_planes,
    wide_ridge_planes,
)
from arsim_core.matching._planes import appearance_planes, split_planes

Item = TypeVar("Item")
Result = TypeVar("Result")

# The weight of edges relative to ridges when lines are matched. A mapped line may be a shore, or one side of a wide
# road.
_EDGES_IN_LINES = 0.3
_STRIP_PIXELS = 2**17  # pixels filtered at once: the filters hold about 50 planes, which should fit the CPU cache
_LEAST_STRIP = 8 * FIELD_REACH  # minimum rows in a strip, so that the overlap between strips adds little work


class Features:
    """The orientation fields and appearance planes of an image patch, each computed on first use.

    If `workers` is given, the features and the matches that use them are computed in parallel.
    """

    def __init__(self, patch: Patch, workers: Workers | None = None) -> None:
        self.patch, self.workers = patch, workers
        self.frame = Window(0, 0, patch.valid.shape[1], patch.valid.shape[0])

    @cached_property
    def edges(self) -> OrientationField:
        return OrientationField(self._filtered(partial(_of_whitened, edge_planes)))

    @cached_property
    def ridges(self) -> OrientationField:
        return OrientationField(self._filtered(partial(_of_whitened, ridge_planes)))

    @cached_property
    def corridors(self) -> OrientationField:
        return OrientationField(self._filtered(partial(_of_whitened, corridor_planes)))

    @cached_property
    def lines(self) -> OrientationField:
        """The orientation field for thin lines. Every line is thin at some level of an image pyramid."""
        return OrientationField(self.ridges.planes + self.edges.planes * np.float32(_EDGES_IN_LINES))

    @cached_property
    def wide_lines(self) -> OrientationField:
        """The orientation field for lines up to about ten pixels wide, for matching without an image pyramid."""
        return OrientationField(_of_whitened(wide_ridge_planes, self.patch, self._whitening))

    @cached_property
    def brightness(self) -> OrientationField:
        return brightness_field(self.patch)

    @cached_property
    def appearance(self) -> np.ndarray:
        return self._filtered(appearance_planes)

    @property
    def texture(self) -> np.ndarray:
        return split_planes(self.appearance, self._whitening).texture

    def forget(self) -> None:
        """Free the memory of the cached features, which are computed again when needed."""
        for name in ("edges", "ridges", "corridors", "lines", "wide_lines", "brightness", "appearance"):
            vars(self).pop(name, None)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(self.workers.map(task, items) if self.workers else map(task, items))

    def on_data(self, positions: np.ndarray) -> np.ndarray:
        """Return a mask of the positions (col, row) that fall on a valid pixel."""
        cols, rows = np.floor(positions).astype(np.int64).T
        inside = (cols >= 0) & (cols < self.frame.width) & (rows >= 0) & (rows < self.frame.height)
        inside[inside] = self.patch.valid[rows[inside], cols[inside]]
        return inside

    @cached_property
    def _whitening(self) -> Whitening:
        return Whitening.of(self.patch)

    def _filtered(self, apply: Callable[..., np.ndarray]) -> np.ndarray:
        task = partial(apply, whitening=self._whitening)
        if self.workers is None:
            return task(self.patch)
        count = ceil(self.frame.height / max(_STRIP_PIXELS // self.frame.width, _LEAST_STRIP))
        strips = Tiling.grid(self.frame, 1, count + count % 2)  # an even number, so that no core is left idle
        return strips.mosaic(task, self.workers, halo=FIELD_REACH, load=partial(crop, self.patch, self.frame))


def _of_whitened(
    apply: Callable[[np.ndarray, np.ndarray], np.ndarray], patch: Patch, whitening: Whitening
) -> np.ndarray:
    return apply(whitening(patch.values), patch.valid)
