"""What a map holds, from a sample around the middle of an area."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import lengths
from arsim_core.objects import MapObjects, in_pixels
from arsim_core.sweep._plan import Plane

_SHARES = 3.0 ** np.arange(-6, 1)  # of the area's side, at which the sample is tried: a vast map is not read whole
_ENOUGH_OBJECTS, _ENOUGH_VERTICES = 100, 10_000


class Survey(NamedTuple):
    border_share: float  # of the outlines' length; the rest is lines
    segment: float  # the usual distance between two vertices, in the plane's units
    size: float  # of the usual object, likewise


def survey(planes: Sequence[Plane]) -> Survey | None:
    """None if no area has any outline."""
    for plane in planes:
        objects = _sample(plane)
        outlines = shapely.get_parts(np.where(objects.is_region, shapely.boundary(objects.geometry), objects.geometry))
        points, outline = shapely.get_coordinates(outlines, return_index=True)
        segments = np.nan_to_num(lengths(np.diff(points, axis=0))[outline[1:] == outline[:-1]], posinf=0)
        if segments.any():
            length = np.nan_to_num(shapely.length(objects.geometry), posinf=0)
            share = length[objects.is_region].sum() / (length.sum() or 1)
            size = np.nanmedian(np.ptp(shapely.bounds(objects.geometry).reshape(-1, 2, 2), axis=1).max(axis=1))
            return Survey(float(share), float(np.median(segments[segments > 0])), float(size))
    return None


def _sample(plane: Plane) -> MapObjects:
    low, high = np.reshape(plane.mapped_area, (2, 2))
    objects = MapObjects.of([])
    for share in _SHARES if (low <= high).all() else ():
        middle, reach = (low + high) / 2, share * (high - low).max() / 2
        objects = in_pixels(plane.source, plane.placement, (*(middle - reach), *(middle + reach)))
        if len(objects) >= _ENOUGH_OBJECTS or shapely.get_num_coordinates(objects.geometry).sum() >= _ENOUGH_VERTICES:
            break
    return objects
