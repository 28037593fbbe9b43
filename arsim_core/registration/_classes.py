"""The classes of a map, and which of them are matched together.

Each class that is matched by itself costs time and memory, and is one more chance for a false match, since a class
counts by how well it shows. So a map with many classes keeps only its main ones apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.objects import MapObjects

_MOST_CLASSES = 5  # that are matched, with the pools: from six on, a false match has passed the test against chance
_MOST_APART = _MOST_CLASSES - 2  # beside the two pools
_LEAST_SHARE = 1 / 32  # of the outline of a map with more classes: a smaller one cannot tell whether it shows


class MapClass(NamedTuple):
    """A layer's regions and its lines look different, so they are two classes."""

    layer: str
    is_region: bool


class MapClasses:
    """Numbers the classes as they are met. Minor ones form two pools: one of regions and one of lines."""

    def __init__(self) -> None:
        self._index: dict[MapClass, int] = {}
        self._matched_as: list[int] = []  # for each class: its own index, or that of the first class in its pool
        self._pools: dict[bool, int] = {}

    @property
    def met(self) -> list[MapClass]:
        return list(self._index)

    def indices(self, objects: MapObjects) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of each object's own class, and of the class that it is matched as."""
        keys = map(MapClass, objects.layer.tolist(), objects.is_region.tolist())
        own = np.array([self._index.setdefault(key, len(self._index)) for key in keys], np.int64)
        known = len(self._matched_as)
        for index, (new, is_apart) in enumerate(zip(self.met[known:], self._are_apart(objects, own)), known):
            self._matched_as.append(index if is_apart else self._pools.setdefault(new.is_region, index))
        return own, np.array(self._matched_as, np.int64)[own]

    def _are_apart(self, objects: MapObjects, own: np.ndarray) -> np.ndarray:
        """Return which of the newly met classes are matched by themselves."""
        known, count = len(self._matched_as), len(self._index)
        if count <= _MOST_CLASSES:
            return np.ones(count - known, bool)
        length = np.bincount(own, np.nan_to_num(shapely.length(objects.geometry), posinf=0), count)
        rank = np.argsort(np.argsort(-length[known:], kind="stable"))
        free = _MOST_APART - len(set(self._matched_as) - set(self._pools.values()))
        return (rank < free) & (length[known:] >= _LEAST_SHARE * length.sum())
