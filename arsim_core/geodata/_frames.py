"""Conversion of GeoDataFrames and GeoSeries into the engine's map."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import shapely

from arsim_core.base import ArsimError, Bounds
from arsim_core.geodata._projections import are_same, is_geographic, on_own_thread, reprojected
from arsim_core.objects import Layer, LayeredMap, box_sizes

Frames = dict[str, tuple[np.ndarray, str]]
"""The geometries of each class, with their CRS or ""."""


def frames_of(objects: object) -> Frames:
    """Return the geometries and the CRS of a frame, or of each frame in a dict. Return {} for any other map."""
    by_class = objects if isinstance(objects, Mapping) else {"map": objects}
    geopandas = sys.modules.get("geopandas")
    kinds = (geopandas.GeoDataFrame, geopandas.GeoSeries) if geopandas else ()
    if not any(isinstance(part, kinds) for part in by_class.values()):
        return {}
    return {name: _taken_apart(part) if isinstance(part, kinds) else (part, "") for name, part in by_class.items()}


def frame_map(frames: Frames, crs: str) -> LayeredMap:
    """Return the frames as one map in `crs`. Their geometries are reprojected when they are read."""
    layers = [_FrameLayer(name, shapes, own, crs) for name, (shapes, own) in frames.items()]
    return LayeredMap(layers, is_geographic=is_geographic(crs))


@on_own_thread
def _taken_apart(frame: Any) -> tuple[np.ndarray, str]:
    return np.array(frame.geometry.values, object), frame.crs.to_wkt() if frame.crs else ""


class _FrameLayer(Layer):
    """A map layer made of one frame. A feature's id is the position of its row."""

    def __init__(self, name: str, shapes: np.ndarray, own: str, crs: str) -> None:
        if not own:
            raise ArsimError(f"The layer {name} has no CRS. Pass it as a GeoDataFrame, and call set_crs.")
        self._shapes, self._index = shapes, shapely.STRtree(shapes)
        self.name, self.is_geographic = name, is_geographic(own)
        self.extent = tuple(shapely.total_bounds(shapes).tolist()) if len(self._index) else None
        is_same = are_same(own, crs)
        self.into_map = None if is_same else partial(reprojected, own, crs)
        self.from_map = None if is_same else partial(reprojected, crs, own)

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        ids = np.sort(self._index.query(shapely.box(*box))) if box else np.arange(len(self._shapes))
        ids = ids[box_sizes(self._shapes[ids]) >= min_size]  # also drops missing geometries
        for wkb, feature in zip(shapely.to_wkb(self._shapes[ids], output_dimension=2), ids.tolist()):
            yield wkb, self.name, feature
