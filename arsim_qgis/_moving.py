"""Features with their vertices moved, and their heights, curves and attributes kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import QgsAbstractGeometryTransformer, QgsGeometry


class _Replacer(QgsAbstractGeometryTransformer):
    def __init__(self, replace: Callable[[float, float], tuple[float, float]]) -> None:
        super().__init__()
        self._replace = replace

    def transformPoint(self, x: float, y: float, z: float, m: float) -> tuple[bool, float, float, float, float]:
        return (True, *self._replace(x, y), z, m)


def moved_features(features: Any, move: Callable[[np.ndarray], np.ndarray]) -> Iterator[tuple[QgsGeometry, list[Any]]]:
    """A vertex that `move` cannot place, far from the image, stays where it is."""
    while batch := list(islice(features, 2000)):
        shapes = [feature.geometry() for feature in batch]
        # Each distinct vertex is moved once, so what was shared stays shared to the last bit.
        before = list({(vertex.x(), vertex.y()) for shape in shapes for vertex in shape.vertices()})
        after = move(np.reshape(before, (-1, 2)))
        moved = dict(zip(before, map(tuple, np.where(np.isfinite(after), after, np.reshape(before, (-1, 2))).tolist())))
        replacer = _Replacer(lambda x, y, moved=moved: moved.get((x, y), (x, y)))  # type: ignore[misc]
        for shape, feature in zip(shapes, batch):
            if not shape.isNull():
                shape.get().transform(replacer)
            yield shape, feature.attributes()
