"""The classes of a map, and which of them are matched together.

Each class that is matched separately costs time and memory. It is also one more chance for a false match, because a
class is weighted by how visible it is. So of a map with many classes, only the main ones are matched separately.
"""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.objects import MapObjects
from arsim_core.references._samples import MapClass

# At most this many classes are matched, including the two pools. With six, a false match has been accepted.
_MOST_CLASSES = 5
_MOST_APART = _MOST_CLASSES - 2
# A class with a smaller share of the map's outline is pooled: it is too small to tell whether it is visible.
_LEAST_SHARE = 1 / 32


class MapClasses:
    """The classes that were loaded so far, in `met`. Minor ones form two pools: one of polygons and one of lines."""

    def __init__(self) -> None:
        self.met: list[MapClass] = []
        self._index: dict[MapClass, int] = {}
        self._matched_as: list[int] = []  # for each class: its own index, or that of the first class in its pool
        self._pools: dict[bool, int] = {}

    def indices(self, objects: MapObjects) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of each object's own class, and of the class that it is matched as."""
        keys = map(MapClass, objects.layer.tolist(), objects.is_region.tolist())
        own = np.array([self._index.setdefault(key, len(self._index)) for key in keys], np.int64)
        known, self.met[:] = len(self._matched_as), self._index
        for index, (new, is_apart) in enumerate(zip(self.met[known:], self._are_apart(objects, own)), known):
            self._matched_as.append(index if is_apart else self._pools.setdefault(new.is_region, index))
        return own, np.array(self._matched_as, np.int64)[own]

    def _are_apart(self, objects: MapObjects, own: np.ndarray) -> np.ndarray:
        """Return which of the newly loaded classes are matched separately."""
        known, count = len(self._matched_as), len(self._index)
        if count <= _MOST_CLASSES:
            return np.ones(count - known, bool)
        length = np.bincount(own, np.nan_to_num(shapely.length(objects.geometry), posinf=0), count)
        rank = np.argsort(np.argsort(-length[known:], kind="stable"))
        free = _MOST_APART - len(set(self._matched_as) - set(self._pools.values()))
        return (rank < free) & (length[known:] >= _LEAST_SHARE * length.sum())
