"""Moving of a layer's vertices, which keeps the features' heights, curves and attributes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from qgis.core import QgsAbstractGeometryTransformer, QgsGeometry

from arsim_core.base import Move
from arsim_qgis.layers._features import Features, Row
from arsim_qgis.layers._map_layers import MapLayer

# The number of features that are moved in one call. Many are faster, but all at once would need too much memory.
_BATCH = 2000


def moved_features(layer: MapLayer, move: Move) -> Features:
    """Return a layer's features with `move` applied to each vertex.

    A vertex for which `move` gives NaN, for example far from the image, stays where it is.
    """
    return Features(layer.wkb_type, layer.crs, layer.fields, _moved_rows(layer, move))


def _moved_rows(layer: MapLayer, move: Move) -> Iterator[Row]:
    features = layer.source.getFeatures()
    while batch := list(islice(features, _BATCH)):
        shapes = [feature.geometry() for feature in batch]
        mover = _VertexMover(shapes, move)
        for shape, feature in zip(shapes, batch):
            if not shape.isNull():
                shape.get().transform(mover)
            yield shape, feature.attributes()


class _VertexMover(QgsAbstractGeometryTransformer):
    """A geometry transformer that computes each distinct vertex once, so that shared vertices stay exactly equal."""

    def __init__(self, shapes: list[QgsGeometry], move: Move) -> None:
        super().__init__()
        vertices = list({(vertex.x(), vertex.y()) for shape in shapes for vertex in shape.vertices()})
        before = np.reshape(vertices, (-1, 2))
        after = move(before)
        after = np.where(np.isfinite(after), after, before)
        self._moved = dict(zip(vertices, after.tolist()))

    def transformPoint(self, x: float, y: float, z: float, m: float) -> tuple[bool, float, float, float, float]:
        x, y = self._moved.get((x, y), (x, y))
        return True, x, y, z, m
