"""The measures of geometries (the 1980 report's MASS, 4.3.5)."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import TINY
from arsim_core.objects import Geometries


def measures(geometries: Geometries) -> dict[str, np.ndarray]:
    """MASS: area, perimeter (a line's length), centre of gravity, window, compactness and number of islands.

    Compactness is the isoperimetric quotient: 1 for a disc, and 0 for a line.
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
