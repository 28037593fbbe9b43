"""Measures of the size and shape of geometries (MASS in the 1980 report, 4.3.5)."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import TINY
from arsim_core.objects import Geometries


def measures(geometries: Geometries) -> dict[str, np.ndarray]:
    """Return the area, perimeter, centroid, bounding box, compactness and number of holes of each geometry.

    The perimeter of a line is its length. Compactness is the isoperimetric quotient, which is 1 for a disc and 0 for a
    line. The number of holes has the key "islands". The 1980 report calls this function MASS.
    """
    shapes = np.atleast_1d(np.array(geometries, object))
    area, perimeter = shapely.area(shapes), shapely.length(shapes)
    centre_x, centre_y, _, _ = shapely.bounds(shapely.centroid(shapes)).T  # NaN for an empty geometry
    min_x, min_y, max_x, max_y = shapely.bounds(shapes).T
    parts, source = shapely.get_parts(shapes, return_index=True)
    islands = np.bincount(source, shapely.get_num_interior_rings(parts), len(shapes))
    return {
        "area": area,
        "perimeter": perimeter,
        "centre_x": centre_x,
        "centre_y": centre_y,
        "min_x": min_x,
        "min_y": min_y,
        "max_x": max_x,
        "max_y": max_y,
        "compactness": 4 * np.pi * area / np.maximum(perimeter, TINY) ** 2,
        "islands": islands.astype(np.int64),
    }
