"""Polygonisation: finds the faces that a set of lines encloses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

from arsim_core.base import distinct, segments, starts
from arsim_core.objects import border_segments

# shapely's `polygonize` holds the GIL, so more lines in one call would freeze QGIS and delay a cancellation.
_LINES_AT_ONCE = 20_000


def faces_of(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split lines wherever they meet, and return the pieces and the polygons that they enclose."""
    noded = shapely.get_parts(shapely.union_all(outlines))
    if len(noded) <= _LINES_AT_ONCE:
        return noded, _polygonized(noded)
    inner = np.concatenate(list(_inside_strips(noded)))
    # The faces that cross a seam between strips are bounded by the lines that do not yet have a face on both sides.
    others = _polygonized(noded[_face_counts(noded, inner) < 2])
    covered = shapely.STRtree(inner).query(shapely.point_on_surface(others), "intersects")[0]
    return noded, np.r_[inner, np.delete(others, covered)]


def _inside_strips(noded: np.ndarray) -> Iterator[np.ndarray]:
    west, _, east, _ = shapely.bounds(noded).T
    seams = np.r_[np.sort(west)[::_LINES_AT_ONCE], np.inf]
    for first, beyond in zip(seams, seams[1:]):
        faces = _polygonized(noded[(east >= first) & (west < beyond)])
        bounds = shapely.bounds(faces)
        yield faces[(bounds[:, 0] >= first) & (bounds[:, 2] < beyond)]


def _face_counts(noded: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return how many of the faces each line borders, judged by the midpoint of the line's first segment."""
    pieces, sides = segments(noded), border_segments(faces)
    first = starts(pieces.source)
    middles, index = distinct(np.r_[pieces.start[first] + pieces.end[first], sides.start + sides.end] / 2)
    return np.bincount(index[len(noded) :], minlength=len(middles))[index[: len(noded)]]


def _polygonized(noded: np.ndarray) -> np.ndarray:
    return shapely.get_parts(shapely.polygonize(noded))
